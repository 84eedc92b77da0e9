//! Learns which number of a URL advances, in two tables of a fixed size.
//!
//! The URLs that differ in just one number form a series. Each new highest value in a series is a
//! rise, and the number whose series rise most is the index. That is remembered for the URL's
//! folder, and for wider scopes that speak only where the narrower know nothing. So what a folder
//! has shown is changed by no URL outside it.
//!
//! Entries are single words that are read and written without a lock. Threads that race may lose
//! a rise, which only delays a verdict.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::shape::{Field, MAX_CANDIDATES, Part, Rank, Role, Shape};

const SERIES: usize = 32 << 10;
const SCOPES: usize = 64 << 10;
/// The entries among which a scope may be stored.
const WAYS: usize = 8;
/// Rises are counted up to this, in four bits.
const MAX_RISES: u64 = 15;
/// The rises that overrule a URL's looks. A ladder of renditions seldom has as many.
const PROOF_RISES: u64 = 6;
/// A folder that grows by less than this, and by more than 1, is a video's id and no timestamp.
const MIN_TIME_STEP: u64 = 1000;

/// A series' entry is 16 bits of its hash, its rises, and the low bits of its highest value.
const VALUE_BITS: u32 = 44;
const VALUE_MASK: u64 = (1 << VALUE_BITS) - 1;
/// A scope's entry is 32 bits of its hash, 8 that count its uses, and each candidate's rises.
const RISES_BITS: u32 = 4 * MAX_CANDIDATES as u32;
const MAX_USES: u64 = 255;

pub(super) struct Learner {
    series: Box<[AtomicU64]>,
    scopes: Box<[AtomicU64]>,
}

impl Default for Learner {
    fn default() -> Self {
        let table = |len| (0..len).map(|_| AtomicU64::new(0)).collect();
        Self {
            series: table(SERIES),
            scopes: table(SCOPES),
        }
    }
}

impl Learner {
    /// The field that is the index, unless the URL is not known to be a segment's.
    pub(super) fn index(&self, shape: &Shape<'_>) -> Option<usize> {
        let by_looks = shape.candidates().next().filter(|_| shape.is_segment);
        if is_plain(shape) {
            return by_looks;
        }
        let proven = scopes(shape).find_map(|(scope, has_folders)| {
            let rises = self.find(scope)?.load(Relaxed);
            let scores = shape.candidates().enumerate().filter_map(|(nth, at)| {
                let rises = rises >> (4 * nth) & MAX_RISES;
                // Videos are often numbered in a row, so a folder has to show more.
                let weight = match shape.fields()[at].part {
                    Part::Folder => u64::from(has_folders),
                    _ => 3,
                };
                let needed = if nth == 0 {
                    PROOF_RISES / 2
                } else {
                    PROOF_RISES
                };
                (rises >= needed && weight > 0).then_some((at, rises * weight))
            });
            scores.min_by_key(|&(_, score)| std::cmp::Reverse(score))
        });
        proven.map(|(at, _)| at).or(by_looks)
    }

    pub(super) fn learn(&self, shape: &Shape<'_>) {
        if is_plain(shape) {
            return;
        }
        let mut rises = [0; MAX_CANDIDATES];
        for (rises, index) in rises.iter_mut().zip(shape.candidates()) {
            let is_blank = |at, field: &Field| {
                at == index || (field.role == Role::Token && field.rank != Rank::LabelledParameter)
            };
            *rises = self.follow(
                shape.digest(index as u64, 0, is_blank),
                &shape.fields()[index],
            );
        }
        for (scope, _) in scopes(shape) {
            self.record(scope, rises);
        }
    }

    /// Takes the next value of a series, and returns how often the series has risen.
    fn follow(&self, series: u64, field: &Field) -> u64 {
        let (slot, tag) = (&self.series[series as usize % SERIES], series >> 48 | 1);
        let entry = slot.load(Relaxed);
        let mut rises = 0;
        if entry >> 48 == tag {
            rises = entry >> VALUE_BITS & MAX_RISES;
            let step = field.value.wrapping_sub(entry) & VALUE_MASK;
            if step == 0 || step > VALUE_MASK / 2 {
                return rises;
            }
            let counts = field.part != Part::Folder || step == 1 || step >= MIN_TIME_STEP;
            rises = if counts { MAX_RISES.min(rises + 1) } else { 0 };
        }
        slot.store(
            tag << 48 | rises << VALUE_BITS | field.value & VALUE_MASK,
            Relaxed,
        );
        rises
    }

