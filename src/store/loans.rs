//! Lets a reader use a value's bytes without counting a reference, and without holding up anyone.
//!
//! The reader notes the bytes in its lane while it is in the shard, and then leaves the shard. If
//! the writer takes out a value that is on loan, it keeps a reference until the loan has ended
//! ("Hazard Pointers" by Michael). A reference count is a line of memory to wait for, and one that
//! all cores fight over; to be rid of it is why this module is `unsafe`.
#![allow(unsafe_code)]

use std::sync::atomic::Ordering::{Acquire, Release};

use bytes::Bytes;

use super::sync::AtomicUsize;

/// The bytes that one reader has borrowed. A length of 0 stands for none.
#[derive(Default)]
pub(super) struct Loan {
    start: AtomicUsize,
    len: AtomicUsize,
}

/// A value that stays readable until this is dropped.
pub(super) enum Borrowed<'a> {
    Lent(Lent<'a>),
    /// The lane's loan was taken.
    Counted(Bytes),
}

pub(super) struct Lent<'a> {
    loan: &'a Loan,
    bytes: *const [u8],
}

impl Loan {
    /// # Safety
    ///
    /// The caller holds this loan's lane, and `bytes` is a value in the shard that the lane names.
    /// The writer puts each value that leaves a shard to [`Kept::keep_if_lent`], and lives for as
    /// long as the loan.
    #[inline]
    pub(super) unsafe fn borrow(&self, bytes: &Bytes) -> Borrowed<'_> {
        if bytes.is_empty() || self.len.load(Acquire) != 0 {
            return Borrowed::Counted(bytes.clone());
        }
        // A writer that sees either store also sees the end of the last loan.
        self.start.store(bytes.as_ptr().addr(), Release);
        self.len.store(bytes.len(), Release);
        Borrowed::Lent(Lent {
            loan: self,
            bytes: &raw const **bytes,
        })
    }

    #[inline]
    fn is_of(&self, bytes: &Bytes) -> bool {
        self.len.load(Acquire) == bytes.len()
            && self.start.load(Acquire) == bytes.as_ptr().addr()
            && !bytes.is_empty()
    }
}

impl Borrowed<'_> {
    #[inline]
    pub(super) fn bytes(&self) -> &[u8] {
        match self {
            // SAFETY: the value is still in its shard, or the writer took it out after the lane had
            // left the shard. It then saw this loan, and keeps a `Bytes` of this very memory.
            Self::Lent(lent) => unsafe { &*lent.bytes },
            Self::Counted(bytes) => bytes,
        }
    }
}

impl Drop for Lent<'_> {
    #[inline]
    fn drop(&mut self) {
        self.loan.len.store(0, Release);
    }
}

/// The values that left the index while they were on loan.
#[derive(Default)]
pub(super) struct Kept(Vec<Bytes>);

impl Kept {
    #[inline]
    pub(super) fn keep_if_lent<'a>(
        &mut self,
        bytes: &Bytes,
        mut loans: impl Iterator<Item = &'a Loan>,
    ) {
        let same = |kept: &Bytes| std::ptr::eq::<[u8]>(&**kept, &**bytes);
        if loans.any(|loan| loan.is_of(bytes)) && !self.0.iter().any(same) {
            self.0.push(bytes.clone());
        }
    }

    /// Gives up one value whose loans have ended.
    #[inline]
    pub(super) fn take_returned<'a>(
        &mut self,
        loans: impl Iterator<Item = &'a Loan> + Clone,
    ) -> Option<Bytes> {
        let returned = |kept: &Bytes| !loans.clone().any(|loan| loan.is_of(kept));
        Some(self.0.swap_remove(self.0.iter().position(returned)?))
    }
}
