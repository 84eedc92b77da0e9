//! Events in the order of their times.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// What happens next, and to which viewer or request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Event {
    /// A viewer sends its next request.
    Wake(u32),
    /// A request reaches the far end of its link.
    Asked(u32),
    /// The segment for a request has arrived in full.
    Answered(u32),
}

/// Each event is one integer with its time on top, so that the heap compares without branching.
#[derive(Debug, Default)]
pub(super) struct Agenda(BinaryHeap<Reverse<u128>>);

impl Agenda {
    /// Times are never negative, and such floats order as their bits do.
    pub(super) fn push(&mut self, time: f64, event: Event) {
        let (kind, id) = match event {
            Event::Answered(id) => (0, id),
            Event::Asked(id) => (1, id),
            Event::Wake(id) => (2, id),
        };
        self.0.push(Reverse(
            u128::from(time.to_bits()) << 64 | kind << 32 | u128::from(id),
        ));
    }

    /// Takes the first event, if it is due before `end`.
    pub(super) fn pop_before(&mut self, end: f64) -> Option<(f64, Event)> {
        let &Reverse(first) = self.0.peek()?;
        let time = f64::from_bits((first >> 64) as u64);
        if time >= end {
            return None;
        }
        self.0.pop();
        let event = match (first >> 32) as u32 {
            0 => Event::Answered,
            1 => Event::Asked,
            _ => Event::Wake,
        };
        Some((time, event(first as u32)))
    }
}
