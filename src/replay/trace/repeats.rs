//! Tells apart what a log shows as one URL: unlogged ranges, and the versions of a playlist.
//!
//! Both guesses rest on one habit: a player does not ask again for bytes that it has.

use foldhash::fast::RandomState;
use hashbrown::HashMap;

use crate::replay::access::digest;

/// At so many entries all is forgotten, which costs a few hits.
const MAX_ENTRIES: usize = 900_000;

#[derive(Default)]
pub(super) struct Repeats {
    /// A count or a version, by the hash of what it belongs to.
    latest: HashMap<u64, u64, RandomState>,
}

impl Repeats {
    fn entry(&mut self, owner: impl std::hash::Hash) -> &mut u64 {
        if self.latest.len() >= MAX_ENTRIES {
            self.latest.clear();
        }
        self.latest.entry(digest(owner)).or_default()
    }

    /// The id of a range of `url`: each client's nth of this length is taken for the same.
    pub(super) fn range(&mut self, url: u64, bytes: u64, client: u64) -> u64 {
        let count = self.entry(("ranges", url, bytes, client));
        *count += 1;
        digest((url, bytes, *count))
    }

    /// The id of a playlist, which is new when its size changes or a client asks for it again.
    ///
    /// `serial` is above 0, and differs from call to call.
    pub(super) fn playlist(&mut self, url: u64, bytes: u64, client: u64, serial: u64) -> u64 {
        let resized = std::mem::replace(self.entry(("size", url)), bytes) != bytes;
        let mut version = *self.entry(("version", url));
        if resized || version == *self.entry(("seen", url, client)) {
            version = serial;
            *self.entry(("version", url)) = version;
        }
        *self.entry(("seen", url, client)) = version;
        digest((url, version))
    }
}
