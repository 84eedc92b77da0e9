//! STV's collaboration: neighbouring caches share out the segments that viewers will want next.

// Public only for the test vectors, and not part of the API.
#[doc(hidden)]
pub mod delays;

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::{Input, InputError, Outcome, Planner, Video};
use crate::plan::Plan;
use crate::policy::{Scored, Stv};
use delays::Delays;

/// Plans what each of several caches holds and fetches ahead, given that a miss may be served by
/// a neighbour.
///
/// The three delays are per byte, and only their ratios matter. It needs no links.
///
/// ```
/// use millpond::Segment;
/// use millpond::plan::{Demand, Node, SegmentDemand, Topology};
/// use millpond::planner::stv::Collaboration;
/// use millpond::planner::{Input, Planner};
///
/// let caches = ["a", "b"].map(|name| Node::cache(name, 1_000_000));
/// let mut input = Input::new(Topology::new(caches.into(), vec![]));
/// let rows = [1, 2].map(|video| SegmentDemand::new(Segment::new(video, 2000, 41), 5, 1_000_000));
/// input.demand = ["a", "b"].map(|name| (name.into(), Demand::new(4.0, rows.into()))).into();
/// let plans = Collaboration::default().plan(&input)?.plans;
/// assert_eq!(plans["a"].fetch, [Segment::new(1, 2000, 42)]);
/// assert_eq!(plans["b"].fetch, [Segment::new(2, 2000, 42)]);
/// # Ok::<(), millpond::planner::InputError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Collaboration {
    /// How each cache's demand is scored.
    pub score: Stv,
    /// How the caches take account of each other.
    pub decide: Decide,
    /// The delay from a cache to its viewers. Default 7.5.
    pub edge_delay: f64,
    /// What fetching from a neighbour adds to that, over all hops. Default 35.
    pub neighbour_delay: f64,
    /// The delay from the origin to a viewer. Default 175.
    pub origin_delay: f64,
}

/// How the caches of a [`Collaboration`] take account of each other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Decide {
    /// In the topology's order, each by the delay that its copy saves all viewers.
    #[default]
    InTurn,
    /// In that order, each by its own score times the paper's δ of the copies so far.
    InTurnByDelta,
    /// Each by its own score, blind to the others.
    Alone,
}

/// What a [`Collaboration`] expects of the requests that it scored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The share of their bytes that the viewer's own cache holds.
    pub local_share: f64,
    /// The share that only a neighbour holds.
    pub neighbour_share: f64,
    /// The share that no cache holds.
    pub origin_share: f64,
    /// The mean delay of a byte, in the unit of the settings.
    pub delay: f64,
    /// The size of all that is held, each segment once: the most that fetching ahead takes from
    /// the origin.
    pub fetch_bytes: u64,
}

impl Default for Collaboration {
    fn default() -> Self {
        Self {
            score: Stv::default(),
            decide: Decide::default(),
            edge_delay: 7.5,
            neighbour_delay: 35.0,
            origin_delay: 175.0,
        }
    }
}

impl Planner for Collaboration {
    type Report = Report;

    fn plan(&self, input: &Input) -> Result<Outcome<Report>, InputError> {
        input.check()?;
        self.check()?;
        let catalogue: HashMap<u64, &Video> = input.catalogue.iter().map(|v| (v.id, v)).collect();
        let servers = input.caches().map(|(node, rows)| {
            let seconds = input.demand.get(&node.name).map_or(0.0, |d| d.seconds);
            let mut scores =
                (self.score).score_rows(rows, seconds, |id| catalogue.get(&id)?.segment_seconds);
            if !catalogue.is_empty() {
                let last = |id| catalogue.get(&id).and_then(|video| video.last);
                scores.retain(|s| {
                    last(s.segment.video()).is_none_or(|last| s.segment.index() <= last)
                });
            }
            let rate = rows.iter().map(|row| row.requests as f64).sum::<f64>() / seconds.max(1e-3);
            scores.iter_mut().for_each(|scored| scored.score *= rate);
            (node.capacity.0, scores)
        });
        let (plans, report) = self.place(&servers.collect::<Vec<_>>());
        let names = input.topology.caches().map(|node| node.name.clone());
        Ok(Outcome::new(names.zip(plans), report))
    }
}

