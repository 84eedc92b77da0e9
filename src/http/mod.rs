//! A shared HTTP cache for video, as a tower layer.
//!
//! [`CacheLayer`] goes around any service that answers HTTP requests: an axum router, or a client
//! that calls an origin. It follows RFC 9111, streams one origin response to every viewer who
//! waits for it, serves byte ranges, and learns from the playlists and MPDs that pass through which
//! URL is which [`Segment`](crate::Segment), or else guesses that from the URL. It must run inside
//! a tokio runtime with timers.
//!
//! ```
//! use axum::{Router, routing::get};
//! use millpond::http::{Body, CacheLayer};
//! use tower_service::Service;
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let mut app = Router::new()
//!     .route("/{*path}", get(async || ([("cache-control", "max-age=60")], "moof")))
//!     .layer(CacheLayer::new(256 << 20)?);
//!
//! let request = || http::Request::get("/7/hd/41.m4s").body(Body::empty());
//! let response = app.call(request()?).await?;
//! assert_eq!(response.headers()["cache-status"], "millpond; fwd=uri-miss; stored");
//! # axum::body::to_bytes(response.into_body(), 4).await?;
//! # Ok(())
//! # }
//! ```

#[cfg(doctest)]
#[doc = include_str!("../../docs/recipes.md")]
struct Recipes;

#[cfg(doctest)]
#[doc = include_str!("../../docs/http.md")]
struct Manual;

// A request passes through `read`, `lookup`, `fetch`, `judge` and `send`, in that order.
mod body;
mod builder;
mod fetch;
mod habits;
mod judge;
mod key;
mod layer;
mod lookup;
mod manifests;
mod object;
mod outdated;
mod prefetch;
mod read;
mod recall;
mod rules;
#[cfg(feature = "fleet")]
pub(crate) mod seam;
mod send;
mod service;
mod settings;
mod stats;
mod storage;
mod video;

pub use body::Body;
pub use builder::CacheLayerBuilder;
pub use layer::CacheLayer;
pub use service::{CacheService, ResponseFuture};
pub use stats::HttpStats;
pub use video::{PlacedBy, Rendition, Track, Video};
