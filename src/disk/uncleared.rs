//! Reads into memory that is not cleared first.
//!
//! To clear it took a tenth of the CPU of a hit of 1 MB, in `benches/disk_load.sh`.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;

/// Appends to `buffer` up to `len` bytes from `offset`, as far as it has spare capacity, and says
/// how many. The buffer does not move.
pub(super) fn append(
    file: &File,
    buffer: &mut Vec<u8>,
    len: usize,
    offset: u64,
) -> io::Result<usize> {
    let offset = offset.try_into().or(Err(io::ErrorKind::InvalidInput))?;
    let spare = buffer.spare_capacity_mut();
    let len = len.min(spare.len());
    // SAFETY: the descriptor is open while `file` is borrowed, and `spare` has room for `len` bytes.
    let got = unsafe { libc::pread(file.as_raw_fd(), spare.as_mut_ptr().cast(), len, offset) };
    let got = usize::try_from(got).map_err(|_| io::Error::last_os_error())?;
    // SAFETY: `pread` has written the first `got` spare bytes, which are at most `len`.
    unsafe { buffer.set_len(buffer.len() + got) };
    Ok(got)
}
