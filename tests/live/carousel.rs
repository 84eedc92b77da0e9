//! Viewers of a sender, on a virtual clock and a network that can misbehave.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use millpond::planner::prefix::{ReceiveError, Receiver, Request, Sender, Timetable};
use millpond::{Bytes, Segment};
use rand::prelude::*;

const SLOT: Duration = Duration::from_secs(2);
const FIRST: Segment = Segment::new(7, 2000, 100);

fn video(segments: u32, seed: u64) -> Vec<Bytes> {
    let mut rng = StdRng::seed_from_u64(seed);
    // Empty, exactly one and two datagrams, and between.
    let lengths = [5000, 0, 1184, 2368, 1185, 3333].into_iter().cycle();
    let segment = |length| Bytes::from_iter((0..length).map(|_| rng.random::<u8>()));
    lengths.take(segments as usize).map(segment).collect()
}

fn timetable(segments: u32, prefix: u32) -> Timetable {
    Timetable::new(FIRST, segments, SLOT, prefix).unwrap()
}

/// Chances for each datagram, and the longest delays.
#[derive(Clone, Copy, Default)]
struct Network {
    lose: f64,
    repeat: f64,
    damage: f64,
    jitter: Duration,
    round_trip: Duration,
}

enum Arrival {
    Datagram(Vec<u8>),
    Answer(Request),
}

struct Viewer {
    receiver: Receiver,
    arrival: Duration,
    inbox: BTreeMap<(Duration, u64), Arrival>,
    asked: Vec<Request>,
    played: usize,
}

#[derive(Debug, Default, PartialEq)]
struct Totals {
    channels: BTreeSet<usize>,
    /// In the time that the first viewer watches.
    sent_bytes: usize,
    repaired_bytes: usize,
    refused: usize,
}

/// Asserts that each viewer gets every segment right and in time, on at most two channels.
fn play(segments: u32, prefix: u32, arrivals: &[Duration], network: Network) -> Totals {
    let (video, timetable) = (video(segments, 1), timetable(segments, prefix));
    let mut sender = Sender::new(timetable.clone(), video.clone()).unwrap();
    let viewer = |&arrival| Viewer {
        receiver: Receiver::new(timetable.clone(), arrival),
        arrival,
        inbox: BTreeMap::new(),
        asked: Vec::new(),
        played: 0,
    };
    let mut viewers: Vec<Viewer> = arrivals.iter().map(viewer).collect();
    let (mut rng, mut totals) = (StdRng::seed_from_u64(2), Totals::default());
    let (mut now, first_leaves) = (arrivals[0], arrivals[0] + SLOT * segments);
    while !viewers.is_empty() || now < first_leaves {
        let sent: Vec<_> = std::iter::from_fn(|| sender.poll(now)).collect();
        for datagram in sent.iter().filter(|_| now < first_leaves) {
            assert!(datagram.bytes.len() <= 1228);
            totals.channels.insert(datagram.channel);
            totals.sent_bytes += datagram.bytes.len();
        }
        for viewer in viewers.iter_mut().filter(|viewer| viewer.arrival <= now) {
            let channels: Vec<_> = viewer.receiver.channels(now).collect();
            let in_prefix = now < viewer.arrival + SLOT * prefix;
            assert!(channels.len() + usize::from(in_prefix) <= 2);
            for datagram in sent.iter().filter(|it| channels.contains(&it.channel)) {
                let kept = !rng.random_bool(network.lose);
                for _ in 0..u8::from(kept) + u8::from(rng.random_bool(network.repeat)) {
                    let mut bytes = datagram.bytes.to_vec();
                    if rng.random_bool(network.damage) {
                        *bytes.choose_mut(&mut rng).unwrap() ^= rng.random_range(1..=255);
                    }
                    let due = (now + network.jitter.mul_f64(rng.random()), rng.random());
                    viewer.inbox.insert(due, Arrival::Datagram(bytes));
                }
            }
            viewer.take_arrivals(now, &video, &mut totals);
            for request in viewer.receiver.requests(now) {
                if !viewer.asked.contains(&request) {
                    let due = (now + network.round_trip, rng.random());
                    viewer.asked.push(request.clone());
                    viewer.inbox.insert(due, Arrival::Answer(request));
                }
            }
            viewer.take_arrivals(now, &video, &mut totals);
            while let Some(bytes) = viewer.receiver.pop() {
                assert_eq!(bytes, video[viewer.played]);
                let start_up = if viewer.played == 0 {
                    network.round_trip
                } else {
                    Duration::ZERO
                };
                let due = viewer.arrival + start_up + SLOT * viewer.played as u32;
                assert!(now <= due, "segment {} stalls", viewer.played);
                viewer.played += 1;
            }
        }
        for viewer in viewers.extract_if(.., |viewer| viewer.played == video.len()) {
            let length = |it: &Request| it.range.clone().map_or(of(&video, it).len(), |r| r.len());
            let cached = FIRST.index() + u64::from(timetable.unicast_segments());
            let repairs = viewer
                .asked
                .iter()
                .filter(|it| it.segment.index() >= cached);
            totals.repaired_bytes += repairs.map(length).sum::<usize>();
        }
        let wakes = viewers.iter().flat_map(|viewer| {
            let arrives = viewer.inbox.keys().next().map(|due| due.0);
            viewer.receiver.wake_at(now).into_iter().chain(arrives)
        });
        now = (wakes.chain(sender.wake_at()).min()).unwrap_or(first_leaves.max(now));
    }
    totals
}

