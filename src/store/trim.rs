//! Frees the memory that a value keeps alive beyond its own bytes.

use bytes::Bytes;

/// A buffer may be larger than its value by this part of it, and by so many bytes.
const SPARE_PART: usize = 64;
const SPARE_BYTES: usize = 8;

/// `bytes` in a buffer of about their size. It gives them back as an error while others share the
/// buffer or it is not on the heap, since its size cannot be seen then.
#[inline]
pub(super) fn trimmed(bytes: Bytes) -> Result<Bytes, Bytes> {
    if bytes.is_empty() {
        Ok(Bytes::new())
    } else if bytes.is_unique() {
        Ok(trim_unique(bytes))
    } else {
        Err(bytes)
    }
}

fn trim_unique(bytes: Bytes) -> Bytes {
    // Only a `Vec` also shows the room before a slice. It takes the buffer over, and moves the
    // bytes only if there is such room.
    let buffer = Vec::from(bytes);
    if buffer.capacity() - buffer.len() <= buffer.len() / SPARE_PART + SPARE_BYTES {
        buffer.into()
    } else {
        Bytes::copy_from_slice(&buffer)
    }
}

/// A value on its way into the cache.
#[derive(Clone)]
pub(super) struct Value {
    pub(super) bytes: Bytes,
    /// Whether its buffer is known to be about its size.
    pub(super) is_trim: bool,
}

impl Value {
    /// It may copy, so no lock should be held.
    #[inline]
    pub(super) fn new(bytes: Bytes) -> Self {
        let trimmed = trimmed(bytes);
        Self {
            is_trim: trimmed.is_ok(),
            bytes: trimmed.unwrap_or_else(|bytes| bytes),
        }
    }
}
