//! Works through batches of events: sees whether the traffic plays forward, and if so names victims.

use std::sync::{Arc, Mutex, MutexGuard};

use super::detector::Detector;
use super::ranking::Ranking;
use super::residents::{Name, Residents};
use super::worth::Worth;

/// Memory is asked for this many events before it is needed, and what leads to it twice as early.
const AHEAD: usize = 6;

#[derive(Clone, Copy)]
pub(super) enum Event {
    Miss(Name),
    Hit(u32),
    Insert(u32, Name),
    Remove(u32),
}

impl Event {
    #[inline]
    pub(super) fn id(self) -> Option<usize> {
        match self {
            Self::Miss(_) => None,
            Self::Hit(id) | Self::Insert(id, _) | Self::Remove(id) => Some(id as usize),
        }
    }
}

#[derive(Default)]
pub(super) struct Batch {
    pub(super) number: u16,
    pub(super) events: Vec<Event>,
    /// How many times its present entries the cache holds when it is full.
    pub(super) growth: f32,
    /// The number of victims to name.
    pub(super) wanted: usize,
}

#[derive(Default)]
pub(super) struct Report {
    /// The number of the last batch that it takes into account.
    pub(super) seen: u16,
    pub(super) playing: bool,
    /// Lowest first.
    pub(super) victims: Vec<u32>,
}

/// Large tables that are no longer needed, to be dropped under no lock.
pub(super) type Litter = Box<dyn Send>;

/// After a panic under the lock this panics too, so that the cache replaces the policy.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().expect("Playhead has panicked before")
}

#[derive(Default)]
pub(super) struct Follower {
    detector: Detector,
    residents: Residents,
    /// Made when forward play is first seen, and told of nothing while there is none.
    worth: Option<Box<Worth>>,
    /// There is one while there is forward play.
    ranking: Option<Box<Ranking>>,
    /// The follower whose large tables are still being copied.
    predecessor: Option<Arc<Mutex<Follower>>>,
    pub(super) litter: Vec<Litter>,
}

impl Follower {
    /// One for so many `entries` that knows what `old` has learned, or soon will.
    pub(super) fn successor(old: &Arc<Mutex<Self>>, entries: usize) -> Self {
        let mut new = {
            let old = &mut *lock(old);
            let worth = (old.worth.as_ref()).map(|worth| Box::new(worth.successor(entries)));
            // Its own predecessor would otherwise be kept as long as it is.
            old.litter
                .extend(old.predecessor.take().map(|it| Box::new(it) as Litter));
            Self {
                detector: old.detector.successor(),
                worth,
                ..Self::default()
            }
        };
        new.predecessor = Some(old.clone());
        new.inherit(0);
        new.follow_verdict();
        new
    }

    pub(super) fn playing(&self) -> bool {
        self.detector.playing()
    }

    pub(super) fn expected_hits(&self, name: &Name) -> Option<f32> {
        let (ranking, worth) = self.ranking.as_ref().zip(self.worth.as_ref())?;
        Some(worth.expected_hits(name, ranking.bar))
    }

    pub(super) fn work(&mut self, batch: &Batch, report: &mut Report) {
        let events = &batch.events;
        self.inherit(events.len());
        self.residents.growth = batch.growth;
        let mut removed = 0;
        for (at, &event) in events.iter().enumerate() {
            self.prefetch(events.get(at + AHEAD), events.get(at + 2 * AHEAD));
            removed += usize::from(matches!(event, Event::Remove(_)));
            self.take(event);
        }
        (report.seen, report.playing) = (batch.number, self.playing());
        report.victims.clear();
        if let (Some(ranking), Some(worth)) = (&mut self.ranking, &mut self.worth) {
            ranking.enrol(events.len(), &self.residents, worth);
            if batch.wanted > 0 {
                ranking.update(removed.max(1), &self.residents, worth);
                ranking.choose(batch.wanted, &self.residents, worth, &mut report.victims);
            }
        }
    }

    #[inline]
    fn prefetch(&self, soon: Option<&Event>, later: Option<&Event>) {
        if let Some(id) = later.and_then(|event| event.id()) {
            self.residents.prefetch(id);
            if let Some(ranking) = &self.ranking {
                ranking.prefetch(id);
            }
        }
        let name = match soon {
            Some(Event::Miss(name)) => Some(name),
            Some(&Event::Hit(id)) => self.residents.get(id as usize),
            _ => None,
        };
        if let (Some(name), Some(worth), Some(_)) = (name, &self.worth, &self.ranking) {
            worth.prefetch_counts(name);
            worth.prefetch_video(name);
        }
    }

    #[inline]
    fn take(&mut self, event: Event) {
        match event {
            Event::Miss(name) if !name.later_part => {
                self.detector.on_miss(name.position(), self.residents.len());
                self.follow_verdict();
            }
            Event::Hit(_) if self.playing() => {
                self.detector.on_hit();
                self.follow_verdict();
            }
            Event::Insert(id, name) => self.residents.insert(id as usize, name),
            Event::Remove(id) => self.residents.remove(id as usize),
            _ => {}
        }
        let (Some(ranking), Some(worth)) = (&mut self.ranking, &mut self.worth) else {
            return;
        };
        let residents = &self.residents;
        match event {
            Event::Miss(name) => {
                worth.on_request(&name, residents, |id, now| ranking.used(id, now))
            }
            Event::Hit(id) => {
                if let Some(name) = residents.get(id as usize) {
                    worth.on_request(name, residents, |id, now| ranking.used(id, now));
                    ranking.on_hit(id as usize, worth.now);
                }
            }
            Event::Insert(id, _) => {
                worth.on_insert();
                ranking.on_insert(id as usize, worth.now);
            }
            Event::Remove(id) => ranking.on_remove(id as usize),
        }
    }

    #[inline]
    fn follow_verdict(&mut self) {
        if self.playing() == self.ranking.is_some() {
            return;
        }
        match self.ranking.take() {
            Some(ranking) => self.litter.push(ranking),
            None => {
                let worth = self.worth.get_or_insert_with(|| Box::new(Worth::new()));
                let ranking = self.ranking.insert(Box::new(Ranking::new()));
                ranking.enrol(0, &self.residents, worth);
            }
        }
    }

    /// Copies a part of the predecessor's tables that is in proportion to so many `events`.
    fn inherit(&mut self, events: usize) {
        let Some(predecessor) = self.predecessor.take() else {
            return;
        };
        let is_done = match (&mut self.worth, &lock(&predecessor).worth) {
            (Some(worth), Some(old)) => worth.inherit(old, events),
            _ => true,
        };
        if is_done {
            self.litter.push(Box::new(predecessor));
        } else {
            self.predecessor = Some(predecessor);
        }
    }
}
