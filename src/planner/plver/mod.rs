//! PLVER: pushing live segments to edge servers before anyone asks.
//!
//! Viewer groups are first allocated to clusters of servers ([`Market`]). Within each cluster the
//! streams are then replicated over the servers ([`Replication`]). [`Plver`] is the planner that
//! does both; its [`Table`] says where each new segment goes, and a [`Redirector`] each viewer.
//!
//! After "PLVER: Joint Stable Allocation and Content Replication for Edge-assisted Live Video
//! Delivery" by Huan Wang, Guoming Tang, Kui Wu and Jianping Wang.

mod allocate;
mod baselines;
mod market;
mod network;
mod place;
mod planner;
mod proactive;
mod redirect;
mod replication;
mod settings;
mod solve;
mod table;

pub use market::Market;
pub use place::Place;
pub use planner::{Assignment, Report};
pub use redirect::{Redirector, Seat};
pub use replication::{Replication, Schedule, Strategy};
pub use settings::{Allocator, Audience, Cluster, Group, Plver};
pub use table::{Replica, Table};
