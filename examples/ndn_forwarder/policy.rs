//! The flags that choose what the content store keeps.

use std::time::Duration;

use millpond::plan::Partition;
use millpond::policy::{LeaveCopyDown, ProbCache, Ripple, Role, Steady};
use millpond::{ByteSize, Cache, Preset};

use crate::failure::Failure;
use crate::names::Name;
use crate::store::{Settings, Store};

/// The most segments that an edge tells apart in a period of RippleFinder.
const DEMAND_ROWS: usize = 1 << 16;

#[derive(clap::Parser)]
#[group(skip)]
pub(crate) struct Policy {
    /// The size of the content store
    #[arg(long, value_name = "SIZE", default_value = "256MiB")]
    capacity: ByteSize,
    /// The store's policy
    #[arg(long, value_name = "NAME", default_value_t)]
    policy: Preset,
    /// For --policy steady and --ripple-finder: edge if viewers connect here, else relay [default: edge]
    #[arg(long, value_name = "edge|relay")]
    role: Option<Role>,
    /// Store a packet by how many hops it has come, in place of the policy's own admission
    #[arg(long, value_name = "NAME", ignore_case = true)]
    admission: Option<OnPath>,
    /// Guarantee the bitrates up to KBPS this much of the store; may be repeated
    #[arg(long, value_name = "KBPS=SIZE", value_parser = partition)]
    partition: Vec<Partition>,
    /// Partition the store by Ripple, for viewers who can get this bitrate from here
    #[arg(long, value_name = "KBPS", conflicts_with = "partition")]
    sustainable_kbps: Option<u32>,
    /// Agree on what to hold with the routers on the way to this prefix
    #[arg(long, value_name = "PREFIX", conflicts_with_all = ["partition", "sustainable_kbps"])]
    pub(crate) ripple_finder: Option<Name>,
    /// How often Ripple divides the store anew, or RippleFinder negotiates
    #[arg(long, value_name = "SECONDS", value_parser = period, default_value = "60")]
    pub(crate) ripple_period: Duration,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum OnPath {
    /// By chance, so that the routers of a path hold different packets
    Probcache,
    /// Leave a copy down: only just below the node that had it
    #[value(alias = "leave-copy-down")]
    Lcd,
}

fn partition(text: &str) -> Result<Partition, Failure> {
    let (kbps, size) = text.split_once('=').ok_or("write it as 2500=64MiB")?;
    Ok(Partition::new(kbps.parse()?, size.parse::<ByteSize>()?.0))
}

fn period(text: &str) -> Result<Duration, Failure> {
    match text.trim().parse()? {
        seconds @ 0.01..=1e6 => Ok(Duration::from_secs_f64(seconds)),
        _ => Err("it must be from 0.01 to 1000000 seconds".into()),
    }
}

impl Policy {
    pub(crate) fn role(&self) -> Role {
        self.role.unwrap_or_default()
    }

    /// The store that the flags ask for, after `adjust` has seen its settings.
    pub(crate) fn store(
        &self,
        adjust: impl FnOnce(Settings) -> Settings,
    ) -> Result<Store, Failure> {
        let mut settings = Cache::builder(self.capacity.0)
            .preset(self.policy)
            .partitions(self.partition.clone());
        if self.policy == Preset::Steady {
            let steady = Steady::new(self.role());
            settings = (settings.admission(steady.admission())).eviction(move || steady.eviction());
        } else if self.role.is_some() && self.ripple_finder.is_none() {
            return Err("--role needs --policy steady or --ripple-finder".into());
        }
        settings = match self.admission {
            Some(OnPath::Probcache) => settings.admission(ProbCache::new()),
            Some(OnPath::Lcd) => settings.admission(LeaveCopyDown::new()),
            None => settings,
        };
        if self.policy == Preset::Ripple || self.sustainable_kbps.is_some() {
            let ripple = Ripple::new().sustainable_kbps(self.sustainable_kbps.unwrap_or(u32::MAX));
            settings = settings.partitioning(ripple.period(self.ripple_period));
        }
        if self.ripple_finder.is_some() && self.role() == Role::Edge {
            settings = settings.demand_rows(DEMAND_ROWS);
        }
        let mut store = Store::new(adjust(settings))?;
        store.needs_hops = self.admission.is_some();
        Ok(store)
    }
}
