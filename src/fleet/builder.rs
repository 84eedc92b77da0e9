//! Joining a fleet.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Request, Response, Uri};
use tokio::net::{TcpListener, UdpSocket, lookup_host};
use tokio::task::JoinSet;
use tokio::time::timeout;
use tower_layer::Layer;
use tower_service::Service;

use super::beat::Heart;
use super::choking::Choker;
use super::edge::Edge;
use super::engine::{Engine, check_name};
use super::error::FleetError;
use super::handle::Fleet;
use super::link::Link;
use super::miss::Misses;
use super::neighbours::{Neighbours, Patience};
use super::orders::Follower;
use super::pulse::Pulse;
use super::purges::Purges;
use super::records::{self, Member};
use super::routes::Routes;
use super::shares::Shares;
use super::stats::Counters;
use super::tls::Identity;
use super::wire::VIA_EDGE;
use super::written::Written;
use crate::http::seam::{self, Inner, LocalCache};
use crate::http::{Body, CacheLayer};

/// Sets up one edge of a [`Fleet`]. See the [module](super) for an example.
#[derive(Clone)]
#[must_use = "call `join` to become a member"]
pub struct FleetBuilder {
    engine: Engine,
    listen: Option<SocketAddr>,
    name: Option<String>,
    origin: String,
    url: Option<String>,
    neighbours: usize,
}

impl Fleet {
    /// Starts on an edge of the fleet at `engine`.
    pub fn builder(engine: Engine) -> FleetBuilder {
        FleetBuilder {
            engine,
            listen: None,
            name: None,
            origin: String::new(),
            url: None,
            neighbours: 8,
        }
    }
}

impl FleetBuilder {
    /// Where other edges connect. Default: a free port at the address by which this machine
    /// reaches Redis, so loopback if Redis is there.
    ///
    /// Edges talk TLS to each other, and trust only the keys that members publish in Redis.
    pub fn listen(mut self, address: SocketAddr) -> Self {
        self.listen = Some(address);
        self
    }

    /// What plans and topologies call this edge; no other may have it. Default: its address.
    pub fn edge_name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// Names what the origin serves. Edges take bytes only from those with the same label.
    /// Default: empty.
    pub fn origin_label(mut self, label: impl Into<String>) -> Self {
        self.origin = label.into();
        self
    }

    /// Where viewers reach this edge, such as `https://edge-7.example`. Default: none, so that no
    /// viewer is [redirected](Fleet::redirect) to it.
    ///
    /// An edge whose [label](Self::origin_label) is this URL is taken to have this edge as its
    /// origin. The two then give each other the segments that plans have them hold.
    pub fn edge_url(mut self, url: impl Into<String>) -> Self {
        self.url = Some(url.into());
        self
    }

    /// The most edges to take fractions from under a plan that [chokes](super::Routing::choke), and
    /// at times one more on trial. It must be at least 1. Default: 8.
    pub fn neighbours(mut self, most: usize) -> Self {
        self.neighbours = most;
        self
    }

    /// Joins, with `cache` in front of `origin`. Whatever `cache` has stored is removed, unless its
    /// disk was in this fleet before: that serves again once the purges since are carried out.
    ///
    /// If Redis cannot be reached, the edge starts alone and goes on trying; see
    /// [`Fleet::trouble`]. A neighbour passes a viewer's request on with its header fields but
    /// without its extensions, so `origin` must not depend on those.
    ///
    /// # Errors
    ///
    /// For a bad setting, an address that cannot be opened, or a password that Redis refuses.
    pub async fn join<S, B>(self, cache: CacheLayer, origin: S) -> Result<Fleet, FleetError>
    where
        S: Service<Request<Body>, Response = Response<B>> + Clone + Send + 'static,
        S::Future: Send,
        S::Error: Into<Box<dyn std::error::Error + Send + Sync>>,
        B: http_body::Body<Data = Bytes> + Send + 'static,
        B::Error: Into<Box<dyn std::error::Error + Send + Sync>>,
    {
        self.start(LocalCache(cache), Inner::new(origin)).await
    }

