//! A disk's settings, and the opening of its folder.

use std::path::PathBuf;
use std::sync::Arc;
use std::{fmt, io};

use super::drive::{Access, Caching, Drive, File, System};
use super::error::OpenError;
use super::folder::Folder;
use super::index::{Header, Unreadable, scan};
use crate::plan::Partition;
use crate::policy::{Admission, Eviction, Partitioning};
use crate::{Builder, Cache, Preset};

const LEAST_CAPACITY: u64 = 256 << 10;
const MOST_ENTRIES: usize = 1 << 24;

/// The settings of a [`Disk`], from [`Disk::builder`].
///
/// ```
/// use millpond::Preset;
/// use millpond::disk::Disk;
///
/// # let folder = tempfile::tempdir()?;
/// let disk = Disk::builder(folder.path(), 500 << 30)
///     .writes_per_day(250 << 30)
///     .preset(Preset::S3Fifo)
///     .label("https://origin.example")
///     .open()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "call `open` to get the disk"]
pub struct DiskBuilder {
    path: PathBuf,
    capacity: u64,
    pub(super) drive: Arc<dyn Drive>,
    settings: Settings,
}

pub(super) struct Settings {
    pub(super) writes_per_day: Option<u64>,
    pub(super) label: String,
    pub(super) preset: Option<Preset>,
    pub(super) policies: Builder,
}

/// A folder that this process has locked, to go below a [`TieredCache`](super::TieredCache) or an
/// HTTP layer. The [module](super) has an example.
pub struct Disk {
    pub(super) folder: Folder,
    pub(super) settings: Settings,
    /// `None` on a file system that is full or read-only, until that changes.
    pub(super) lock: Option<Box<dyn File>>,
    pub(super) index: io::Result<Option<Index>>,
}

/// With the length of its log.
type Index = (Box<dyn File>, Header, u64);

impl Disk {
    /// Opens the folder at `path`, with every setting at its default.
    pub fn open(path: impl Into<PathBuf>, capacity: u64) -> Result<Self, OpenError> {
        Self::builder(path, capacity).open()
    }

    /// Starts a disk whose folder at `path` takes at most `capacity` bytes, the index included.
    pub fn builder(path: impl Into<PathBuf>, capacity: u64) -> DiskBuilder {
        DiskBuilder {
            path: path.into(),
            capacity,
            drive: Arc::new(System),
            settings: Settings {
                writes_per_day: None,
                label: String::new(),
                preset: None,
                policies: Cache::builder(capacity).max_entries(MOST_ENTRIES),
            },
        }
    }
}

impl DiskBuilder {
    /// Writes at most `bytes` a day, and spends them on what should earn most hits. By default
    /// there is no limit.
    ///
    /// It saves up for a busy hour, or for an eighth of the disk if that is more, but never for
    /// more than a day. A restart does not reset that.
    pub fn writes_per_day(mut self, bytes: u64) -> Self {
        self.settings.writes_per_day = Some(bytes);
        self
    }

    /// Names what the objects are, such as their origin and the version of their keys' byte form.
    /// A folder that was written under another label is emptied. The default is an empty one.
    pub fn label(mut self, label: impl Into<String>) -> Self {
        self.settings.label = label.into();
        self
    }

    /// Chooses the disk's policies. The default is the preset of the cache in memory.
    pub fn preset(mut self, preset: Preset) -> Self {
        self.settings.preset = Some(preset);
        self
    }

    /// Replaces the preset's eviction policy, as in [`Builder::eviction`].
    pub fn eviction<E: Eviction>(self, make: impl Fn() -> E + Send + 'static) -> Self {
        self.with(|policies| policies.eviction(make))
    }

    /// Replaces the preset's admission policy, as in [`Builder::admission`].
    pub fn admission(self, policy: impl Admission) -> Self {
        self.with(|policies| policies.admission(policy))
    }

    /// Replaces the preset's partitioning, as in [`Builder::partitioning`].
    pub fn partitioning(self, policy: impl Partitioning) -> Self {
        self.with(|policies| policies.partitioning(policy))
    }

    /// Divides the capacity by bitrate. By default it is divided in the same shares as memory.
    pub fn partitions(self, partitions: impl IntoIterator<Item = Partition>) -> Self {
        self.with(|policies| policies.partitions(partitions))
    }

    /// Keeps at most `count` objects, which bounds the memory that the tier takes: up to 512 bytes
    /// for each, and its key. The default is 2^24.
    pub fn max_entries(self, count: usize) -> Self {
        self.with(|policies| policies.max_entries(count))
    }

    fn with(mut self, change: impl FnOnce(Builder) -> Builder) -> Self {
        self.settings.policies = change(self.settings.policies);
        self
    }

    /// Makes the folder if it is not there, and locks it. A file system that is full or read-only
    /// is no error: it shows as [trouble](super::DiskStats::trouble) until it is put right.
    pub fn open(self) -> Result<Disk, OpenError> {
        use io::ErrorKind::{QuotaExceeded, ReadOnlyFilesystem, StorageFull};
        if self.capacity < LEAST_CAPACITY {
            return Err(OpenError::TooSmall {
                capacity: self.capacity,
                least: LEAST_CAPACITY,
            });
        }
        let path = std::path::absolute(&self.path).map_err(|cause| OpenError::Io {
            folder: self.path.clone(),
            cause,
        })?;
        // The folder is measured next. If it cannot be made, the lock says why.
        let _ = self.drive.make_folder(&path);
        let folder = Folder::new(self.drive, path, self.capacity);
        let (lock, index) = match folder.lock() {
            Ok(lock) => (Some(lock), open_index(&folder)),
            Err(OpenError::Io { cause, .. })
                if matches!(
                    cause.kind(),
                    ReadOnlyFilesystem | StorageFull | QuotaExceeded
                ) =>
            {
                (None, Err(Unreadable::Failed(cause)))
            }
            Err(error) => return Err(error),
        };
        let index = match index {
            Ok(index) => Ok(index),
            Err(Unreadable::Failed(cause)) => Err(cause),
            Err(Unreadable::Newer(version)) => {
                let folder = folder.path;
                return Err(OpenError::Newer { folder, version });
            }
        };
        Ok(Disk {
            folder,
            settings: self.settings,
            lock,
            index,
        })
    }
}

/// Cuts off what a crash has left unfinished at the end of the log.
fn open_index(folder: &Folder) -> Result<Option<Index>, Unreadable> {
    let file = match (folder.drive).open(&folder.index(), Access::Write, Caching::Cached) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        opened => opened.map_err(Unreadable::Failed)?,
    };
    let header = Header::read(&*file)?;
    let mend = || {
        folder.drive.remove(&folder.next_index())?;
        let len = file.len()?;
        if len < header.synced {
            return Err(super::error::damage("the index is cut short"));
        }
        let end = scan(&*file, (header.synced, len), |_| Ok(()))?;
        if end < len {
            file.truncate(end)?;
        }
        // What is read from here on counts as recorded.
        file.sync().map(|()| end)
    };
    let end = mend().map_err(Unreadable::Failed)?;
    Ok(Some((file, header, end)))
}

impl fmt::Debug for DiskBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("DiskBuilder").field("path", &self.path))
            .field("capacity", &self.capacity)
            .finish_non_exhaustive()
    }
}

impl fmt::Debug for Disk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Disk").field("path", &self.folder.path))
            .field("capacity", &self.folder.capacity)
            .finish_non_exhaustive()
    }
}