fn of<'a>(video: &'a [Bytes], request: &Request) -> &'a Bytes {
    &video[(request.segment.index() - FIRST.index()) as usize]
}

impl Viewer {
    fn take_arrivals(&mut self, now: Duration, video: &[Bytes], totals: &mut Totals) {
        while let Some(entry) = self.inbox.first_entry().filter(|it| it.key().0 <= now) {
            match entry.remove() {
                Arrival::Datagram(bytes) => {
                    totals.refused += usize::from(self.receiver.receive(&bytes).is_err());
                }
                Arrival::Answer(request) => {
                    let whole = of(video, &request);
                    let bytes = whole.slice(request.range.clone().unwrap_or(0..whole.len()));
                    self.receiver.answer(&request, bytes).unwrap();
                }
            }
        }
    }
}

/// Times that fall on, just before and between the starts of segments, long after time 0.
fn arrivals(count: u32) -> Vec<Duration> {
    let within = [Duration::ZERO, SLOT / 3, SLOT - Duration::from_nanos(1)];
    let time =
        |n: u32| Duration::from_secs(1_800_000_000) + SLOT * (n / 3) + within[n as usize % 3];
    (0..count).map(time).collect()
}

#[test]
fn whenever_a_viewer_comes_the_channels_bring_all_after_the_prefix_in_time() {
    // The periods of the first repeat together every 60 segments.
    for (segments, prefix) in [(30, 1), (23, 3), (4, 1), (3, 1), (1, 1), (5, 9)] {
        let totals = play(segments, prefix, &arrivals(180), Network::default());
        assert_eq!((totals.repaired_bytes, totals.refused), (0, 0));
        assert_eq!(
            totals.channels.len(),
            timetable(segments, prefix).channels()
        );
    }
}

#[test]
fn a_hundred_viewers_take_the_channels_and_bytes_of_one() {
    let [one, many] = [1, 100].map(|count| play(24, 2, &arrivals(count), Network::default()));
    assert_eq!(one.channels.len(), 5);
    assert_eq!(one, many);
}

#[test]
fn repeated_and_reordered_datagrams_need_no_repair() {
    let network = Network {
        repeat: 0.5,
        jitter: SLOT / 4,
        ..Network::default()
    };
    let totals = play(24, 2, &arrivals(30), network);
    assert_eq!((totals.repaired_bytes, totals.refused), (0, 0));
}

