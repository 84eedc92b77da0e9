//! `--fleet`: this server as one edge of many.

mod flags;

use std::net::SocketAddr;
use std::ops::Deref;
use std::time::Duration;

use millpond::fleet::Fleet;
use millpond::http::{CacheLayer, HttpStats};

use self::flags::EngineFlags;
use crate::origin::{Origin, OriginHost};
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
}

#[derive(Clone)]
pub(crate) struct Member {
    fleet: Fleet,
    place: String,
}

impl Member {
    /// Joins the fleet that the options name, if any.
    pub(crate) async fn join(
        options: &crate::Options,
        cache: &CacheLayer,
        origin: &Origin,
    ) -> Result<Option<Self>, BoxError> {
        let own = &options.fleet;
        let Some(url) = &own.fleet else {
            return Ok(None);
        };
        let engine = own.redis.engine(url)?;
        let place = engine.to_string();
        let label = match (&options.origin, &options.dir) {
            (Some(origin), _) => origin.to_string().trim_end_matches('/').to_owned(),
            (_, Some(dir)) => dir.canonicalize()?.display().to_string(),
            _ => "the built-in clip".into(),
        };
        // Under another name, the same server is another origin.
        let label = match &options.origin_host {
            OriginHost::Origin => label,
            OriginHost::Viewer => label + " as the viewer's host",
            OriginHost::Name(name) => format!("{label} as {name}"),
        };
        let mut builder = Fleet::builder(engine).origin_label(label);
        if let Some(address) = own.fleet_listen {
            builder = builder.listen(address);
        }
        if let Some(name) = &own.edge_name {
            builder = builder.edge_name(name);
        }
        let fleet = builder.join(cache.clone(), origin.clone()).await?;
        Ok(Some(Self { fleet, place }))
    }

    pub(crate) fn service(&self) -> Edge {
        self.fleet.service()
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

impl Deref for Member {
    type Target = Fleet;

    fn deref(&self) -> &Fleet {
        &self.fleet
    }
}