impl Collaboration {
    /// Plans from a forecast of the host's own, in place of STV's scores of the demand.
    ///
    /// Each cache is its capacity in bytes and its scores, which are in segment order and on one
    /// scale for all caches. The plans come in the order of `caches`.
    ///
    /// ```
    /// use millpond::Segment;
    /// use millpond::planner::stv::Collaboration;
    /// use millpond::policy::Scored;
    ///
    /// let [news, sport] = [1, 2].map(|video| Segment::new(video, 2000, 42));
    /// let forecast = vec![Scored::new(news, 6.0, 1000), Scored::new(sport, 4.0, 1000)];
    /// let caches = [(1000, forecast.clone()), (1000, forecast)];
    /// let (plans, _) = Collaboration::default().plan_forecast(&caches)?;
    /// assert_eq!([plans[0].fetch[0], plans[1].fetch[0]], [news, sport]);
    /// # Ok::<(), millpond::planner::InputError>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a setting is out of range, a score is negative or not finite, or a cache's segments are
    /// repeated or out of order.
    pub fn plan_forecast(
        &self,
        caches: &[(u64, Vec<Scored>)],
    ) -> Result<(Vec<Plan>, Report), InputError> {
        self.check()?;
        for (i, (_, scores)) in caches.iter().enumerate() {
            let rising = scores.is_sorted_by(|a, b| a.segment < b.segment);
            let problem = "must have each segment once, in order";
            InputError::unless(rising, format_args!("caches[{i}]"), problem)?;
            for (j, scored) in scores.iter().enumerate() {
                InputError::non_negative(format_args!("caches[{i}][{j}].score"), scored.score)?;
            }
        }
        Ok(self.place(caches))
    }

    fn place(&self, servers: &[(u64, Vec<Scored>)]) -> (Vec<Plan>, Report) {
        let delays = Delays {
            edge: self.edge_delay,
            neighbour: self.neighbour_delay,
            origin: self.origin_delay,
        };
        let pool = pool(servers);
        let mut holders = vec![0; pool.len()];
        let (mut plans, mut local) = (Vec::new(), 0.0);
        for (capacity, scores) in servers {
            let mut scores = scores.iter().peekable();
            let own: Vec<f64> = (pool.iter())
                .map(|item| {
                    scores
                        .next_if(|s| s.segment == item.segment)
                        .map_or(0.0, |s| s.score)
                })
                .collect();
            let worth = (0..pool.len()).map(|i| match self.decide {
                Decide::InTurn => delays.gain(holders[i], own[i], pool[i].score),
                Decide::InTurnByDelta => own[i] * delays.delta(holders[i], servers.len()),
                Decide::Alone => own[i],
            });
            let chosen = self.score.pack(&pool, worth, *capacity);
            for &i in &chosen {
                holders[i] += 1;
                local += own[i] * pool[i].bytes as f64;
            }
            plans.push(Scored::plan(&pool, &chosen));
        }
        (plans, self.report(&pool, &holders, local))
    }

    fn report(&self, pool: &[Scored], holders: &[usize], local: f64) -> Report {
        let (mut all, mut held, mut fetch_bytes) = (0.0, 0.0, 0u64);
        for (item, &holders) in pool.iter().zip(holders) {
            all += item.score * item.bytes as f64;
            if holders > 0 {
                held += item.score * item.bytes as f64;
                fetch_bytes = fetch_bytes.saturating_add(item.bytes);
            }
        }
        let share = |bytes: f64| if bytes > 0.0 { bytes / all } else { 0.0 };
        let (neighbour_share, origin_share) = (share(held - local), share(all - held));
        Report {
            local_share: share(local),
            neighbour_share,
            origin_share,
            delay: share(held) * self.edge_delay
                + neighbour_share * self.neighbour_delay
                + origin_share * self.origin_delay,
            fetch_bytes,
        }
    }

    fn check(&self) -> Result<(), InputError> {
        let Stv {
            alpha,
            eta,
            period_seconds,
            segment_seconds,
            ..
        } = self.score;
        InputError::share("settings.stv.score.alpha", alpha)?;
        let problem = format_args!("must be from 0 to 1, not {eta}");
        InputError::unless(
            (0.0..=1.0).contains(&eta),
            "settings.stv.score.eta",
            problem,
        )?;
        InputError::positive("settings.stv.score.period_seconds", period_seconds)?;
        InputError::positive(
            "settings.stv.score.segment_seconds",
            segment_seconds.unwrap_or(1.0),
        )?;
        InputError::non_negative("settings.stv.edge_delay", self.edge_delay)?;
        InputError::non_negative("settings.stv.neighbour_delay", self.neighbour_delay)?;
        InputError::positive("settings.stv.origin_delay", self.origin_delay)?;
        InputError::unless(
            self.origin_delay > self.edge_delay + self.neighbour_delay,
            "settings.stv.origin_delay",
            "must be above edge_delay plus neighbour_delay; where it is not, decide \"alone\" with a neighbour_delay of 0",
        )
    }
}

/// Every scored segment once, in order, with the sum of its scores.
fn pool(servers: &[(u64, Vec<Scored>)]) -> Vec<Scored> {
    let lists: Vec<&[Scored]> = servers.iter().map(|server| &server.1[..]).collect();
    let mut pool = lists.concat();
    // A stable sort merges runs that are already in order.
    pool.sort_by_key(|item| item.segment);
    pool.dedup_by(|item, kept| {
        let same = item.segment == kept.segment;
        if same {
            kept.score += item.score;
            kept.bytes = kept.bytes.max(item.bytes);
        }
        same
    });
    pool
}
