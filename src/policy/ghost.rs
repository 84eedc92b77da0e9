//! A compact memory of recent victims.

use std::collections::VecDeque;

use crate::paged::Paged;
use crate::prefetch::prefetch;

const WAYS: usize = 10;
/// The mean number of live tags per bucket past which the table grows.
const LOAD: usize = 6;
/// The steps in which a full ghost forgets. With 64, a scan just as long as the ghost cost 1.6%
/// more misses than an exact queue.
const STEPS: u64 = 1024;
/// Epochs count modulo 65,536, so a forgotten tag is overwritten long before its number returns.
const MOST_EPOCHS: usize = 8192;

/// The buckets that each push moves while the table grows.
const MOVED_PER_PUSH: usize = 256;

/// One cache line of tags. Tag 0 is a free way.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
struct Bucket {
    tags: [u32; WAYS],
    epochs: [u16; WAYS],
}

#[derive(Clone, Copy, Debug, Default)]
struct Epoch {
    bytes: u64,
    tags: usize,
}

/// The fingerprints of the last so many bytes of victims, in about 11 bytes each.
///
/// It acts as a first-in, first-out queue, but keeps no order: each tag carries the epoch that it
/// came in, and whole epochs are forgotten. So every call touches one cache line.
#[derive(Clone, Debug, Default)]
pub(crate) struct Ghost {
    buckets: Paged<Bucket>,
    /// How many there are once the table has grown.
    size: usize,
    /// The smaller table while it grows, and how many of its buckets have moved.
    former: Paged<Bucket>,
    moved: usize,
    /// What is still remembered of each epoch, by its age: the newest is in front.
    epochs: VecDeque<Epoch>,
    newest: u16,
    total: Epoch,
    /// The newest tag and its epoch. It is placed at the next push, when its bucket has loaded.
    waiting: (u32, u16),
}

impl Ghost {
    /// Remembers a victim of `size` bytes, and forgets the oldest beyond `capacity` bytes.
    pub(crate) fn push(&mut self, fingerprint: u64, size: u64, capacity: u64) {
        if self.total.tags >= self.size * LOAD || self.former.len() > 0 {
            self.grow();
        }
        if self
            .epochs
            .front()
            .is_none_or(|newest| newest.bytes > capacity / STEPS)
        {
            self.newest = self.newest.wrapping_add(1);
            self.epochs.push_front(Epoch::default());
        }
        for epoch in [&mut self.epochs[0], &mut self.total] {
            epoch.bytes = epoch.bytes.saturating_add(size);
            epoch.tags += 1;
        }
        while self.epochs.len() > 1
            && (self.total.bytes > capacity || self.epochs.len() > MOST_EPOCHS)
        {
            let gone = self.epochs.pop_back().unwrap_or_default();
            self.total.bytes = self.total.bytes.saturating_sub(gone.bytes);
            self.total.tags -= gone.tags;
        }
        self.prefetch(fingerprint);
        self.settle((tag(fingerprint), self.newest));
    }

    pub(crate) fn prefetch(&self, fingerprint: u64) {
        let tag = tag(fingerprint);
        prefetch(match self.former_bucket(tag) {
            Some(at) => self.former.get(at),
            None => self.buckets.get(bucket_among(tag, self.size)),
        });
    }

    /// Places the waiting tag, and lets `next` wait.
    fn settle(&mut self, next: (u32, u16)) {
        if let (tag @ 1.., epoch) = std::mem::replace(&mut self.waiting, next) {
            self.place(tag, epoch);
        }
    }

