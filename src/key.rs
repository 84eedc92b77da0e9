//! What a cache can be keyed by.

use std::ffi::{OsStr, OsString};
use std::hash::Hash;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;

use crate::Segment;

/// What a [`Cache`](crate::Cache) can be keyed by.
///
/// Identity is the whole key, by `Eq`. The position is a hint for policies, partitions, plans and
/// [`purge_video`](crate::Cache::purge_video); a key without one is cached by recency and
/// frequency. A stored key must give the same answers for as long as it is stored, and its methods
/// must not call into the cache.
///
/// ```
/// use millpond::{Bytes, Cache, Key, Segment};
///
/// #[derive(Clone, PartialEq, Eq, Hash)]
/// struct Url(String, Option<Segment>);
///
/// impl Key for Url {
///     fn segment(&self) -> Option<Segment> {
///         self.1
///     }
///     fn heap_bytes(&self) -> usize {
///         self.0.capacity()
///     }
/// }
///
/// let cache: Cache<Url> = Cache::builder(1 << 20).build()?;
/// let url = Url("/7/hd/41.m4s".into(), Some(Segment::new(7, 2500, 41)));
/// cache.insert(url, Bytes::from_static(b"moof"))?;
/// assert_eq!(cache.purge_video(7), 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub trait Key: Hash + Eq + Clone + Send + Sync + 'static {
    /// The segment that this key is, or is a part of.
    fn segment(&self) -> Option<Segment> {
        None
    }

    /// Which part of its segment this key is, where one segment is stored under many keys
    /// (packets, byte ranges). A request for part 0 stands for a viewer reaching the segment.
    fn part(&self) -> u32 {
        0
    }

    /// Memory that the key owns, which is charged to the budget with the entry.
    fn heap_bytes(&self) -> usize {
        0
    }
}

impl Key for Segment {
    #[inline]
    fn segment(&self) -> Option<Segment> {
        Some(*self)
    }
}

macro_rules! plain_keys {
    ($($key:ty),*) => {$(impl Key for $key {})*};
}

plain_keys!(
    u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize
);
plain_keys!(bool, char, &'static str, &'static [u8]);

/// A key, or a borrowed form of one, by which [`Cache::entry`](crate::Cache::entry) finds it: `str`
/// for `String`, `Path` for `PathBuf` and so on.
///
/// It must hash as its key does. Otherwise the key is not found.
pub trait AsKey<K>: Hash {
    /// Whether it stands for `key`.
    fn is(&self, key: &K) -> bool;

    /// The key itself, for when a value is to be stored.
    fn to_key(&self) -> K;

    /// The [segment](Key::segment) and the [part](Key::part) of the key. The default is none.
    fn position(&self) -> (Option<Segment>, u32) {
        (None, 0)
    }
}

impl<K: Key> AsKey<K> for K {
    #[inline]
    fn is(&self, key: &K) -> bool {
        key == self
    }

    #[inline]
    fn to_key(&self) -> K {
        self.clone()
    }

    #[inline]
    fn position(&self) -> (Option<Segment>, u32) {
        (self.segment(), self.part())
    }
}

macro_rules! keys_on_the_heap {
    ($($key:ty, $borrowed:ty, $size:expr;)*) => {$(
        impl Key for $key {
            fn heap_bytes(&self) -> usize {
                $size(self)
            }
        }

        impl AsKey<$key> for $borrowed {
            #[inline]
            fn is(&self, key: &$key) -> bool {
                **key == *self
            }

            fn to_key(&self) -> $key {
                self.to_owned().into()
            }
        }
    )*};
}

keys_on_the_heap! {
    String, str, String::capacity;
    Box<str>, str, str::len;
    Arc<str>, str, str::len;
    Vec<u8>, [u8], Vec::capacity;
    Box<[u8]>, [u8], <[u8]>::len;
    Arc<[u8]>, [u8], <[u8]>::len;
    Bytes, [u8], Bytes::len;
    OsString, OsStr, OsString::capacity;
    PathBuf, Path, PathBuf::capacity;
    Box<Path>, Path, path_len;
    Arc<Path>, Path, path_len;
}

fn path_len(path: &Path) -> usize {
    path.as_os_str().len()
}

/// It has the position of the first of its members that has one.
impl<K: Key, const N: usize> Key for [K; N] {
    fn segment(&self) -> Option<Segment> {
        self.iter().find_map(K::segment)
    }

    fn part(&self) -> u32 {
        let placed = self.iter().find(|key| key.segment().is_some());
        placed.map_or(0, K::part)
    }

    fn heap_bytes(&self) -> usize {
        self.iter().map(K::heap_bytes).sum()
    }
}

impl<K: Key> Key for Option<K> {
    fn segment(&self) -> Option<Segment> {
        self.as_ref()?.segment()
    }

    fn part(&self) -> u32 {
        self.as_ref().map_or(0, K::part)
    }

    fn heap_bytes(&self) -> usize {
        self.as_ref().map_or(0, K::heap_bytes)
    }
}

macro_rules! tuple_keys {
    ($($($member:ident $at:tt),*;)*) => {$(
        /// It has the position of the first of its members that has one.
        impl<$($member: Key),*> Key for ($($member,)*) {
            fn segment(&self) -> Option<Segment> {
                None$(.or_else(|| self.$at.segment()))*
            }

            fn part(&self) -> u32 {
                None$(.or_else(|| self.$at.segment().map(|_| self.$at.part())))*.unwrap_or(0)
            }

            fn heap_bytes(&self) -> usize {
                [$(self.$at.heap_bytes()),*].iter().sum()
            }
        }
    )*};
}

tuple_keys! {
    A 0;
    A 0, B 1;
    A 0, B 1, C 2;
    A 0, B 1, C 2, D 3;
    A 0, B 1, C 2, D 3, E 4;
    A 0, B 1, C 2, D 3, E 4, F 5;
}
