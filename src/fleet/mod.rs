//! Many edges as one fleet, on Redis or Valkey.
//!
//! A [`Fleet`] is one edge's membership. It goes between a
//! [`CacheLayer`](crate::http::CacheLayer) and the origin, so that hits never touch it and a miss
//! asks a neighbour first. Redis keeps leases, purges, plans and who fetches what; the bytes go
//! from edge to edge. A [`Coordinator`] takes the edges' demand and gives them plans.
//!
//! ```no_run
//! use axum::{Router, routing::get};
//! use millpond::fleet::{Engine, Fleet};
//! use millpond::http::CacheLayer;
//!
//! # async fn edge() -> Result<(), Box<dyn std::error::Error>> {
//! let origin: Router = Router::new().route("/{*path}", get(async || "moof"));
//! let engine = Engine::new("redis://127.0.0.1:6379")?;
//! let fleet = Fleet::builder(engine).join(CacheLayer::new(256 << 20)?, origin).await?;
//! let service = fleet.service(); // for viewers
//! fleet.purge_url(&"/7/hd/41.m4s".parse()?); // on every edge
//! # Ok(())
//! # }
//! ```

mod ahead;
mod beat;
mod builder;
mod choking;
mod claims;
mod coordinator;
mod directory;
mod discovery;
mod edge;
mod engine;
mod error;
mod fill;
mod gather;
mod handle;
mod link;
mod live;
mod miss;
mod neighbours;
mod orders;
mod pace;
mod pulse;
mod purges;
mod records;
mod redirects;
mod relay;
mod relayed;
mod routes;
mod routing;
mod seeds;
mod shares;
mod stats;
mod tls;
mod wire;
mod written;

pub use builder::FleetBuilder;
pub use coordinator::{Coordinator, Lease, Round};
pub use engine::Engine;
pub use error::FleetError;
pub use handle::Fleet;
pub use routing::Routing;
pub use shares::{SHARE_OVERHEAD_BYTES, room_for_shares};
pub use stats::FleetStats;
