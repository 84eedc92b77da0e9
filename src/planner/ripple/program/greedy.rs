//! Greedy selection and local improvement.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::solution::ROUNDING;
use super::{Problem, knapsack};

/// The most times that the caches are gone over.
const MAX_PASSES: usize = 8;

/// Adds to `held` the slot that gains most per byte, for as long as one fits and keeps the ranks.
pub(super) fn fill(problem: &Problem, held: &mut [bool]) {
    // A slot that broke the ranks may be allowed once others are in.
    for _ in 0..MAX_PASSES {
        if !fill_once(problem, held) || !problem.ranked {
            break;
        }
    }
}

fn fill_once(problem: &Problem, held: &mut [bool]) -> bool {
    let free = |(cache, room): (usize, &u64)| room - problem.used(cache, held);
    let mut free: Vec<u64> = problem.room.iter().enumerate().map(free).collect();
    // The bits of positive floats order as the floats do.
    let density = |slot: usize, held: &[bool]| {
        let density = problem.worth(slot, held) / problem.slots[slot].bytes as f64;
        (density > 0.0).then(|| (density.to_bits(), Reverse(slot)))
    };
    let open = (0..held.len()).filter(|&slot| !held[slot]);
    let mut heap: BinaryHeap<_> = open.filter_map(|slot| density(slot, held)).collect();
    let mut added = false;
    while let Some(promised @ (_, Reverse(slot))) = heap.pop() {
        let (cache, bytes) = (problem.slots[slot].cache, problem.slots[slot].bytes);
        if bytes > free[cache] {
            continue;
        }
        // Worth only falls as slots are added, so a stale figure is an upper bound.
        let now = density(slot, held);
        if now != Some(promised) {
            heap.extend(now);
            continue;
        }
        held[slot] = true;
        held[slot] = problem.in_rank(slot, held);
        if held[slot] {
            free[cache] -= bytes;
            added = true;
        }
    }
    added
}

/// Lets each cache in turn choose anew, given what the others hold, and then mends the ranks.
pub(super) fn improve(problem: &Problem, held: &mut [bool]) {
    for _ in 0..MAX_PASSES {
        let caches = 0..problem.room.len();
        if caches.filter(|&cache| repack(problem, cache, held)).count() == 0 {
            break;
        }
    }
    if problem.ranked {
        drop_misranked(problem, held);
        fill(problem, held);
    }
}

/// Whether a better packing of `cache` was found.
fn repack(problem: &Problem, cache: usize, held: &mut [bool]) -> bool {
    let goods = knapsack::goods(problem, cache, |slot| problem.worth(slot, held));
    let kept = goods.iter().filter(|good| held[good.slot]);
    let before: f64 = kept.map(|good| good.worth).sum();
    let packed = knapsack::pack(&goods, problem.room[cache]);
    let better = packed.iter().map(|good| good.worth).sum::<f64>() > before * (1.0 + ROUNDING);
    if better {
        for &slot in &problem.by_cache[cache] {
            held[slot] = false;
        }
        for good in packed {
            held[good.slot] = true;
        }
    }
    better
}

/// Of each two slots that break the ranks, drops the one that is worth less.
fn drop_misranked(problem: &Problem, held: &mut [bool]) {
    let mut dropped = true;
    while std::mem::take(&mut dropped) {
        for client in 0..problem.clients.len() {
            while let Some([near, far]) = problem.misranked(client, held) {
                let keep_near = problem.worth(near, held) > problem.worth(far, held);
                held[if keep_near { far } else { near }] = false;
                dropped = true;
            }
        }
    }
}
