//! A compact memory of recent victims.

use crate::prefetch::prefetch;

const WAYS: usize = 12;
/// The mean number of live tags per bucket past which the table grows.
const LOAD: usize = 8;
/// The steps in which a full ghost forgets.
const STEPS: u64 = 64;
/// Epochs count modulo 256, so that a tag stays dead for at least 96 of them.
const MOST_EPOCHS: u8 = 160;

/// One cache line of tags. Tag 0 is a free way.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
struct Bucket {
    tags: [u32; WAYS],
    epochs: [u8; WAYS],
}

#[derive(Clone, Copy, Debug, Default)]
struct Epoch {
    bytes: u64,
    tags: usize,
}

/// The fingerprints of the last so many bytes of victims, in about 9 bytes each.
///
/// It acts as a first-in, first-out queue, but keeps no order: each tag carries the epoch that it
/// came in, and whole epochs are forgotten. So every call touches one cache line.
#[derive(Clone, Debug, Default)]
pub(crate) struct Ghost {
    buckets: Vec<Bucket>,
    /// What is still remembered of each epoch, by its number.
    epochs: Vec<Epoch>,
    oldest: u8,
    newest: u8,
    total: Epoch,
    /// The newest tag and its epoch. It is placed at the next push, when its bucket has loaded.
    waiting: (u32, u8),
}

impl Ghost {
    /// Remembers a victim of `size` bytes, and forgets the oldest beyond `capacity` bytes.
    pub(crate) fn push(&mut self, fingerprint: u64, size: u64, capacity: u64) {
        if self.total.tags >= self.buckets.len() * LOAD {
            self.grow();
        }
        if self.epochs[usize::from(self.newest)].bytes > capacity / STEPS {
            self.newest = self.newest.wrapping_add(1);
        }
        for epoch in [&mut self.epochs[usize::from(self.newest)], &mut self.total] {
            epoch.bytes = epoch.bytes.saturating_add(size);
            epoch.tags += 1;
        }
        while self.span() > 0 && (self.total.bytes > capacity || self.span() >= MOST_EPOCHS) {
            let gone = std::mem::take(&mut self.epochs[usize::from(self.oldest)]);
            self.total.bytes = self.total.bytes.saturating_sub(gone.bytes);
            self.total.tags -= gone.tags;
            self.oldest = self.oldest.wrapping_add(1);
        }
        self.prefetch(fingerprint);
        self.settle((tag(fingerprint), self.newest));
    }

    pub(crate) fn prefetch(&self, fingerprint: u64) {
        prefetch(self.buckets.get(self.bucket_of(tag(fingerprint))));
    }

    /// Places the waiting tag, and lets `next` wait.
    fn settle(&mut self, next: (u32, u8)) {
        if let (tag @ 1.., epoch) = std::mem::replace(&mut self.waiting, next) {
            self.place(tag, epoch);
        }
    }

    /// Whether the entry is remembered. If so it is forgotten, which frees its `size`.
    pub(crate) fn take(&mut self, fingerprint: u64, size: u64) -> bool {
        let (tag, span) = (tag(fingerprint), self.span());
        if tag == self.waiting.0 {
            self.settle((0, 0));
        }
        let index = self.bucket_of(tag);
        let Some(bucket) = self.buckets.get_mut(index) else {
            return false;
        };
        if !bucket
            .tags
            .iter()
            .fold(false, |found, &way| found | (way == tag))
        {
            return false;
        }
        let way = bucket.tags.iter().position(|&way| way == tag).unwrap_or(0);
        bucket.tags[way] = 0;
        if self.newest.wrapping_sub(bucket.epochs[way]) > span {
            return false;
        }
        let epoch = &mut self.epochs[usize::from(bucket.epochs[way])];
        let (bytes, tags) = (size.min(epoch.bytes), epoch.tags.min(1));
        for epoch in [epoch, &mut self.total] {
            epoch.bytes = epoch.bytes.saturating_sub(bytes);
            epoch.tags -= tags;
        }
        true
    }

    fn span(&self) -> u8 {
        self.newest.wrapping_sub(self.oldest)
    }

    fn bucket_of(&self, tag: u32) -> usize {
        ((u64::from(tag) * self.buckets.len() as u64) >> 32) as usize
    }

    /// Writes `tag` over a free way, or else the oldest.
    fn place(&mut self, tag: u32, epoch: u8) {
        let (index, newest) = (self.bucket_of(tag), self.newest);
        let bucket = &mut self.buckets[index];
        let rank = |way: usize| {
            let free = if bucket.tags[way] == 0 { u8::MAX } else { 0 };
            u32::from(newest.wrapping_sub(bucket.epochs[way]) | free) << 8 | way as u32
        };
        let way = ((0..WAYS).map(rank).fold(0, u32::max) & 0xff) as usize;
        bucket.tags[way] = tag;
        bucket.epochs[way] = epoch;
    }

    #[cold]
    fn grow(&mut self) {
        self.epochs.resize(256, Epoch::default());
        let larger = vec![Bucket::default(); self.buckets.len() * 5 / 4 + 4];
        for bucket in std::mem::replace(&mut self.buckets, larger) {
            for (tag, epoch) in bucket.tags.into_iter().zip(bucket.epochs) {
                if tag != 0 && self.newest.wrapping_sub(epoch) <= self.span() {
                    self.place(tag, epoch);
                }
            }
        }
    }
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
        assert!(ghost.buckets.len() * WAYS < 2_000);
        assert_eq!((0..98_900).filter(|&key| ghost.take(key, 10)).count(), 0);
        assert!((99_000..100_000).filter(|&key| ghost.take(key, 10)).count() > 950);
        assert!(!ghost.take(99_999, 10), "it was taken");
    }
}
