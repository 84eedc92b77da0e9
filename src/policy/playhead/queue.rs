//! Entries ordered by score, to an eighth of an octave, in constant time.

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
}

#[derive(Clone, Copy)]
struct Link {
    older: u32,
    newer: u32,
    level: Level,
}

/// One list for each level, newest first.
pub(super) struct Queue {
    links: Vec<Link>,
    newest: [u32; LEVELS],
    oldest: [u32; LEVELS],
    occupied: [u64; LEVELS / 64],
}

impl Queue {
    pub(super) fn new() -> Self {
        Self {
            links: Vec::new(),
            newest: [NONE; LEVELS],
            oldest: [NONE; LEVELS],
            occupied: [0; LEVELS / 64],
        }
    }

    /// Puts `id` at `level`, wherever it was. Those without a score wait in the order of their use.
    pub(super) fn place(&mut self, id: usize, level: Level) {
        if id >= self.links.len() {
            let absent = Link {
                older: NONE,
                newer: NONE,
                level: Level::ABSENT,
            };
            self.links.resize(id + 1, absent);
        }
        if self.links[id].level == level && level != Level::UNSCORED {
            return;
        }
        self.remove(id);
        let at = usize::from(level.0);
        let older = std::mem::replace(&mut self.newest[at], id as u32);
        self.links[id] = Link {
            older,
            newer: NONE,
            level,
        };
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

    /// The entry that has waited longest for its score.
    pub(super) fn unscored(&self) -> Option<usize> {
        let id = self.oldest[usize::from(Level::UNSCORED.0)];
        (id != NONE).then_some(id as usize)
    }

    pub(super) fn is_scored(&self, id: usize) -> bool {
        (self.links.get(id)).is_some_and(|link| link.level < Level::UNSCORED)
    }

    pub(super) fn level(&self, id: usize) -> Level {
        self.links[id].level
    }

    /// An entry of the lowest level: the newest, or if none has a score the one that has waited longest.
    pub(super) fn lowest(&self) -> Option<usize> {
        let word = self.occupied.iter().position(|&word| word != 0)?;
        let level = word * 64 + self.occupied[word].trailing_zeros() as usize;
        if level == LEVELS - 1 {
            return self.unscored();
        }
        Some(self.newest[level] as usize)
    }
}
