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

use super::records::{self, Member};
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
    tags: HashSet<String>,
    /// The origin of each member that is another's, by what that other calls it.
    upstream: HashMap<String, String>,
}

impl Roster {
    /// The origin at the top of the chain of members that `origin` leads up.
    fn root<'a>(&'a self, origin: &'a String) -> Option<&'a String> {
        let chain = std::iter::successors(Some(origin), |it| self.upstream.get(*it));
        chain.take(self.upstream.len() + 1).last()
    }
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
            roster.tags.extend(member.key.as_deref().map(records::tag));
            let as_origin = member.url.as_deref().map(records::origin);
            (roster.upstream).extend(as_origin.map(|it| (it, member.origin.clone())));
            (roster.by_name).insert(
                member.name.clone(),
                known.unwrap_or_else(|| self.meet(member)),
            );
        }
        *self.roster.write() = roster;
    }

    pub(super) fn meet(&self, member: Member) -> Arc<Neighbour> {
        let client = (member.key.as_ref())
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
            has_our_origin: member.origin == self.origin,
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

    /// The edge `name`, if it is up and what it serves comes from the same origin in the end.
    pub(super) fn relative(&self, name: &str) -> Option<Arc<Neighbour>> {
        let roster = self.roster.read();
        let found = roster.by_name.get(name).filter(|it| it.is_up())?;
        (roster.root(&found.member.origin) == roster.root(&self.origin)).then(|| found.clone())
    }

    /// The names of the usable ones but `me`, from the one after `me` round to the one before.
    pub(super) fn ring(&self, me: &str) -> Vec<String> {
        let roster = self.roster.read();
        let others = (roster.by_name.iter()).filter(|(name, it)| *name != me && it.is_usable());
        let mut names: Vec<String> = others.map(|(name, _)| name.clone()).collect();
        names.sort_by_cached_key(|name| (name.as_str() < me, name.clone()));
        names
    }

    /// Whether a member marks its requests to its origin with `tag`.
    pub(super) fn has_tag(&self, tag: &str) -> bool {
        self.roster.read().tags.contains(tag)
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
    has_our_origin: bool,
    /// `None` for an edge that has no key to prove itself with.
    client: Option<Client<HttpsConnector<HttpConnector>, Body>>,
    patience: Patience,
    counters: Arc<Counters>,
    shunned_until: Mutex<Option<Instant>>,
}

impl Neighbour {
    /// Whether bytes may be taken from it now.
    pub(super) fn is_usable(&self) -> bool {
        self.has_our_origin && self.is_up()
    }

    fn is_up(&self) -> bool {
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
