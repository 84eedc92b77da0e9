//! Prefix caching with periodic broadcast.
//!
//! A cache holds the start of each video, so playback begins at once. The origin repeats the rest
//! on a few channels, whose number depends on the prefix and not on the audience.
//!
//! [`Prefix`] is the planner. [`Library`] solves the same problem for videos that can be cut
//! anywhere, [`Series`] gives the segment sizes, and [`Broadcast`] and [`Proxy`] the schedules.
//! A [`Sender`] and its [`Receiver`]s carry a video by them, over a network of the host's choice.
//!
//! After "Prefix Caching assisted Periodic Broadcast: Framework and Techniques to Support Streaming
//! for Popular Videos" by Yang Guo, Subhabrata Sen and Don Towsley.

mod assembly;
mod broadcast;
mod delivery;
mod exact;
mod global;
mod greedy;
mod library;
mod packet;
mod pba;
mod planner;
mod ratio;
mod receiver;
mod report;
mod sender;
mod series;
mod shelf;
mod timetable;

pub use broadcast::{Broadcast, Channel, Proxy, Reception, Source};
pub use delivery::{Delivery, Objective};
pub use library::{Allocation, Library, Method};
pub use packet::ReceiveError;
pub use planner::Prefix;
pub use ratio::Ratio;
pub use receiver::{Receiver, Request};
pub use report::{HeldPrefix, Layout, Report};
pub use sender::{Datagram, Sender};
pub use series::Series;
pub use timetable::Timetable;
