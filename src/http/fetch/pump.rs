//! Moves a body from the origin to its viewers and into the store.
//!
//! A segment is fetched to its end whether or not they stay. Anything longer is fetched only as
//! far as someone reads it, and takes its room as it comes.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::time::{Instant, timeout};

use super::gateway::Gateway;
use crate::Writer;
use crate::disk::upload::Upload;
use crate::http::body::Body;
use crate::http::key::ObjectKey;
use crate::http::object::{Content, Object, Outcome};
use crate::http::read::CacheRequest;
use crate::http::recall;
use crate::http::rules::{hops, media};
use crate::http::storage::head::Head;
use crate::http::storage::{Fill, Item, Storage};
use crate::store::tiers::Provenance;

/// How long a slow viewer may hold up the others on a stream that is not being stored.
const PATIENCE: Duration = Duration::from_secs(1);
/// How often a fetch that waits looks whether it still has viewers.
const TICK: Duration = Duration::from_millis(250);
/// How long the fetch of a large body stays open without viewers, for a player's next range.
const LARGE_LINGER: Duration = Duration::from_secs(1);
/// How long a body of unknown length is fetched without viewers: if a manifest lists it, if it is
/// only named like a segment, and otherwise.
const LISTED_LINGER: Duration = Duration::from_secs(12);
const SEGMENT_LINGER: Duration = Duration::from_secs(6);
const STREAM_LINGER: Duration = Duration::from_millis(2500);
/// A body of unknown length that takes longer than this is a stream, and is not stored.
pub(super) const MAX_SEGMENT_TIME: Duration = Duration::from_secs(30);
/// How far a large body is fetched ahead of its foremost viewer.
const MAX_LEAD_BYTES: u64 = 2 << 20;
/// A longer body that is not stored and has one viewer goes straight to them, with no buffer.
const MAX_UNSTORED_RELAY_BYTES: u64 = 64 << 10;

struct Pump {
    storage: Arc<Storage>,
    head: Arc<Head>,
    writer: Writer<ObjectKey, Arc<Head>>,
    /// Whether it is to be stored. If not, it may still hold room while it arrives, so that each
    /// viewer can read at their own pace.
    keeps: bool,
    segment_bytes: u64,
    /// Where a body of unknown length gives up its room.
    unsized_bytes: u64,
    linger: Duration,
    began: Instant,
    deserted: Option<Instant>,
    written: u64,
}

/// Gives `body` to all who wait for `fill`. Returns the first viewer's content, and whether it is
/// being stored.
pub(super) fn start(
    gateway: &Gateway,
    request: &CacheRequest,
    (fill, head): (Fill, &Arc<Head>),
    mut body: Body,
    keeps: bool,
) -> (Content, bool) {
    let (storage, settings) = (&gateway.storage, &gateway.settings);
    let segment_bytes = settings.segment_bytes(request.is_listed);
    let is_large = head.len > Some(segment_bytes);
    let is_for_disk = keeps && storage.disk.is_some() && !head.is_recalled && head.len > Some(0);
    let provenance = match head.is_recalled || (is_for_disk && is_large) {
        true => Provenance::Tier,
        false => Provenance::New,
    };
    let keeps = keeps && head.len <= Some(settings.entry_bytes());
    let announced = head.len.filter(|_| keeps && !is_large);
    let hops = hops::between(request.headers(), &head.headers);
    let options = head.insert_options().hops(hops).provenance(provenance);
    let (mut writer, reader) = fill.stream(announced, options);
    // What is large goes to the disk as it comes, and so does what memory has no room for.
    if is_for_disk
        && (is_large || !writer.is_cached())
        && let Some(upload) = upload(storage, head).filter(|_| writer.is_current())
    {
        body = tee(body, upload).of_length(head.len);
    }
    if is_large && !keeps {
        writer.stop_caching();
    }
    let stored = keeps && writer.is_cached();
    if !stored && head.len > Some(MAX_UNSTORED_RELAY_BYTES) && writer.readers() == 1 {
        // Closes the fill to newcomers, so that the second count is final.
        storage.entries.void_loads(|key| *key == head.key);
        if writer.readers() == 1 {
            return (Content::Direct(body), false);
        }
    }
    let content = Content::filling(reader, &storage.allowance);
    let pump = Pump {
        storage: storage.clone(),
        head: head.clone(),
        writer,
        keeps,
        segment_bytes,
        unsized_bytes: unsized_bytes(gateway, request),
        linger: match (head.len, request.place) {
            (Some(_), _) => LARGE_LINGER,
            _ if request.is_listed => LISTED_LINGER,
            (None, Some(_)) => SEGMENT_LINGER,
            (None, None) => STREAM_LINGER,
        },
        began: Instant::now(),
        deserted: None,
        written: 0,
    };
    tokio::spawn(pump.run(body));
    (content, stored)
}

