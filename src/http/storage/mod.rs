//! The stored responses, and what is kept beside them.

pub(super) mod allowance;
mod form;
pub(super) mod head;
pub(super) mod index;
pub(super) mod outage;
mod pass;
mod probes;
pub(super) mod readers;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use self::allowance::Allowance;
use self::form::Heads;
use self::head::Head;
use self::index::UrlIndex;
use self::pass::HitForPass;
use self::probes::Probes;
use super::key::ObjectKey;
use crate::disk::tier::{Chosen, PURGE_PATIENCE, Tier};
use crate::disk::{Disk, Unrecorded};
use crate::store::block_on;
use crate::{BuildError, Builder, Cache};

/// The right to store the response for one key. Others wait until it is used or dropped.
pub(super) type Fill = crate::Fill<ObjectKey, Arc<Head>>;
pub(super) type Item = crate::Item<Arc<Head>>;

pub(super) struct Storage {
    /// Memory. What is replaced or removed here by its key also leaves the disk.
    pub(super) entries: Cache<ObjectKey, Arc<Head>>,
    pub(super) disk: Option<Tier<ObjectKey, Arc<Head>>>,
    pub(super) index: UrlIndex,
    pub(super) passes: HitForPass,
    pub(super) probes: Probes,
    pub(super) allowance: Arc<Allowance>,
    purges: AtomicU64,
}

impl Storage {
    /// A `disk` comes with what decides which responses may be stored, and under which keys.
    pub(super) fn new(
        memory: Builder<ObjectKey, Arc<Head>>,
        disk: Option<(Disk, Vec<u8>)>,
        allowance: u64,
    ) -> Result<Self, BuildError> {
        let index = UrlIndex::default();
        let (entries, disk) = match disk {
            Some((disk, label)) => {
                let tier = Tier::new(memory, disk, Box::new(Heads::new(index.clone())), &label)?;
                (tier.memory.clone(), Some(tier))
            }
            None => (memory.build()?, None),
        };
        Ok(Self {
            entries,
            disk,
            index,
            passes: HitForPass::default(),
            probes: Probes::default(),
            allowance: Arc::new(Allowance::new(allowance)),
            purges: AtomicU64::default(),
        })
    }

    /// Shows the policies of both tiers a request that memory serves.
    pub(super) fn note_hit(&self, key: &ObjectKey) {
        self.entries.get(key);
        self.disk.iter().for_each(|disk| disk.note_hit(key));
    }

    /// `key` with the position that it has on disk, if it is there.
    pub(super) fn on_disk(&self, key: &ObjectKey) -> Option<ObjectKey> {
        self.disk.as_ref()?.find(key)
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

    /// Waits until no crash can undo the purges so far: those of `url`, or of all.
    pub(super) async fn recorded(
        &self,
        url: Option<&Arc<str>>,
        patience: Duration,
    ) -> Result<(), Unrecorded> {
        match (&self.disk, url) {
            (None, _) => Ok(()),
            (Some(disk), None) => disk.recorded(None, patience).await,
            (Some(disk), Some(url)) => {
                let [http, https] = [false, true].map(|it| ObjectKey::whole(url.clone(), it));
                disk.recorded(Some(&http), patience).await?;
                disk.recorded(Some(&https), patience).await
            }
        }
    }

    /// Blocks until the keys on disk are known.
    pub(super) fn wait_for_keys(&self) {
        self.disk.iter().for_each(|disk| block_on(disk.loaded()));
    }

    /// Like [`purge_url`](Self::purge_url), for the keys that are `chosen`. Visits every entry, and
    /// blocks until the disk has recorded it or failed to.
    pub(super) fn purge_where(&self, chosen: impl Fn(&ObjectKey) -> bool) -> usize {
        self.wait_for_keys();
        self.purge_and_wait(Chosen::Where(&chosen))
    }

    pub(super) fn clear(&self) {
        self.purge_and_wait(Chosen::All);
    }

    fn purge_and_wait(&self, chosen: Chosen<'_, ObjectKey>) -> usize {
        self.purges.fetch_add(1, SeqCst);
        let count = self.purge(chosen);
        let _ = block_on(self.recorded(None, PURGE_PATIENCE));
        count
    }

    /// Never waits for the disk.
    pub(super) fn purge(&self, chosen: Chosen<'_, ObjectKey>) -> usize {
        match &self.disk {
            Some(disk) => disk.purge(chosen),
            None => chosen.purge(&self.entries),
        }
    }

    pub(super) fn remove_all(&self, keys: &[ObjectKey]) -> usize {
        let remove = |key: &&ObjectKey| {
            let was_on_disk = self.on_disk(key).is_some();
            self.entries.remove(key).is_some() || was_on_disk
        };
        keys.iter().filter(remove).count()
    }
}
