//! The arithmetic of the one budget: who is charged what, and who must give room.

use std::ops::{Index, IndexMut, Range};

use super::directory::Directory;
use super::warden::Warden;
use crate::Segment;
use crate::plan::Partition;
use crate::policy::MakeEviction;
use crate::store::{PartitionStats, Refused};

/// One partition as it stands.
pub(super) struct Band {
    /// Its limits, its charge (fills and held entries included) and its counts.
    pub(super) stats: PartitionStats,
    /// Its ceiling, or more while it is yet to shrink to that.
    limit: u64,
    /// The bytes and the number of the entries that its policy tracks.
    pub(super) evictable: u64,
    pub(super) tracked: usize,
    pub(super) warden: Warden,
    pub(super) directory: Directory,
}

impl Band {
    fn new(make: &MakeEviction) -> Self {
        Self {
            stats: PartitionStats::default(),
            limit: 0,
            evictable: 0,
            tracked: 0,
            warden: Warden::new(make),
            directory: Directory::default(),
        }
    }

    /// How far it would be past its share with `extra` bytes more.
    fn borrowed(&self, extra: u64) -> u64 {
        self.stats
            .bytes
            .saturating_add(extra)
            .saturating_sub(self.stats.share)
    }
}

/// It is indexed by the numbers of bands, which handles carry.
pub(super) struct Budget {
    pub(super) capacity: u64,
    /// The capacity, or more while the cache is yet to shrink to that. A newcomer then evicts just
    /// as much as it brings.
    limit: u64,
    pub(super) used: u64,
    /// The present bands, and the former ones while entries are left in them. The two swap places
    /// with each generation.
    sets: [Vec<Band>; 2],
    generation: u64,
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

impl Index<usize> for Budget {
    type Output = Band;

    #[inline]
    fn index(&self, band: usize) -> &Band {
        &self.sets[band / Partition::MAX % 2][band % Partition::MAX]
    }
}

impl IndexMut<usize> for Budget {
    #[inline]
    fn index_mut(&mut self, band: usize) -> &mut Band {
        &mut self.sets[band / Partition::MAX % 2][band % Partition::MAX]
    }
}

impl Budget {
    /// An unused budget over checked `partitions`; with none, it has one band for all.
    pub(super) fn new(capacity: u64, mut partitions: Vec<Partition>, make: &MakeEviction) -> Self {
        if partitions.is_empty() {
            partitions.push(Partition::new(u32::MAX, capacity));
        }
        let mut budget = Self {
            capacity,
            limit: capacity,
            used: 0,
            sets: Default::default(),
            generation: 0,
            declared: partitions,
            declared_for: capacity,
        };
        budget.renew(None, make);
        budget
    }

    #[inline]
    pub(super) fn get_mut(&mut self, band: usize) -> Option<&mut Band> {
        self.sets[band / Partition::MAX % 2].get_mut(band % Partition::MAX)
    }

    #[inline]
    fn set(&self) -> usize {
        self.generation as usize % 2
    }

    #[inline]
    fn numbers(&self, set: usize) -> Range<usize> {
        set * Partition::MAX..set * Partition::MAX + self.sets[set].len()
    }

    #[inline]
    pub(super) fn present(&self) -> Range<usize> {
        self.numbers(self.set())
    }

    #[inline]
    pub(super) fn former(&self) -> Range<usize> {
        self.numbers(1 - self.set())
    }

    /// The present bands.
    #[inline]
    pub(super) fn bands(&self) -> &[Band] {
        &self.sets[self.set()]
    }

    #[inline]
    pub(super) fn is_renewing(&self) -> bool {
        !self.former().is_empty()
    }

    /// Makes the present bands the former ones. The new ones are empty, have new policies, and
    /// follow `partitions` if there are any.
    pub(super) fn renew(&mut self, partitions: Option<Vec<Partition>>, make: &MakeEviction) {
        debug_assert!(!self.is_renewing());
        if let Some(partitions) = partitions {
            (self.declared, self.declared_for) = (partitions, self.capacity);
        }
        self.generation += 1;
        self.sets[self.set()] = self.declared.iter().map(|_| Band::new(make)).collect();
        self.resize(self.capacity);
    }

    /// Gives `band` the successor of the policy of the former band `old`, for about so many `entries`.
    pub(super) fn succeed(&mut self, band: usize, old: usize, entries: usize) {
        let [even, odd] = &mut self.sets;
        let (present, former) = if band < old { (even, odd) } else { (odd, even) };
        let (band, old) = (
            &mut present[band % Partition::MAX],
            &former[old % Partition::MAX],
        );
        (band.warden).succeed(&old.warden, entries, band.stats.ceiling);
    }

    /// Takes out the former bands, which are empty. If their edges were the same, their counts go on.
    pub(super) fn retire(&mut self) -> Vec<Band> {
        let former = std::mem::take(&mut self.sets[1 - self.set()]);
        let edge = |band: &Band| band.stats.max_kbps;
        if former.iter().map(edge).eq(self.bands().iter().map(edge)) {
            for (band, old) in self.sets[self.set()].iter_mut().zip(&former) {
                band.stats.hits += old.stats.hits;
                band.stats.misses += old.stats.misses;
                band.stats.evictions += old.stats.evictions;
            }
        }
        former
    }

