//! Spares a busy task the polling of futures that seldom have news.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};
use std::task::{Context, Poll, Wake, Waker};

struct Bell {
    has_rung: AtomicBool,
    task: Waker,
}

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        self.has_rung.store(true, Release);
        self.task.wake_by_ref();
    }
}

/// Polls `future` only when it asks to be. `select!` alone polls every branch for every request,
/// and waiting for the shutdown takes a lock that connections share.
pub(crate) async fn rarely<F: Future>(future: F) -> F::Output {
    let (mut future, mut last) = (pin!(future), None::<Arc<Bell>>);
    poll_fn(|cx| {
        let bell = match &last {
            Some(bell) if bell.task.will_wake(cx.waker()) => bell,
            _ => last.insert(Arc::new(Bell {
                has_rung: AtomicBool::new(true),
                task: cx.waker().clone(),
            })),
        };
        if !(bell.has_rung.load(Acquire) && bell.has_rung.swap(false, AcqRel)) {
            return Poll::Pending;
        }
        let waker = Waker::from(bell.clone());
        future.as_mut().poll(&mut Context::from_waker(&waker))
    })
    .await
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use tokio::sync::oneshot;

    use super::*;

    #[tokio::test]
    async fn a_future_is_polled_at_first_and_when_it_is_woken() {
        let (polls, (sender, mut receiver)) = (Cell::new(0), oneshot::channel());
        let counted = poll_fn(|cx| {
            polls.set(polls.get() + 1);
            pin!(&mut receiver).poll(cx)
        });
        let busy = async {
            for _ in 0..10 {
                tokio::task::yield_now().await;
            }
            sender.send(7).unwrap();
        };
        let both = async { tokio::join!(rarely(counted), busy) };
        assert_eq!(both.await, (Ok(7), ()));
        assert_eq!(polls.get(), 2);
    }
}
