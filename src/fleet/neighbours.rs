//! The other edges: who they are, asking them, and leaving alone those that are down.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use http::{Request, Response};
use hyper_rustls::HttpsConnector;
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use parking_lot::{Mutex, RwLock};
use tokio::time::{Instant, sleep, timeout};

use super::records::Member;
use super::stats::Counters;
use super::tls::Identity;
use super::wire::{ALIVE, ANSWER};
use crate::http::Body;
use crate::http::seam::BoxError;

/// Shorter than the time after which the other end closes an idle connection.
const POOL_TIMEOUT: Duration = Duration::from_secs(20);
const POOL_SIZE: usize = 16;

#[derive(Clone, Copy)]
pub(super) struct Patience {
    /// How long a neighbour may be silent.
    pub(super) silence: Duration,
    /// How long one that lives may take, which leaves time to ask the origin.
    pub(super) answer: Duration,
    /// How long one that is down is left alone.
    pub(super) shun: Duration,
}

pub(super) struct Neighbours {
    identity: Identity,
    origin: String,
    patience: Patience,
    counters: Arc<Counters>,
    /// It outlasts a loss of Redis.
    roster: RwLock<Roster>,
}

#[derive(Default)]
struct Roster {
    by_name: HashMap<String, Arc<Neighbour>>,
    keys: HashSet<String>,
}

impl Neighbours {
    pub(super) fn new(
        identity: Identity,
        origin: String,
        patience: Patience,
        counters: Arc<Counters>,
    ) -> Self {
        Self {
            identity,
            origin,
            patience,
            counters,
            roster: RwLock::default(),
        }
    }

    /// Replaces the roster. Those who stay keep their connections.
    pub(super) fn replace(&self, members: impl Iterator<Item = Member>) {
        let mut roster = Roster::default();
        for member in members {
            let known = self.get(&member.name).filter(|it| it.member == member);
            roster.keys.extend(member.key.clone());
            (roster.by_name).insert(
                member.name.clone(),
                known.unwrap_or_else(|| self.meet(member)),
            );
        }
        *self.roster.write() = roster;
    }

    pub(super) fn meet(&self, member: Member) -> Arc<Neighbour> {
        let key = member.key.as_ref().filter(|_| member.origin == self.origin);
        let client = key
            .and_then(|key| self.identity.client(key).ok())
            .map(|tls| {
                let mut tcp = HttpConnector::new();
                tcp.enforce_http(false);
                tcp.set_nodelay(true);
                Client::builder(TokioExecutor::new())
                    .pool_timer(TokioTimer::new())
                    .pool_idle_timeout(POOL_TIMEOUT)
                    .pool_max_idle_per_host(POOL_SIZE)
                    .build(HttpsConnector::from((tcp, tls)))
            });
        Arc::new(Neighbour {
            member,
            client,
            patience: self.patience,
            counters: self.counters.clone(),
            shunned_until: Mutex::default(),
        })
    }

    pub(super) fn get(&self, name: &str) -> Option<Arc<Neighbour>> {
        self.roster.read().by_name.get(name).cloned()
    }

    /// The usable one, this edge included, that ranks highest by its name.
    pub(super) fn highest(&self, rank: impl Fn(&str) -> Option<u64>) -> Option<Arc<Neighbour>> {
        let roster = self.roster.read();
        let usable = roster.by_name.iter().filter(|(_, it)| it.is_usable());
        let ranked = usable.filter_map(|(name, it)| Some((rank(name)?, it)));
        Some(ranked.max_by_key(|(rank, _)| *rank)?.1.clone())
    }

    pub(super) fn has_key(&self, key: &str) -> bool {
        self.roster.read().keys.contains(key)
    }

    pub(super) fn count(&self) -> usize {
        self.roster.read().by_name.len()
    }
}

pub(super) struct Neighbour {
    pub(super) member: Member,
    /// `None` for an edge of another origin, or one that has no key to prove itself with.
    client: Option<Client<HttpsConnector<HttpConnector>, Body>>,
    patience: Patience,
    counters: Arc<Counters>,
    shunned_until: Mutex<Option<Instant>>,
}

impl Neighbour {
    /// Whether bytes may be taken from it now.
    pub(super) fn is_usable(&self) -> bool {
        self.client.is_some() && *self.shunned_until.lock() <= Some(Instant::now())
    }

    /// Asks for `path`, with the fields of `request`. `None` if it has nothing to give.
    pub(super) async fn ask(
        &self,
        path: &str,
        mut request: Request<Body>,
    ) -> Result<Option<Response<Body>>, BoxError> {
        *request.uri_mut() = format!("https://{}{path}", self.member.address).parse()?;
        let client = self.client.as_ref().ok_or("it cannot be asked")?;
        let mut response = client.request(request).await?;
        let is_answer = response.headers_mut().remove(ANSWER).is_some();
        Ok(is_answer.then(|| response.map(Body::new)))
    }

    /// Waits for `work` for as long as the neighbour shows that it lives, since a slow origin behind
    /// it is no reason to fetch twice. `None` if the work failed.
    pub(super) async fn while_alive<T>(
        &self,
        work: impl Future<Output = Result<T, BoxError>>,
    ) -> Option<T> {
        let silence = async {
            loop {
                sleep(self.patience.silence).await;
                if !self.check().await {
                    return;
                }
            }
        };
        let outcome = tokio::select! {
            biased;
            outcome = work => outcome,
            _ = timeout(self.patience.answer, silence) => return None,
        };
        if let Err(cause) = &outcome {
            tracing::debug!(edge = self.member.name, %cause, "a neighbour gave no answer");
            self.check().await;
        }
        outcome.ok()
    }

    /// Whether it lives. This is the only way to be shunned: any other request has a viewer's or
    /// the origin's part in it, so its failure says nothing of the neighbour.
    pub(super) async fn check(&self) -> bool {
        let sign = timeout(self.patience.silence, self.ask(ALIVE, Request::default())).await;
        let Err(cause) = sign.unwrap_or_else(|_| Err("it fell silent".into())) else {
            return true;
        };
        tracing::warn!(edge = self.member.name, %cause, "a neighbour failed");
        self.counters.neighbour_failures.add(1);
        *self.shunned_until.lock() = Some(Instant::now() + self.patience.shun);
        false
    }
}
