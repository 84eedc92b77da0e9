//! All that the tier asks of a file system, behind traits so that tests can make it fail.

use std::cell::RefCell;
use std::ffi::OsString;
use std::fs::{self, OpenOptions, TryLockError};
use std::io;
use std::path::Path;

/// What offsets, lengths and buffers are multiples of when they bypass the page cache.
pub(super) const BLOCK: u64 = 4096;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    Read,
    /// The file must be there.
    Write,
    /// The file is made if it is not there.
    Create,
}

/// Whether a file goes through the page cache, which would be a second memory tier that nobody is
/// charged for. If not, its writes must be of whole blocks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Caching {
    Cached,
    Direct,
}

pub(super) trait Drive: Send + Sync {
    fn open(&self, path: &Path, access: Access, caching: Caching) -> io::Result<Box<dyn File>>;
    fn make_folder(&self, path: &Path) -> io::Result<()>;
    fn list(&self, path: &Path, each: &mut dyn FnMut(OsString)) -> io::Result<()>;
    /// The bytes that a folder itself takes, and the unit in which room is given out there.
    fn measure(&self, path: &Path) -> io::Result<(u64, u64)>;
    fn remove(&self, path: &Path) -> io::Result<()>;
    fn remove_empty_folder(&self, path: &Path) -> io::Result<()>;
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;
    /// Makes the names in a folder outlast a loss of power.
    fn sync_folder(&self, path: &Path) -> io::Result<()>;
}

pub(super) trait File: Send + Sync {
    /// The `len` bytes at `offset`, or fewer at the end: a buffer, and where in it they start.
    fn read_at(&self, offset: u64, len: usize) -> io::Result<(Vec<u8>, usize)>;
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    fn len(&self) -> io::Result<u64>;
    fn truncate(&self, len: u64) -> io::Result<()>;
    fn sync(&self) -> io::Result<()>;
    /// Keeps other processes from doing the same until it is closed; false if one has.
    fn try_lock(&self) -> io::Result<bool>;
    /// Whether it still has a name.
    fn is_linked(&self) -> bool;
}

pub(super) struct System;

struct SystemFile(fs::File, Caching);

impl Drive for System {
    fn open(&self, path: &Path, access: Access, caching: Caching) -> io::Result<Box<dyn File>> {
        let mut options = OpenOptions::new();
        (options.read(true).write(access != Access::Read)).create(access == Access::Create);
        // Responses to viewers who gave credentials may be among the files.
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        #[cfg(target_os = "linux")]
        if caching == Caching::Direct {
            use std::os::unix::fs::OpenOptionsExt;
            match options.clone().custom_flags(libc::O_DIRECT).open(path) {
                // The file system cannot do it.
                Err(error) if error.kind() == io::ErrorKind::InvalidInput => {}
                opened => return Ok(Box::new(SystemFile(opened?, caching))),
            }
        }
        #[cfg(not(target_os = "linux"))]
        let _ = caching;
        Ok(Box::new(SystemFile(options.open(path)?, Caching::Cached)))
    }

    fn make_folder(&self, path: &Path) -> io::Result<()> {
        fs::create_dir_all(path)
    }

    fn list(&self, path: &Path, each: &mut dyn FnMut(OsString)) -> io::Result<()> {
        fs::read_dir(path)?.try_for_each(|entry| entry.map(|entry| each(entry.file_name())))
    }

    fn measure(&self, path: &Path) -> io::Result<(u64, u64)> {
        fs::metadata(path).map(|it| platform::room(&it))
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        match fs::remove_file(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            removed => removed,
        }
    }

    fn remove_empty_folder(&self, path: &Path) -> io::Result<()> {
        fs::remove_dir(path)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)
    }

    fn sync_folder(&self, path: &Path) -> io::Result<()> {
        if cfg!(unix) {
            fs::File::open(path)?.sync_all()?;
        }
        Ok(())
    }
}

