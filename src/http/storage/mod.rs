//! The stored responses, and what is kept beside them.

pub(super) mod allowance;
pub(super) mod head;
pub(super) mod index;
pub(super) mod outage;
mod pass;
mod probes;
pub(super) mod readers;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use self::allowance::Allowance;
use self::head::Head;
use self::index::UrlIndex;
use self::pass::HitForPass;
use self::probes::Probes;
use super::key::ObjectKey;
use crate::Cache;

/// The right to store the response for one key. Others wait until it is used or dropped.
pub(super) type Fill = crate::Fill<ObjectKey, Arc<Head>>;
pub(super) type Item = crate::Item<Arc<Head>>;

pub(super) struct Storage {
    pub(super) entries: Cache<ObjectKey, Arc<Head>>,
    pub(super) index: UrlIndex,
    pub(super) passes: HitForPass,
    pub(super) probes: Probes,
    pub(super) allowance: Arc<Allowance>,
    purges: AtomicU64,
}

impl Storage {
    pub(super) fn new(entries: Cache<ObjectKey, Arc<Head>>, allowance: u64) -> Self {
        Self {
            entries,
            index: UrlIndex::default(),
            passes: HitForPass::default(),
            probes: Probes::default(),
            allowance: Arc::new(Allowance::new(allowance)),
            purges: AtomicU64::default(),
        }
    }

    /// Lets a fetch that changes its key on the way notice a purge that it would have missed.
    pub(super) fn purge_count(&self) -> u64 {
        self.purges.load(SeqCst)
    }

    /// Removes every variant and slice of `url`, and keeps fetches under way from storing theirs.
    pub(super) fn purge_url(&self, url: &Arc<str>) -> usize {
        self.purges.fetch_add(1, SeqCst);
        let mut keys = self.index.keys(url);
        keys.extend([false, true].map(|is_https| ObjectKey::whole(url.clone(), is_https)));
        self.remove_all(&keys)
    }

    /// Like [`purge_url`](Self::purge_url), for the keys that are `chosen`. Visits every entry.
    pub(super) fn purge_where(&self, chosen: impl Fn(&ObjectKey) -> bool) -> usize {
        self.purges.fetch_add(1, SeqCst);
        self.entries.purge_where(chosen)
    }

    pub(super) fn clear(&self) {
        self.purges.fetch_add(1, SeqCst);
        self.entries.clear();
    }

    pub(super) fn remove_all(&self, keys: &[ObjectKey]) -> usize {
        keys.iter()
            .filter_map(|key| self.entries.remove(key))
            .count()
    }
}
