//! Entries ordered by score, to an eighth of an octave, in constant time.

use crate::paged::Paged;
use crate::prefetch::prefetch;

const LEVELS: usize = 512;
/// The `f32` bits, less the last 20, of the score at the foot of level 0: 2^-56.
const FLOOR: u32 = (127 - 56) << 3;
const NONE: u32 = u32::MAX;

/// Where an entry waits. Lower levels leave first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Level(u16);

impl Level {
    /// Above every score: for an entry whose score is out of date.
    pub(super) const UNSCORED: Self = Self(LEVELS as u16 - 1);
    const ABSENT: Self = Self(u16::MAX);

    pub(super) fn of(score: f32) -> Self {
        let level = (score.to_bits() >> 20).saturating_sub(FLOOR);
        Self(level.min(LEVELS as u32 - 2) as u16)
    }

    /// The lowest score at this level.
    pub(super) fn score(self) -> f32 {
        f32::from_bits((u32::from(self.0) + FLOOR) << 20)
    }
}

#[repr(align(32))]
struct Link<T> {
    value: T,
    older: u32,
    newer: u32,
    level: Level,
}

impl<T: Default> Default for Link<T> {
    fn default() -> Self {
        Self {
            value: T::default(),
            older: NONE,
            newer: NONE,
            level: Level::ABSENT,
        }
    }
}

/// One list for each level, newest first, and a value for each id in the same line of memory.
pub(super) struct Queue<T> {
    links: Paged<Link<T>>,
    newest: [u32; LEVELS],
    oldest: [u32; LEVELS],
    occupied: [u64; LEVELS / 64],
}

impl<T: Default> Queue<T> {
    pub(super) fn new() -> Self {
        Self {
            links: Paged::default(),
            newest: [NONE; LEVELS],
            oldest: [NONE; LEVELS],
            occupied: [0; LEVELS / 64],
        }
    }

    /// One more than the highest id that has a value.
    #[inline]
    pub(super) fn ids(&self) -> usize {
        self.links.len()
    }

    #[inline]
    pub(super) fn get(&self, id: usize) -> Option<&T> {
        Some(&self.links.get(id)?.value)
    }

    /// The value of `id`. The table grows to have it.
    #[inline]
    pub(super) fn value(&mut self, id: usize) -> &mut T {
        &mut self.links.row(id).value
    }

    /// Puts `id`, which has a value, at `level`, wherever it was. Those without a score wait in the order of their use.
    pub(super) fn place(&mut self, id: usize, level: Level) {
        if self.links[id].level == level && level != Level::UNSCORED {
            return;
        }
        self.remove(id);
        let at = usize::from(level.0);
        let older = std::mem::replace(&mut self.newest[at], id as u32);
        let link = &mut self.links[id];
        (link.older, link.newer, link.level) = (older, NONE, level);
        if older != NONE {
            self.links[older as usize].newer = id as u32;
        } else {
            self.oldest[at] = id as u32;
        }
        self.occupied[at / 64] |= 1 << (at % 64);
    }

    pub(super) fn remove(&mut self, id: usize) {
        let Some(link) = self
            .links
            .get_mut(id)
            .filter(|link| link.level != Level::ABSENT)
        else {
            return;
        };
        let at = usize::from(std::mem::replace(&mut link.level, Level::ABSENT).0);
        let Link { older, newer, .. } = *link;
        if older != NONE {
            self.links[older as usize].newer = newer;
        } else {
            self.oldest[at] = newer;
        }
        if newer != NONE {
            self.links[newer as usize].older = older;
        } else {
            self.newest[at] = older;
            self.occupied[at / 64] &= !(u64::from(older == NONE) << (at % 64));
        }
    }

    #[inline]
    pub(super) fn prefetch(&self, id: usize) {
        prefetch(self.links.get(id));
    }

    /// The entries without a score, from the one that has waited longest.
    pub(super) fn unscored(&self) -> impl Iterator<Item = usize> {
        self.list(self.oldest[usize::from(Level::UNSCORED.0)], |link| {
            link.newer
        })
    }

    pub(super) fn is_scored(&self, id: usize) -> bool {
        (self.links.get(id)).is_some_and(|link| link.level < Level::UNSCORED)
    }

    pub(super) fn level(&self, id: usize) -> Level {
        self.links[id].level
    }

    /// Level by level from the lowest, newest first; and last the [unscored](Self::unscored).
    pub(super) fn ascending(&self) -> impl Iterator<Item = usize> {
        let levels = std::iter::successors(self.occupied_from(0), |at| self.occupied_from(at + 1));
        (levels.take_while(|&at| at < LEVELS - 1))
            .flat_map(|at| self.list(self.newest[at], |link| link.older))
            .chain(self.unscored())
    }

    /// The first level from `at` on that has entries.
    fn occupied_from(&self, at: usize) -> Option<usize> {
        (at / 64..LEVELS / 64).find_map(|word| {
            let bits = self.occupied[word] & u64::MAX << at.saturating_sub(64 * word);
            (bits != 0).then(|| 64 * word + bits.trailing_zeros() as usize)
        })
    }

    fn list(&self, first: u32, next: impl Fn(&Link<T>) -> u32) -> impl Iterator<Item = usize> {
        let id = |id: u32| (id != NONE).then_some(id as usize);
        std::iter::successors(id(first), move |&at| id(next(&self.links[at])))
    }
}
