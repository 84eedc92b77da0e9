//! One viewer of a broadcast: what to listen to, what to ask a cache for, and what to play.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ops::Range;
use std::time::Duration;

use bytes::Bytes;

use super::assembly::Assembly;
use super::packet::{Packet, ReceiveError};
use super::timetable::{HEAD_START, Timetable, time};
use crate::Segment;

/// A datagram counts as lost this fraction of a segment's time after its segment has ended.
const PATIENCE_DIVISOR: u128 = 4;

/// Gets one viewer a video from a cache and at most two broadcast channels at once. It does no I/O.
///
/// The host listens to [`channels`](Self::channels), hands what comes to
/// [`receive`](Self::receive), answers [`requests`](Self::requests) from a cache, and plays what
/// [`pop`](Self::pop) returns. A viewer who starts as soon as the first segment is there never
/// stalls, if each request is answered within three quarters of a segment's time. Datagrams may be
/// lost, repeated, reordered or damaged; they are not authenticated.
///
/// Segments come early, so a receiver can hold up to half of the video.
///
/// ```
/// use std::time::Duration;
///
/// use millpond::planner::prefix::{Receiver, Sender, Timetable};
/// use millpond::{Bytes, Cache, Segment};
///
/// let video: Vec<Bytes> = (0..30).map(|index| vec![index; 5000].into()).collect();
/// let timetable = Timetable::new(Segment::new(7, 20, 0), 30, Duration::from_secs(2), 4)?;
/// let cache: Cache = Cache::builder(1 << 20).build()?;
/// for index in 0..timetable.unicast_segments() {
///     cache.insert(Segment::new(7, 20, index.into()), video[index as usize].clone())?;
/// }
///
/// let mut now = Duration::from_secs(1234);
/// let mut sender = Sender::new(timetable.clone(), video.clone())?;
/// let mut receiver = Receiver::new(timetable, now);
/// let mut played = Vec::new();
/// while played.len() < video.len() {
///     while let Some(datagram) = sender.poll(now) {
///         if receiver.channels(now).any(|channel| channel == datagram.channel) {
///             receiver.receive(&datagram.bytes)?;
///         }
///     }
///     for request in receiver.requests(now) {
///         let segment = cache.get(&request.segment).ok_or("only the prefix is asked for")?;
///         receiver.answer(&request, segment)?;
///     }
///     played.extend(std::iter::from_fn(|| receiver.pop()));
///     now += Duration::from_millis(100);
/// }
/// assert_eq!(played, video);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Receiver {
    timetable: Timetable,
    /// The segments from the cache, and then those of each channel.
    stretches: Vec<Stretch>,
    /// The offset of the segment to play next.
    next: u32,
    whole: BTreeMap<u32, Bytes>,
    partial: BTreeMap<u32, Assembly>,
}

/// Bytes that a [`Receiver`] needs by unicast: of the prefix, or lost from the broadcast.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// The segment that they are of.
    pub segment: Segment,
    /// Which of its bytes, or `None` for all.
    pub range: Option<Range<usize>>,
}

/// Segments that come one after another from one source. Times are in nanoseconds.
#[derive(Clone, Debug)]
struct Stretch {
    channel: Option<usize>,
    offsets: Range<u32>,
    /// When listening starts.
    start: u128,
    /// When the first segment is asked for if it is not there. Each later one is a slot later.
    first_request: u128,
}

impl Receiver {
    /// A viewer who comes at `arrival`, on the sender's clock.
    pub fn new(timetable: Timetable, arrival: Duration) -> Self {
        let (slot, cached) = (timetable.segment_nanos(), timetable.unicast_segments());
        let at_once = HEAD_START.min(cached);
        let unicast = (0..at_once).map(|offset| offset..offset + 1);
        let unicast = (unicast.chain(std::iter::once(at_once..cached))).map(|offsets| Stretch {
            channel: None,
            offsets,
            start: arrival.as_nanos(),
            first_request: arrival.as_nanos(),
        });
        let channels = timetable.carousels().zip(timetable.tune_in(arrival));
        let broadcast = (channels.enumerate()).map(|(channel, (carousel, start))| Stretch {
            channel: Some(channel),
            offsets: carousel.offsets,
            start: start.as_nanos(),
            first_request: start.as_nanos() + slot + slot / PATIENCE_DIVISOR,
        });
        Self {
            stretches: unicast.chain(broadcast).collect(),
            timetable,
            next: 0,
            whole: BTreeMap::new(),
            partial: BTreeMap::new(),
        }
    }

    /// The channels to listen to at `now`: at most two, and at most one during the prefix.
    pub fn channels(&self, now: Duration) -> impl Iterator<Item = usize> {
        let is_on = move |it: &&Stretch| self.listening(it).contains(&now.as_nanos());
        (self.stretches.iter().filter(is_on)).filter_map(|stretch| stretch.channel)
    }

