//! The coded fractions that an edge holds, and who holds the others.
//!
//! They live beside the layer's store, which shrinks by their budget. Only plans, purges and age
//! remove them, so they need no policy.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use http::{HeaderMap, HeaderValue, header};
use parking_lot::RwLock;
use tokio::time::Instant;

use super::choking::Holder;
use super::records::{Manifests, Orders};
use super::wire;
use crate::Segment;
use crate::coded::{Code, Placement, Share};
use crate::plan::Hold;

/// What an edge sets aside for each coded segment beside the bytes that a plan gives it. It is the
/// `entry_overhead` to plan fractions for a fleet with.
pub const SHARE_OVERHEAD_BYTES: u64 = 2048;

/// The most that an edge of `capacity` bytes gives to coded segments, and so the capacity to plan
/// fractions for. The rest stays for manifests and for responses on their way.
pub fn room_for_shares(capacity: u64) -> u64 {
    capacity / 8 * 7
}

/// Larger segments are not coded: one that is being coded or rebuilt is in memory whole.
pub(super) const MAX_SEGMENT_BYTES: usize = 64 << 20;
/// How many segments an edge codes at once.
const TURNS: usize = 4;

/// What an entry costs beside its fractions and the text of its URL and fields.
const ENTRY_BYTES: usize = 256;
const FIELD_BYTES: usize = 112;

/// The code of every fleet of this version, which is the fractional planner's default.
pub(super) fn code() -> Code {
    Code::new(240, 40).expect("40 is at most 240, and that at most 256")
}

pub(super) struct Kept {
    url: Arc<str>,
    share: Share,
    headers: HeaderMap,
    age: Duration,
    since: Instant,
    fresh_for: Duration,
}

impl Kept {
    pub(super) fn new(
        url: Arc<str>,
        share: Share,
        fields: &HeaderMap,
        (age, fresh_for): (Duration, Duration),
    ) -> Self {
        // A parsed value would keep its connection's whole buffer alive.
        let copies = (fields
            .iter()
            .filter(|(name, _)| *name != header::CONTENT_LENGTH))
        .filter_map(|(name, value)| {
            Some((
                name.clone(),
                HeaderValue::from_bytes(value.as_bytes()).ok()?,
            ))
        });
        Self {
            url,
            share,
            headers: copies.collect(),
            age,
            since: Instant::now(),
            fresh_for,
        }
    }

    fn is_fresh(&self) -> bool {
        self.since.elapsed() < self.fresh_for
    }

    fn bytes(&self) -> u64 {
        let fields = (self.headers.iter())
            .map(|(name, value)| FIELD_BYTES + name.as_str().len() + value.len());
        (ENTRY_BYTES + self.url.len() + self.share.as_bytes().len() + fields.sum::<usize>()) as u64
    }
}

#[derive(Default)]
pub(super) struct Shares {
    state: RwLock<State>,
    turns: [tokio::sync::Mutex<()>; TURNS],
}

/// A hold and the name of its edge, or no name for one of ours.
type Placed = (Option<String>, Hold);

#[derive(Default)]
struct State {
    kept: HashMap<Segment, Kept>,
    bytes: u64,
    budget: u64,
    /// Whether a share has found no room, and none has left since.
    is_full: bool,
    seat: (usize, usize),
    manifests: Arc<Manifests>,
    /// The fleet's coded holds by video and bitrate.
    holds: HashMap<(u64, u32), Vec<Placed>>,
}

impl State {
    fn holders(&self, segment: Segment) -> impl Iterator<Item = (Option<&String>, usize)> {
        let holds = self.holds.get(&(segment.video(), segment.kbps()));
        (holds.into_iter().flatten())
            .filter(move |(_, hold)| hold.contains(segment))
            .map(|(edge, hold)| (edge.as_ref(), code().count(hold.coded.unwrap_or(0.0))))
    }

    /// The fractions of `segment` that this edge is to hold.
    fn wanted(&self, segment: Segment) -> Vec<usize> {
        let ours = self.holders(segment).find(|(edge, _)| edge.is_none());
        let mut order = Placement::seat(self.seat.0, self.seat.1).order(code(), &segment);
        order.truncate(ours.map_or(0, |(_, count)| count));
        order
    }

    fn put(&mut self, segment: Segment, kept: Kept) {
        self.bytes -= self.kept.remove(&segment).map_or(0, |old| old.bytes());
        let fits = self.bytes + kept.bytes() <= self.budget;
        self.is_full |= !fits;
        if fits {
            self.bytes += kept.bytes();
            self.kept.insert(segment, kept);
        }
    }
}

