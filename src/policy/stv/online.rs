//! The score as an admission and an eviction policy.

use std::collections::BTreeSet;
use std::time::Duration;

use foldhash::fast::RandomState;
use hashbrown::HashMap;

use super::Stv;
use crate::Segment;
use crate::plan::SegmentDemand;
use crate::policy::list::{Nodes, Queue};
use crate::policy::{Admission, Candidate, Entry, EntryId, Eviction, Request};

const MAX_ROWS: usize = 1 << 15;
const MAX_SCORES: usize = 1 << 17;

/// This period's counts, and the scores from the last.
pub(super) struct Forecast {
    stv: Stv,
    period: Duration,
    ends: Duration,
    /// Requests and size.
    counts: HashMap<Segment, (u32, u32), RandomState>,
    /// The bits of each `f32`, which order as the scores do.
    scores: HashMap<Segment, u32, RandomState>,
}

impl Forecast {
    pub(super) fn new(stv: Stv) -> Self {
        let period = Duration::try_from_secs_f64(stv.period_seconds).unwrap_or(Duration::MAX);
        Self {
            stv,
            period,
            ends: Duration::ZERO,
            counts: HashMap::default(),
            scores: HashMap::default(),
        }
    }

    /// Starts a new period if it is time to, and says so.
    #[inline]
    fn advance(&mut self, now: Duration) -> bool {
        let due = now >= self.ends;
        if due {
            self.rescore(now);
        }
        due
    }

    #[cold]
    fn rescore(&mut self, now: Duration) {
        let row = |(segment, (count, size)): (_, (u32, u32))| {
            SegmentDemand::new(segment, count.into(), size.into())
        };
        let rows: Vec<_> = self.counts.drain().map(row).collect();
        self.scores.clear();
        // After a whole period of silence, those viewers are gone.
        if now - self.ends < self.period {
            let mut scores = self
                .stv
                .score_rows(&rows, self.stv.period_seconds, |_| None);
            if scores.len() > MAX_SCORES {
                scores.select_nth_unstable_by(MAX_SCORES, |a, b| b.score.total_cmp(&a.score));
                scores.truncate(MAX_SCORES);
            }
            (self.scores).extend(
                scores
                    .iter()
                    .map(|s| (s.segment, (s.score as f32).to_bits())),
            );
        }
        self.ends = now.saturating_add(self.period);
    }

    fn count(&mut self, segment: Segment) -> Option<&mut (u32, u32)> {
        let row = if self.counts.len() < MAX_ROWS {
            self.counts.entry(segment).or_default()
        } else {
            self.counts.get_mut(&segment)?
        };
        row.0 = row.0.saturating_add(1);
        Some(row)
    }

    fn note_request(&mut self, segment: Option<Segment>, size: u32) {
        if let Some(row) = segment.and_then(|segment| self.count(segment)) {
            row.1 = row.1.max(size);
        }
    }

    fn note_size(&mut self, entry: &Entry) {
        if let Some(row) = entry
            .segment
            .and_then(|segment| self.counts.get_mut(&segment))
        {
            row.1 = row.1.max(narrow(entry.size));
        }
    }

    fn note(&mut self, request: &Request) {
        let segment = request.segment.filter(|_| request.part == 0);
        self.note_request(segment, request.hit.map_or(0, narrow));
    }

    fn score(&self, segment: Option<Segment>) -> u32 {
        segment
            .and_then(|segment| self.scores.get(&segment).copied())
            .unwrap_or(0)
    }
}

fn narrow(size: u64) -> u32 {
    u32::try_from(size).unwrap_or(u32::MAX)
}

impl Admission for Forecast {
    fn on_request(&mut self, request: &Request, now: Duration) {
        self.advance(now);
        self.note(request);
    }

    fn admit(&mut self, candidate: &Candidate, now: Duration) -> bool {
        self.advance(now);
        self.note_size(&candidate.entry);
        let victim = candidate.victim.and_then(|victim| victim.segment);
        self.score(candidate.entry.segment) >= self.score(victim)
    }
}

#[derive(Clone, Copy, Default)]
struct Resident {
    segment: Option<Segment>,
    /// Its size if it is part 0 of its segment, and otherwise 0.
    lead_size: u32,
    /// Its score if it is among the spared, and otherwise 0.
    spared: u32,
}

/// LRU that spares an entry with a score when its turn comes, until the period ends.
pub(super) struct Evictor {
    forecast: Forecast,
    nodes: Nodes<Resident>,
    queue: Queue,
    spared: BTreeSet<(u32, EntryId)>,
}

impl Evictor {
    pub(super) fn new(stv: Stv) -> Self {
        Self {
            forecast: Forecast::new(stv),
            nodes: Nodes::default(),
            queue: Queue::default(),
            spared: BTreeSet::new(),
        }
    }

    fn advance(&mut self, now: Duration) {
        if self.forecast.advance(now) {
            while let Some((_, id)) = self.spared.pop_last() {
                self.nodes.value(id).spared = 0;
                self.nodes.insert_after(&mut self.queue, None, id);
            }
        }
    }

    fn take_out(&mut self, id: EntryId) {
        match std::mem::take(&mut self.nodes.value(id).spared) {
            0 => self.nodes.unlink(&mut self.queue, id),
            score => _ = self.spared.remove(&(score, id)),
        }
    }
}

impl Eviction for Evictor {
    fn bytes_per_entry(&self) -> usize {
        80
    }

    fn on_insert(&mut self, id: EntryId, entry: &Entry, _: Duration) {
        self.forecast.note_size(entry);
        *self.nodes.value(id) = Resident {
            segment: entry.segment,
            lead_size: if entry.part == 0 {
                narrow(entry.size).max(1)
            } else {
                0
            },
            spared: 0,
        };
        self.nodes.push_back(&mut self.queue, id);
    }

    fn on_hit(&mut self, id: EntryId, now: Duration) {
        self.advance(now);
        let Resident {
            segment, lead_size, ..
        } = *self.nodes.value(id);
        (self.forecast).note_request(segment.filter(|_| lead_size > 0), lead_size);
        self.take_out(id);
        self.nodes.push_back(&mut self.queue, id);
    }

    fn on_miss(&mut self, request: &Request, now: Duration) {
        self.advance(now);
        self.forecast.note(request);
    }

    fn on_remove(&mut self, id: EntryId, _: &Entry) {
        self.take_out(id);
    }

    fn victim(&mut self, now: Duration) -> Option<EntryId> {
        self.advance(now);
        while let Some(id) = self.queue.front() {
            let score = self.forecast.score(self.nodes.value(id).segment);
            if score == 0 {
                return Some(id);
            }
            self.take_out(id);
            self.nodes.value(id).spared = score;
            self.spared.insert((score, id));
        }
        self.spared.first().map(|&(_, id)| id)
    }
}
