//! A file or a pipe that can be read from its start more than once.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use tempfile::SpooledTempFile;

use crate::files;

/// So much of a pipe is kept in memory, which is enough to tell its format.
const IN_MEMORY_BYTES: usize = 1 << 20;

pub(super) struct Input {
    pub(super) path: PathBuf,
    pipe: Option<Mutex<Pipe>>,
}

/// Saves what is read, and no more: a pipe may have no end.
struct Pipe {
    source: Box<dyn Read + Send>,
    copy: SpooledTempFile,
    saved: u64,
    saving: bool,
}

impl Input {
    pub(super) fn new(path: PathBuf) -> io::Result<Self> {
        let mut pipe = None;
        if files::is_standard(&path) || !path.metadata()?.is_file() {
            pipe = Some(Mutex::new(Pipe {
                source: files::open(&path)?,
                copy: SpooledTempFile::new(IN_MEMORY_BYTES),
                saved: 0,
                saving: true,
            }));
        }
        Ok(Self { path, pipe })
    }

    /// The size in bytes, if it is a file.
    pub(super) fn size(&self) -> Option<u64> {
        let file = self.pipe.is_none().then_some(&self.path)?;
        Some(file.metadata().ok()?.len())
    }

    pub(super) fn open(&self) -> io::Result<Box<dyn Read + Send + '_>> {
        Ok(match &self.pipe {
            Some(pipe) => Box::new(Cursor { pipe, at: 0 }),
            None => Box::new(File::open(&self.path)?),
        })
    }

    /// Promises that it will be opened only once more.
    pub(super) fn stop_saving(&self) {
        if let Some(pipe) = &self.pipe {
            lock(pipe).saving = false;
        }
    }
}

fn lock(pipe: &Mutex<Pipe>) -> MutexGuard<'_, Pipe> {
    pipe.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Reads what was saved of a pipe, and then the pipe.
struct Cursor<'a> {
    pipe: &'a Mutex<Pipe>,
    at: u64,
}

impl Read for Cursor<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let pipe = &mut *lock(self.pipe);
        let count = if self.at < pipe.saved {
            pipe.copy.seek(SeekFrom::Start(self.at))?;
            pipe.copy.read(buffer)?
        } else {
            let count = pipe.source.read(buffer)?;
            if pipe.saving {
                pipe.copy.seek(SeekFrom::End(0))?;
                pipe.copy.write_all(&buffer[..count]).map_err(|error| {
                    io::Error::other(format!("cannot be saved to a temporary file: {error}"))
                })?;
                pipe.saved += count as u64;
            }
            count
        };
        self.at += count as u64;
        Ok(count)
    }
}
