//! A planner's side of planning: the lease, the edges' demand, and publishing plans.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;
use tokio::time::{Instant, sleep};

use super::engine::Engine;
use super::error::FleetError;
use super::link::{Link, PLANNER};
use super::records::{self, Bulletin, EVERY_EDGE, Manifests, Member, Orders, Report};
use super::routing::Routing;
use crate::http::seam;
use crate::plan::{Demand, Hold, Node, Plan, SegmentDemand, Topology};

const POLL_PAUSE: Duration = Duration::from_millis(50);

type Values = Vec<Vec<u8>>;

/// Plans for a fleet. Any number may run, and one at a time holds the [`Lease`].
///
/// ```no_run
/// use millpond::fleet::{Coordinator, Engine};
/// use millpond::policy::Stv;
///
/// # async fn plan() -> Result<(), millpond::fleet::FleetError> {
/// let coordinator = Coordinator::new(Engine::new("redis://127.0.0.1:6379")?)?;
/// if let Some(lease) = coordinator.lease().await? {
///     let round = lease.collect().await?;
///     let plans = round.topology.caches().filter_map(|edge| {
///         let plan = Stv::default().plan(round.demand.get(&edge.name)?, edge.capacity.0);
///         Some((edge.name.clone(), plan))
///     });
///     lease.publish(&round, &plans.collect()).await?;
///     lease.release().await;
/// }
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
pub struct Coordinator(Arc<Link>);

/// The right to plan. It is renewed in the background until it is dropped, so do long work off
/// the runtime's threads.
pub struct Lease {
    link: Arc<Link>,
    token: String,
    _renewal: JoinSet<()>,
}

/// What the edges had to say when a planner asked.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Round {
    /// The edges by name, with their capacities and no links.
    pub topology: Topology,
    /// What each one's viewers asked for since the round before. One that did not answer in time is
    /// left out.
    pub demand: BTreeMap<String, Demand>,
    /// The plans that were last published for them.
    pub previous: BTreeMap<String, Plan>,
    /// The videos of the demand that are still being published.
    pub live: BTreeSet<u64>,
    /// The edges that each takes fractions from. One that takes from all is left out.
    pub neighbours: BTreeMap<String, Vec<String>>,
    relayed: BTreeMap<String, Vec<SegmentDemand>>,
    id: String,
    manifests: Manifests,
}

impl Coordinator {
    /// Checks the settings. It connects when it is first used.
    pub fn new(engine: Engine) -> Result<Self, FleetError> {
        Ok(Self(Link::new(engine)?.into()))
    }

    /// Takes the lease, or returns `None` if another planner has it.
    pub async fn lease(&self) -> Result<Option<Lease>, FleetError> {
        let (link, token, term) = (self.0.clone(), records::token(), self.0.engine.lease());
        let milliseconds = term.as_millis().to_string();
        if !link
            .call::<bool>(&PLANNER, "acquire", &[&token, &milliseconds])
            .await?
        {
            return Ok(None);
        }
        let mut renewal = JoinSet::new();
        let held = (link.clone(), token.clone());
        renewal.spawn(async move {
            let (link, token) = held;
            while link.call(&PLANNER, "renew", &[&token, &milliseconds]).await != Ok(false) {
                sleep(term / 5).await;
            }
        });
        Ok(Some(Lease {
            link,
            token,
            _renewal: renewal,
        }))
    }
}

impl Lease {
    /// Has every edge end its period and report, and waits for them for at most one lease.
    pub async fn collect(&self) -> Result<Round, FleetError> {
        let (link, token, id) = (&self.link, &*self.token, records::token());
        let (holds, members): (bool, Values) = link.call(&PLANNER, "open", &[token, &id]).await?;
        if !holds {
            return Err(FleetError::Superseded);
        }
        let members = members
            .iter()
            .filter_map(|stored| records::open::<Member>(stored));
        let edges: BTreeMap<_, _> = members
            .map(|member| (member.name, member.capacity))
            .collect();
        let deadline = Instant::now() + link.engine.lease();
        while link.call::<usize>(&PLANNER, "count", &[token]).await? < edges.len()
            && Instant::now() < deadline
        {
            sleep(POLL_PAUSE).await;
        }
        let (reports, orders): (Values, Values) = link.call(&PLANNER, "read", &[token]).await?;

        let nodes = edges
            .iter()
            .map(|(name, capacity)| Node::cache(name, *capacity));
        let mut round = Round {
            topology: Topology::new(nodes.collect(), Vec::new()),
            demand: BTreeMap::new(),
            previous: BTreeMap::new(),
            live: BTreeSet::new(),
            neighbours: BTreeMap::new(),
            relayed: BTreeMap::new(),
            id,
            manifests: Manifests::new(),
        };
        for orders in orders
            .iter()
            .filter_map(|stored| records::open::<Orders>(stored))
        {
            round.learn(orders.manifests);
            round.previous.insert(orders.edge, orders.plan);
        }
        for report in reports
            .iter()
            .filter_map(|stored| records::open::<Report>(stored))
            .filter(|report| edges.contains_key(&report.edge))
        {
            round.learn(report.manifests);
            round.live.extend(report.live);
            if let Some(mut chosen) = report.neighbours {
                chosen.retain(|edge| edges.contains_key(edge));
                round.neighbours.insert(report.edge.clone(), chosen);
            }
            round.relayed.insert(report.edge.clone(), report.relayed);
            round.demand.insert(report.edge, report.demand);
        }
        round.previous.retain(|edge, _| edges.contains_key(edge));
        Ok(round)
    }

