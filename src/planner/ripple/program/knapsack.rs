//! Fills one cache.

use super::Problem;

/// How many goods on each side of the first that does not fit are searched over.
const CORE: usize = 12;
const MAX_SEARCH_STEPS: u32 = 2000;

/// A slot that is worth something.
#[derive(Clone, Copy)]
pub(super) struct Good {
    pub(super) slot: usize,
    pub(super) bytes: u64,
    pub(super) worth: f64,
    density: f64,
}

/// The slots of `cache` that could fit and are worth something, the most worth per byte first.
pub(super) fn goods(problem: &Problem, cache: usize, worth: impl Fn(usize) -> f64) -> Vec<Good> {
    let good = |&slot: &usize| {
        let (bytes, worth) = (problem.slots[slot].bytes, worth(slot));
        (worth > 0.0 && bytes <= problem.room[cache]).then(|| Good {
            slot,
            bytes,
            worth,
            density: worth / bytes as f64,
        })
    };
    let mut goods: Vec<Good> = problem.by_cache[cache].iter().filter_map(good).collect();
    // The bits of positive floats order as the floats do.
    goods.sort_by_key(|good| std::cmp::Reverse(good.density.to_bits()));
    goods
}

/// The share of each of the first `goods` that fills `room` best, were goods divisible.
pub(super) fn shares(goods: &[Good], mut room: u64) -> impl Iterator<Item = (&Good, f64)> {
    goods.iter().map_while(move |good| {
        let taken = good.bytes.min(room);
        room -= taken;
        (taken > 0).then(|| (good, taken as f64 / good.bytes as f64))
    })
}

/// Whole goods that fit `room`: the densest, with a search around the first that does not fit.
pub(super) fn pack(goods: &[Good], room: u64) -> Vec<Good> {
    let whole = shares(goods, room)
        .filter(|&(_, share)| share == 1.0)
        .count();
    let (sure, rest) = goods.split_at(whole.saturating_sub(CORE));
    let mut room = room - sure.iter().map(|good| good.bytes).sum::<u64>();
    let mut search = Core {
        goods: &rest[..rest.len().min(2 * CORE)],
        steps: 0,
        best: (0.0, 0),
    };
    search.branch(0, room, 0.0, 0);

    let mut packed = sure.to_vec();
    for (i, good) in rest.iter().enumerate() {
        let wanted = i >= search.goods.len() || search.best.1 >> i & 1 == 1;
        if wanted && good.bytes <= room {
            room -= good.bytes;
            packed.push(*good);
        }
    }
    packed
}

/// Branch and bound over a few goods.
struct Core<'a> {
    goods: &'a [Good],
    steps: u32,
    /// The highest worth so far, and a bit for each good in it.
    best: (f64, u32),
}

impl Core<'_> {
    fn branch(&mut self, next: usize, room: u64, worth: f64, taken: u32) {
        if worth > self.best.0 {
            self.best = (worth, taken);
        }
        self.steps += 1;
        let Some(good) = self.goods.get(next) else {
            return;
        };
        if self.steps > MAX_SEARCH_STEPS || worth + good.density * room as f64 <= self.best.0 {
            return;
        }
        if let Some(left) = room.checked_sub(good.bytes) {
            self.branch(next + 1, left, worth + good.worth, taken | 1 << next);
        }
        self.branch(next + 1, room, worth, taken);
    }
}
