//! Every contender behind one trait, each with room for the same number of 1 KiB entries.

use std::convert::Infallible;

use millpond::{Bytes, Cache, Preset, Segment};

pub(crate) const PAYLOAD_BYTES: u64 = 1024;
pub(crate) const STATIC: Bytes = Bytes::from_static(&[1; PAYLOAD_BYTES as usize]);

/// A value of its own, already reference-counted as one that has been served is.
pub(crate) fn payload() -> Bytes {
    Bytes::from(vec![1; PAYLOAD_BYTES as usize]).clone()
}

pub(crate) trait Contender: Sync {
    fn hit(&self, key: &Segment) -> Option<Bytes>;
    /// The cache's own single-flight read-through.
    fn read_through(&self, key: &Segment, value: &Bytes) -> Bytes;
    fn store(&self, key: Segment, value: Bytes);

    /// A request, and after a miss an insert.
    #[inline]
    fn play(&self, key: &Segment) {
        if std::hint::black_box(self.hit(key)).is_none() {
            self.store(*key, STATIC);
        }
    }
}

pub(crate) fn millpond(preset: Preset, entries: u64) -> Cache {
    // The peers are not charged for their tables, so it is entries that set the limit.
    Cache::builder(2 * entries * PAYLOAD_BYTES)
        .max_entries(entries as usize)
        .preset(preset)
        .build()
        .unwrap()
}

impl Contender for Cache {
    #[inline]
    fn store(&self, key: Segment, value: Bytes) {
        let _ = self.insert(key, value);
    }

    #[inline]
    fn hit(&self, key: &Segment) -> Option<Bytes> {
        self.get(key)
    }

    #[inline]
    fn read_through(&self, key: &Segment, value: &Bytes) -> Bytes {
        let Ok(bytes) = self.get_or_load(key, || Ok::<_, Infallible>(value.clone()));
        bytes
    }
}

#[derive(Clone)]
pub(crate) struct ByLength;

impl quick_cache::Weighter<Segment, Bytes> for ByLength {
    fn weight(&self, _: &Segment, value: &Bytes) -> u64 {
        value.len() as u64
    }
}

type Quick = quick_cache::sync::Cache<Segment, Bytes, ByLength>;

pub(crate) fn quick_cache(entries: u64) -> Quick {
    Quick::with_weighter(entries as usize, entries * PAYLOAD_BYTES, ByLength)
}

impl Contender for Quick {
    #[inline]
    fn store(&self, key: Segment, value: Bytes) {
        self.insert(key, value);
    }

    #[inline]
    fn hit(&self, key: &Segment) -> Option<Bytes> {
        self.get(key)
    }

    #[inline]
    fn read_through(&self, key: &Segment, value: &Bytes) -> Bytes {
        let Ok(bytes) = self.get_or_insert_with(key, || Ok::<_, Infallible>(value.clone()));
        bytes
    }
}

type Moka = moka::sync::Cache<Segment, Bytes>;

pub(crate) fn moka(entries: u64) -> Moka {
    Moka::builder()
        .max_capacity(entries * PAYLOAD_BYTES)
        .weigher(|_, value| value.len() as u32)
        .build()
}

impl Contender for Moka {
    #[inline]
    fn store(&self, key: Segment, value: Bytes) {
        self.insert(key, value);
    }

    fn hit(&self, key: &Segment) -> Option<Bytes> {
        self.get(key)
    }

    fn read_through(&self, key: &Segment, value: &Bytes) -> Bytes {
        self.get_with(*key, || value.clone())
    }
}