/// How far into `buffer` the first whole block of memory starts.
fn to_block(buffer: &[u8]) -> usize {
    buffer.as_ptr().align_offset(BLOCK as usize)
}

impl File for SystemFile {
    fn read_at(&self, offset: u64, len: usize) -> io::Result<(Vec<u8>, usize)> {
        let unit = match self.1 {
            Caching::Cached => 1,
            Caching::Direct => BLOCK as usize,
        };
        let before = (offset % unit as u64) as usize;
        let wanted = (before + len).next_multiple_of(unit);
        let mut buffer = Vec::with_capacity(wanted + unit - 1);
        let (start, mut got) = (to_block(&buffer) % unit, 0);
        buffer.resize(start, 0);
        while got < wanted && got % unit == 0 {
            let at = offset - before as u64 + got as u64;
            match platform::append(&self.0, &mut buffer, wanted - got, at) {
                Ok(0) => break,
                Ok(more) => got += more,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        buffer.resize(start + got.clamp(before, before + len), 0);
        Ok((buffer, start + before))
    }

    fn write_at(&self, mut offset: u64, bytes: &[u8]) -> io::Result<()> {
        const PIECE: usize = 1 << 20;
        thread_local!(static BUFFER: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) });
        if self.1 == Caching::Cached {
            return platform::write_all_at(&self.0, bytes, offset);
        }
        BUFFER.with_borrow_mut(|buffer| {
            buffer.resize(PIECE + BLOCK as usize, 0);
            let start = to_block(buffer);
            for piece in bytes.chunks(PIECE) {
                let aligned = &mut buffer[start..start + piece.len()];
                aligned.copy_from_slice(piece);
                platform::write_all_at(&self.0, aligned, offset)?;
                offset += piece.len() as u64;
            }
            Ok(())
        })
    }

    fn len(&self) -> io::Result<u64> {
        Ok(self.0.metadata()?.len())
    }

    fn truncate(&self, len: u64) -> io::Result<()> {
        self.0.set_len(len)
    }

    fn sync(&self) -> io::Result<()> {
        self.0.sync_data()
    }

    fn try_lock(&self) -> io::Result<bool> {
        match self.0.try_lock() {
            Ok(()) => Ok(true),
            Err(TryLockError::WouldBlock) => Ok(false),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }

    fn is_linked(&self) -> bool {
        self.0.metadata().is_ok_and(|it| platform::is_linked(&it))
    }
}

#[cfg(unix)]
mod platform {
    use std::fs::{File, Metadata};
    use std::io;
    use std::os::unix::fs::{FileExt, MetadataExt};

    pub(super) use crate::disk::uncleared::append;

    pub(super) fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
        file.write_all_at(bytes, offset)
    }

    pub(super) fn room(metadata: &Metadata) -> (u64, u64) {
        (metadata.blocks() * 512, metadata.blksize())
    }

    pub(super) fn is_linked(metadata: &Metadata) -> bool {
        metadata.nlink() > 0
    }
}

#[cfg(windows)]
mod platform {
    use std::fs::{File, Metadata};
    use std::io;
    use std::os::windows::fs::FileExt;

    pub(super) fn append(
        file: &File,
        buffer: &mut Vec<u8>,
        len: usize,
        offset: u64,
    ) -> io::Result<usize> {
        let start = buffer.len();
        buffer.resize(start + len, 0);
        let got = file.seek_read(&mut buffer[start..], offset);
        buffer.truncate(start + got.as_ref().map_or(0, |&got| got));
        got
    }

    pub(super) fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
        match file.seek_write(bytes, offset)? {
            written if written == bytes.len() => Ok(()),
            _ => Err(io::ErrorKind::WriteZero.into()),
        }
    }

    pub(super) fn room(metadata: &Metadata) -> (u64, u64) {
        (metadata.len(), super::BLOCK)
    }

    pub(super) fn is_linked(_: &Metadata) -> bool {
        true
    }
}
