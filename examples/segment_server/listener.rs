//! Accepts connections and speaks HTTP/1.1 and HTTP/2 on them, within limits.

use std::convert::Infallible;
use std::io::{self, Write};
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use http::{HeaderMap, HeaderValue, Request, Response, StatusCode};
use hyper::body::{Body as _, Incoming};
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto;
use millpond::http::Body;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::{Semaphore, watch};

use crate::idle::{Activity, Observed};
use crate::options::Options;
use crate::rarely::rarely;
use crate::tls::Acceptor;

/// What is queued for a viewer before more is asked of a body. It bounds a request's head only
/// roughly, since a buffer that is reused may be larger.
const BUFFER_BYTES: usize = 32 << 10;
const MAX_HEAD_BYTES: usize = 32 << 10;
const MAX_STREAMS: u32 = 100;
const BACKLOG: u32 = 4096;
/// Out of file descriptors, accepting fails at once until some are freed.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
const BUSY: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\nconnection: close\r\nretry-after: 1\r\n\
    content-length: 22\r\n\r\nToo many connections.\n";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Phase {
    #[default]
    Serving,
    Draining,
    Aborted,
}

/// Tells listeners and their connections to end, and knows when they have.
#[derive(Default)]
pub(crate) struct Shutdown(watch::Sender<Phase>);

impl Shutdown {
    pub(crate) async fn drain(&self) {
        self.enter(Phase::Draining).await;
    }

    pub(crate) async fn abort(&self) {
        self.enter(Phase::Aborted).await;
    }

    async fn enter(&self, phase: Phase) {
        self.0.send_replace(phase);
        self.0.closed().await;
    }
}

async fn reach(mut phase: watch::Receiver<Phase>, awaited: Phase) {
    phase.wait_for(|&now| now >= awaited).await.ok();
}

pub(crate) fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = if address.is_ipv4() {
        TcpSocket::new_v4()
    } else {
        TcpSocket::new_v6()
    }?;
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

/// The other end of a connection.
pub(crate) struct Peer {
    pub(crate) address: SocketAddr,
    /// Its IP address, for a header field.
    pub(crate) field: HeaderValue,
}

impl Peer {
    fn new(address: SocketAddr) -> Self {
        let field = HeaderValue::try_from(address.ip().to_canonical().to_string());
        Self {
            address,
            field: field.unwrap_or(HeaderValue::from_static("unknown")),
        }
    }
}

pub(crate) struct Listener {
    socket: TcpListener,
    room: Arc<Semaphore>,
    rules: Arc<Rules>,
}

/// What all connections of a listener go by.
struct Rules {
    http: auto::Builder<TokioExecutor>,
    tls: Option<Acceptor>,
    idle_timeout: Duration,
    phase: watch::Receiver<Phase>,
}

impl Listener {
    pub(crate) fn new(
        socket: TcpListener,
        options: &Options,
        tls: Option<Acceptor>,
        shutdown: &Shutdown,
    ) -> Self {
        let mut http = auto::Builder::new(TokioExecutor::new());
        http.http1().max_buf_size(BUFFER_BYTES);
        http.http2()
            .max_header_list_size(MAX_HEAD_BYTES as u32)
            .max_send_buf_size(BUFFER_BYTES)
            .max_concurrent_streams(MAX_STREAMS);
        Self {
            socket,
            room: Arc::new(Semaphore::new(options.max_connections as usize)),
            rules: Arc::new(Rules {
                http,
                tls,
                idle_timeout: options.idle_timeout,
                phase: shutdown.0.subscribe(),
            }),
        }
    }

    /// Answers every request with `respond` until the shutdown begins.
    pub(crate) async fn serve<R, F>(self, respond: R)
    where
        R: Fn(Request<Incoming>, &Peer) -> F + Clone + Send + Sync + 'static,
        F: Future<Output = Response<Body>> + Send + 'static,
    {
        let mut draining = pin!(reach(self.rules.phase.clone(), Phase::Draining));
        loop {
            let accepted = tokio::select! {
                accepted = self.socket.accept() => accepted,
                () = &mut draining => return,
            };
            match (accepted, self.room.clone().try_acquire_owned()) {
                (Ok((stream, peer)), Ok(place)) => {
                    let (rules, respond) = (self.rules.clone(), respond.clone());
                    tokio::spawn(async move {
                        let peer = Peer::new(peer);
                        rules
                            .attend(stream, move |request| respond(request, &peer))
                            .await;
                        drop(place);
                    });
                }
                (Ok((stream, _)), Err(_)) => {
                    stream
                        .into_std()
                        .and_then(|mut stream| stream.write_all(BUSY))
                        .ok();
                }
                (Err(error), _) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                (Err(error), _) => {
                    say!("cannot accept a connection: {error}");
                    tokio::time::sleep(ACCEPT_PAUSE).await;
                }
            }
        }
    }
}

fn field_bytes(headers: &HeaderMap) -> usize {
    headers
        .iter()
        .map(|(name, value)| name.as_str().len() + value.len())
        .sum()
}

fn head_too_large() -> Response<Body> {
    let mut response = Response::new("The header fields are longer than 32 KiB.\n".into());
    *response.status_mut() = StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE;
    response
}

impl Rules {
    /// Serves one connection until it ends, falls idle or is aborted.
    async fn attend<F>(
        &self,
        stream: TcpStream,
        respond: impl Fn(Request<Incoming>) -> F + Send + Sync,
    ) where
        F: Future<Output = Response<Body>> + Send + 'static,
    {
        stream.set_nodelay(true).ok();
        let activity = Arc::new(Activity::default());
        let stream = Observed::new(stream, activity.clone());
        let respond = |request: Request<Incoming>| {
            // An upload may stall too, so only the wait for the origin alone is excused.
            let excuse = request.body().is_end_stream().then(|| activity.excuse());
            let response =
                (field_bytes(request.headers()) <= MAX_HEAD_BYTES).then(|| respond(request));
            async move {
                let response = match response {
                    Some(response) => response.await,
                    None => head_too_large(),
                };
                drop(excuse);
                Ok(response)
            }
        };
        let conversation = async {
            match &self.tls {
                None => self.converse(stream, respond).await,
                Some(tls) => {
                    let secured = async {
                        if let Ok(stream) = tls.current().accept(stream).await {
                            self.converse(stream, respond).await;
                        }
                    };
                    Box::pin(secured).await;
                }
            }
        };
        tokio::select! {
            biased;
            () = conversation => {}
            () = rarely(activity.lapse(self.idle_timeout)) => {}
            () = rarely(reach(self.phase.clone(), Phase::Aborted)) => {}
        }
    }

    async fn converse<F>(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin + 'static,
        respond: impl Fn(Request<Incoming>) -> F + Send + Sync,
    ) where
        F: Future<Output = Result<Response<Body>, Infallible>> + Send + 'static,
    {
        let mut connection = pin!(
            self.http
                .serve_connection(TokioIo::new(stream), service_fn(respond))
        );
        let draining = rarely(reach(self.phase.clone(), Phase::Draining));
        tokio::select! {
            biased;
            _ = &mut connection => return,
            () = draining => connection.as_mut().graceful_shutdown(),
        }
        connection.await.ok();
    }
}
