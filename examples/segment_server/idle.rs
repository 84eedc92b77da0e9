//! Notices a connection on which nothing moves: a silent viewer, one who trickles a request, or
//! one who has stopped reading.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

/// Reading counts as movement only in steps of this size.
const READ_STEP_BYTES: usize = 4 << 10;
/// Looking a few times per time-out spares each request the cost of a timer.
const LOOKS: u32 = 8;

#[derive(Default)]
pub(crate) struct Activity {
    has_moved: AtomicBool,
    excuses: AtomicUsize,
}

/// While it exists, the silence is the server's own.
pub(crate) struct Excuse(Arc<Activity>);

impl Activity {
    pub(crate) fn excuse(self: &Arc<Self>) -> Excuse {
        self.excuses.fetch_add(1, Relaxed);
        Excuse(self.clone())
    }

    /// Returns once nothing has moved for `timeout`, or up to an eighth longer.
    pub(crate) async fn lapse(&self, timeout: Duration) {
        let mut still = 0;
        while still < LOOKS {
            tokio::time::sleep(timeout / LOOKS).await;
            let is_busy = self.has_moved.swap(false, Relaxed) || self.excuses.load(Relaxed) > 0;
            still = if is_busy { 0 } else { still + 1 };
        }
    }
}

impl Drop for Excuse {
    fn drop(&mut self) {
        self.0.excuses.fetch_sub(1, Relaxed);
    }
}

/// A stream that reports its movement.
pub(crate) struct Observed {
    stream: TcpStream,
    activity: Arc<Activity>,
    read: usize,
}

impl Observed {
    pub(crate) fn new(stream: TcpStream, activity: Arc<Activity>) -> Self {
        Self {
            stream,
            activity,
            read: 0,
        }
    }
}

impl AsyncRead for Observed {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        let result = Pin::new(&mut self.stream).poll_read(cx, buffer);
        self.read += buffer.filled().len() - before;
        if self.read >= READ_STEP_BYTES {
            self.read = 0;
            self.activity.has_moved.store(true, Relaxed);
        }
        result
    }
}

impl AsyncWrite for Observed {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let result = Pin::new(&mut self.stream).poll_write_vectored(cx, slices);
        if result.is_ready() {
            self.activity.has_moved.store(true, Relaxed);
        }
        result
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
