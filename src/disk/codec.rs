//! What a tier must know of its keys and metadata.

use std::any::Any;

use super::persist::{Persist, decoded};

pub(crate) trait Codec<K, M>: Send + Sync {
    fn encode(&self, meta: &M, out: &mut Vec<u8>);

    fn decode(&self, key: &K, bytes: &[u8]) -> Option<M>;

    /// The key whose removal also stands for that of `key`, while the tier cannot list what it has.
    fn parent(&self, key: &K) -> Option<K> {
        let _ = key;
        None
    }

    /// Something to keep for as long as `key` is on disk.
    fn companion(&self, key: &K) -> Option<Box<dyn Any + Send + Sync>> {
        let _ = key;
        None
    }
}

/// For metadata that has a byte form of its own.
pub(super) struct Plain;

impl<K, M: Persist> Codec<K, M> for Plain {
    fn encode(&self, meta: &M, out: &mut Vec<u8>) {
        meta.encode(out);
    }

    fn decode(&self, _: &K, bytes: &[u8]) -> Option<M> {
        decoded(bytes)
    }
}
