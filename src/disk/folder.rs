//! The folder's names, its lock, and the room that its files take.

use std::ffi::OsStr;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use super::drive::{Access, BLOCK, Caching, Drive, File};
use super::error::OpenError;
use super::object::Extent;

/// Objects are spread over one subfolder for so many bytes of the capacity, up to 256.
const BYTES_PER_SUBFOLDER: u64 = 256 << 20;
const SUBFOLDER_SHIFT: u32 = 56;
/// A file system that says more gives out smaller units than that.
const LARGEST_UNIT: u64 = 64 << 10;

pub(super) struct Folder {
    pub(super) drive: Arc<dyn Drive>,
    pub(super) path: PathBuf,
    pub(super) capacity: u64,
    /// What room is given out in.
    pub(super) unit: u64,
    /// Starts anywhere, so that no run needs to know which numbers another used.
    next: AtomicU64,
    /// The room of the objects' files: those to be written and to be removed as well.
    files: AtomicU64,
    subfolders: [AtomicU64; 256],
    all_subfolders: AtomicU64,
}

impl Folder {
    pub(super) fn new(drive: Arc<dyn Drive>, path: PathBuf, capacity: u64) -> Self {
        let unit = drive.measure(&path).map_or(BLOCK, |(_, unit)| unit);
        Self {
            unit: unit.clamp(BLOCK, LARGEST_UNIT),
            next: RandomState::new().hash_one(0).into(),
            files: AtomicU64::default(),
            subfolders: std::array::from_fn(|_| AtomicU64::default()),
            all_subfolders: AtomicU64::default(),
            drive,
            path,
            capacity,
        }
    }

    pub(super) fn index(&self) -> PathBuf {
        self.path.join("millpond.index")
    }

    pub(super) fn next_index(&self) -> PathBuf {
        self.path.join("millpond.index.new")
    }

    fn subfolder(&self, at: u8) -> PathBuf {
        self.path.join(format!("millpond-{at:02x}"))
    }

    fn object(&self, number: u64) -> PathBuf {
        (self.subfolder(subfolder_of(number))).join(format!("{number:016x}.obj"))
    }

    pub(super) fn failed(&self, cause: io::Error) -> OpenError {
        let folder = self.path.clone();
        OpenError::Io { folder, cause }
    }

    /// Makes the folder if need be, and keeps other caches out of it until the result is dropped.
    pub(super) fn lock(&self) -> Result<Box<dyn File>, OpenError> {
        let path = self.path.join("millpond.lock");
        let open = || {
            self.drive.make_folder(&self.path)?;
            let file = self.drive.open(&path, Access::Create, Caching::Cached)?;
            Ok((file.try_lock()?, file))
        };
        let (is_ours, file) = open().map_err(|cause| self.failed(cause))?;
        if !is_ours {
            let said =
                |(text, at): (Vec<u8>, _)| str::from_utf8(&text[at..]).ok()?.trim().parse().ok();
            return Err(OpenError::InUse {
                folder: self.path.clone(),
                process: file.read_at(0, 16).ok().and_then(said),
            });
        }
        // It only helps a message, so a full disk may do without.
        let _ = file.write_at(0, format!("{:<15}\n", std::process::id()).as_bytes());
        Ok(file)
    }

    pub(super) fn new_number(&self) -> u64 {
        let count = self.next.fetch_add(1, Relaxed) % (1 << SUBFOLDER_SHIFT);
        let subfolders = (self.capacity / BYTES_PER_SUBFOLDER).clamp(1, 256);
        (count % subfolders) << SUBFOLDER_SHIFT | count
    }

    /// The most room that a file takes. One in many pieces needs blocks that say where they are.
    pub(super) fn room_of(&self, extent: Extent) -> u64 {
        let units = extent.file_len.div_ceil(self.unit);
        (units + if units > 4 { 1 + units / 8192 } else { 0 }) * self.unit
    }

    /// The room that files take, and that of the folders themselves.
    pub(super) fn used(&self) -> (u64, u64) {
        let folders = self.all_subfolders.load(SeqCst) + 2 * self.unit;
        (self.files.load(SeqCst), folders)
    }

    /// Counts `bytes` more of files, if that leaves `spare` bytes.
    pub(super) fn take(&self, bytes: u64, spare: u64) -> bool {
        let most = self.capacity.saturating_sub(spare);
        let more = |files: u64| files.checked_add(bytes).filter(|&files| files <= most);
        self.files.fetch_update(SeqCst, SeqCst, more).is_ok()
    }

    /// Counts a file that is there already.
    pub(super) fn count(&self, bytes: u64) {
        self.files.fetch_add(bytes, SeqCst);
    }

    pub(super) fn open(&self, extent: Extent, access: Access) -> io::Result<Box<dyn File>> {
        let (path, at) = (self.object(extent.number), subfolder_of(extent.number));
        match access {
            Access::Read => self.drive.open(&path, access, extent.caching()),
            Access::Write => self.drive.open(&path, access, Caching::Cached),
            Access::Create => {
                let create = || self.drive.open(&path, access, extent.caching());
                let file = create().or_else(|error| match error.kind() {
                    io::ErrorKind::NotFound => {
                        self.drive.make_folder(&self.subfolder(at))?;
                        create()
                    }
                    _ => Err(error),
                });
                self.measure(at);
                file
            }
        }
    }

    /// Removes a file, if it is there, for which `room` was taken.
    pub(super) fn remove(&self, number: u64, room: u64) -> io::Result<()> {
        self.drive.remove(&self.object(number))?;
        self.files.fetch_sub(room, SeqCst);
        Ok(())
    }

    /// Shows `each` the number of every object's file. Other files are not ours.
    pub(super) fn list(&self, mut each: impl FnMut(u64)) -> io::Result<()> {
        for at in 0..=u8::MAX {
            let mut each = |name: std::ffi::OsString| {
                if let Some(number) = number_of(&name).filter(|&it| subfolder_of(it) == at) {
                    each(number);
                }
            };
            match self.drive.list(&self.subfolder(at), &mut each) {
                Err(error) if is_absent(&error) => {}
                listed => listed?,
            }
        }
        Ok(())
    }

    /// Removes the subfolders that are empty, which may have grown large, and measures the others.
    pub(super) fn tidy(&self) {
        for at in 0..=u8::MAX {
            let _ = self.drive.remove_empty_folder(&self.subfolder(at));
            self.measure(at);
        }
    }

    fn measure(&self, at: u8) {
        let (bytes, _) = self.drive.measure(&self.subfolder(at)).unwrap_or_default();
        let before = self.subfolders[usize::from(at)].swap(bytes, SeqCst);
        (self.all_subfolders).fetch_add(bytes.wrapping_sub(before), SeqCst);
    }
}

fn is_absent(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        io::ErrorKind::NotFound | io::ErrorKind::NotADirectory
    )
}

fn subfolder_of(number: u64) -> u8 {
    (number >> SUBFOLDER_SHIFT) as u8
}

fn number_of(name: &OsStr) -> Option<u64> {
    let digits = Path::new(name).to_str()?.strip_suffix(".obj")?;
    let is_digit = |byte: u8| matches!(byte, b'0'..=b'9' | b'a'..=b'f');
    (digits.len() == 16 && digits.bytes().all(is_digit))
        .then(|| u64::from_str_radix(digits, 16).ok())?
}
