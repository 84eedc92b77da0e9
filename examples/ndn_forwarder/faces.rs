//! Faces: the TCP and Unix streams that packets come and go by.

use std::io::{self, IoSlice};
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::BytesMut;
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc::{self, Receiver, Sender};

use crate::codec::{MOST_PACKET_BYTES, Outgoing, Packet, take_frame};
use crate::forwarder::Forwarder;
use crate::names::Name;
use crate::routes::Route;
use crate::store::Store;
use crate::tlv::{Malformed, Parsed};

const QUEUE_PACKETS: usize = 1024;
/// The packets that a face handles before others get a turn, and that it writes at once.
const BATCH: usize = 64;
const READ_BYTES: usize = 32 << 10;
/// The pause between sweeps, and before another try to connect or accept.
const PAUSE: Duration = Duration::from_millis(500);
const STATIC_ORIGIN: u64 = 255;

pub(crate) type FaceId = u64;

pub(crate) struct Face {
    pub(crate) queue: Sender<Outgoing>,
    /// Whether the other end is on this machine.
    pub(crate) local: bool,
}

/// A running forwarder. Clones share it.
#[derive(Clone)]
pub(crate) struct Node(pub(crate) Arc<Mutex<Forwarder>>);

impl Node {
    pub(crate) fn start(store: Store) -> Self {
        let node = Self(Arc::new(Mutex::new(Forwarder::new(store))));
        let swept = Arc::downgrade(&node.0);
        tokio::spawn(async move {
            while swept
                .upgrade()
                .map(|node| node.lock().sweep(Instant::now()))
                .is_some()
            {
                tokio::time::sleep(PAUSE).await;
            }
        });
        node
    }

    pub(crate) async fn accept_tcp(self, listener: TcpListener) {
        loop {
            match listener.accept().await {
                Ok((stream, _)) => _ = tokio::spawn(self.clone().run_tcp(stream, None)),
                Err(_) => tokio::time::sleep(PAUSE).await,
            }
        }
    }

    #[cfg(unix)]
    pub(crate) async fn accept_unix(self, listener: tokio::net::UnixListener) {
        loop {
            match listener.accept().await {
                Ok((stream, _)) => {
                    _ = tokio::spawn(self.clone().run(stream.into_split(), true, None))
                }
                Err(_) => tokio::time::sleep(PAUSE).await,
            }
        }
    }

    /// Routes `prefix` to `HOST:PORT` or `unix:PATH`, and connects again whenever the face closes.
    pub(crate) async fn connect(self, prefix: Name, address: String) {
        let mut complained = false;
        loop {
            match self.connect_once(prefix.clone(), &address).await {
                Ok(()) => complained = false,
                Err(_) if std::mem::replace(&mut complained, true) => {}
                Err(error) => eprintln!("cannot reach {address} yet: {error}"),
            }
            tokio::time::sleep(PAUSE).await;
        }
    }

    async fn connect_once(&self, prefix: Name, address: &str) -> io::Result<()> {
        match address.strip_prefix("unix:") {
            #[cfg(unix)]
            Some(path) => {
                self.clone()
                    .run(
                        tokio::net::UnixStream::connect(path).await?.into_split(),
                        true,
                        Some(prefix),
                    )
                    .await
            }
            _ => {
                self.clone()
                    .run_tcp(TcpStream::connect(address).await?, Some(prefix))
                    .await
            }
        }
        Ok(())
    }

    async fn run_tcp(self, stream: TcpStream, prefix: Option<Name>) {
        let local = stream
            .peer_addr()
            .is_ok_and(|peer| peer.ip().to_canonical().is_loopback());
        let _ = stream.set_nodelay(true);
        self.run(stream.into_split(), local, prefix).await;
    }

    /// Serves one face until it closes. `prefix` is routed to a face that this end opened.
    pub(crate) async fn run(
        self,
        (input, output): (impl AsyncRead + Unpin, impl AsyncWrite + Unpin),
        local: bool,
        prefix: Option<Name>,
    ) {
        let (queue, queued) = mpsc::channel(QUEUE_PACKETS);
        let Some(face) = self.0.lock().open(Face {
            queue: queue.clone(),
            local,
        }) else {
            return;
        };
        if let Some(prefix) = &prefix {
            self.0.lock().routes.add(
                prefix,
                Route {
                    face,
                    origin: STATIC_ORIGIN,
                    ..Route::default()
                },
            );
        }
        // Only the accepting end waits for its own queue, so two forwarders never wait on each other.
        let paced_by = Some(queue).filter(|_| prefix.is_none());
        let mut writing = std::pin::pin!(write(output, queued));
        let read = tokio::select! {
            read = self.read(face, input, paced_by) => Some(read),
            _ = &mut writing => None,
        };
        self.0.lock().close(face, Instant::now());
        match read {
            Some(Err(Malformed(why))) => eprintln!("closed face {face}: {why}"),
            // A peer that has only stopped sending still gets what is queued.
            Some(Ok(())) => _ = tokio::time::timeout(PAUSE, writing).await,
            None => {}
        }
    }

    async fn read(
        &self,
        face: FaceId,
        mut input: impl AsyncRead + Unpin,
        paced_by: Option<Sender<Outgoing>>,
    ) -> Parsed<()> {
        let mut buffer = BytesMut::new();
        loop {
            if let Some(queue) = &paced_by {
                let _ = queue.reserve_many(BATCH).await;
            }
            if self.handle_batch(face, &mut buffer)? {
                tokio::task::yield_now().await;
                continue;
            }
            if buffer.capacity() - buffer.len() < MOST_PACKET_BYTES {
                buffer.reserve(READ_BYTES);
            }
            if !matches!(input.read_buf(&mut buffer).await, Ok(1..)) {
                return Ok(());
            }
        }
    }

    /// Returns whether more packets may be waiting in `buffer`.
    fn handle_batch(&self, face: FaceId, buffer: &mut BytesMut) -> Parsed<bool> {
        let (mut forwarder, now) = (self.0.lock(), Instant::now());
        for _ in 0..BATCH {
            let Some(frame) = take_frame(buffer)? else {
                return Ok(false);
            };
            forwarder.receive(face, Packet::parse(frame)?, now);
        }
        Ok(true)
    }
}

async fn write(
    mut output: impl AsyncWrite + Unpin,
    mut queued: Receiver<Outgoing>,
) -> io::Result<()> {
    let mut batch = Vec::new();
    while queued.recv_many(&mut batch, BATCH).await > 0 {
        let pieces = batch
            .as_flattened()
            .iter()
            .filter(|piece| !piece.is_empty());
        let mut slices: Vec<_> = pieces.map(|piece| IoSlice::new(piece)).collect();
        let mut left = &mut slices[..];
        while !left.is_empty() {
            match output.write_vectored(left).await? {
                0 => return Err(io::ErrorKind::WriteZero.into()),
                written => IoSlice::advance_slices(&mut left, written),
            }
        }
        batch.clear();
    }
    Ok(())
}
