//! Answering other edges.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use http::{HeaderValue, Method, Request, Response, StatusCode, header};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tower_service::Service;

use super::edge::Edge;
use super::fill;
use super::records::Position;
use super::tls;
use super::wire::{self, ALIVE, ANSWER, EDITION, MAKE, OBJECT, PURGES, SHARE, WANTS};
use crate::http::{Body, CacheService};

const MAX_CONNECTIONS: usize = 16_384;
const IDLE_TIMEOUT: Duration = Duration::from_secs(30);
const BUFFER_BYTES: usize = 128 << 10;
/// The pause after a failure to accept, which usually means that no file descriptor is left.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);
/// The first byte of a TLS connection.
const HANDSHAKE: u8 = 22;

#[derive(Clone)]
pub(super) struct Routes {
    pub(super) edge: Arc<Edge>,
    pub(super) service: CacheService,
    pub(super) tls: TlsAcceptor,
}

impl Routes {
    /// Serves until it is dropped, which closes every connection.
    pub(super) async fn serve(self, socket: TcpListener) {
        let mut connections = JoinSet::new();
        loop {
            let Ok((stream, _)) = socket.accept().await else {
                sleep(ACCEPT_PAUSE).await;
                continue;
            };
            while connections.try_join_next().is_some() {}
            if connections.len() < MAX_CONNECTIONS {
                connections.spawn(self.clone().greet(stream));
            }
        }
    }

    async fn greet(self, stream: TcpStream) -> Option<()> {
        stream.set_nodelay(true).ok();
        let mut first = [0];
        timeout(IDLE_TIMEOUT, stream.peek(&mut first))
            .await
            .ok()?
            .ok()?;
        if first != [HANDSHAKE] {
            // Whoever speaks plain HTTP is told what this address is.
            return self.converse(stream, None).await;
        }
        let Ok(Ok(stream)) = timeout(IDLE_TIMEOUT, self.tls.accept(stream)).await else {
            self.edge.counters.refused.add(1);
            return None;
        };
        let key = tls::published(stream.get_ref().1.peer_certificates()?.first()?);
        self.converse(stream, Some(key.into())).await
    }

    /// `key` is the one that the other side has proved to hold.
    async fn converse(
        self,
        stream: impl AsyncRead + AsyncWrite + Unpin,
        key: Option<Arc<str>>,
    ) -> Option<()> {
        let respond = service_fn(move |request: Request<_>| {
            self.clone().respond(key.clone(), request.map(Body::new))
        });
        let connection = (http1::Builder::new().timer(TokioTimer::new()))
            .header_read_timeout(IDLE_TIMEOUT)
            .max_buf_size(BUFFER_BYTES)
            .serve_connection(TokioIo::new(stream), respond);
        connection.await.ok()
    }

    async fn respond(
        self,
        key: Option<Arc<str>>,
        request: Request<Body>,
    ) -> Result<Response<Body>, Infallible> {
        Ok(match key {
            Some(_) if request.uri().path() == ALIVE => bare(StatusCode::NO_CONTENT),
            Some(key) if self.is_member(&key).await => match self.route(request).await {
                Some(mut response) => {
                    (response.headers_mut()).insert(ANSWER, HeaderValue::from_static("1"));
                    response
                }
                None => bare(StatusCode::SERVICE_UNAVAILABLE),
            },
            _ => {
                self.edge.counters.refused.add(1);
                let mut response = bare(StatusCode::FORBIDDEN);
                *response.body_mut() = "This address is for the edges of one fleet.\n".into();
                (response.headers_mut())
                    .insert(header::CONNECTION, HeaderValue::from_static("close"));
                response
            }
        })
    }

    async fn is_member(&self, key: &str) -> bool {
        self.confirms(|| self.edge.neighbours.has_key(key)).await
    }

    /// The asker may know of something that happened since the last heartbeat.
    async fn confirms(&self, holds: impl Fn() -> bool) -> bool {
        let patience = self.edge.link.engine.timeout / 2;
        timeout(patience, self.edge.pulse.confirms(holds)).await == Ok(true)
    }

    /// Whether this edge has the plans of `edition`, or gets them in a moment.
    async fn follows(&self, edition: &HeaderValue) -> bool {
        let mut ours = self.edge.directory.edition.subscribe();
        if *edition != *ours.borrow() {
            self.edge.pulse.hurry.notify_one();
        }
        let same = ours.wait_for(|ours| edition == ours);
        (timeout(self.edge.link.engine.timeout / 2, same).await).is_ok()
    }

    async fn route(mut self, request: Request<Body>) -> Option<Response<Body>> {
        let (mut request, body) = request.into_parts();
        // An edge that has yet to hear of a purge would hand back what the asker has just dropped.
        let required = Position::read(request.headers.remove(PURGES)?.to_str().ok()?)?;
        if !self
            .confirms(|| *self.edge.purges.done.borrow() >= required)
            .await
        {
            return None;
        }
        if let Some(edition) = request.headers.remove(EDITION)
            && !self.follows(&edition).await
        {
            return None;
        }
        let (edge, path) = (&self.edge, request.uri.path());
        if path == OBJECT && request.method == Method::GET {
            let me = &edge.me.name;
            let is_held_here = |segment| edge.directory.holders(me, segment).contains(me);
            let request = wire::unwrap(request.headers, is_held_here)?;
            let Ok(mut response) = self.service.call(request).await;
            return wire::hand_over(response.headers_mut()).then_some(response);
        }
        if let Some(segment) = wire::segment(WANTS, path) {
            return fill::tell_wants(edge, segment, required);
        }
        if let Some(segment) = wire::segment(MAKE, path) {
            fill::make(edge, &mut self.service, segment).await?;
            return Some(bare(StatusCode::NO_CONTENT));
        }
        let segment = wire::segment(SHARE, path)?;
        if request.method == Method::PUT {
            fill::receive(edge, segment, request.headers, body).await?;
            return Some(bare(StatusCode::NO_CONTENT));
        }
        let (headers, share) = edge.shares.get(segment)?;
        let mut response = Response::new(share.into_bytes().into());
        *response.headers_mut() = headers;
        Some(response)
    }
}

fn bare(status: StatusCode) -> Response<Body> {
    let mut response = Response::default();
    *response.status_mut() = status;
    response
}
