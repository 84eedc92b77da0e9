//! Which edge fetches an object for all.

use std::sync::Arc;

use tokio::time::timeout;
use twox_hash::XxHash3_64;

use super::edge::Edge;
use super::error::FleetError;
use super::link::{CLAIM, EDGE};
use super::neighbours::Neighbour;
use super::records;
use super::wire::Reach;

/// The edge that fetches an object for all, and the number that its claim gives that turn.
#[derive(Default)]
pub(super) struct Turn {
    pub(super) holder: String,
    number: String,
}

/// Where an object may be had.
pub(super) struct Leads {
    pub(super) turn: Turn,
    /// Whom to ask, in order.
    pub(super) sources: Vec<(Arc<Neighbour>, Reach)>,
}

pub(super) async fn leads(edge: &Edge, object: u128, given_up: &Turn) -> Leads {
    if let Some(leads) = unless_in_trouble(edge, claim(edge, object, given_up))
        .await
        .flatten()
    {
        return leads;
    }
    // Without a claim, edges that remember the same members still agree on a holder.
    let holder = edge.neighbours.highest(|name| {
        (name != given_up.holder)
            .then(|| XxHash3_64::oneshot_with_seed(object as u64, name.as_bytes()))
    });
    Leads {
        turn: Turn {
            holder: holder
                .as_ref()
                .map_or(&edge.me, |it| &it.member)
                .name
                .clone(),
            number: String::new(),
        },
        sources: holder.map(|it| (it, Reach::Fetch)).into_iter().collect(),
    }
}

/// Gives up the claim of an object that turned out not to exist.
pub(super) async fn release(edge: Arc<Edge>, object: u128) {
    unless_in_trouble(&edge, run(&edge, "release", object, "")).await;
}

/// Whether any edge has missed `object` lately.
pub(super) async fn exists(edge: &Edge, object: u128) -> bool {
    let claim = unless_in_trouble(edge, run(edge, "read", object, "")).await;
    claim.is_some_and(|words| !words.is_empty())
}

/// `None` if Redis has no room for it.
async fn claim(edge: &Edge, object: u128, given_up: &Turn) -> Result<Option<Leads>, FleetError> {
    let mut words = run(edge, "take", object, &given_up.number)
        .await?
        .into_iter();
    let Some((number, holder)) = words.next().zip(words.next()) else {
        return Ok(None);
    };
    let mut first = edge.neighbours.get(&holder);
    if first.is_none() {
        // It may have joined since the last heartbeat.
        let stored: Vec<u8> = edge.link.call(&EDGE, "member", &[&holder]).await?;
        first = records::open(&stored).map(|member| edge.neighbours.meet(member));
    }
    let mut sources = Vec::from_iter(first.map(|it| (it, Reach::Join)));
    // On a second try the others have been asked already.
    if given_up.holder.is_empty() {
        let others = words.filter_map(|name| edge.neighbours.get(&name));
        sources.extend(others.map(|it| (it, Reach::Stored)));
    }
    let turn = Turn { holder, number };
    Ok(Some(Leads { turn, sources }))
}

async fn run(
    edge: &Edge,
    action: &str,
    object: u128,
    given_up: &str,
) -> Result<Vec<String>, FleetError> {
    let (key, name) = edge.link.engine.claim_place(object);
    let args = [action, &name, &edge.me.name, given_up];
    edge.link.run(&CLAIM, &[key], &args).await
}

/// After one failure, misses leave Redis alone until a heartbeat gets through.
async fn unless_in_trouble<T>(
    edge: &Edge,
    work: impl Future<Output = Result<T, FleetError>>,
) -> Option<T> {
    if edge.pulse.trouble.lock().is_some() {
        return None;
    }
    let patience = edge.link.engine.timeout;
    let late = |_| {
        Err(FleetError::Unavailable(format!(
            "no answer in {patience:?}"
        )))
    };
    let outcome = timeout(patience, work).await.unwrap_or_else(late);
    outcome
        .map_err(|error| *edge.pulse.trouble.lock() = Some(error))
        .ok()
}
