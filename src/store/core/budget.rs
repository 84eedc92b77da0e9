//! The arithmetic of the one budget: who is charged what, and who must give room.

use super::warden::Warden;
use crate::Segment;
use crate::plan::Partition;
use crate::policy::MakeEviction;
use crate::store::{PartitionStats, Refused};

/// One partition as it stands.
pub(super) struct Band {
    /// Its limits, its charge (fills and held entries included) and its counts.
    pub(super) stats: PartitionStats,
    /// The bytes and the number of the entries that its policy tracks.
    pub(super) evictable: u64,
    pub(super) tracked: usize,
    pub(super) warden: Warden,
}

impl Band {
    /// How far it would be past its share with `extra` bytes more.
    fn borrowed(&self, extra: u64) -> u64 {
        self.stats
            .bytes
            .saturating_add(extra)
            .saturating_sub(self.stats.share)
    }
}

pub(super) struct Budget {
    pub(super) capacity: u64,
    pub(super) used: u64,
    pub(super) bands: Vec<Band>,
    /// The partitions as they were given, and the capacity then. Resizing scales from these, so
    /// that rounding does not add up.
    declared: Vec<Partition>,
    declared_for: u64,
}

/// The index of the band that takes `segment`, among bands that end at `edges`.
#[inline]
pub(super) fn band_among(
    mut edges: impl ExactSizeIterator<Item = u32>,
    segment: Option<Segment>,
) -> usize {
    let (last, kbps) = (edges.len() - 1, segment.map_or(0, Segment::kbps));
    edges.position(|edge| kbps <= edge).unwrap_or(last)
}

impl Budget {
    /// An unused budget over checked `partitions`; with none, it has one band for all.
    pub(super) fn new(capacity: u64, mut partitions: Vec<Partition>, make: &MakeEviction) -> Self {
        if partitions.is_empty() {
            partitions.push(Partition::new(u32::MAX, capacity));
        }
        let band = |_| Band {
            stats: PartitionStats::default(),
            evictable: 0,
            tracked: 0,
            warden: Warden::new(make),
        };
        let bands = partitions.iter().map(band).collect();
        let mut budget = Self {
            capacity,
            used: 0,
            bands,
            declared: partitions,
            declared_for: capacity,
        };
        budget.resize(capacity);
        budget
    }

    /// An unused budget with the same partitions and new policies.
    pub(super) fn renewed(&self, make: &MakeEviction) -> Self {
        let mut budget = Self::new(self.declared_for, self.declared.clone(), make);
        budget.resize(self.capacity);
        budget
    }

    pub(super) fn has_edges_of(&self, partitions: &[Partition]) -> bool {
        let edge = |partition: &Partition| partition.max_kbps;
        self.declared
            .iter()
            .map(edge)
            .eq(partitions.iter().map(edge))
    }

    /// Takes new shares and ceilings for the same bands.
    pub(super) fn redivide(&mut self, partitions: Vec<Partition>) {
        (self.declared, self.declared_for) = (partitions, self.capacity);
        self.resize(self.capacity);
    }

    /// Sets the capacity, and scales shares and ceilings with it. It evicts nothing.
    pub(super) fn resize(&mut self, capacity: u64) {
        self.capacity = capacity;
        let alone = self.bands.len() == 1;
        let scale = |bytes: u64| {
            let scaled = u128::from(bytes) * u128::from(capacity);
            Some(
                scaled
                    .checked_div(self.declared_for.into())?
                    .min(capacity.into()) as u64,
            )
        };
        for (band, partition) in self.bands.iter_mut().zip(&self.declared) {
            let ceiling = partition.ceiling.and_then(scale).unwrap_or(capacity);
            band.stats.max_kbps = partition.max_kbps;
            band.stats.share = scale(partition.share).unwrap_or(if alone { capacity } else { 0 });
            if std::mem::replace(&mut band.stats.ceiling, ceiling) != ceiling || ceiling == 0 {
                band.warden.resize(ceiling);
            }
        }
    }

    /// The partitions at the present capacity.
    pub(super) fn partitions(&self) -> Vec<Partition> {
        let stats = self.bands.iter().map(|band| band.stats);
        stats
            .map(|band| Partition::new(band.max_kbps, band.share).ceiling(band.ceiling))
            .collect()
    }

    #[inline]
    pub(super) fn band_of(&self, segment: Option<Segment>) -> usize {
        band_among(self.bands.iter().map(|band| band.stats.max_kbps), segment)
    }

    #[inline]
    pub(super) fn charge(&mut self, band: usize, bytes: u64) {
        self.used += bytes;
        self.bands[band].stats.bytes += bytes;
    }

    #[inline]
    pub(super) fn refund(&mut self, band: usize, bytes: u64) {
        self.used -= bytes;
        self.bands[band].stats.bytes -= bytes;
    }

    /// Whether `band` can be charged `bytes` more as things stand.
    #[inline]
    pub(super) fn fits(&self, band: usize, bytes: u64) -> bool {
        bytes <= self.capacity - self.used && self.under_ceiling(band, bytes)
    }

    #[inline]
    fn under_ceiling(&self, band: usize, bytes: u64) -> bool {
        let stats = &self.bands[band].stats;
        bytes <= stats.ceiling.saturating_sub(stats.bytes)
    }

    /// Whether evictions can make `size` bytes fit in `band`, given that `credit` of its bytes that
    /// no policy tracks are the newcomer's own.
    #[inline]
    pub(super) fn check(&self, band: usize, size: u64, credit: u64) -> Result<(), Refused> {
        let (capacity, own) = (self.capacity, &self.bands[band]);
        let ceiling = own.stats.ceiling;
        if size > capacity {
            return Err(Refused::TooLarge { size, capacity });
        }
        if size > ceiling {
            return Err(Refused::AboveCeiling { size, ceiling });
        }
        let others = self
            .bands
            .iter()
            .enumerate()
            .filter(|&(other, _)| other != band);
        let lent: u64 = others
            .map(|(_, other)| other.borrowed(0).min(other.evictable))
            .sum();
        let free = (capacity - self.used + lent).min(ceiling - own.stats.bytes);
        match free + own.evictable + credit {
            available if available < size => Err(Refused::NoRoom { size, available }),
            _ => Ok(()),
        }
    }

    /// The band that gives an entry so that `band` can take `bytes`: itself at its ceiling, else
    /// the one that has borrowed most, else itself.
    #[inline]
    pub(super) fn donor(&self, band: usize, bytes: u64) -> Option<usize> {
        let itself = (self.bands[band].tracked > 0).then_some(band);
        if self.bands.len() == 1 || !self.under_ceiling(band, bytes) {
            return itself;
        }
        let borrowed =
            |index: usize| self.bands[index].borrowed(if index == band { bytes } else { 0 });
        self.with_victims()
            .filter(|&index| borrowed(index) > 0)
            .max_by_key(|&index| borrowed(index))
            .or(itself)
    }

    /// The band that gives an entry when the whole cache is over its capacity.
    pub(super) fn fullest(&self) -> Option<usize> {
        self.with_victims().max_by_key(|&index| {
            let stats = &self.bands[index].stats;
            i128::from(stats.bytes) - i128::from(stats.share)
        })
    }

    fn with_victims(&self) -> impl Iterator<Item = usize> {
        (0..self.bands.len()).filter(|&index| self.bands[index].tracked > 0)
    }
}
