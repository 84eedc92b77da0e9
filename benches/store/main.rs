//! The store beside its peers in one run. Criterion measures; the ratios are printed at the end.

mod memory;
mod peers;
mod policies;
mod ratios;
mod speed;

use criterion::Criterion;

fn main() {
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    let mut ratios = ratios::Ratios::default();
    speed::hits(&mut criterion, &mut ratios);
    speed::read_through(&mut criterion, &mut ratios);
    speed::scaling(&mut criterion, &mut ratios);
    policies::each(&mut criterion);
    criterion.final_summary();
    ratios.print();
    memory::print();
}
