//! When each segment of a rendition starts.

/// The count of a run of segments whose end nobody knows yet.
pub(super) const ENDLESS: u64 = 1 << 52;

/// Segments of equal length, one after another. Times are in the manifest's own ticks.
#[derive(Clone, Copy, Debug)]
struct Span {
    time: u64,
    /// Above 0.
    duration: u64,
    count: u64,
    /// How many segments come before the span.
    ordinal: u64,
}

#[derive(Debug, Default)]
pub(super) struct Timeline {
    spans: Vec<Span>,
    /// The duration and count of the span with the most segments.
    longest: (u64, u64),
}

impl Timeline {
    /// Appends `count` segments of `duration` from `time` on.
    pub(super) fn push(&mut self, time: u64, duration: u64, count: u64) {
        if duration == 0 || count == 0 {
            return;
        }
        let (ordinal, count) = (self.count(), count.min(ENDLESS));
        let follows = time == self.end();
        let span = match self.spans.last_mut() {
            Some(last) if follows && last.duration == duration => {
                last.count = (last.count + count).min(ENDLESS);
                *last
            }
            _ => {
                let span = Span {
                    time,
                    duration,
                    count,
                    ordinal,
                };
                self.spans.push(span);
                span
            }
        };
        if span.count > self.longest.1 {
            self.longest = (duration, span.count);
        }
    }

    pub(super) fn count(&self) -> u64 {
        (self.spans.last()).map_or(0, |last| (last.ordinal + last.count).min(ENDLESS))
    }

    pub(super) fn start(&self) -> u64 {
        self.spans.first().map_or(0, |first| first.time)
    }

    pub(super) fn end(&self) -> u64 {
        self.spans.last().map_or(0, |last| {
            (last.time).saturating_add(last.duration.saturating_mul(last.count))
        })
    }

    /// The length that most segments have; at least 1.
    pub(super) fn usual_duration(&self) -> u64 {
        self.longest.0.max(1)
    }

    /// The ordinal of the segment at `time`. Before and after the timeline, segments of the usual
    /// length are assumed, so it may be negative or past the count.
    pub(super) fn ordinal_at(&self, time: u64) -> i128 {
        let steps = |ticks: u64| {
            let usual = i128::from(self.usual_duration());
            (i128::from(ticks) + usual / 2) / usual
        };
        let after = self.spans.partition_point(|span| span.time <= time);
        match after.checked_sub(1).map(|at| self.spans[at]) {
            None => -steps(self.start().saturating_sub(time)),
            Some(_) if time >= self.end() => i128::from(self.count()) + steps(time - self.end()),
            Some(span) => {
                let within = (time.saturating_sub(span.time) / span.duration).min(span.count - 1);
                i128::from(span.ordinal + within)
            }
        }
    }

    pub(super) fn time_of(&self, ordinal: u64) -> Option<u64> {
        let after = self.spans.partition_point(|span| span.ordinal <= ordinal);
        let span = self.spans[after.checked_sub(1)?];
        let within = Some(ordinal - span.ordinal).filter(|&within| within < span.count)?;
        span.time.checked_add(within.checked_mul(span.duration)?)
    }

    pub(super) fn heap_bytes(&self) -> usize {
        size_of::<Self>() + self.spans.capacity() * size_of::<Span>()
    }
}
