//! The number by which the store knows an entry.

use crate::plan::Partition;
use crate::policy::EntryId;

/// The numbers for bands: those of the present partitions, and those of the former ones.
pub(super) const BANDS: usize = 2 * Partition::MAX;
const ID_BITS: u32 = 32 - BANDS.ilog2();

/// The most entries in one cache. It leaves [`Handle::NONE`] unused.
pub(super) const MOST_ENTRIES: usize = (1 << ID_BITS) - 1;

/// An entry's band, and its id within that band.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Handle(u32);

impl Handle {
    pub(super) const NONE: Self = Self(u32::MAX);

    #[inline]
    pub(super) fn new(band: usize, id: EntryId) -> Self {
        Self((band as u32) << ID_BITS | id.index() as u32)
    }

    #[inline]
    pub(super) fn band(self) -> usize {
        (self.0 >> ID_BITS) as usize
    }

    #[inline]
    pub(super) fn id(self) -> EntryId {
        EntryId::new(self.0 & MOST_ENTRIES as u32)
    }
}
