//! An origin over HTTP or HTTPS, with a pool of connections.

use std::error::Error;
use std::path::Path;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use http::request::Parts;
use http::{HeaderMap, HeaderValue, Request, Response, Uri, Version, header};
use hyper::body::Body as _;
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use millpond::http::Body;

use crate::{BoxError, tls};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const POOL_TIMEOUT: Duration = Duration::from_secs(30);
const POOL_SIZE: usize = 64;
/// Bounds the head of a response, and what a connection holds for a viewer who does not read.
const BUFFER_BYTES: usize = 64 << 10;
const COMPLAINT_INTERVAL: Duration = Duration::from_secs(5);

pub(super) struct Remote {
    /// HTTP/1.1 only: on a shared HTTP/2 connection one stalled viewer would use up the window of
    /// all the others.
    client: Client<HttpsConnector<HttpConnector>, Body>,
    /// The scheme and host, and the path below them, neither with a final slash.
    site: String,
    prefix: String,
    complained: Mutex<Option<Instant>>,
}

impl Remote {
    pub(super) fn new(url: &Uri, roots: Option<&Path>) -> Result<Self, BoxError> {
        let (scheme, host) = url
            .scheme_str()
            .zip(url.authority())
            .ok_or("the origin has no host")?;
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        tcp.set_connect_timeout(Some(CONNECT_TIMEOUT));
        let tls = if scheme == "https" {
            tls::client(roots)?
        } else {
            tls::unused_client()?
        };
        let connector = HttpsConnectorBuilder::new()
            .with_tls_config(tls)
            .https_or_http();
        let client = Client::builder(TokioExecutor::new())
            .pool_timer(TokioTimer::new())
            .pool_idle_timeout(POOL_TIMEOUT)
            .pool_max_idle_per_host(POOL_SIZE)
            .http1_max_buf_size(BUFFER_BYTES)
            .build(connector.enable_http1().wrap_connector(tcp));
        Ok(Self {
            client,
            site: format!("{scheme}://{host}"),
            prefix: url.path().trim_end_matches('/').into(),
            complained: Mutex::default(),
        })
    }

    pub(super) async fn fetch(&self, request: Request<Body>) -> Result<Response<Body>, BoxError> {
        let (mut parts, body) = request.into_parts();
        if !self.aim(&mut parts) {
            return super::not_found();
        }
        let again = (parts.method.is_safe() && body.is_end_stream()).then(|| parts.clone());
        let mut answer = self.client.request(Request::from_parts(parts, body)).await;
        // The origin may have closed a pooled connection just as it was taken.
        if let (Err(error), Some(parts)) = (&answer, again)
            && !error.is_connect()
        {
            answer = self
                .client
                .request(Request::from_parts(parts, Body::empty()))
                .await;
        }
        let mut response = answer.inspect_err(|error| self.complain(error))?;
        self.keep_redirect_here(response.headers_mut());
        Ok(response.map(Body::new))
    }

    /// Addresses a request to the origin. Returns false for a path that is not below it.
    fn aim(&self, parts: &mut Parts) -> bool {
        let target = parts
            .uri
            .path_and_query()
            .map_or("", |target| target.as_str());
        if !target.starts_with('/') || (!self.prefix.is_empty() && climbs(parts.uri.path())) {
            return false;
        }
        let Ok(uri) = format!("{}{}{target}", self.site, self.prefix).parse() else {
            return false;
        };
        (parts.uri, parts.version) = (uri, Version::HTTP_11);
        parts.headers.remove(header::HOST);
        true
    }

    /// Turns a redirect within the origin into one within this server.
    fn keep_redirect_here(&self, headers: &mut HeaderMap) {
        let path = (headers.get(header::LOCATION).and_then(|location| location.to_str().ok()))
            .map(|location| location.strip_prefix(&self.site).unwrap_or(location))
            .and_then(|path| path.strip_prefix(&self.prefix))
            .filter(|path| matches!(path.as_bytes(), [b'/', rest @ ..] if !matches!(rest, [b'/' | b'\\', ..])));
        if let Some(Ok(path)) = path.map(HeaderValue::from_str) {
            headers.insert(header::LOCATION, path);
        }
    }

    fn complain(&self, error: &(dyn Error + 'static)) {
        if let Ok(mut last) = self.complained.lock()
            && last.is_none_or(|last| last.elapsed() >= COMPLAINT_INTERVAL)
        {
            *last = Some(Instant::now());
            let cause = std::iter::successors(Some(error), |&error| error.source()).last();
            eprintln!("no answer from {}: {}", self.site, cause.unwrap_or(error));
        }
    }
}

/// Whether `path` has a step that some server would take for `..`.
fn climbs(path: &str) -> bool {
    (super::decoded(path).split(|byte| b"/\\;".contains(byte))).any(|step| step == b"..")
}
