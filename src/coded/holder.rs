//! Keeping shares in a cache.

use std::collections::HashSet;

use super::encode::write_frames;
use super::{Assembler, Code, CodedError, Name, Placement, Share, frame, name};
use crate::plan::{Plan, PlanError};
use crate::{Cache, InsertOptions, Key, Meta, Segment};

/// Keeps a chosen share of each segment in a [`Cache`]. Clones share the cache.
///
/// A share is one entry, whose value is its wire form, so the cache's budget, partitions, policies,
/// expiry and purges apply as to any other. Shares are given as parts of a segment, from 0 to 1,
/// and are rounded down to whole fractions.
///
/// ```
/// use millpond::coded::{Assembler, Code, Holder, Placement};
/// use millpond::{Cache, InsertOptions, Segment};
///
/// let (segment, bytes) = (Segment::new(7, 2500, 41), vec![42; 100_000]);
/// let code = Code::new(240, 40)?;
/// let mut assembler = Assembler::new(code, &segment);
/// for seat in 0..4 {
///     let cache: Cache = Cache::builder(30_000).build()?;
///     let holder = Holder::new(cache, code, Placement::seat(seat, 4));
///     holder.insert(segment, &bytes, 0.25, InsertOptions::default())?;
///
///     let (share, ()) = holder.get(&segment)?.expect("it was just inserted");
///     assembler.add(&share)?;
/// }
/// assert_eq!(assembler.finish()?, bytes);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Holder<K = Segment, M = ()> {
    cache: Cache<K, M>,
    code: Code,
    placement: Placement,
}

impl<K: Key + Name, M: Meta> Holder<K, M> {
    /// Keeps fractions of `code` in `cache`, chosen by `placement`.
    pub fn new(cache: Cache<K, M>, code: Code, placement: Placement) -> Self {
        Self {
            cache,
            code,
            placement,
        }
    }

    /// The cache. To send a share to a neighbour, who will check it, read it from here.
    pub fn cache(&self) -> &Cache<K, M> {
        &self.cache
    }

    /// Makes `share` of the whole segment `bytes` and stores it, in place of what `key` had.
    pub fn insert(
        &self,
        key: K,
        bytes: &[u8],
        share: f64,
        options: InsertOptions<M>,
    ) -> Result<(), CodedError> {
        let order = self.placement.order(self.code, &key).into_iter();
        let made = self
            .code
            .encode(&key, bytes, order.take(self.code.count(share)))?;
        Ok(self.cache.insert_with(key, made.into_bytes(), options)?)
    }

    /// The share of `key`, checked, and its metadata. It counts as a request.
    pub fn get(&self, key: &K) -> Result<Option<(Share, M)>, CodedError> {
        let Some(item) = self.cache.get_item(key) else {
            return Ok(None);
        };
        Ok(Some((self.read(key, item.bytes)?, item.meta)))
    }

    /// Drops fractions of `key` until it has at most `share`, and says how many are left.
    ///
    /// Nothing is recoded, and metadata and expiry stay. With no fraction left, the entry goes.
    pub fn shrink(&self, key: &K, share: f64) -> Result<usize, CodedError> {
        let Some(held) = self.peek(key)? else {
            return Ok(0);
        };
        let count = self.code.count(share);
        if held.indices().len() <= count {
            return Ok(held.indices().len());
        }
        match held.select(held.indices().take(count)) {
            Some(kept) => self.cache.swap(key, held.as_bytes(), kept.into_bytes())?,
            None => drop(self.cache.remove(key)),
        }
        Ok(count)
    }

    /// Adds fractions to `key` until it has `share`, and says how many it has: 0 if it is not
    /// stored. They are made from `gathered` and the fractions held, which together must be `k`.
    ///
    /// Only the new fractions are made, and metadata and expiry stay.
    pub fn grow(&self, key: &K, gathered: &Assembler, share: f64) -> Result<usize, CodedError> {
        let Some(held) = self.peek(key)? else {
            return Ok(0);
        };
        let (had, count) = (held.indices().len(), self.code.count(share));
        if had >= count {
            return Ok(had);
        }
        let mut gathered = gathered.clone();
        gathered.add(&held)?;
        let segment = gathered.finish()?;

        let mut order = self.placement.order(self.code, key);
        order.retain(|&index| held.indices().all(|have| have != index));
        let new: Vec<u8> = order[..count - had].iter().map(|&i| i as u8).collect();
        let (identity, old) = (held.identity(), held.as_bytes());
        let mut frames = vec![0; identity.frame_len() * count];
        frames[..old.len()].copy_from_slice(old);
        write_frames(identity, &segment, &new, &mut frames[old.len()..]);
        self.cache.swap(key, old, frames.into())?;
        Ok(count)
    }

    /// Carries out `plan` as [`Cache::apply`] does, and shrinks the shares that are above their
    /// [`coded`](crate::plan::Hold::coded) holds. Returns those of its segments to fetch that are
    /// not stored or have too small a share. [`Cache::hold`] gives the share to insert or grow to.
    pub fn apply(&self, plan: &Plan) -> Result<Vec<Segment>, PlanError> {
        self.cache.apply(plan)?;
        let mut wanted = HashSet::new();
        for key in self.cache.keys() {
            if let Some(segment) = key.segment()
                && let Some(share) = self.cache.hold(segment).and_then(|hold| hold.coded)
                && let Some(count) = self.cache.peek(&key).and_then(|bytes| frame::count(&bytes))
            {
                let target = self.code.count(share);
                if count < target || (count > target && self.shrink(&key, share).is_err()) {
                    wanted.insert(segment);
                }
            }
        }
        // Shares that were too large for their runs fit now, and are held by this second call.
        wanted.extend(self.cache.apply(plan)?);
        let planned = plan.fetch.iter().copied();
        Ok(planned.filter(|segment| wanted.remove(segment)).collect())
    }

    fn peek(&self, key: &K) -> Result<Option<Share>, CodedError> {
        let stored = self.cache.peek(key);
        stored.map(|bytes| self.read(key, bytes)).transpose()
    }

    fn read(&self, key: &K, bytes: bytes::Bytes) -> Result<Share, CodedError> {
        let share = Share::from_bytes(bytes)?;
        share
            .identity()
            .check_segment(self.code, name::digest(key))?;
        Ok(share)
    }
}
