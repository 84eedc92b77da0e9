//! The exact method, for needs of any shape.
//!
//! A walk along the videos' convex hulls is optimal after each step, so only the totals that its
//! last step jumped over are open. At that step's price per channel every video sits at its
//! cheapest choice, and any other choice has a regret of zero or more. An optimum for a skipped
//! total changes few videos: changes that cancel out can be undone for free, and among more than
//! 2Δ changes of at most Δ channels some cancel. A dynamic programme over the 2Δ least regrets of
//! each size of change therefore finds it, in a time that does not grow with the catalogue.

use std::collections::BTreeMap;

use num_bigint::BigUint;

use super::greedy::{Goal, Needs, Step, walk};

/// The fewest channels within a buffer, or the given number of channels; and of those allocations
/// one with the least buffer.
pub(super) fn solve(needs: &impl Needs, goal: Goal<'_>) -> Option<Vec<usize>> {
    let (base, last) = walk(needs, goal, usize::MAX)?;
    let Some(last) = last.filter(|step| step.channels > 1) else {
        return Some(base);
    };
    let table = Table::fill(changes(needs, &base, &last), last.channels);
    let found = (1..last.channels)
        .rev()
        .filter_map(|fewer| table.apply(&base, fewer))
        .find(|channels| match goal {
            Goal::Buffer(limit) => needs.total(channels) <= *limit,
            Goal::Channels(wanted) => channels.iter().sum::<usize>() == wanted,
        });
    Some(found.unwrap_or(base))
}

/// By video: each change of channels worth trying, with its regret.
type Changes = BTreeMap<usize, Vec<(isize, BigUint)>>;

fn changes(needs: &impl Needs, base: &[usize], last: &Step) -> Changes {
    let priced = |video, count| needs.need(video, count) * last.channels + &last.frees * count;
    // Undoing a part of the last step reaches every skipped total, which bounds the regret.
    let end = base[last.video];
    let worst = (end - last.channels..=end).map(|count| priced(last.video, count));
    let bound = worst.max().unwrap_or_default() - priced(last.video, end);

    let mut by_size: BTreeMap<isize, Vec<(BigUint, usize)>> = BTreeMap::new();
    for (video, &from) in base.iter().enumerate() {
        let cheapest = priced(video, from);
        let dearest = &cheapest + &bound;
        let counts = 0..=needs.most_channels(video);
        for count in counts.take_while(|&count| &last.frees * count <= dearest) {
            let price = priced(video, count);
            if count != from && price <= dearest {
                let size = count as isize - from as isize;
                let regret = price - &cheapest;
                by_size.entry(size).or_default().push((regret, video));
            }
        }
    }
    let widest = by_size.keys().map(|size| size.unsigned_abs()).max();
    let mut changes = Changes::new();
    for (size, mut regrets) in by_size {
        regrets.sort_unstable();
        for (regret, video) in regrets.into_iter().take(2 * widest.unwrap_or(0)) {
            changes.entry(video).or_default().push((size, regret));
        }
    }
    changes
}

/// For each video in turn and each sum of changes so far, the change on the way of least regret.
struct Table {
    rows: Vec<(usize, BTreeMap<isize, isize>)>,
}

impl Table {
    fn fill(changes: Changes, jumped: usize) -> Self {
        let sizes = changes.values().flatten();
        let widest = sizes.fold(jumped as isize, |most, change| most.max(change.0.abs()));
        let mut least = BTreeMap::from([(0, BigUint::ZERO)]);
        let mut rows = Vec::new();
        for (video, options) in changes {
            let (mut next, mut taken) = (least.clone(), BTreeMap::new());
            for (sum, so_far) in &least {
                for (size, regret) in &options {
                    let (sum, regret) = (sum + size, so_far + regret);
                    // Changes of which none cancel have at most Δ of either sign.
                    let in_range = sum.abs() <= widest * widest;
                    if in_range && next.get(&sum).is_none_or(|known| regret < *known) {
                        next.insert(sum, regret);
                        taken.insert(sum, *size);
                    }
                }
            }
            least = next;
            rows.push((video, taken));
        }
        Self { rows }
    }

    /// The best allocation with `fewer` channels than `base`.
    fn apply(&self, base: &[usize], fewer: usize) -> Option<Vec<usize>> {
        let (mut channels, mut sum) = (base.to_vec(), -(fewer as isize));
        for (video, taken) in self.rows.iter().rev() {
            if let Some(&size) = taken.get(&sum) {
                channels[*video] = channels[*video].checked_add_signed(size)?;
                sum -= size;
            }
        }
        (sum == 0).then_some(channels)
    }
}
