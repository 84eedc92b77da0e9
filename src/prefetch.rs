//! Asks the processor for memory before it is needed.
//!
//! An eviction follows several links through tables far larger than the processor's caches. Asking
//! for the next victim's lines one eviction early is a measured gain, and the reason for `unsafe`.
#![allow(unsafe_code)]

/// Starts to load the cache line where `value` begins, if there is one. It does not wait.
#[inline]
pub(crate) fn prefetch<T>(value: Option<&T>) {
    #[cfg(all(target_arch = "x86_64", target_feature = "sse"))]
    if let Some(value) = value {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: the target has SSE, and a prefetch changes nothing that a program can observe.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(value).cast()) };
    }
    let _ = value;
}
