//! Reading the manifests that a plan needs and that no viewer of this edge has asked for.

use std::collections::BTreeSet;

use tower_service::Service;

use super::edge::Edge;
use super::records::Manifests;
use super::wire::read;
use crate::Segment;
use crate::http::CacheService;
use crate::http::seam::{self, Unseen};

const MAX_MANIFEST_BYTES: usize = 16 << 20;

/// Reads the manifests of the videos that have one of `segments` and do not yet tell where.
pub(super) async fn learn_addresses(
    edge: &Edge,
    service: &mut CacheService,
    manifests: &Manifests,
    segments: &[Segment],
) {
    let is_live = |it: &Segment| edge.cache.live_edge(it.video(), it.kbps()).is_some();
    let unknown = (segments.iter()).filter(|it| !edge.cache.knows(**it) && !is_live(it));
    let videos: BTreeSet<u64> = unknown.map(|it| seam::video_of(it.video())).collect();
    for video in videos {
        for url in manifests.get(&video).into_iter().flatten() {
            read_manifest(service, url).await;
            tokio::time::sleep(edge.cache.prefetch_pause().unwrap_or_default()).await;
        }
    }
}

/// Passing through the layer teaches it the segments, and queues those that the plan lists.
pub(super) async fn read_manifest(service: &mut CacheService, url: &str) -> Option<()> {
    let mut request = seam::url_request(service, url)?;
    request.extensions_mut().insert(Unseen::Fetch);
    let Ok(response) = service.call(request).await;
    (read(response.into_body(), MAX_MANIFEST_BYTES).await)
        .ok()
        .map(drop)
}
