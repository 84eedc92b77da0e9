//! Asking another edge. `routes` is the other end.

use std::time::Duration;

use http::{HeaderName, HeaderValue, Request, Response, StatusCode, header};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use tokio::time::{sleep, timeout};

use super::edge::Edge;
use super::records::Member;
use crate::http::{Body, BoxError};

/// The secret of the edge that is asked.
pub(super) const SECRET: HeaderName = HeaderName::from_static("millpond-secret");
/// How far along the log of purges it must be.
pub(super) const PURGES: HeaderName = HeaderName::from_static("millpond-purges");
/// The target and `Host` of the viewer's request.
pub(super) const TARGET: HeaderName = HeaderName::from_static("millpond-target");
pub(super) const HOST: HeaderName = HeaderName::from_static("millpond-host");
/// A [`Reach`].
pub(super) const REACH: HeaderName = HeaderName::from_static("millpond-reach");
/// The name of the edge that answers, so that whatever took over its port is not believed.
pub(super) const NAME: HeaderName = HeaderName::from_static("millpond-edge");

pub(super) const ALIVE: &str = "/v1/alive";
pub(super) const OBJECT: &str = "/v1/object";
pub(super) const SHARE: &str = "/v1/share/";
/// What an edge answers when it has nothing to give, and the asker should look elsewhere.
pub(super) const DECLINED: StatusCode = StatusCode::SERVICE_UNAVAILABLE;

/// Shorter than the time after which the other end closes an idle connection.
const POOL_TIMEOUT: Duration = Duration::from_secs(20);
const POOL_SIZE: usize = 16;

/// How far an edge is to go for an object that it is asked for.
#[derive(Clone, Copy)]
pub(super) enum Reach {
    /// It waits for nobody, so two edges cannot wait for each other.
    Stored,
    /// It also waits for a fetch that it has begun.
    Join,
    Fetch,
}

impl Reach {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Stored => "stored",
            Self::Join => "join",
            Self::Fetch => "fetch",
        }
    }

    pub(super) fn read(value: &HeaderValue) -> Option<Self> {
        [Self::Stored, Self::Join, Self::Fetch]
            .into_iter()
            .find(|reach| value == reach.name())
    }
}

pub(super) fn client(patience: Duration) -> Client<HttpConnector, Body> {
    let mut tcp = HttpConnector::new();
    tcp.set_nodelay(true);
    tcp.set_connect_timeout(Some(patience));
    Client::builder(TokioExecutor::new())
        .pool_timer(TokioTimer::new())
        .pool_idle_timeout(POOL_TIMEOUT)
        .pool_max_idle_per_host(POOL_SIZE)
        .build(tcp)
}

impl Edge {
    /// Asks `member` for `path`, with the fields of `request`.
    pub(super) async fn ask_neighbour(
        &self,
        member: &Member,
        path: &str,
        mut request: Request<Body>,
    ) -> Result<Response<Body>, BoxError> {
        *request.uri_mut() = format!("http://{}{path}", member.address).parse()?;
        let headers = request.headers_mut();
        headers.remove(header::HOST);
        headers.insert(SECRET, HeaderValue::from_str(&member.secret)?);
        let mut response = self.client.request(request).await?;
        let name = response.headers_mut().remove(NAME);
        if name.is_none_or(|name| name != member.name) {
            return Err("it answered as no member of the fleet".into());
        }
        Ok(response.map(Body::new))
    }

    /// Waits for `work` for as long as `member` shows that it lives, since a slow origin behind it
    /// is no reason to fetch twice. A third of the origin's time-out is the most, which leaves
    /// time to ask the origin.
    pub(super) async fn while_alive<T>(
        &self,
        member: &Member,
        work: impl Future<Output = Result<T, BoxError>>,
    ) -> Result<T, BoxError> {
        let patience = self.link.engine.timeout;
        let silence = async {
            loop {
                sleep(patience).await;
                let sign = self.ask_neighbour(member, ALIVE, Request::default());
                if !matches!(timeout(patience, sign).await, Ok(Ok(_))) {
                    return;
                }
            }
        };
        tokio::select! {
            biased;
            outcome = work => outcome,
            _ = timeout(self.cache.origin_timeout() / 3, silence) => Err("it fell silent".into()),
        }
    }
}
