//! The bound on stored bytes that viewers keep alive.
//!
//! A server holds the `Bytes` of a response until the viewer has read them, and nothing can take
//! them back. So they are lent only within an allowance; past it, viewers get small copies.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use bytes::Bytes;

/// The size of a copy, and of the largest response that is handed out without a loan.
pub(super) const PIECE_BYTES: usize = 32 << 10;

/// The bytes that may still be lent.
#[derive(Debug)]
pub(in crate::http) struct Allowance(AtomicU64);

/// A part of the allowance, given back when dropped.
#[derive(Debug)]
pub(in crate::http) struct Loan {
    allowance: Arc<Allowance>,
    bytes: u64,
}

impl Allowance {
    pub(in crate::http) fn new(bytes: u64) -> Self {
        Self(AtomicU64::new(bytes))
    }

    pub(in crate::http) fn lend(self: &Arc<Self>, bytes: u64) -> Option<Arc<Loan>> {
        let taken = (self.0).fetch_update(Relaxed, Relaxed, |left| left.checked_sub(bytes));
        taken.is_ok().then(|| {
            Arc::new(Loan {
                allowance: self.clone(),
                bytes,
            })
        })
    }
}

impl Loan {
    /// Makes the loan last as long as `bytes` or any slice of them.
    pub(super) fn cover(self: Arc<Self>, bytes: Bytes) -> Bytes {
        Bytes::from_owner(Lent { bytes, _loan: self })
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        self.allowance.0.fetch_add(self.bytes, Relaxed);
    }
}

struct Lent {
    bytes: Bytes,
    _loan: Arc<Loan>,
}

impl AsRef<[u8]> for Lent {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// Copies the next piece off the front of `bytes`.
pub(super) fn copy_piece(bytes: &mut Bytes) -> Bytes {
    Bytes::copy_from_slice(&bytes.split_to(bytes.len().min(PIECE_BYTES)))
}
