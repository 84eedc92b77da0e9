//! The primitives that the store synchronises with: the real ones, or loom's models of them.

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

pub(super) use imp::*;

#[cfg(not(millpond_loom))]
mod imp {
    pub(in crate::store) use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize};
    pub(in crate::store) use std::thread::{Thread, current, park};
    pub(in crate::store) use std::thread_local;

    pub(in crate::store) use parking_lot::{Mutex, MutexGuard};

    pub(in crate::store) struct UnsafeCell<T>(std::cell::UnsafeCell<T>);

    impl<T> UnsafeCell<T> {
        pub(in crate::store) fn new(value: T) -> Self {
            Self(value.into())
        }

        #[inline]
        pub(in crate::store) fn with<R>(&self, f: impl FnOnce(*const T) -> R) -> R {
            f(self.0.get())
        }

        #[inline]
        pub(in crate::store) fn with_mut<R>(&self, f: impl FnOnce(*mut T) -> R) -> R {
            f(self.0.get())
        }
    }

    /// Hands the mutex to a thread that waits for it, if one does.
    pub(in crate::store) fn unlock_fairly<T>(guard: MutexGuard<'_, T>) {
        MutexGuard::unlock_fair(guard);
    }

    /// Stands between a `SeqCst` store and a `SeqCst` load. They need no fence, but loom orders
    /// them only with one.
    #[inline]
    pub(in crate::store) fn store_then_load() {}

    /// Waits for another thread to leave a short critical section.
    #[cold]
    pub(in crate::store) fn spin_until(mut done: impl FnMut() -> bool) {
        let backoff = crossbeam_utils::Backoff::new();
        while !done() {
            if backoff.is_completed() {
                // The other thread is off its core, and may have a lower priority than this one.
                std::thread::sleep(std::time::Duration::from_micros(20));
            } else {
                backoff.snooze();
            }
        }
    }

    pub(in crate::store) fn cores() -> usize {
        static CORES: std::sync::OnceLock<usize> = std::sync::OnceLock::new();
        *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
    }
}

#[cfg(millpond_loom)]
mod imp {
    pub(in crate::store) use loom::cell::UnsafeCell;
    pub(in crate::store) use loom::sync::MutexGuard;
    pub(in crate::store) use loom::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize};
    pub(in crate::store) use loom::thread::{Thread, current, park};

    macro_rules! modelled_thread_local {
        (static $name:ident: $type:ty = const $value:block;) => {
            loom::thread_local!(static $name: $type = $value);
        };
    }
    pub(in crate::store) use modelled_thread_local as thread_local;

    pub(in crate::store) struct Mutex<T>(loom::sync::Mutex<T>);

    impl<T> Mutex<T> {
        pub(in crate::store) fn new(value: T) -> Self {
            Self(loom::sync::Mutex::new(value))
        }

        pub(in crate::store) fn lock(&self) -> MutexGuard<'_, T> {
            self.0.lock().unwrap()
        }

        pub(in crate::store) fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
            self.0.try_lock().ok()
        }
    }

    pub(in crate::store) use std::mem::drop as unlock_fairly;

    pub(in crate::store) fn store_then_load() {
        loom::sync::atomic::fence(std::sync::atomic::Ordering::SeqCst);
    }

    pub(in crate::store) fn spin_until(mut done: impl FnMut() -> bool) {
        while !done() {
            loom::thread::yield_now();
        }
    }

    pub(in crate::store) fn cores() -> usize {
        1
    }
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

/// Runs `future` on this thread, so that threads and tasks wait through the same code.
#[inline]
pub(crate) fn block_on<F: Future>(future: F) -> F::Output {
    let mut future = pin!(future);
    if let Poll::Ready(output) = future
        .as_mut()
        .poll(&mut Context::from_waker(Waker::noop()))
    {
        return output;
    }
    let waker = Waker::from(Arc::new(Unpark(current())));
    loop {
        match future.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(output) => return output,
            Poll::Pending => park(),
        }
    }
}
