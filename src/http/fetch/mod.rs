//! The third step: getting what a look-up did not find from the origin, whole or in slices.

pub(super) mod acquire;
pub(super) mod ahead;
mod answer;
mod exchange;
pub(super) mod gateway;
pub(super) mod origin;
mod pump;
pub(super) mod slices;
