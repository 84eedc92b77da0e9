//! Connections to an origin that closes them without a word, and restarts.

use std::path::Path;
use std::time::{Duration, Instant};

use http::request::Parts;
use http::{Request, Response, StatusCode};
use hyper::body::{Body as _, Incoming};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::client::legacy::{Client, Error};
use hyper_util::rt::{TokioExecutor, TokioTimer};
use millpond::http::Body;
use parking_lot::Mutex;

use crate::{BoxError, tls};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const POOL_TIMEOUT: Duration = Duration::from_secs(30);
const POOL_SIZE: usize = 64;
/// Finds out that the other end has forgotten an idle connection, before a viewer does.
const KEEPALIVE: Duration = Duration::from_secs(5);
/// Bounds the head of a response, and what a connection holds for a viewer who does not read.
const BUFFER_BYTES: usize = 64 << 10;
/// How long requests wait for an origin that has stopped taking connections, and between tries.
const RESTART_TIME: Duration = Duration::from_secs(2);
const RESTART_PAUSE: Duration = Duration::from_millis(100);

/// HTTP/1.1 only: on a shared HTTP/2 connection one stalled viewer would use up the window of all
/// the others.
type Http1 = Client<HttpsConnector<HttpConnector>, Body>;

pub(super) struct Connections {
    pooled: Http1,
    /// Opens a connection for each request. Where one of the pool is dead, the rest may be too.
    fresh: Http1,
    state: Mutex<State>,
}

#[derive(Clone, Copy)]
enum State {
    Unseen,
    Up,
    Down { since: Instant },
}

impl Connections {
    pub(super) fn new(is_https: bool, roots: Option<&Path>) -> Result<Self, BoxError> {
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        tcp.set_connect_timeout(Some(CONNECT_TIMEOUT));
        tcp.set_keepalive(Some(KEEPALIVE));
        tcp.set_keepalive_interval(Some(KEEPALIVE));
        tcp.set_keepalive_retries(Some(3));
        let tls = if is_https {
            tls::client(roots)?
        } else {
            tls::unused_client()?
        };
        let connector = HttpsConnectorBuilder::new()
            .with_tls_config(tls)
            .https_or_http()
            .enable_http1()
            .wrap_connector(tcp);
        let client = |pool_size| {
            Client::builder(TokioExecutor::new())
                .pool_timer(TokioTimer::new())
                .pool_idle_timeout(POOL_TIMEOUT)
                .pool_max_idle_per_host(pool_size)
                .http1_max_buf_size(BUFFER_BYTES)
                .build(connector.clone())
        };
        Ok(Self {
            pooled: client(POOL_SIZE),
            fresh: client(0),
            state: Mutex::new(State::Unseen),
        })
    }

    /// Only a request that changes nothing and has no body is ever sent twice.
    pub(super) async fn send(&self, parts: Parts, body: Body) -> Result<Response<Incoming>, Error> {
        let again = (parts.method.is_safe() && body.is_end_stream()).then(|| parts.clone());
        let mut answer = self.pooled.request(Request::from_parts(parts, body)).await;
        let mut may_resend = true;
        while let Some(parts) = &again {
            match &answer {
                Err(error) if error.is_connect() && self.may_be_restarting() => {
                    tokio::time::sleep(RESTART_PAUSE).await;
                }
                Err(error) if error.is_connect() => break,
                // Some servers say 408 as they close a connection that was idle.
                Ok(response) if response.status() != StatusCode::REQUEST_TIMEOUT => break,
                _ if std::mem::take(&mut may_resend) => {}
                _ => break,
            }
            let request = Request::from_parts(parts.clone(), Body::empty());
            answer = self.fresh.request(request).await;
        }
        if answer.is_ok() {
            *self.state.lock() = State::Up;
        }
        answer
    }

    /// Notes that it took no connection, and says whether it was up a moment ago.
    fn may_be_restarting(&self) -> bool {
        let mut state = self.state.lock();
        if let State::Up = *state {
            *state = State::Down {
                since: Instant::now(),
            };
        }
        matches!(*state, State::Down { since } if since.elapsed() < RESTART_TIME)
    }
}
