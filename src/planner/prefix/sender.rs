//! Turns a video into datagrams, each with its channel and its time.

use std::time::Duration;

use bytes::Bytes;

use super::packet::{Digest, MAX_SEGMENT_BYTES, Packet};
use super::timetable::{Carousel, Timetable, time};
use crate::ByteSize;
use crate::planner::InputError;

/// A channel is silent for this fraction of a segment's time before and after each segment, so
/// that a viewer who changes channels a little early or late misses nothing.
const GUARD_DIVISOR: u128 = 16;

/// Repeats one video on its [`Timetable`]'s channels. It does no I/O and knows of no viewers.
///
/// The host calls [`poll`](Self::poll) until it returns `None`, sends each datagram to its
/// channel, and sleeps until [`wake_at`](Self::wake_at). [`Receiver`](super::Receiver) has an
/// example of both.
#[derive(Clone, Debug)]
pub struct Sender {
    timetable: Timetable,
    segments: Vec<(Bytes, Digest)>,
    cursors: Vec<Cursor>,
}

/// What a [`Sender`] wants sent: one part of a segment.
///
/// | bytes | big-endian field |
/// | --- | --- |
/// | 4 | `MPB` and the version, 1 |
/// | 8, 4, 8 | the segment's video, bitrate and index |
/// | 4, 8 | its length, and the XXH3-64 of its content |
/// | 4 | which part this is, from 0 |
/// | 1,184, or what is left | the part |
/// | 4 | the low half of the XXH3-64 of all the above |
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Datagram {
    /// The channel, from 0. On a network, each is a multicast group or a frequency.
    pub channel: usize,
    /// At most 1,228 bytes.
    pub bytes: Bytes,
}

/// The next datagram of one channel.
#[derive(Clone, Debug)]
struct Cursor {
    carousel: Carousel,
    /// The time, in segments.
    slot: u128,
    part: usize,
}

impl Cursor {
    /// Goes to the first slot from `slot` on in which the channel has something to send.
    fn seek(&mut self, slot: u128) {
        let Carousel { offsets, period } = &self.carousel;
        let is_idle = slot % period >= offsets.len() as u128;
        self.slot = if is_idle {
            slot.next_multiple_of(*period)
        } else {
            slot
        };
        self.part = 0;
    }

    fn offset(&self) -> u32 {
        self.carousel.offsets.start + (self.slot % self.carousel.period) as u32
    }
}

impl Sender {
    /// A sender of `segments`, which are all those of the timetable's video, in order.
    ///
    /// # Errors
    ///
    /// If they are more or fewer than the timetable has, or one is larger than 256 MiB.
    pub fn new(timetable: Timetable, segments: Vec<Bytes>) -> Result<Self, InputError> {
        let (given, needed) = (segments.len(), timetable.segments() as usize);
        let problem = format_args!("are {given}, but the timetable has {needed}");
        InputError::unless(given == needed, "segments", problem)?;
        let limit = ByteSize(MAX_SEGMENT_BYTES as u64);
        let mut digested = Vec::with_capacity(given);
        for (at, bytes) in segments.into_iter().enumerate() {
            InputError::unless(
                bytes.len() <= MAX_SEGMENT_BYTES,
                format_args!("segments[{at}]"),
                format_args!("is larger than the limit of {limit}"),
            )?;
            let digest = Digest::of(&bytes);
            digested.push((bytes, digest));
        }
        let cursors = timetable.carousels().map(|carousel| Cursor {
            carousel,
            slot: 0,
            part: 0,
        });
        Ok(Self {
            cursors: cursors.collect(),
            segments: digested,
            timetable,
        })
    }

    /// The earliest datagram that is due by `now`.
    ///
    /// A segment whose time has passed is skipped, so a pause is not followed by a flood.
    pub fn poll(&mut self, now: Duration) -> Option<Datagram> {
        let slot = now.as_nanos() / self.timetable.segment_nanos();
        for cursor in self.cursors.iter_mut().filter(|cursor| cursor.slot < slot) {
            cursor.seek(slot);
        }
        let (_, channel) = self.earliest().filter(|&(due, _)| due <= now.as_nanos())?;
        let cursor = &mut self.cursors[channel];
        let (bytes, digest) = &self.segments[cursor.offset() as usize];
        let packet = Packet {
            segment: self.timetable.segment(cursor.offset()),
            digest: *digest,
            part: cursor.part,
            payload: &bytes[digest.range(cursor.part, cursor.part + 1)],
        };
        cursor.part += 1;
        if cursor.part == digest.parts() {
            cursor.seek(cursor.slot + 1);
        }
        let bytes = packet.encode();
        Some(Datagram { channel, bytes })
    }

    /// When the next datagram is due, or `None` if the prefix leaves nothing to broadcast.
    pub fn wake_at(&self) -> Option<Duration> {
        time(self.earliest()?.0)
    }

    /// The time in nanoseconds and the channel of the next datagram.
    fn earliest(&self) -> Option<(u128, usize)> {
        let slot = self.timetable.segment_nanos();
        let guard = slot / GUARD_DIVISOR;
        let due = |cursor: &Cursor| {
            let parts = self.segments[cursor.offset() as usize].1.parts() as u128;
            cursor.slot * slot + guard + (slot - 2 * guard) * cursor.part as u128 / parts
        };
        self.cursors.iter().map(due).zip(0..).min()
    }
}
