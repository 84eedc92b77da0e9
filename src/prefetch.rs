//! Asks the processor for memory before it is needed.
//!
//! An eviction follows several links through tables far larger than the processor's caches. Asking
//! for the next victim's lines one eviction early is a measured gain, and the reason for `unsafe`.
#![allow(unsafe_code)]

/// Starts to load the cache line where `value` begins, if there is one. It does not wait.
#[inline]
pub(crate) fn prefetch<T>(value: Option<&T>) {
    if let Some(value) = value {
        line(std::ptr::from_ref(value).cast());
    }
}

/// As [`prefetch`], for every line of `value`.
#[inline]
pub(crate) fn prefetch_all<T>(value: Option<&T>) {
    if let Some(value) = value {
        let offsets = (0..size_of::<T>()).step_by(64).chain([size_of::<T>() - 1]);
        offsets
            .for_each(|offset| line(std::ptr::from_ref(value).cast::<i8>().wrapping_add(offset)));
    }
}

#[inline]
fn line(address: *const i8) {
    #[cfg(all(target_arch = "x86_64", target_feature = "sse"))]
    {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: the target has SSE, and a prefetch changes nothing that a program can observe.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(address) };
    }
    let _ = address;
}
