//! Sending what the cache has got hold of to one viewer, without letting a slow one pin memory.

mod allowance;
mod audience;
mod reply;
mod transfer;

pub(super) use allowance::Allowance;
pub(super) use audience::{Audience, Follower};
pub(super) use reply::{Reply, refusal, stamp};
