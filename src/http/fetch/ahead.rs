//! Fetches a segment that a plan lists and no viewer has asked for.

use std::sync::Arc;

use http::header;
use http_body::SizeHint;

use super::acquire::acquire;
use super::gateway::Gateway;
use super::slices::acquire_range;
use crate::Segment;
use crate::http::body::BoxFuture;
use crate::http::lookup::{Mode, Want};
use crate::http::object::{Content, Outcome};
use crate::http::prefetch::Prefetcher;
use crate::http::read::CacheRequest;
use crate::http::rules::fields;
use crate::http::rules::range::ByteRange;

impl Prefetcher for Gateway {
    fn prefetch(self: Arc<Self>, segment: Segment) -> BoxFuture<Option<()>> {
        Box::pin(async move {
            let request = Arc::new(request_for(&self, segment)?);
            let want = Want::whole(Mode::Ahead);
            let object = match request.range {
                Some(range) => acquire_range(&self, &request, range, want).await.ok()?.0,
                None => acquire(&self, &request, want).await.ok()?,
            };
            if let (Outcome::Fetched { stored: true, .. }, Content::Filling(mut follower)) =
                (object.outcome, object.content)
            {
                // The turn lasts until the body is in, which bounds the transfers at once.
                follower.drain(self.settings.entry_bytes()).await?;
                self.origin.counters.fetched_ahead.add(1);
            }
            Some(())
        })
    }
}

/// The request that viewers would make for `segment`, if its address is known.
pub(in crate::http) fn request_for(gateway: &Gateway, segment: Segment) -> Option<CacheRequest> {
    let manifests = &gateway.manifests;
    let location = manifests.catalogue.resolve(segment)?;
    let mut parts = manifests.habits.request(gateway.origin.id, &location.url)?;
    if let Some(range) = location.range {
        let range = ByteRange::Closed(*range.start(), *range.end()).to_string();
        parts.headers.insert(header::RANGE, fields::value(&range));
    }
    let body = SizeHint::with_exact(0);
    CacheRequest::read(
        parts,
        &body,
        &gateway.naming,
        &manifests.catalogue,
        &manifests.placer,
    )
    .ok()
}