    /// Keeps the most rises that each candidate has shown in `scope`. A new scope takes the place
    /// of the least used, so a flood of them displaces only its own kind.
    fn record(&self, scope: u64, rises: [u64; MAX_CANDIDATES]) {
        let uses = |entry: u64| entry >> RISES_BITS & MAX_USES;
        let least_used = || {
            let is_worth_it = rises.iter().any(|&rises| rises >= PROOF_RISES / 2);
            let ways = self.ways(scope).iter().filter(|_| is_worth_it);
            ways.min_by_key(|slot| uses(slot.load(Relaxed)))
        };
        let Some(slot) = self.find(scope).or_else(least_used) else {
            return;
        };
        let old = Some(slot.load(Relaxed)).filter(|entry| entry >> 32 == scope >> 32);
        let old = old.unwrap_or(0);
        let most = (rises.iter().enumerate())
            .map(|(nth, &rises)| rises.max(old >> (4 * nth) & MAX_RISES) << (4 * nth));
        let new = scope >> 32 << 32 | MAX_USES.min(uses(old) + 1) << RISES_BITS | most.sum::<u64>();
        if new != old {
            slot.store(new, Relaxed);
        }
    }

    fn ways(&self, scope: u64) -> &[AtomicU64] {
        &self.scopes[scope as usize % (SCOPES / WAYS) * WAYS..][..WAYS]
    }

    fn find(&self, scope: u64) -> Option<&AtomicU64> {
        (self.ways(scope).iter()).find(|slot| slot.load(Relaxed) >> 32 == scope >> 32)
    }
}

/// Whether there is nothing to learn.
fn is_plain(shape: &Shape<'_>) -> bool {
    shape.is_segment && shape.candidates().len() == 1
}

/// The hashes of the scopes that a URL is in, the narrowest first, and whether each spans
/// numbered folders. They hold the URLs with such a file name in the same folder, in folders that
/// differ only by number, and anywhere under the first folder.
fn scopes(shape: &Shape<'_>) -> impl Iterator<Item = (u64, bool)> {
    let varies = |field: &Field| field.rank != Rank::Never || field.role != Role::Name;
    // Rises are kept in the order of the candidates, so that order is a part of the scope.
    let order = (shape.candidates()).fold(1, |order, at| {
        let later = shape.candidates().filter(|&other| other > at).count();
        order << 5 | (later as u64) << 2 | shape.fields()[at].part as u64
    });
    (0..3).map(move |width| {
        let scope = match width {
            0 => shape.digest(order, 0, |_, it| {
                varies(it) && (it.part != Part::Folder || it.rank == Rank::Never)
            }),
            1 => shape.digest(!order, 0, |_, it| varies(it)),
            _ => {
                let top = shape.url[..shape.file]
                    .split_inclusive('/')
                    .take(2)
                    .flat_map(str::bytes);
                let seed = top.fold(order, |seed, byte| {
                    (seed ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
                });
                shape.digest(seed, shape.file, |_, it| varies(it))
            }
        };
        (scope, width > 0)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::locate::reader::read;

    #[test]
    fn a_flood_of_scopes_leaves_one_that_is_in_use() {
        let learner = Learner::default();
        for index in 100..120 {
            learner.learn(&read(&format!("/a/{index}_1.ts")).unwrap());
        }
        for junk in 0..10 * SCOPES as u64 {
            learner.record(
                junk.wrapping_mul(0x9e37_79b9_7f4a_7c15),
                [MAX_RISES; MAX_CANDIDATES],
            );
        }
        let shape = read("/a/40_2.ts").unwrap();
        assert_eq!(shape.fields()[learner.index(&shape).unwrap()].value, 40);
    }
}
