//! The cache's videos and contents as JSON. `page/types.js` describes the same shapes.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use http::Response;
use millpond::Segment;
use millpond::http::{Body, Rendition, Video};
use serde_json::{Value, json};
use url::form_urlencoded;

use super::reply::{self, Answer};
use super::{Admin, metrics};

/// The page offers the videos with the most segments stored, up to this many.
const MAX_OFFERED: usize = 100;

/// Every video, with the segments that are stored of it.
pub(super) fn videos(admin: &Admin) -> Response<Body> {
    let cache = admin.edge.cache();
    let (videos, stored) = (cache.videos(), cache.segments());
    reply::json(&Vec::from_iter(videos.iter().map(|v| describe(v, &stored))))
}

/// All that the page shows, with the map of the video that `query` names, or else of the fullest.
pub(super) fn state(admin: &Admin, query: &str) -> Answer {
    let cache = admin.edge.cache();
    let (stats, mut videos, stored) = (cache.stats(), cache.videos(), cache.segments());
    let wanted = form_urlencoded::parse(query.as_bytes()).find(|(name, _)| name == "video");
    let wanted = wanted.map(|(_, value)| value).unwrap_or_default();
    videos.sort_by_cached_key(|video| {
        let segments = video.renditions.iter().map(|r| stored_of(r, &stored).len());
        let chosen = video.manifest == wanted || wanted.parse() == Ok(video.id);
        Reverse((chosen, segments.sum::<usize>()))
    });
    let offered = videos.iter().take(MAX_OFFERED);
    let offered = offered.map(|video| json!({ "id": video.id, "manifest": video.manifest }));
    Ok(reply::json(&json!({
        "outcomes": BTreeMap::from(metrics::outcomes(&stats)),
        "placements": BTreeMap::from(metrics::placements(&stats)),
        "origin": &*admin.origin,
        "policy": admin.policy.to_string(),
        "origin_answers": BTreeMap::from(metrics::origin_answers(&stats)),
        "origin_errors": stats.origin_errors,
        "origin_delay_micros": stats.origin_delay_micros,
        "served_bytes": stats.served_bytes,
        "origin_bytes": stats.origin_bytes,
        "store": stats.store,
        "disk": stats.disk,
        "videos": Vec::from_iter(offered),
        "video": videos.first().map(|video| describe(video, &stored)),
        "featured": admin.featured,
        "viewer_port": admin.viewers.port(),
    })))
}

fn describe(video: &Video, stored: &[Segment]) -> Value {
    let renditions = video.renditions.iter().map(|rendition| {
        let runs = stored_of(rendition, stored).chunk_by(|a, b| a.index() + 1 == b.index());
        json!({
            "track": rendition.track.to_string(),
            "video": rendition.video,
            "kbps": rendition.kbps,
            "segments": rendition.segments.as_ref().map(|all| [all.start(), all.end()]),
            "stored": Vec::from_iter(runs.map(|run| [run[0].index(), run[run.len() - 1].index()])),
        })
    });
    json!({
        "id": video.id,
        "manifest": video.manifest,
        "live": video.live,
        "renditions": Vec::from_iter(renditions),
    })
}

/// The stretch of the sorted `stored` that is of `rendition`.
fn stored_of<'a>(rendition: &Rendition, stored: &'a [Segment]) -> &'a [Segment] {
    let at = |index| Segment::new(rendition.video, rendition.kbps, index);
    &stored[stored.partition_point(|&s| s < at(0))..stored.partition_point(|&s| s <= at(u64::MAX))]
}
