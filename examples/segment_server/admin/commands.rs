//! The requests that change the cache: purges and plans.

use std::time::Duration;

use http::{StatusCode, Uri};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use millpond::Bytes;
use millpond::http::{CacheLayer, CacheService};
use millpond::plan::Plan;
use serde_json::json;
use url::form_urlencoded;

use super::Admin;
use super::reply::{self, Answer, Refusal};

pub(super) const MAX_FORM_BYTES: usize = 64 << 10;
pub(super) const MAX_PLAN_BYTES: usize = 16 << 20;
const UPLOAD_TIMEOUT: Duration = Duration::from_secs(30);

pub(super) async fn read<B>(body: B, limit: usize) -> Result<Bytes, Refusal>
where
    B: http_body::Body<Data = Bytes>,
    B::Error: Into<Box<dyn std::error::Error + Send + Sync>>,
{
    let too_large = || {
        let reason = format!("The body is larger than {limit} bytes.");
        Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, reason)
    };
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large());
    }
    match tokio::time::timeout(UPLOAD_TIMEOUT, Limited::new(body, limit).collect()).await {
        Ok(Ok(whole)) => Ok(whole.to_bytes()),
        Ok(Err(error)) if error.is::<LengthLimitError>() => Err(too_large()),
        Ok(Err(error)) => Err(Refusal::bad(format!("The body broke off: {error}."))),
        Err(_) => Err(Refusal::new(
            StatusCode::REQUEST_TIMEOUT,
            format!("The body took longer than {UPLOAD_TIMEOUT:?}."),
        )),
    }
}

/// Purges the one `url`, `prefix` or `video` that `form` names.
pub(super) fn purge(admin: &Admin, form: &[u8]) -> Answer {
    let (cache, fleet) = (admin.edge.cache(), admin.fleet.as_ref());
    let fields: Vec<_> = form_urlencoded::parse(form).collect();
    let purged = match &fields[..] {
        [(name, url)] if name == "url" => {
            let url = target(url)?;
            fleet.map_or_else(|| cache.purge_url(&url), |fleet| fleet.purge_url(&url))
        }
        [(name, prefix)] if name == "prefix" => {
            let prefix = target(prefix)?;
            fleet.map_or_else(
                || cache.purge_prefix(&prefix),
                |fleet| fleet.purge_prefix(&prefix),
            )
        }
        [(name, video)] if name == "video" => {
            let video = video_number(cache, video)?;
            fleet.map_or_else(
                || cache.purge_video(video),
                |fleet| fleet.purge_video(video),
            )
        }
        _ => {
            return Err(Refusal::bad(
                "Give one field, url=URL, prefix=URL or video=NUMBER, with its value percent-encoded.",
            ));
        }
    };
    cache.purges_recorded().wait().map_err(|error| {
        let reason =
            format!("{purged} entries are purged, but a crash could bring them back: {error}.");
        Refusal::new(StatusCode::SERVICE_UNAVAILABLE, reason)
    })?;
    Ok(reply::json(&json!({ "purged": purged })))
}

/// A path with its query, or a whole URL.
pub(super) fn target(text: &str) -> Result<Uri, Refusal> {
    let text = text.trim();
    let uri = text.parse::<Uri>().ok();
    (uri.filter(|uri| uri.scheme().is_some() || text.starts_with('/'))).ok_or_else(|| {
        Refusal::bad(format!(
            "{text:?} is not a URL: start it with / or http://, and write + as %2B."
        ))
    })
}

/// The video that `text` names by its number or by the path of its manifest.
fn video_number(cache: &CacheLayer, text: &str) -> Result<u64, Refusal> {
    if let Ok(number) = text.trim().parse() {
        return Ok(number);
    }
    let wanted = target(text)?;
    let mut videos = cache.videos();
    videos.retain(|video| video.manifest.split('?').next() == Some(wanted.path()));
    match &videos[..] {
        [video] => Ok(video.id),
        found => Err(Refusal::new(
            StatusCode::NOT_FOUND,
            format!(
                "{} videos have the manifest {text:?}: take a number from /videos.",
                found.len()
            ),
        )),
    }
}

pub(super) fn apply(edge: &CacheService, body: &[u8]) -> Answer {
    // A byte order mark, as Windows tools write, overrides the encoding.
    let (text, ..) = encoding_rs::UTF_8.decode(body);
    let plan: Plan = serde_json::from_str(&text)
        .map_err(|error| Refusal::bad(format!("This is not one cache's plan: {error}.")))?;
    let fetching = edge.apply(&plan).map_err(|error| {
        let reason = format!("The plan was refused, and nothing changed: {error}.");
        Refusal::new(StatusCode::UNPROCESSABLE_ENTITY, reason)
    })?;
    Ok(reply::json(&json!({ "fetching": fetching })))
}