impl Shares {
    /// The fields and fractions of `segment`, if they are held and fresh.
    pub(super) fn get(&self, segment: Segment) -> Option<(HeaderMap, Share)> {
        let state = self.state.read();
        let kept = state.kept.get(&segment).filter(|kept| kept.is_fresh())?;
        let mut headers = kept.headers.clone();
        let age = (kept.age + kept.since.elapsed()).as_secs() + 1;
        headers.insert(header::AGE, age.into());
        Some((headers, kept.share.clone()))
    }

    /// The other edges that are to hold fractions of `segment`, and how many each.
    pub(super) fn elsewhere(&self, segment: Segment) -> Vec<Holder> {
        let state = self.state.read();
        let holders = state.holders(segment);
        holders
            .filter_map(|(edge, count)| Some((edge?.clone(), count)))
            .collect()
    }

    /// The size that the plans take `segment` to have, if any edge is to hold fractions of it.
    pub(super) fn segment_bytes(&self, segment: Segment) -> Option<f64> {
        let state = self.state.read();
        let mut holds = state.holds.get(&(segment.video(), segment.kbps()))?.iter();
        let (_, hold) = holds.find(|(_, hold)| hold.contains(segment))?;
        Some(hold.bytes as f64 / hold.coded? / ((hold.last - hold.first) as f64 + 1.0))
    }

    /// The manifests of the plan's videos.
    pub(super) fn manifests(&self) -> Arc<Manifests> {
        self.state.read().manifests.clone()
    }

    /// To be held while the fractions of `segment` are made.
    pub(super) fn turn(&self, segment: Segment) -> &tokio::sync::Mutex<()> {
        &self.turns[wire::seed(segment) as usize % TURNS]
    }

    /// The fractions of `segment` that are to be held, unless just those are, and fresh, or there
    /// is no room for them.
    pub(super) fn lacking(&self, segment: Segment) -> Option<Vec<usize>> {
        let state = self.state.read();
        let wanted = state.wanted(segment);
        let is_held = (state.kept.get(&segment))
            .is_some_and(|kept| kept.is_fresh() && kept.share.indices().eq(wanted.iter().copied()));
        let has_room = !state.is_full || state.kept.contains_key(&segment);
        (has_room && !is_held && !wanted.is_empty()).then_some(wanted)
    }

    /// Keeps a share if it fits the budget, and if `is_current` holds while no purge can get in.
    pub(super) fn insert(&self, segment: Segment, kept: Kept, is_current: impl Fn() -> bool) {
        let mut state = self.state.write();
        if is_current() {
            state.put(segment, kept);
        }
    }

    pub(super) fn remove(&self, is_meant: impl Fn(&str) -> bool) -> usize {
        let state = &mut *self.state.write();
        let removed = state.kept.extract_if(|_, kept| is_meant(&kept.url));
        let count = removed.map(|(_, kept)| state.bytes -= kept.bytes()).count();
        state.is_full &= count == 0;
        count
    }

    /// Takes up new orders, and cuts what is held down to them and to `budget`.
    ///
    /// Fractions of another seat stay until they are replaced, as they help to make their successors.
    pub(super) fn follow(&self, orders: &Orders, budget: u64) {
        let ours = orders.plan.holds.iter().map(|hold| (None, *hold));
        let theirs = (orders.elsewhere.iter())
            .flat_map(|(edge, holds)| holds.iter().map(|hold| (Some(edge.clone()), *hold)));
        let state = &mut *self.state.write();
        state.holds.clear();
        for (edge, hold) in ours.chain(theirs).filter(|(_, hold)| hold.coded.is_some()) {
            (state.holds.entry((hold.video, hold.kbps)).or_default()).push((edge, hold));
        }
        (state.seat, state.budget, state.bytes) = ((orders.seat, orders.seats), budget, 0);
        for (segment, mut kept) in std::mem::take(&mut state.kept) {
            let count = state.wanted(segment).len();
            if kept.share.indices().len() > count {
                let Some(smaller) = kept.share.select(kept.share.indices().take(count)) else {
                    continue;
                };
                kept.share = smaller;
            }
            state.put(segment, kept);
        }
        (state.is_full, state.manifests) = (false, orders.manifests.clone().into());
    }

    /// How many segments there are fractions of, and their bytes.
    pub(super) fn size(&self) -> (u64, u64) {
        let state = self.state.read();
        (state.kept.len() as u64, state.bytes)
    }
}
