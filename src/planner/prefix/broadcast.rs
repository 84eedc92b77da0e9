//! What the server sends on each channel, and when a client listens.

use std::time::Duration;

use super::Series;
use crate::planner::InputError;

/// The broadcast of one video's suffix. Every channel starts at time 0 and sends at playback rate.
///
/// ```
/// use std::time::Duration;
///
/// use millpond::planner::prefix::{Broadcast, Proxy};
///
/// let minutes = |count: u64| Duration::from_secs(60 * count);
/// let broadcast = Broadcast::new(&"modified-skyscraper".parse()?, minutes(100), minutes(20))?;
/// assert_eq!(broadcast.channels().len(), 3);
///
/// let mut proxy = Proxy::two_channel(broadcast, minutes(5))?;
/// assert_eq!(proxy.admit(minutes(7)).len(), 4); // a new prefix stream and three segments
/// assert_eq!(proxy.admit(minutes(9)).len(), 5); // a patch, that stream and three segments
/// # Ok::<(), millpond::planner::InputError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Broadcast {
    prefix: Duration,
    channels: Vec<Channel>,
}

/// One server channel, which repeats one segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Channel {
    /// Where in the video the segment begins.
    pub position: Duration,
    /// How long it plays. The last may be shorter than its period.
    pub length: Duration,
    /// It starts at every multiple of this.
    pub period: Duration,
}

impl Broadcast {
    /// The broadcast of a video of `length` whose first `prefix` is cached.
    ///
    /// # Errors
    ///
    /// If the prefix is 0, or too short for the series to reach the end of the video.
    pub fn new(series: &Series, length: Duration, prefix: Duration) -> Result<Self, InputError> {
        if length.is_zero() {
            return Err(InputError::new("length", "is 0"));
        }
        // Only the last span of a series can pass 32 bits, and no segment starts there.
        let slots = |count: u64| prefix.saturating_mul(count.try_into().unwrap_or(u32::MAX));
        let count = series.reach("prefix", |span| slots(span) >= length)?;
        let segments = series.spans().iter().zip(series.terms()).take(count);
        let channels = segments.map(|(&before, &term)| Channel {
            position: slots(before),
            length: slots(term).min(length - slots(before)),
            period: slots(term),
        });
        Ok(Self {
            prefix: prefix.min(length),
            channels: channels.collect(),
        })
    }

    /// The part of the video that the proxy sends.
    pub fn prefix(&self) -> Duration {
        self.prefix
    }

    /// The channels, in playback order.
    pub fn channels(&self) -> &[Channel] {
        &self.channels
    }

    /// Takes each segment at the last time that it starts before it must play.
    pub(super) fn suffix(&self, arrival: Duration) -> impl Iterator<Item = Reception> {
        self.channels.iter().enumerate().map(move |(at, channel)| {
            let due = arrival.saturating_add(channel.position);
            let early = due.as_nanos() % channel.period.as_nanos();
            Reception {
                source: Source::Channel(at),
                start: due - Duration::from_nanos_u128(early),
                position: channel.position,
                length: channel.length,
            }
        })
    }
}

/// Where a client gets a part of the video.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Source {
    /// A prefix stream that the proxy starts for this client, and that later ones may join.
    NewStream,
    /// The prefix stream that is already running.
    JoinedStream,
    /// What the client missed of that stream, sent to it alone.
    Patch,
    /// The server channel at this index.
    Channel(usize),
}

/// One stretch of listening.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reception {
    /// What to listen to.
    pub source: Source,
    /// When to begin.
    pub start: Duration,
    /// Where in the video the part begins.
    pub position: Duration,
    /// How long to listen.
    pub length: Duration,
}

/// Sends one video's prefix by threshold patching, and tells each client when to listen to what.
/// See [`Broadcast`] for an example.
#[derive(Clone, Debug)]
pub struct Proxy {
    broadcast: Broadcast,
    threshold: Duration,
    two_channel: bool,
    /// When the newest prefix stream began.
    stream: Option<Duration>,
}

impl Proxy {
    /// A client joins a stream that began at most `threshold` ago. At λ arrivals a second and a
    /// prefix of P seconds the best threshold is (√(2λP + 1) − 1) / λ.
    pub fn new(broadcast: Broadcast, threshold: Duration) -> Self {
        Self {
            broadcast,
            threshold,
            two_channel: false,
            stream: None,
        }
    }

    /// As [`new`](Self::new), but no client ever listens to more than two channels: it joins a
    /// stream only if that stream or its patch ends before its first suffix segment begins.
    ///
    /// # Errors
    ///
    /// If the broadcast does not follow the modified skyscraper series.
    pub fn two_channel(broadcast: Broadcast, threshold: Duration) -> Result<Self, InputError> {
        let (series, slot) = (Series::modified_skyscraper(), broadcast.prefix.as_nanos());
        let periods = series.terms().iter().map(|&term| u128::from(term) * slot);
        let given = broadcast.channels.iter().map(|it| it.period.as_nanos());
        if !given.eq(periods.take(broadcast.channels.len())) {
            let problem = "must be modified-skyscraper for a two-channel client";
            return Err(InputError::new("series", problem));
        }
        Ok(Self {
            two_channel: true,
            ..Self::new(broadcast, threshold)
        })
    }

    /// The receptions, in playback order, of a client that arrives and starts to play at `arrival`.
    pub fn admit(&mut self, arrival: Duration) -> Vec<Reception> {
        let prefix = self.broadcast.prefix;
        let part = |source, position, end| Reception {
            source,
            start: arrival,
            position,
            length: end - position,
        };
        let mut parts = match self.missed(arrival) {
            Some(missed) => vec![
                part(Source::Patch, Duration::ZERO, missed),
                part(Source::JoinedStream, missed, prefix),
            ],
            None => {
                self.stream = Some(arrival);
                vec![part(Source::NewStream, Duration::ZERO, prefix)]
            }
        };
        parts.retain(|part| !part.length.is_zero());
        parts.extend(self.broadcast.suffix(arrival));
        parts
    }

    /// How much of the running stream a client has missed, if it may join.
    fn missed(&self, arrival: Duration) -> Option<Duration> {
        let missed = arrival.checked_sub(self.stream?)?;
        let rest = self.broadcast.prefix.checked_sub(missed)?;
        let on_two_until = arrival.saturating_add(missed.min(rest));
        let first = self.broadcast.suffix(arrival).next();
        let overlaps = self.two_channel && first.is_some_and(|it| it.start < on_two_until);
        (missed <= self.threshold && !rest.is_zero() && !overlaps).then_some(missed)
    }
}
