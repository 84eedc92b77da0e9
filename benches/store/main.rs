//! The store beside its peers in one run. Criterion measures; the ratios are printed at the end.

mod locks;
mod memory;
mod pauses;
mod peers;
mod policies;
mod ratios;
mod speed;
mod traffic;

use criterion::Criterion;

fn main() {
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    let mut ratios = ratios::Ratios::default();
    speed::playing(&mut criterion, &mut ratios);
    speed::hits(&mut criterion, &mut ratios);
    speed::read_through(&mut criterion, &mut ratios);
    speed::scaling(&mut criterion, &mut ratios);
    policies::each(&mut criterion);
    criterion.final_summary();
    ratios.print();
    // As criterion's cases are, these are chosen by the first argument, unless that is an option.
    let filter = std::env::args().nth(1).filter(|it| !it.starts_with('-'));
    let reports: [(_, fn()); 3] = [
        ("locks", locks::print),
        ("pauses", pauses::print),
        ("memory", memory::print),
    ];
    for (name, print) in reports {
        if filter.as_ref().is_none_or(|filter| filter.contains(name)) {
            print();
        }
    }
}
