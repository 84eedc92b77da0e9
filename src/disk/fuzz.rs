//! Shows the readers of the formats arbitrary bytes, also behind checksums that are right.

use std::io;

use parking_lot::Mutex;

use super::drive::File;
use super::index::{Header, scan};
use super::object::{self, Extent, Trailer, VERSION, seal};
use super::persist::{decoded, encoded};
use crate::locate::UrlKey;

struct InMemory(Mutex<Vec<u8>>);

impl File for InMemory {
    fn read_at(&self, offset: u64, len: usize) -> io::Result<(Vec<u8>, usize)> {
        let bytes = self.0.lock();
        let rest = bytes.get(offset as usize..).unwrap_or_default();
        Ok((rest[..len.min(rest.len())].into(), 0))
    }

    fn write_at(&self, _: u64, bytes: &[u8]) -> io::Result<()> {
        self.0.lock().extend(bytes);
        Ok(())
    }

    fn len(&self) -> io::Result<u64> {
        Ok(self.0.lock().len() as u64)
    }

    fn truncate(&self, len: u64) -> io::Result<()> {
        self.0.lock().truncate(len as usize);
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    fn try_lock(&self) -> io::Result<bool> {
        Ok(true)
    }

    fn is_linked(&self) -> bool {
        true
    }
}

/// Panics if a reader does, or if a damaged object gives other bytes than were written.
pub fn read(input: &[u8]) {
    let sealed = |front: &[u8]| {
        let mut out = Vec::new();
        seal(&mut out, |out| out.extend([front, input].concat()));
        out
    };
    let header = encoded(&(*b"millpond", VERSION));
    let extent = Extent::new(7, 0, input.len());
    let trailer = encoded(&(VERSION, extent.number, extent.len));
    for bytes in [input.into(), sealed(&[]), sealed(&header), sealed(&trailer)] {
        let file = InMemory(Mutex::new(bytes));
        let _ = (Header::read(&file), Trailer::read_all(&file, extent));
        let _ = scan(&file, (0, u64::MAX), |_| Ok(()));
    }
    let _ = decoded::<(UrlKey, Vec<Option<String>>, std::time::Duration)>(input);

    let &[low, high, flip, ref body @ ..] = input else {
        return;
    };
    let (file, extent) = (
        InMemory(Mutex::default()),
        Extent::new(7, body.len() as u64, 2),
    );
    object::finish(&file, extent, Trailer::new(vec![1], vec![2]), body).expect("it has room");
    let at = u64::from(u16::from_le_bytes([low, high])) % (extent.len + 80);
    match flip {
        0 => file.0.lock().truncate(at as usize),
        _ => file.0.lock()[at as usize] ^= flip,
    }
    if let Ok((trailer, bytes)) = Trailer::read_all(&file, extent) {
        assert!(bytes == body && trailer.key == [1] && trailer.meta == [2]);
    }
}
