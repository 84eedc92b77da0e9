//! The sharded map from keys to what is stored.

mod extras;
mod hash;
mod shard;
mod slot;
mod table;

pub(super) use extras::{Extras, NEVER};
pub(super) use hash::{Hashed, Hasher, Location};
pub(super) use shard::Shard;
pub(super) use slot::{Slot, entry_for, request_for};
pub(super) use table::Line;
