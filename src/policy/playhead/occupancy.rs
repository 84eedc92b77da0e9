//! How full the cache is.

#[derive(Default)]
pub(super) struct Occupancy {
    len: usize,
    bytes: u64,
    capacity: u64,
    /// Whether room has run out since the capacity last grew. A partition may never reach its own.
    full: bool,
}

impl Occupancy {
    #[inline]
    pub(super) fn insert(&mut self, size: u64) {
        self.len += 1;
        self.bytes = self.bytes.wrapping_add(size);
    }

    #[inline]
    pub(super) fn remove(&mut self, size: u64) {
        self.len -= 1;
        self.bytes = self.bytes.wrapping_sub(size);
    }

    pub(super) fn resize(&mut self, capacity: u64) {
        self.full &= capacity <= self.capacity;
        self.capacity = capacity;
    }

    #[inline]
    pub(super) fn mark_full(&mut self) {
        self.full = true;
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// The bytes that fit, once that has been seen.
    #[inline]
    pub(super) fn room(&self) -> Option<u64> {
        self.full.then_some(self.bytes)
    }

    /// How many times its present entries the cache holds when it is full.
    pub(super) fn growth(&self) -> f32 {
        if self.full {
            return 1.0;
        }
        (self.capacity as f32 / self.bytes.max(1) as f32).clamp(1.0, 1024.0)
    }
}