    /// Takes one datagram. One that brings nothing new is ignored.
    ///
    /// # Errors
    ///
    /// If it is damaged, is of another video, or contradicts those before it. A host can count
    /// such errors and go on.
    pub fn receive(&mut self, datagram: &[u8]) -> Result<(), ReceiveError> {
        let packet = Packet::decode(datagram).ok_or(ReceiveError::Malformed)?;
        let Some(offset) = self.offset_if_missing(packet.segment)? else {
            return Ok(());
        };
        let assembly = (self.partial.entry(offset)).or_insert_with(|| Assembly::new(packet.digest));
        if assembly.digest != packet.digest {
            return Err(ReceiveError::Mismatch(packet.segment));
        }
        let start = packet.digest.range(packet.part, packet.part + 1).start;
        self.add(offset, start, packet.payload)
    }

    /// All that should have come by `now` and has not, in playing order. A request is listed until
    /// it is answered, so a host that answers later must remember which it has begun.
    pub fn requests(&self, now: Duration) -> Vec<Request> {
        let mut requests = Vec::new();
        for stretch in &self.stretches {
            let due = stretch.offsets.start.max(self.next)..self.first_not_due(stretch, now);
            for offset in due.filter(|offset| !self.whole.contains_key(offset)) {
                let segment = self.timetable.segment(offset);
                let request = |range| Request { segment, range };
                match self.partial.get(&offset) {
                    Some(assembly) => requests.extend(assembly.gaps().map(Some).map(request)),
                    None => requests.push(request(None)),
                }
            }
        }
        requests
    }

    /// Takes the `bytes` that `request` asked for: its range, or else the whole segment.
    ///
    /// # Errors
    ///
    /// If the request is for another video, or the bytes of a range do not fit the broadcast ones.
    /// The whole segment is then requested.
    pub fn answer(&mut self, request: &Request, bytes: Bytes) -> Result<(), ReceiveError> {
        let Some(offset) = self.offset_if_missing(request.segment)? else {
            return Ok(());
        };
        if let Some(range) = &request.range {
            return self.add(offset, range.start, &bytes);
        }
        self.partial.remove(&offset);
        self.whole.insert(offset, bytes);
        Ok(())
    }

    /// The next segment to play, once it is whole.
    pub fn pop(&mut self) -> Option<Bytes> {
        let bytes = self.whole.remove(&self.next)?;
        self.next += 1;
        Some(bytes)
    }

    /// The first time after `now` at which the channels change or a request may fall due.
    pub fn wake_at(&self, now: Duration) -> Option<Duration> {
        let slot = self.timetable.segment_nanos();
        let times = self.stretches.iter().flat_map(|stretch| {
            let (listening, waiting) = (self.listening(stretch), self.first_not_due(stretch, now));
            let request =
                stretch.first_request + u128::from(waiting - stretch.offsets.start) * slot;
            let request = (waiting < stretch.offsets.end).then_some(request);
            [listening.start, listening.end].into_iter().chain(request)
        });
        time(times.filter(|&nanos| nanos > now.as_nanos()).min()?)
    }

    fn listening(&self, stretch: &Stretch) -> Range<u128> {
        let length = stretch.offsets.len() as u128 * self.timetable.segment_nanos();
        stretch.start..stretch.start + length
    }

    /// The first offset of `stretch` that is not to be asked for at `now`, or else its end.
    fn first_not_due(&self, stretch: &Stretch, now: Duration) -> u32 {
        let since = now.as_nanos().checked_sub(stretch.first_request);
        let due = since.map_or(0, |nanos| 1 + nanos / self.timetable.segment_nanos());
        stretch.offsets.start + due.min(stretch.offsets.len() as u128) as u32
    }

    fn offset_if_missing(&self, segment: Segment) -> Result<Option<u32>, ReceiveError> {
        let offset = (self.timetable.offset(segment)).ok_or(ReceiveError::Foreign(segment))?;
        Ok((offset >= self.next && !self.whole.contains_key(&offset)).then_some(offset))
    }

    /// Adds to a segment that is under way, and forgets it if its bytes prove wrong.
    fn add(&mut self, offset: u32, start: usize, bytes: &[u8]) -> Result<(), ReceiveError> {
        let mismatch = ReceiveError::Mismatch(self.timetable.segment(offset));
        let Entry::Occupied(mut assembly) = self.partial.entry(offset) else {
            return Err(mismatch);
        };
        if !assembly.get_mut().add(start, bytes) {
            assembly.remove();
            return Err(mismatch);
        }
        if assembly.get().is_complete() {
            let segment = assembly.remove().finish().ok_or(mismatch)?;
            self.whole.insert(offset, segment);
        }
        Ok(())
    }
}