    /// Whether the entry is remembered. If so it is forgotten, which frees its `size`.
    pub(crate) fn take(&mut self, fingerprint: u64, size: u64) -> bool {
        let tag = tag(fingerprint);
        if tag == self.waiting.0 {
            self.settle((0, 0));
        }
        let (newest, bucket) = (self.newest, self.bucket(tag));
        if !bucket
            .tags
            .iter()
            .fold(false, |found, &way| found | (way == tag))
        {
            return false;
        }
        let way = bucket.tags.iter().position(|&way| way == tag).unwrap_or(0);
        bucket.tags[way] = 0;
        let age = newest.wrapping_sub(bucket.epochs[way]);
        let Some(epoch) = self.epochs.get_mut(age.into()) else {
            return false;
        };
        let (bytes, tags) = (size.min(epoch.bytes), epoch.tags.min(1));
        for epoch in [epoch, &mut self.total] {
            epoch.bytes = epoch.bytes.saturating_sub(bytes);
            epoch.tags -= tags;
        }
        true
    }

    /// The bucket of `tag` in the smaller table, if that has yet to move.
    #[inline]
    fn former_bucket(&self, tag: u32) -> Option<usize> {
        if self.former.len() == 0 {
            return None;
        }
        Some(bucket_among(tag, self.former.len()))
            .filter(|at| (self.moved..self.former.len()).contains(at))
    }

    #[inline]
    fn bucket(&mut self, tag: u32) -> &mut Bucket {
        match self.former_bucket(tag) {
            Some(at) => &mut self.former[at],
            None => self.buckets.row(bucket_among(tag, self.size)),
        }
    }

    /// Writes `tag` over a free way, or else the oldest.
    fn place(&mut self, tag: u32, epoch: u16) {
        let (newest, bucket) = (self.newest, self.bucket(tag));
        let rank = |way: usize| {
            let free = if bucket.tags[way] == 0 { u16::MAX } else { 0 };
            u32::from(newest.wrapping_sub(bucket.epochs[way]) | free) << 8 | way as u32
        };
        let way = ((0..WAYS).map(rank).fold(0, u32::max) & 0xff) as usize;
        bucket.tags[way] = tag;
        bucket.epochs[way] = epoch;
    }

    /// Moves some buckets to a larger table. Tags keep their order, so it fills from its start.
    #[cold]
    fn grow(&mut self) {
        if self.former.len() == 0 {
            self.buckets.row(self.size.saturating_sub(1));
            (self.former, self.moved) = (std::mem::take(&mut self.buckets), 0);
            self.size = self.size * 5 / 4 + 4;
        }
        for at in (self.moved..self.former.len()).take(MOVED_PER_PUSH) {
            self.moved = at + 1;
            let bucket = self.former[at];
            self.former.free_page_before(at);
            for (tag, epoch) in bucket.tags.into_iter().zip(bucket.epochs) {
                if tag != 0 && usize::from(self.newest.wrapping_sub(epoch)) < self.epochs.len() {
                    self.place(tag, epoch);
                }
            }
        }
        if self.moved == self.former.len() {
            self.former = Paged::default();
        }
    }
}

#[inline]
fn bucket_among(tag: u32, buckets: usize) -> usize {
    ((u64::from(tag) * buckets as u64) >> 32) as usize
}

fn tag(fingerprint: u64) -> u32 {
    ((fingerprint.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32).max(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn remembers_the_newest_in_bounded_room() {
        let mut ghost = Ghost::default();
        (0..100_000).for_each(|key| ghost.push(key, 10, 10_000));
        assert!(ghost.buckets.len() * WAYS < 2_200);
        assert_eq!((0..98_900).filter(|&key| ghost.take(key, 10)).count(), 0);
        assert!((99_000..100_000).filter(|&key| ghost.take(key, 10)).count() > 950);
        assert!(!ghost.take(99_999, 10), "it was taken");
    }

    #[test]
    fn forgets_nothing_while_it_grows() {
        let (mut ghost, mut found) = (Ghost::default(), 0);
        for key in 0..200_000 {
            ghost.push(key, 1, 1 << 30);
            found += usize::from(key % 4 == 0 && ghost.take(key / 4, 1));
        }
        assert!(found > 49_000, "{found}");
    }
}
