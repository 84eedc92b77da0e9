//! Carrying out purges, and knowing how far along the fleet's log this edge is.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use parking_lot::Mutex;
use tokio::sync::watch;
use twox_hash::XxHash3_64;

use super::pulse::Pulse;
use super::records::{self, Notice, Position, Purge};
use super::shares::Shares;
use super::stats::Counters;
use crate::http::seam::{self, LocalCache};

/// More purges than this, waiting for Redis, become one purge of everything.
const MAX_UNSENT: usize = 10_000;
const MAX_PER_BEAT: usize = 1000;

pub(super) struct Purges {
    cache: LocalCache,
    shares: Arc<Shares>,
    pulse: Arc<Pulse>,
    run: String,
    state: Mutex<State>,
    /// How far the log has been carried out.
    pub(super) done: watch::Sender<Position>,
    /// Counts purges, so that a share that was fetched across one is not kept.
    count: AtomicU64,
}

#[derive(Default)]
struct State {
    /// How far the log has been read. It moves before the purges are carried out.
    seen: Position,
    /// In their stored form.
    unsent: Vec<String>,
    /// Those on their way to Redis, or to be sent again.
    sending: Vec<String>,
}

impl Purges {
    pub(super) fn new(cache: LocalCache, shares: Arc<Shares>, pulse: Arc<Pulse>) -> Self {
        // A disk goes on from where it was, and serves nothing until it has caught up.
        let mark = cache.withhold_disk();
        let seen = mark.map_or(Position::default(), |(time, count)| Position(time, count));
        Self {
            cache,
            shares,
            pulse,
            run: records::token(),
            state: Mutex::new(State {
                seen,
                ..State::default()
            }),
            done: watch::Sender::new(seen),
            count: AtomicU64::default(),
        }
    }

    /// How far a neighbour must be for its bytes to be safe. `None` while there are purges that
    /// no neighbour can know of.
    pub(super) fn required(&self) -> Option<Position> {
        let state = self.state.lock();
        (state.unsent.is_empty() && state.sending.is_empty()).then_some(state.seen)
    }

    pub(super) fn count(&self) -> u64 {
        self.count.load(SeqCst)
    }

    /// The next purges to send.
    pub(super) fn outgoing(&self) -> Vec<String> {
        let state = &mut *self.state.lock();
        let count = state.unsent.len().min(MAX_PER_BEAT - state.sending.len());
        state.sending.extend(state.unsent.drain(..count));
        state.sending.clone()
    }

    /// The entry of the log that empties every other edge.
    pub(super) fn of_everything(&self) -> String {
        self.seal(Purge::All, Vec::new())
    }

    /// Purges the URL of a key here at once, and everywhere else as soon as Redis can be told.
    pub(super) fn url_everywhere(&self, url: &str) -> usize {
        let purge = match seam::without_tokens(url) {
            Some(public) if public == url => Purge::Url(absolute(url)),
            _ => Purge::Hashed(hashed(url)),
        };
        self.send(self.seal(purge, Vec::new()));
        self.url_here(url)
    }

    /// `prefix` is in the form of a key's URL.
    pub(super) fn prefix_everywhere(&self, prefix: &str) -> usize {
        let purge = Purge::Prefix {
            has_host: !prefix.starts_with('/'),
            len: prefix.len(),
            hash: XxHash3_64::oneshot(prefix.as_bytes()),
        };
        self.send(self.seal(purge.clone(), Vec::new()));
        self.here(&purge, &[])
    }

    pub(super) fn video_everywhere(&self, video: u64) -> usize {
        let marks = self.cache.marks(video);
        self.send(self.seal(Purge::Video(video), marks.clone()));
        self.here(&Purge::Video(video), &marks)
    }

    pub(super) fn all_everywhere(&self) {
        self.send(self.of_everything());
        self.here(&Purge::All, &[]);
    }