    /// Brings the limits as near to the capacity and the ceilings as what is stored allows.
    pub(super) fn tighten(&mut self) {
        self.limit = self.capacity.max(self.used);
        for band in &mut self.sets[self.set()] {
            band.limit = band.stats.ceiling.max(band.stats.bytes);
        }
    }

    /// Whether `band` is above its ceiling, or with `None` the cache above its capacity.
    pub(super) fn is_over(&self, band: Option<usize>) -> bool {
        match band {
            Some(band) => self[band].stats.bytes > self[band].stats.ceiling,
            None => self.used > self.capacity,
        }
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
        let (alone, set) = (self.bands().len() == 1, self.set());
        let scale = |bytes: u64| {
            let scaled = u128::from(bytes) * u128::from(capacity);
            Some(
                scaled
                    .checked_div(self.declared_for.into())?
                    .min(capacity.into()) as u64,
            )
        };
        for (band, partition) in self.sets[set].iter_mut().zip(&self.declared) {
            let ceiling = partition.ceiling.and_then(scale).unwrap_or(capacity);
            band.stats.max_kbps = partition.max_kbps;
            band.stats.share = scale(partition.share).unwrap_or(if alone { capacity } else { 0 });
            if std::mem::replace(&mut band.stats.ceiling, ceiling) != ceiling || ceiling == 0 {
                band.warden.resize(ceiling);
            }
        }
        self.tighten();
    }

    /// The partitions at the present capacity.
    pub(super) fn partitions(&self) -> Vec<Partition> {
        let stats = self.bands().iter().map(|band| band.stats);
        stats
            .map(|band| Partition::new(band.max_kbps, band.share).ceiling(band.ceiling))
            .collect()
    }

    #[inline]
    pub(super) fn band_of(&self, segment: Option<Segment>) -> usize {
        let edges = self.bands().iter().map(|band| band.stats.max_kbps);
        self.present().start + band_among(edges, segment)
    }

    #[inline]
    pub(super) fn charge(&mut self, band: usize, bytes: u64) {
        self.used += bytes;
        self[band].stats.bytes += bytes;
    }

    #[inline]
    pub(super) fn refund(&mut self, band: usize, bytes: u64) {
        self.used -= bytes;
        self[band].stats.bytes -= bytes;
    }

    /// The bytes that are not charged.
    #[inline]
    pub(super) fn room(&self) -> u64 {
        self.limit - self.used
    }

    /// Whether `band` can be charged `bytes` more as things stand.
    #[inline]
    pub(super) fn fits(&self, band: usize, bytes: u64) -> bool {
        bytes <= self.room() && self.under_ceiling(band, bytes)
    }

    #[inline]
    fn under_ceiling(&self, band: usize, bytes: u64) -> bool {
        bytes <= self[band].limit - self[band].stats.bytes
    }

    /// Whether evictions can make `size` bytes fit in `band`, given that `credit` of its bytes that
    /// no policy tracks are the newcomer's own.
    #[inline]
    pub(super) fn check(&self, band: usize, size: u64, credit: u64) -> Result<(), Refused> {
        let (capacity, own) = (self.capacity, &self[band]);
        let ceiling = own.stats.ceiling;
        if size > capacity {
            return Err(Refused::TooLarge { size, capacity });
        }
        if size > ceiling {
            return Err(Refused::AboveCeiling { size, ceiling });
        }
        let others = self.present().filter(|&other| other != band);
        let lent: u64 = others
            .map(|other| self[other].borrowed(0).min(self[other].evictable))
            .chain(self.former().map(|old| self[old].evictable))
            .sum();
        let free = (self.room() + lent).min(own.limit - own.stats.bytes);
        match free + own.evictable + credit {
            available if available < size => Err(Refused::NoRoom { size, available }),
            _ => Ok(()),
        }
    }

    /// The band that gives an entry so that `band` can take `bytes`: itself at its ceiling, else
    /// the one that has borrowed most, else itself, else a former band.
    #[inline]
    pub(super) fn donor(&self, band: usize, bytes: u64) -> Option<usize> {
        let itself = (self[band].tracked > 0).then_some(band);
        if (self.bands().len() == 1 && itself.is_some()) || !self.under_ceiling(band, bytes) {
            return itself;
        }
        let borrowed = |index: usize| self[index].borrowed(if index == band { bytes } else { 0 });
        self.with_victims()
            .filter(|&index| borrowed(index) > 0)
            .max_by_key(|&index| borrowed(index))
            .or(itself)
            .or_else(|| self.former().find(|&old| self[old].tracked > 0))
    }

    /// The band that gives an entry when the whole cache is over its capacity.
    pub(super) fn fullest(&self) -> Option<usize> {
        self.with_victims().max_by_key(|&index| {
            let stats = &self[index].stats;
            i128::from(stats.bytes) - i128::from(stats.share)
        })
    }

    fn with_victims(&self) -> impl Iterator<Item = usize> {
        self.present().filter(|&index| self[index].tracked > 0)
    }
}
