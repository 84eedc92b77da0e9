//! Moves a body from the origin into the store, whether or not its first viewer stays.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::timeout;

use crate::Writer;
use crate::http::body::Body;
use crate::http::key::ObjectKey;
use crate::http::rules::media;
use crate::http::storage::allowance::Allowance;
use crate::http::storage::head::Head;

/// How long a slow viewer may hold up the others on a stream that is not being stored.
const PATIENCE: Duration = Duration::from_secs(1);

type Stream = Writer<ObjectKey, Arc<Head>>;

pub(super) async fn run(
    allowance: Arc<Allowance>,
    capacity: u64,
    head: Arc<Head>,
    body: Body,
    mut writer: Stream,
    len: Option<u64>,
) {
    match copy(&allowance, capacity, &head, body, &mut writer, len).await {
        Some(pinned) => {
            writer.finish().ok();
            head.readers.finish(pinned, &allowance);
        }
        // The readers learn of it before the dropped writer wakes them.
        None => head.readers.fail(),
    }
}

/// If all of the body came, returns how much of it a reader keeps alive without cover.
async fn copy(
    allowance: &Arc<Allowance>,
    capacity: u64,
    head: &Head,
    mut body: Body,
    writer: &mut Stream,
    len: Option<u64>,
) -> Option<u64> {
    let (mut written, mut was_cached) = (0, writer.is_cached());
    let presumes_media = head.freshness.presumes_media && head.offset() == 0;
    let mut has_ended = false;
    while !has_ended && let Some(data) = body.next_data().await.ok()? {
        if written == 0 && presumes_media && media::starts_a_page(&data) {
            writer.stop_caching();
        }
        written += data.len() as u64;
        // The last bytes wait for the end, so that a viewer who has them all finds them stored.
        has_ended = len == Some(written);
        if has_ended && body.next_data().await.ok()?.is_some() {
            return None;
        }
        // An endless stream would push out everything else before it was refused.
        if len.is_none() && written > capacity / 4 * 3 {
            writer.stop_caching();
        }
        writer.write(&data).ok()?;
        if !writer.is_cached() {
            if std::mem::take(&mut was_cached) {
                head.readers.spill(written, allowance);
            }
            keep_pace(writer).await?;
        }
    }
    if written == 0 && presumes_media {
        writer.stop_caching();
    }
    Some(if was_cached { written } else { 0 })
}

/// Waits for the viewers of a stream that is not being stored. `None` if none is left.
async fn keep_pace(writer: &mut Stream) -> Option<()> {
    while timeout(PATIENCE, writer.ready_async()).await.is_err() {
        if writer.readers() > 1 {
            writer.cut_slow_readers();
        }
    }
    (writer.readers() > 0).then_some(())
}