    async fn start(self, cache: LocalCache, origin: Inner) -> Result<Fleet, FleetError> {
        let link = Link::new(self.engine.clone())?;
        let url = self.url.as_deref().map(site).transpose()?;
        if self.neighbours == 0 {
            return Err(FleetError::Setting(
                "an edge needs at least 1 neighbour".into(),
            ));
        }
        let (socket, address) = (self.bind().await).map_err(|error| FleetError::Listen {
            kind: error.kind(),
            cause: error.to_string(),
        })?;
        let name = self.name.unwrap_or_else(|| address.to_string());
        check_name("an edge", &name, b"._-:[]")?;
        let keyless = |error| FleetError::Setting(format!("cannot make this edge's key: {error}"));
        let identity = Identity::new().map_err(keyless)?;
        let tls = Arc::new(identity.server().map_err(keyless)?).into();
        let me = Member {
            name,
            address,
            secret: String::new(),
            origin: records::origin(&self.origin),
            capacity: cache.capacity(),
            key: Some(identity.public_key.clone()),
            url,
        };
        let tag = HeaderValue::try_from(records::tag(&identity.public_key));
        let patience = Patience {
            silence: self.engine.timeout,
            answer: cache.origin_timeout() / 3,
            shun: self.engine.lease(),
        };
        let (pulse, shares, counters): (Arc<Pulse>, Arc<Shares>, Arc<Counters>) =
            Default::default();
        let edge = Arc::new(Edge {
            neighbours: Neighbours::new(identity, me.origin.clone(), patience, counters.clone()),
            purges: Purges::new(cache.clone(), shares.clone(), pulse.clone()),
            written: Written::new(),
            tag: tag.expect("it is hexadecimal digits"),
            directory: Default::default(),
            choker: Choker::new(self.neighbours),
            pace: Arc::default(),
            relayed: Default::default(),
            me,
            link,
            cache,
            origin,
            pulse,
            shares,
            counters,
        });
        let ours = edge.clone();
        let count_relayed = move |fields: &HeaderMap, segment| {
            let tag = fields.get(VIA_EDGE).and_then(|tag| tag.to_str().ok());
            if tag.is_some_and(|tag| ours.neighbours.has_tag(tag)) {
                ours.relayed.count(segment);
            }
        };
        let service = seam::observed(edge.cache.0.layer(Misses(edge.clone())), count_relayed);
        let mut heart = Heart::new(edge.clone());
        let news = heart.news.subscribe();
        // Purges may have to wait until a large disk is read in, and viewers must not.
        let patience = match edge.cache.is_loading() {
            true => Duration::from_millis(200),
            false => Duration::MAX,
        };
        if let Ok(Err(denied @ FleetError::Denied(_))) = timeout(patience, heart.beat()).await {
            return Err(denied);
        }
        let (mut duties, mut serving) = (JoinSet::new(), JoinSet::new());
        let routes = Routes {
            edge: edge.clone(),
            service: service.clone(),
            tls,
        };
        serving.spawn(routes.serve(socket));
        duties.spawn(Follower::new(edge.clone(), service.clone()).run(news));
        duties.spawn(heart.run());
        Ok(Fleet::new(edge, service, duties, serving))
    }

    /// The socket, and the address at which others find it.
    async fn bind(&self) -> io::Result<(TcpListener, SocketAddr)> {
        let ip = match self.listen {
            Some(address) if !address.ip().is_unspecified() => address.ip(),
            _ => self.facing_any().await?,
        };
        let wanted = self.listen.unwrap_or(SocketAddr::new(ip, 0));
        let socket = (TcpListener::bind(wanted).await)
            .map_err(|error| io::Error::new(error.kind(), format!("{wanted}: {error}")))?;
        let port = socket.local_addr()?.port();
        Ok((socket, SocketAddr::new(ip, port)))
    }

    async fn facing_any(&self) -> io::Result<IpAddr> {
        let mut found = Err(io::ErrorKind::NotFound.into());
        for server in self.engine.addresses() {
            found = facing(&server).await;
            if found.is_ok() {
                break;
            }
        }
        found
    }
}

/// The origin's label is left out: it may be a URL with a token in it.
impl fmt::Debug for FleetBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("FleetBuilder"))
            .field("engine", &self.engine)
            .field("listen", &self.listen)
            .field("name", &self.name)
            .finish_non_exhaustive()
    }
}

/// `url` without a slash at its end, if it is no more than a scheme, a host and a port.
fn site(url: &str) -> Result<String, FleetError> {
    let site = url.trim().trim_end_matches('/');
    let is_sound = site.parse::<Uri>().is_ok_and(|uri| {
        matches!(uri.scheme_str(), Some("http" | "https"))
            && uri
                .authority()
                .is_some_and(|it| site.ends_with(&format!("//{it}")))
            && !site.contains('@')
    });
    let cause = "an edge's URL must be http://HOST[:PORT] or https://HOST[:PORT], and no more";
    (is_sound.then(|| site.into())).ok_or_else(|| FleetError::Setting(cause.into()))
}

/// This machine's address on the way to `server`. Nothing is sent there.
async fn facing(server: &str) -> io::Result<IpAddr> {
    let unknown = |cause| io::Error::other(format!("cannot find {server}: {cause}"));
    let found = lookup_host(server)
        .await
        .map_err(|error| unknown(error.to_string()))?;
    let server =
        (found.min_by_key(SocketAddr::is_ipv6)).ok_or_else(|| unknown("no address".into()))?;
    let any: IpAddr = match server {
        SocketAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        SocketAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    };
    let probe = UdpSocket::bind((any, 0)).await?;
    probe.connect(server).await?;
    Ok(probe.local_addr()?.ip())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn an_address_in_use_is_told_apart() {
        let taken = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = taken.local_addr().unwrap();
        let engine = Engine::new(&format!("redis://{address}")).unwrap();
        let (cache, origin) = (CacheLayer::new(1 << 20).unwrap(), axum::Router::new());
        let joined = Fleet::builder(engine)
            .listen(address)
            .join(cache, origin)
            .await;
        let Err(FleetError::Listen { kind, cause }) = joined else {
            panic!("{joined:?}");
        };
        assert_eq!(kind, io::ErrorKind::AddrInUse);
        assert!(cause.starts_with(&address.to_string()), "{cause}");
    }
}
