//! `--fleet`: this server as one edge of many.

mod flags;

use std::net::{IpAddr, SocketAddr};
use std::ops::Deref;
use std::time::Duration;

use http::{HeaderMap, Request, Response, StatusCode, header};
use millpond::fleet::Fleet;
use millpond::http::{Body, CacheLayer, HttpStats};

use self::flags::EngineFlags;
use crate::cors::Cors;
use crate::origin::Origin;
use crate::{BoxError, Edge};

#[derive(clap::Args)]
#[group(id = "fleet options")]
#[command(next_help_heading = "Fleet")]
pub(crate) struct Options {
    /// Join the edges at this Redis or Valkey: redis://HOST:PORT[,HOST:PORT...], or rediss:// for TLS; a Sentinel or a cluster's node will do [password: in the URL, or MILLPOND_FLEET_PASSWORD]
    #[arg(long, value_name = "URL")]
    fleet: Option<String>,
    #[command(flatten)]
    redis: EngineFlags,
    /// Where other edges connect [default: a free port at the address that reaches Redis]
    #[arg(long, value_name = "ADDR", value_parser = crate::options::address, requires = "fleet")]
    fleet_listen: Option<SocketAddr>,
    /// What plans call this edge [default: the address at which other edges connect]
    #[arg(long, value_name = "NAME", requires = "fleet")]
    edge_name: Option<String>,
    /// Where plans may redirect viewers to this edge, such as https://edge-7.example [default: --listen, for viewers who came by that address]
    #[arg(long, value_name = "URL", requires = "fleet")]
    edge_url: Option<String>,
    /// The most edges to take coded fractions from [default: 8]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..), requires = "fleet")]
    fleet_neighbours: Option<u16>,
}

#[derive(Clone)]
pub(crate) struct Member {
    fleet: Fleet,
    place: String,
    /// Where it listens, unless it was given a URL.
    bare_address: Option<SocketAddr>,
}

impl Member {
    /// Joins the fleet that the options name, if any.
    pub(crate) async fn join(
        options: &crate::Options,
        cache: &CacheLayer,
        origin: &Origin,
        address: SocketAddr,
    ) -> Result<Option<Self>, BoxError> {
        let own = &options.fleet;
        let Some(url) = &own.fleet else {
            return Ok(None);
        };
        let engine = own.redis.engine(url)?;
        let place = engine.to_string();
        let mut builder = Fleet::builder(engine).origin_label(options.origin_label()?);
        if let Some(address) = own.fleet_listen {
            builder = builder.listen(address);
        }
        if let Some(name) = &own.edge_name {
            builder = builder.edge_name(name);
        }
        if let Some(most) = own.fleet_neighbours {
            builder = builder.neighbours(most.into());
        }
        // A certificate is seldom good for an address.
        let is_bare = options.tls().is_none() && !address.ip().is_unspecified();
        if let Some(url) = (own.edge_url.clone()).or(is_bare.then(|| format!("http://{address}"))) {
            builder = builder.edge_url(url);
        }
        let fleet = builder.join(cache.clone(), origin.clone()).await?;
        Ok(Some(Self {
            fleet,
            place,
            bare_address: own.edge_url.is_none().then_some(address),
        }))
    }

    pub(crate) fn service(&self) -> Edge {
        self.fleet.service()
    }

    /// Sends the viewer at `peer` to the edge that the plan has for them, if they can follow.
    pub(crate) fn redirect<B>(
        &self,
        request: &Request<B>,
        peer: IpAddr,
        cors: &Cors,
    ) -> Option<Response<Body>> {
        let fields = request.headers();
        let viewer = forwarded_for(fields).unwrap_or(peer);
        // After a redirect a page's `Origin` is "null", which only `*` allows.
        let is_script = fields.contains_key(header::ORIGIN)
            || fields
                .get("sec-fetch-mode")
                .is_some_and(|mode| mode == "cors");
        // Who came through a balancer may be unable to reach the other edges' own addresses.
        let came_directly = |address: SocketAddr| {
            let host = (request.uri().authority().map(|it| it.as_str()))
                .or_else(|| fields.get(header::HOST)?.to_str().ok());
            let host = host.map(|host| host.replacen("localhost", "127.0.0.1", 1));
            viewer == peer && host.and_then(|host| host.parse().ok()) == Some(address)
        };
        if (is_script && !matches!(cors, Cors::Any)) || !self.bare_address.is_none_or(came_directly)
        {
            return None;
        }
        let response = Response::builder()
            .status(StatusCode::TEMPORARY_REDIRECT)
            .header(
                header::LOCATION,
                self.fleet.redirect(request, viewer)?.to_string(),
            )
            .header(header::CACHE_CONTROL, "no-store");
        response.body(Body::empty()).ok()
    }

    /// Says on standard error whenever the edge loses or regains its fleet.
    pub(crate) async fn narrate(self) {
        let (place, mut was_in) = (&self.place, None);
        loop {
            let trouble = self.trouble();
            if was_in.replace(trouble.is_none()) != Some(trouble.is_none()) {
                match trouble {
                    None => say!("In fleet {place} as {}", self.edge_name()),
                    Some(cause) => {
                        say!("Cut off from fleet {place}, and still serving: {cause}")
                    }
                }
            }
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }

    /// The name, help and value of each metric. It also takes out of the origin's figures in
    /// `layer` what neighbours answered.
    #[rustfmt::skip]
    pub(crate) fn metrics(&self, layer: &mut HttpStats) -> Vec<(&'static str, &'static str, u64)> {
        let stats = self.stats();
        (layer.origin_requests, layer.origin_bytes) = (stats.origin_requests, stats.origin_bytes);
        vec![
            ("fleet_connected", "Whether Redis answers.", self.trouble().is_none().into()),
            ("fleet_members", "Edges known.", stats.members),
            ("fleet_neighbour_responses_total", "Misses that a neighbour answered.", stats.neighbour_responses),
            ("fleet_neighbour_bytes_total", "Body bytes received from neighbours.", stats.neighbour_bytes),
            ("fleet_neighbour_failures_total", "Times that a neighbour was found to be down.", stats.neighbour_failures),
            ("fleet_rebuilt_total", "Misses rebuilt from fractions.", stats.rebuilt),
            ("fleet_emergencies_total", "Misses that turned to the origin because fractions were late.", stats.emergencies),
            ("fleet_neighbours", "Neighbours chosen to take fractions from.", stats.neighbours),
            ("fleet_swaps_total", "Chosen neighbours that gave way to another.", stats.swaps),
            ("fleet_redirects_total", "Requests sent to another edge.", stats.redirects),
            ("fleet_shares", "Segments of which fractions are held.", stats.shares),
            ("fleet_share_bytes", "Bytes that fractions take.", stats.share_bytes),
            ("fleet_refused_total", "Edge-to-edge requests and handshakes from no member.", stats.refused),
            ("fleet_purges_total", "Purges from other edges.", stats.purges),
            ("fleet_resets_total", "Times emptied because a purge may have been missed.", stats.resets),
            ("fleet_plans_total", "Plans applied.", stats.plans),
            ("fleet_plans_refused_total", "Plans that were damaged or did not fit.", stats.plans_refused),
        ]
    }
}

/// The first address in `X-Forwarded-For`. A viewer who forges it only chooses their own edge.
fn forwarded_for(fields: &HeaderMap) -> Option<IpAddr> {
    let all = fields.get("x-forwarded-for")?.to_str().ok()?;
    all.split(',').next()?.trim().parse().ok()
}

impl Deref for Member {
    type Target = Fleet;

    fn deref(&self) -> &Fleet {
        &self.fleet
    }
}
