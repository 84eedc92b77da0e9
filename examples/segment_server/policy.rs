//! The flags that choose what the cache keeps.

use std::time::Duration;

use millpond::Preset;
use millpond::http::CacheLayerBuilder;
use millpond::input::seconds;
use millpond::policy::{Deliveries, LeaveCopyDown, ProbCache, Ripple, Role, Steady};

#[derive(clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Chains of servers")]
pub(crate) struct Options {
    /// For --policy steady: edge if viewers connect here, relay if only other caches do [default: edge]
    #[arg(long, value_name = "edge|relay")]
    role: Option<Role>,
    /// Partition by Ripple, for viewers who can get this bitrate from here
    #[arg(long, value_name = "KBPS", value_parser = clap::value_parser!(u32).range(1..))]
    sustainable_kbps: Option<u32>,
    /// How often Ripple divides the capacity anew
    #[arg(long, value_name = "SECONDS", value_parser = seconds::any, default_value = "60")]
    ripple_period: Duration,
    /// Store a miss by how many hops it has come, in place of the policy's own admission
    #[arg(long, value_name = "NAME", ignore_case = true)]
    admission: Option<OnPath>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum OnPath {
    /// By chance, so that the servers of a chain hold different segments
    Probcache,
    /// Leave a copy down: only just below the server that had it
    #[value(alias = "leave-copy-down")]
    Lcd,
}

impl Options {
    /// Gives `layer` its policies. Ripple also wants to be told of deliveries.
    pub(crate) fn apply(
        &self,
        preset: Preset,
        layer: CacheLayerBuilder,
    ) -> Result<(CacheLayerBuilder, Option<Deliveries>), String> {
        let mut layer = layer.preset(preset);
        if let Some(role) = self.role {
            if preset != Preset::Steady {
                return Err(format!("--role needs --policy steady, not {preset}"));
            }
            let steady = Steady::new(role);
            layer = (layer.admission(steady.admission())).eviction(move || steady.eviction());
        }
        layer = match self.admission {
            Some(OnPath::Probcache) => layer.admission(ProbCache::new()),
            Some(OnPath::Lcd) => layer.admission(LeaveCopyDown::new()),
            None => layer,
        };
        if preset != Preset::Ripple && self.sustainable_kbps.is_none() {
            return Ok((layer, None));
        }
        let ripple = Ripple::new()
            .period(self.ripple_period)
            .sustainable_kbps(self.sustainable_kbps.unwrap_or(u32::MAX));
        let deliveries = ripple.deliveries();
        Ok((layer.partitioning(ripple), Some(deliveries)))
    }
}