    /// Replaces the fleet's plans, all at once. Edges apply theirs at their next heartbeat.
    ///
    /// # Errors
    ///
    /// [`FleetError::Superseded`] unless the lease has been held without a break, and `round` is
    /// the latest. Redis checks that in the same step as it writes.
    pub async fn publish(
        &self,
        round: &Round,
        plans: &BTreeMap<String, Plan>,
    ) -> Result<(), FleetError> {
        self.publish_with(round, plans, Routing::default()).await
    }

    /// Like [`publish`](Self::publish), and also says where misses and viewers go.
    pub async fn publish_with(
        &self,
        round: &Round,
        plans: &BTreeMap<String, Plan>,
        routing: Routing,
    ) -> Result<(), FleetError> {
        let mut sealed: Vec<_> = (plans.keys().enumerate())
            .map(|(seat, edge)| (&**edge, records::seal(&round.orders(seat, edge, plans))))
            .collect();
        let whole = |plan: &Plan| -> Vec<_> {
            let holds = plan.holds.iter().filter(|hold| hold.coded.is_none());
            holds
                .map(|it| (it.video, it.kbps, it.first, it.last))
                .collect()
        };
        let held = plans.iter().map(|(edge, plan)| (edge.clone(), whole(plan)));
        let held = held.filter(|(_, runs)| !runs.is_empty()).collect();
        let bulletin = Bulletin { held, routing };
        if bulletin != Bulletin::default() {
            sealed.push((EVERY_EDGE, records::seal(&bulletin)));
        }
        let mut args = vec![&*self.token, &round.id];
        args.extend(sealed.iter().flat_map(|(edge, orders)| [*edge, orders]));
        let is_written: bool = self.link.call(&PLANNER, "publish", &args).await?;
        is_written.then_some(()).ok_or(FleetError::Superseded)
    }

    /// Lets another planner start without waiting for the lease to run out.
    pub async fn release(self) {
        (self
            .link
            .call::<()>(&PLANNER, "release", &[&self.token])
            .await)
            .ok();
    }
}

impl Round {
    /// Like [`demand`](Self::demand), with the requests of the edges that have another as their
    /// origin. It is all that each edge served.
    pub fn served(&self) -> BTreeMap<String, Demand> {
        let mut served = self.demand.clone();
        for (edge, demand) in &mut served {
            let rows = &mut demand.segments;
            rows.extend(self.relayed.get(edge).into_iter().flatten());
            rows.sort_by_key(|row| row.segment);
            rows.dedup_by(|row, kept| {
                let is_same = row.segment == kept.segment;
                if is_same {
                    kept.requests = kept.requests.saturating_add(row.requests);
                    kept.hits = kept.hits.saturating_add(row.hits);
                }
                is_same
            });
        }
        served
    }

    fn learn(&mut self, manifests: Manifests) {
        for (video, urls) in manifests {
            let known = self.manifests.entry(video).or_default();
            // An edge of 0.1.0 reports URLs as its viewers wrote them.
            for url in urls.iter().filter_map(|url| seam::without_tokens(url)) {
                if !known.contains(&url) {
                    known.push(url);
                }
            }
        }
    }

    fn orders(&self, seat: usize, edge: &str, plans: &BTreeMap<String, Plan>) -> Orders {
        let plan = plans[edge].clone();
        let videos: BTreeSet<_> = plan
            .fetch
            .iter()
            .map(|it| seam::video_of(it.video()))
            .collect();
        let manifests = (videos.into_iter())
            .filter_map(|video| Some((video, self.manifests.get(&video)?.clone())));
        let coded = |plan: &Plan| -> Vec<Hold> {
            plan.holds
                .iter()
                .filter(|hold| hold.coded.is_some())
                .copied()
                .collect()
        };
        let elsewhere = (plans.iter().filter(|(other, _)| *other != edge))
            .map(|(other, plan)| (other.clone(), coded(plan)))
            .filter(|(_, holds)| !holds.is_empty());
        Orders {
            edge: edge.into(),
            manifests: manifests.collect(),
            seat,
            seats: plans.len(),
            elsewhere: elsewhere.collect(),
            plan,
        }
    }
}

impl fmt::Debug for Coordinator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Coordinator").field(&self.0.engine).finish()
    }
}

impl fmt::Debug for Lease {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Lease").field(&self.link.engine).finish()
    }
}
