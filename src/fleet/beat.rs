//! The heartbeat: one script that renews the lease and brings members, purges and news of plans.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, timeout};

use super::edge::Edge;
use super::error::FleetError;
use super::link::EDGE;
use super::records::{self, Position};

const PERIOD: Duration = Duration::from_millis(500);

type Values = Vec<Vec<u8>>;

/// What the planner last did. Each is empty if there is none.
#[derive(Clone, Default)]
pub(super) struct News {
    /// The round that it wants demand for.
    pub(super) round: String,
    /// The round that the stored plans came from.
    pub(super) edition: String,
}

pub(super) struct Heart {
    edge: Arc<Edge>,
    roster: String,
    pub(super) news: watch::Sender<News>,
}

impl Heart {
    pub(super) fn new(edge: Arc<Edge>) -> Self {
        Self {
            edge,
            roster: String::new(),
            news: watch::Sender::default(),
        }
    }

    pub(super) async fn run(mut self) {
        loop {
            timeout(PERIOD, self.edge.pulse.hurry.notified()).await.ok();
            if self.beat().await.is_err() {
                tokio::time::sleep(PERIOD / 2).await;
            }
        }
    }

    pub(super) async fn beat(&mut self) -> Result<(), FleetError> {
        let outcome = self.exchange().await;
        let before = std::mem::replace(&mut *self.edge.pulse.trouble.lock(), outcome.clone().err());
        if let (None, Err(cause)) = (before, &outcome) {
            tracing::warn!(%cause, "cut off from the fleet");
        }
        self.edge.pulse.beats.send_modify(|beats| *beats += 1);
        outcome
    }

    async fn exchange(&mut self) -> Result<(), FleetError> {
        let edge = self.edge.clone();
        let record = records::seal(&edge.me);
        let lease = edge.link.engine.lease().as_millis().to_string();
        let position = edge.purges.done.borrow().to_string();
        let (outgoing, everything) = (edge.purges.outgoing(), edge.purges.of_everything());
        let mut args = vec![
            &*edge.me.name,
            &record,
            &lease,
            &self.roster,
            &position,
            &everything,
        ];
        args.extend(outgoing.iter().map(String::as_str));
        let answer: (String, Values, bool, String, Values, Vec<u8>, Vec<u8>) =
            edge.link.call(&EDGE, "beat", &args).await?;
        let (roster, members, is_unbroken, last, missed, round, edition) = answer;

        if roster != self.roster {
            (edge.neighbours).replace(members.iter().filter_map(|stored| records::open(stored)));
            self.roster = roster;
        }
        if last != position || !is_unbroken {
            let last = Position::read(&last).unwrap_or_default();
            // A purge may visit every entry.
            let work =
                move || (edge.purges).catch_up(last, is_unbroken.then_some(missed), &edge.counters);
            tokio::task::spawn_blocking(work).await.ok();
        } else {
            edge.purges.confirm();
        }
        let [round, edition] = [round, edition].map(|text| String::from_utf8_lossy(&text).into());
        *self.edge.pulse.heard.lock() = Some(Instant::now());
        self.news.send_replace(News { round, edition });
        Ok(())
    }
}