/// Serves `item` from its file. A segment is read once for all who wait for `fill`, and is stored.
pub(super) async fn promote(
    gateway: &Gateway,
    request: &CacheRequest,
    item: Item,
    fill: Fill,
) -> Object {
    let most = gateway.settings.segment_bytes(request.is_listed);
    let mut object = Object::stored(item, Outcome::Hit);
    if let (Content::Unread(file), Some(disk)) = (&object.content, &gateway.storage.disk)
        && file.len() <= most
    {
        disk.keep_pace().await;
        let body = recall::body(file.clone(), 0..file.len());
        Arc::make_mut(&mut object.head).file = None;
        object.content = start(gateway, request, (fill, &object.head), body, true).0;
    }
    object
}

/// Takes the place of what either tier has of the key, unless the same file is being written.
fn upload(storage: &Storage, head: &Arc<Head>) -> Option<Upload<ObjectKey, Arc<Head>>> {
    let disk = storage.disk.as_ref()?;
    if disk.uploading(&head.key).is_some_and(|it| it.joins(head)) {
        return None;
    }
    storage.entries.remove_if(&head.key, |_| true);
    Some(disk.upload(&head.key, head.clone(), head.len?))
}

/// `body`, each piece of which goes to `upload` first.
fn tee(body: Body, upload: Upload<ObjectKey, Arc<Head>>) -> Body {
    Body::unfold((body, upload), |(mut body, mut upload)| async move {
        let piece = body.next_data().await.transpose()?;
        if let Ok(piece) = &piece {
            upload.write(piece).await;
        }
        Some((piece, (body, upload)))
    })
}

/// The longest body of unknown length that is stored. An endless one pushes out no more than this.
pub(super) fn unsized_bytes(gateway: &Gateway, request: &CacheRequest) -> u64 {
    let settings = &gateway.settings;
    (settings.segment_bytes(request.is_listed)).max(settings.capacity / 8)
}

impl Pump {
    async fn run(mut self, body: Body) {
        let readers = self.head.readers.clone();
        match self.copy(body).await {
            Some(pinned) => {
                readers.set_len(self.written);
                self.writer.finish().ok();
                readers.finish(pinned, &self.storage.allowance);
            }
            // The readers learn of it before the dropped writer wakes them.
            None => readers.fail(),
        }
    }

    /// If all of the body came, returns how much of it a reader keeps alive without cover.
    async fn copy(&mut self, mut body: Body) -> Option<u64> {
        let (head, mut was_cached) = (self.head.clone(), self.writer.is_cached());
        let presumes_media = head.freshness.presumes_media && head.offset() == 0;
        let mut has_ended = false;
        while !has_ended && let Some(data) = self.next(&mut body).await? {
            if self.written == 0 && presumes_media && media::starts_a_page(&data) {
                self.writer.stop_caching();
            }
            self.written += data.len() as u64;
            // The last bytes wait for the end, so that a viewer who has them all finds them stored.
            has_ended = head.len == Some(self.written);
            if has_ended && body.next_data().await.ok()?.is_some() {
                return None;
            }
            if head.len.is_none()
                && (self.written > self.unsized_bytes || self.began.elapsed() > MAX_SEGMENT_TIME)
            {
                self.writer.stop_caching();
            }
            self.writer.write(&data).ok()?;
            if !self.writer.is_cached() {
                if std::mem::take(&mut was_cached) {
                    head.readers.spill(self.written, &self.storage.allowance);
                }
                self.keep_pace().await;
            }
        }
        if !self.keeps || (self.written == 0 && presumes_media) {
            self.writer.stop_caching();
        }
        Some(if was_cached { self.written } else { 0 })
    }

    /// The next bytes, once they are wanted. `None` if the origin broke off or nobody wants them.
    async fn next(&mut self, body: &mut Body) -> Option<Option<Bytes>> {
        let lead = MAX_LEAD_BYTES.min(self.segment_bytes / 2);
        loop {
            let is_paced = self.writer.is_cached()
                && (self.head.len)
                    .is_some_and(|len| len > self.segment_bytes && len - self.written > lead);
            if !self.is_wanted(is_paced) {
                return None;
            }
            let (readers, written) = (&self.head.readers, self.written);
            let next = async {
                if is_paced {
                    readers.reach(written.saturating_sub(lead)).await;
                }
                body.next_data().await
            };
            if let Ok(next) = timeout(TICK, next).await {
                return next.ok();
            }
        }
    }

    fn is_wanted(&mut self, is_paced: bool) -> bool {
        if self.writer.readers() > 0 {
            self.deserted = None;
            return true;
        }
        let lingers = self.deserted.get_or_insert_with(Instant::now).elapsed() < self.linger;
        let is_worth_it = match self.head.len {
            Some(_) => !is_paced || lingers,
            None => self.written <= self.segment_bytes && lingers,
        };
        if !self.writer.is_cached() {
            return false;
        }
        if !(self.keeps && is_worth_it) {
            // Closes the fill to newcomers, so that the second count is final.
            (self.storage.entries).void_loads(|key| *key == self.head.key);
            return self.writer.readers() > 0;
        }
        true
    }

    /// Waits for the viewers of a stream that is not being stored.
    async fn keep_pace(&mut self) {
        while timeout(PATIENCE, self.writer.ready_async()).await.is_err() {
            if self.writer.readers() > 1 {
                self.writer.cut_slow_readers();
            }
        }
    }
}