#[test]
fn only_what_is_lost_or_damaged_is_fetched_and_nobody_stalls() {
    let network = Network {
        lose: 0.05,
        repeat: 0.05,
        damage: 0.05,
        jitter: SLOT / 4,
        round_trip: SLOT * 3 / 4,
    };
    let broadcast = 30 * video(24, 1)[4..].concat().len();
    let totals = play(24, 2, &arrivals(30), network);
    assert!(totals.refused > 0);
    assert!((broadcast / 20..broadcast / 7).contains(&totals.repaired_bytes));

    let (lose, repeat) = (1.0, 0.0);
    let silent = play(
        24,
        2,
        &arrivals(30),
        Network {
            lose,
            repeat,
            ..network
        },
    );
    assert_eq!(silent.repaired_bytes, broadcast);
}

/// The five datagrams of the one segment that a video of seven broadcasts.
fn datagrams(timetable: Timetable, seed: u64) -> Vec<Bytes> {
    let mut sender = Sender::new(timetable, video(7, seed)).unwrap();
    let sent = std::iter::from_fn(|| sender.poll(SLOT - Duration::from_nanos(1)));
    sent.map(|datagram| datagram.bytes).collect()
}

#[test]
fn bad_datagrams_and_answers_are_refused_by_cause_and_never_played() {
    let (ours, video) = (datagrams(timetable(7, 4), 1), video(7, 1));
    let mut receiver = Receiver::new(timetable(7, 4), Duration::ZERO);
    for at in 0..ours[0].len() {
        let mut flipped = ours[0].to_vec();
        flipped[at] ^= 1;
        for bad in [&flipped, &ours[0][..at]] {
            assert_eq!(receiver.receive(bad), Err(ReceiveError::Malformed));
        }
    }
    let other = Timetable::new(Segment::new(8, 2000, 100), 7, SLOT, 4).unwrap();
    let foreign = ReceiveError::Foreign(Segment::new(8, 2000, 106));
    assert_eq!(receiver.receive(&datagrams(other, 1)[0]), Err(foreign));

    let mismatch = Err(ReceiveError::Mismatch(Segment::new(7, 2000, 106)));
    let last_request = |receiver: &Receiver| receiver.requests(SLOT * 9).pop().unwrap();
    for wrong_length in [5000 - 1184, 1, 0, 9999] {
        receiver.receive(&ours[0]).unwrap();
        assert_eq!(
            receiver.receive(&datagrams(timetable(7, 4), 2)[1]),
            mismatch
        );
        let request = last_request(&receiver);
        assert_eq!(request.range, Some(1184..5000));
        assert_eq!(
            receiver.answer(&request, vec![0; wrong_length].into()),
            mismatch
        );
        assert_eq!(last_request(&receiver).range, None);
    }
    for request in receiver.requests(SLOT * 9) {
        receiver
            .answer(&request, of(&video, &request).clone())
            .unwrap();
    }
    assert!(std::iter::from_fn(|| receiver.pop()).eq(video));
}

#[test]
fn a_sender_that_was_paused_sends_no_backlog() {
    let mut sender = Sender::new(timetable(24, 2), video(24, 1)).unwrap();
    for now in [SLOT * 1001 - Duration::from_nanos(1), Duration::MAX] {
        let sent = std::iter::from_fn(|| sender.poll(now)).count();
        assert!((1..=5 * 5).contains(&sent), "{sent}");
    }
    assert_eq!((sender.poll(SLOT), sender.wake_at()), (None, None));
    let late = Receiver::new(timetable(24, 2), Duration::MAX);
    assert_eq!(late.wake_at(Duration::MAX), None);
}

#[test]
fn impossible_timetables_are_refused() {
    let last = Segment::new(7, 2000, u64::MAX);
    for (first, segments, duration, prefix, field) in [
        (FIRST, 0, SLOT, 1, "segments"),
        (last, 2, SLOT, 1, "segments"),
        (FIRST, 9, SLOT, 0, "prefix"),
        (FIRST, u32::MAX, SLOT, 1, "prefix"),
        (FIRST, 9, Duration::ZERO, 1, "segment_duration"),
        (FIRST, 9, Duration::MAX, 1, "segment_duration"),
    ] {
        let error = Timetable::new(first, segments, duration, prefix).unwrap_err();
        assert!(error.to_string().starts_with(field), "{error}");
    }
    let error = Sender::new(timetable(9, 1), video(8, 1)).unwrap_err();
    assert!(error.to_string().contains("are 8, but the timetable has 9"));
}