    pub(super) fn url_here(&self, url: &str) -> usize {
        self.here(&Purge::Url(absolute(url)), &[])
    }

    /// Takes in a heartbeat's answer: the log up to `last`, or `None` if there is a gap in it.
    pub(super) fn catch_up(
        &self,
        last: Position,
        missed: Option<Vec<Vec<u8>>>,
        counters: &Counters,
    ) {
        let before = std::mem::replace(&mut self.state.lock().seen, last);
        let notices: Option<Vec<Notice>> =
            missed.and_then(|missed| missed.iter().map(|stored| records::open(stored)).collect());
        match notices {
            Some(notices) => {
                for notice in notices.iter().filter(|notice| notice.by != self.run) {
                    self.here(&notice.purge, &notice.marks);
                    counters.purges.add(1);
                }
            }
            None => {
                self.here(&Purge::All, &[]);
                counters.resets.add((before != Position::default()).into());
            }
        }
        self.done.send_replace(last);
        self.confirm();
        let mut state = self.state.lock();
        state.sending.clear();
        if !state.unsent.is_empty() {
            self.pulse.hurry.notify_one();
        }
    }

    /// Notes that no purge is left to carry out.
    pub(super) fn confirm(&self) {
        let Position(time, count) = *self.done.borrow();
        self.cache.mark_disk((time, count));
    }

    fn seal(&self, purge: Purge, marks: Vec<u64>) -> String {
        let by = self.run.clone();
        records::seal(&Notice { by, purge, marks })
    }

    fn send(&self, notice: String) {
        let unsent = &mut self.state.lock().unsent;
        if unsent.len() < MAX_UNSENT {
            unsent.push(notice);
        } else {
            *unsent = vec![self.of_everything()];
        }
        self.pulse.hurry.notify_one();
    }

    fn here(&self, purge: &Purge, marks: &[u64]) -> usize {
        let cache = &self.cache;
        match purge {
            Purge::Url(url) => url.parse().map_or(0, |uri| {
                let url = cache.url_of(&uri);
                let is_meant = |other: &str| seam::split(other).1 == seam::split(&url).1;
                self.with_shares(is_meant, || cache.0.purge_url(&uri))
            }),
            Purge::Hashed(hash) => {
                let is_meant = |url: &str| hashed(url) == *hash;
                self.with_shares(is_meant, || cache.purge_where(|url, _| is_meant(url)))
            }
            &Purge::Prefix {
                has_host,
                len,
                hash,
            } => {
                let is_meant = |url: &str| {
                    let start = seam::compared(url, has_host).as_bytes().get(..len);
                    start.map(XxHash3_64::oneshot) == Some(hash)
                };
                self.with_shares(is_meant, || cache.purge_where(|url, _| is_meant(url)))
            }
            Purge::Video(video) => {
                let meant = cache.video_purge(*video, marks);
                let covers =
                    |url: &str| meant.covers(url, None, None) || cache.is_named_in(url, *video);
                let whole = || cache.purge_video(cache.video_purge(*video, marks), *video);
                self.with_shares(covers, whole)
            }
            Purge::All => self.with_shares(
                |_| true,
                || {
                    cache.0.clear();
                    0
                },
            ),
        }
    }

    /// Shares go first, or a miss could rebuild from them what has just been removed, and again
    /// last, as one may have been made from a whole copy in between.
    fn with_shares(&self, is_meant: impl Fn(&str) -> bool, whole: impl FnOnce() -> usize) -> usize {
        let shares = || {
            self.count.fetch_add(1, SeqCst);
            self.shares.remove(&is_meant)
        };
        shares() + whole() + shares()
    }
}

/// The URL of a key in a form that parses as a URI.
fn absolute(url: &str) -> String {
    let scheme = if url.starts_with('/') { "" } else { "http://" };
    format!("{scheme}{url}")
}

fn hashed(url: &str) -> u64 {
    XxHash3_64::oneshot(seam::split(url).1.as_bytes())
}
