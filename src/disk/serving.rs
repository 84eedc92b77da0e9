//! What only the HTTP layer and a fleet ask of a tier.

use super::object::Trailer;
use super::persist::Persist;
use super::reader::ObjectFile;
use super::tier::{Tier, WRITE_PATIENCE};
use super::upload::Upload;
use crate::{Key, Meta};

impl<K: Key + Persist, M: Meta> Tier<K, M> {
    /// Takes `key` off the disk and leaves memory alone.
    pub(crate) fn forget(&self, key: &K) {
        self.shared().forget(&mut self.shared().queue.lock(), key);
    }

    pub(crate) fn upload(&self, key: &K, meta: M, len: u64) -> Upload<K, M> {
        Upload::new(&self.writer, key, meta, len)
    }

    /// The metadata of the upload of `key` that is under way.
    pub(crate) fn uploading(&self, key: &K) -> Option<M> {
        let queue = self.shared().queue.lock();
        let upload = queue.visible(key).filter(|entry| entry.bytes.is_none());
        upload.map(|entry| entry.meta.clone())
    }

    /// Gives the object in `file` new metadata, or else takes it off the disk.
    pub(crate) async fn amend(&self, key: &K, file: &ObjectFile, meta: &M) {
        let (writer, extent) = (self.writer.clone(), file.0.extent);
        let mut trailer: Trailer = file.0.trailer.clone();
        trailer.meta.clear();
        self.shared().backlog.codec.encode(meta, &mut trailer.meta);
        let amend = move || Ok(writer.amend(extent, &trailer));
        let is_amended = self.shared().uploaders.start(WRITE_PATIENCE, amend).await;
        if !is_amended.unwrap_or(false)
            && let Some((key, row, _)) = self.shared().row(key)
            && row.extent == extent
        {
            self.shared().drop_row(&key, &row);
        }
    }
}

#[cfg(feature = "fleet")]
impl<K: Key + Persist, M: Meta> Tier<K, M> {
    /// Refuses reads until the next [`set_mark`](Self::set_mark), and returns the last mark.
    pub(crate) fn withhold(&self) -> Option<(u64, u64)> {
        let shared = self.shared();
        (shared.is_withheld).store(true, std::sync::atomic::Ordering::SeqCst);
        *shared.mark.lock()
    }

    /// Notes how far purges from elsewhere have been carried out. It is recorded after them.
    pub(crate) fn set_mark(&self, mark: (u64, u64)) {
        let shared = self.shared();
        *shared.mark.lock() = Some(mark);
        (shared.is_withheld).store(false, std::sync::atomic::Ordering::SeqCst);
    }

    /// The keys that are on disk.
    pub(crate) fn keys(&self) -> impl Iterator<Item = K> {
        let rows = self.shared().ledger.entries.iter();
        rows.filter_map(|(key, row)| row.meta.is_stored().then_some(key))
    }

    pub(crate) fn is_loading(&self) -> bool {
        self.shared().is_loading()
    }
}
