//! Getting hold of a response: from the store, from another viewer's fetch or from the origin.

mod acquire;
mod ahead;
mod exchange;
mod families;
mod manifest;
mod origin;
mod passes;
mod pump;
mod slices;

use std::sync::Arc;

pub(super) use acquire::{Mode, Want};
pub(super) use ahead::Ahead;
pub(super) use families::{Families, Membership};
pub(super) use origin::Origin;
pub(super) use passes::Passes;

use super::layer::Shared;

/// One cache in front of one inner service.
pub(super) struct Gateway {
    pub(super) shared: Arc<Shared>,
    pub(super) origin: Origin,
}
