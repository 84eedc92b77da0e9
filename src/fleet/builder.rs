//! Joining a fleet.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;

use bytes::Bytes;
use http::{Request, Response};
use tokio::net::{TcpListener, UdpSocket, lookup_host};
use tokio::task::JoinSet;
use tower_layer::Layer;
use tower_service::Service;

use super::beat::Heart;
use super::edge::Edge;
use super::engine::check_name;
use super::link::Link;
use super::miss::Misses;
use super::orders::Follower;
use super::purges::Purges;
use super::records::{self, Member};
use super::{Engine, Fleet, FleetError, neighbour, routes};
use crate::http::bridge::Inner;
use crate::http::{Body, CacheLayer};

/// Sets up one edge of a [`Fleet`]. See the [module](super) for an example.
#[derive(Clone, Debug)]
#[must_use = "call `join` to become a member"]
pub struct FleetBuilder {
    engine: Engine,
    listen: Option<SocketAddr>,
    name: Option<String>,
    origin: String,
}

impl FleetBuilder {
    pub(super) fn new(engine: Engine) -> Self {
        Self {
            engine,
            listen: None,
            name: None,
            origin: String::new(),
        }
    }

    /// Where other edges connect. Default: a free port at the address by which this machine
    /// reaches Redis, so loopback if Redis is there.
    ///
    /// Edges talk plain HTTP to each other, so it belongs on a private network.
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

    /// Joins, with `cache` in front of `origin`. Whatever `cache` has stored is removed.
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
        self.start(cache, Inner::new(origin)).await
    }

    async fn start(self, cache: CacheLayer, origin: Inner) -> Result<Fleet, FleetError> {
        let link = Link::new(self.engine.clone())?;
        let (socket, address) = (self.bind().await).map_err(|error| FleetError::Listen {
            kind: error.kind(),
            cause: error.to_string(),
        })?;
        let name = self.name.unwrap_or_else(|| address.to_string());
        check_name("an edge", &name, b"._-:[]")?;
        let edge = Arc::new(Edge {
            me: Member {
                name,
                address,
                secret: records::token(),
                origin: self.origin,
                capacity: cache.capacity(),
            },
            client: neighbour::client(self.engine.timeout),
            link,
            cache,
            origin,
            members: Default::default(),
            shunned: Default::default(),
            trouble: Default::default(),
            hurry: Default::default(),
            purges: Purges::new(),
            shares: Default::default(),
            counters: Default::default(),
        });
        let service = edge.cache.layer(Misses(edge.clone()));
        let mut heart = Heart::new(edge.clone());
        let news = heart.news.subscribe();
        if let Err(denied @ FleetError::Denied(_)) = heart.beat().await {
            return Err(denied);
        }
        let (mut duties, mut serving) = (JoinSet::new(), JoinSet::new());
        serving.spawn(routes::serve(edge.clone(), service.clone(), socket));
        duties.spawn(Follower::new(edge.clone(), service.clone()).run(news));
        duties.spawn(heart.run());
        Ok(Fleet::new(edge, service, duties, serving))
    }

    /// The socket, and the address at which others find it.
    async fn bind(&self) -> io::Result<(TcpListener, SocketAddr)> {
        let ip = match self.listen {
            Some(address) if !address.ip().is_unspecified() => address.ip(),
            _ => facing(&self.engine.address()).await?,
        };
        let wanted = self.listen.unwrap_or(SocketAddr::new(ip, 0));
        let socket = (TcpListener::bind(wanted).await)
            .map_err(|error| io::Error::new(error.kind(), format!("{wanted}: {error}")))?;
        let port = socket.local_addr()?.port();
        Ok((socket, SocketAddr::new(ip, port)))
    }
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
