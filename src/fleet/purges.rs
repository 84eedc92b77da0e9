//! Carrying out purges, and knowing how far along the fleet's log this edge is.

use std::fmt;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use http::HeaderMap;
use parking_lot::Mutex;
use tokio::sync::watch;

use super::edge::Edge;
use super::records::{self, Notice, Purge};
use crate::http::bridge;

/// More purges than this, waiting for Redis, become one purge of everything.
const MAX_UNSENT: usize = 10_000;
const MAX_PER_BEAT: usize = 1000;

/// The id of an entry in a Redis stream. The default is before all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Position(u64, u64);

impl Position {
    pub(super) fn read(text: &str) -> Option<Self> {
        let (time, count) = text.split_once('-')?;
        Some(Self(time.parse().ok()?, count.parse().ok()?))
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.0, self.1)
    }
}

pub(super) struct Purges {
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
    unsent: Vec<Purge>,
    /// Those on their way to Redis, or to be sent again.
    sending: Vec<Purge>,
}

impl Purges {
    pub(super) fn new() -> Self {
        Self {
            run: records::token(),
            state: Mutex::default(),
            done: watch::Sender::default(),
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

    /// The stored forms of the next purges to send.
    pub(super) fn outgoing(&self) -> Vec<String> {
        let state = &mut *self.state.lock();
        let count = state.unsent.len().min(MAX_PER_BEAT - state.sending.len());
        state.sending.extend(state.unsent.drain(..count));
        let notice = |purge: &Purge| Notice {
            by: self.run.clone(),
            purge: purge.clone(),
        };
        (state
            .sending
            .iter()
            .map(|purge| records::seal(&notice(purge))))
        .collect()
    }
}

impl Edge {
    /// Purges here at once, and everywhere else as soon as Redis can be told.
    pub(super) fn purge_everywhere(&self, purge: &Purge) -> usize {
        {
            let unsent = &mut self.purges.state.lock().unsent;
            if unsent.len() < MAX_UNSENT {
                unsent.push(purge.clone());
            } else {
                *unsent = vec![Purge::All];
            }
        }
        self.hurry.notify_one();
        self.purge_here(purge)
    }

    /// Takes in a heartbeat's answer: the log up to `last`, or `None` if there is a gap in it.
    pub(super) fn catch_up(&self, last: Position, missed: Option<Vec<Vec<u8>>>) {
        let purges = &self.purges;
        let before = std::mem::replace(&mut purges.state.lock().seen, last);
        let notices: Option<Vec<Notice>> =
            missed.and_then(|missed| missed.iter().map(|stored| records::open(stored)).collect());
        match notices {
            Some(notices) => {
                for notice in notices.iter().filter(|notice| notice.by != purges.run) {
                    self.purge_here(&notice.purge);
                    self.counters.purges.add(1);
                }
            }
            None => {
                self.purge_here(&Purge::All);
                self.counters
                    .resets
                    .add((before != Position::default()).into());
            }
        }
        purges.done.send_replace(last);
        let mut state = purges.state.lock();
        state.sending.clear();
        if !state.unsent.is_empty() {
            self.hurry.notify_one();
        }
    }

    fn purge_here(&self, purge: &Purge) -> usize {
        // Shares go first, or a miss could rebuild from them what has just been removed, and again
        // last, as one may have been made from a whole copy in between.
        let shares = self.purge_shares(purge);
        let whole = match purge {
            Purge::Url(url) => url.parse().map_or(0, |url| self.cache.purge_url(&url)),
            // An edge holds segments for its neighbours without having seen their manifests.
            Purge::Video(video) => self.cache.purge_video(*video) + self.cache.purge_unplaced(),
            Purge::All => {
                self.cache.clear();
                0
            }
        };
        shares + whole + self.purge_shares(purge)
    }

    fn purge_shares(&self, purge: &Purge) -> usize {
        self.purges.count.fetch_add(1, SeqCst);
        match purge {
            Purge::Url(url) => url.parse().map_or(0, |url| {
                let url = self.cache.url_of(&url, &HeaderMap::new());
                (self.shares).remove(|_, kept| bridge::split(&kept.url).1 == bridge::split(&url).1)
            }),
            Purge::Video(video) => (self.shares)
                .remove(|segment, _| bridge::video_of(segment.video()) == bridge::video_of(*video)),
            Purge::All => self.shares.remove(|_, _| true),
        }
    }
}
