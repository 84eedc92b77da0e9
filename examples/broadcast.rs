//! Plays the built-in clip to viewers who come at different times, by periodic broadcast over UDP.
//!
//! The start of the clip comes from a cache, and the rest is repeated on a few channels. All
//! traffic is unicast on loopback: this program copies each channel to its listeners, as a
//! multicast router would.
//!
//! `cargo run --features planner --example broadcast -- --viewers 20 --speed 4`

#[expect(dead_code, reason = "no playlist is served here")]
#[path = "segment_server/clip/mod.rs"]
mod clip;

use std::error::Error;
use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, UdpSocket};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Parser;
use millpond::planner::prefix::{Receiver, Sender, Timetable};
use millpond::{ByteSize, Bytes, Cache, Segment};
use rand::prelude::*;

const SEGMENTS: u32 = 12;
const SEGMENT_DURATION: Duration = Duration::from_secs(2);
const FIRST: Segment = Segment::new(1, 100, 1);

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// Plays the built-in clip by periodic broadcast over loopback UDP.
#[derive(Parser)]
struct Options {
    /// How many viewers come, at random times within the clip's length
    #[arg(long, default_value_t = 8, value_parser = clap::value_parser!(u32).range(1..=200))]
    viewers: u32,
    /// The prefix, in segments. The cache holds two more
    #[arg(long, default_value_t = 2, value_parser = clap::value_parser!(u32).range(1..=12))]
    prefix: u32,
    /// The percentage of datagrams to drop
    #[arg(long, default_value_t = 0, value_parser = clap::value_parser!(u32).range(..=100))]
    loss: u32,
    /// How many times faster than real time to run
    #[arg(long, default_value_t = 4, value_parser = clap::value_parser!(u32).range(1..=20))]
    speed: u32,
    /// Save what the last viewer got as an MP4 file
    #[arg(long, value_name = "PATH")]
    output: Option<PathBuf>,
}

struct Viewer {
    socket: UdpSocket,
    receiver: Receiver,
    arrival: Duration,
    started: Option<Duration>,
    played: Vec<Bytes>,
    stalls: u32,
    most_channels: usize,
    unicast_bytes: usize,
}

impl Viewer {
    fn new(timetable: Timetable, arrival: Duration, server: &UdpSocket) -> io::Result<Self> {
        let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
        socket.connect(server.local_addr()?)?;
        socket.set_nonblocking(true)?;
        Ok(Self {
            socket,
            receiver: Receiver::new(timetable, arrival),
            arrival,
            started: None,
            played: Vec::new(),
            stalls: 0,
            most_channels: 0,
            unicast_bytes: 0,
        })
    }

    /// Reads the socket, asks `cache` for what is missing, and plays what is whole.
    fn step(&mut self, now: Duration, cache: &Cache) -> Result<()> {
        let mut datagram = [0; 1500];
        loop {
            match self.socket.recv(&mut datagram) {
                Ok(length) => self.receiver.receive(&datagram[..length])?,
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                Err(error) => return Err(error.into()),
            }
        }
        for request in self.receiver.requests(now) {
            let whole = cache.get_or_load(&request.segment, || origin(request.segment))?;
            let bytes = whole.slice(request.range.clone().unwrap_or(0..whole.len()));
            self.unicast_bytes += bytes.len();
            self.receiver.answer(&request, bytes)?;
        }
        while let Some(segment) = self.receiver.pop() {
            let started = *self.started.get_or_insert(now);
            self.stalls += u32::from(now > started + SEGMENT_DURATION * self.played.len() as u32);
            self.played.push(segment);
        }
        self.most_channels = self.most_channels.max(self.receiver.channels(now).count());
        Ok(())
    }
}

fn file(name: &str) -> io::Result<Bytes> {
    Ok(Bytes::from_static(
        clip::get(name).ok_or(ErrorKind::NotFound)?,
    ))
}

fn origin(segment: Segment) -> io::Result<Bytes> {
    file(&format!("/chunk-stream3-{:05}.m4s", segment.index()))
}

fn video() -> io::Result<Vec<Bytes>> {
    let segment = |index| origin(Segment::new(FIRST.video(), FIRST.kbps(), index));
    (1..=SEGMENTS.into()).map(segment).collect()
}

/// Runs until all viewers have the whole clip. `wait` returns the time, once it is the given one.
fn play(
    options: &Options,
    timetable: &Timetable,
    mut wait: impl FnMut(Duration) -> Duration,
) -> Result<Vec<Viewer>> {
    let cache: Cache = Cache::builder(16 << 20).build()?;
    let mut sender = Sender::new(timetable.clone(), video()?)?;
    let server = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
    let mut rng = StdRng::seed_from_u64(1);
    let mut viewers = Vec::new();
    for _ in 0..options.viewers {
        let arrival = (SEGMENT_DURATION * SEGMENTS).mul_f64(rng.random());
        viewers.push(Viewer::new(timetable.clone(), arrival, &server)?);
    }
    viewers.sort_by_key(|viewer| viewer.arrival);

    let mut now = Duration::ZERO;
    while (viewers.iter()).any(|viewer| viewer.played.len() < SEGMENTS as usize) {
        let wakes = viewers.iter().filter_map(|it| it.receiver.wake_at(now));
        now = wait(wakes.chain(sender.wake_at()).min().unwrap_or(now));
        while let Some(datagram) = sender.poll(now) {
            for viewer in &viewers {
                let listens = (viewer.receiver.channels(now)).any(|it| it == datagram.channel);
                if listens && !rng.random_ratio(options.loss, 100) {
                    server.send_to(&datagram.bytes, viewer.socket.local_addr()?)?;
                }
            }
        }
        for viewer in &mut viewers {
            viewer.step(now, &cache)?;
        }
    }
    Ok(viewers)
}

fn main() -> Result<()> {
    let options = Options::parse();
    let timetable = Timetable::new(FIRST, SEGMENTS, SEGMENT_DURATION, options.prefix)?;
    println!(
        "{} viewers share {} channels, and get {} of {SEGMENTS} segments from the cache.",
        options.viewers,
        timetable.channels(),
        timetable.unicast_segments()
    );
    let began = Instant::now();
    let viewers = play(&options, &timetable, |time| {
        std::thread::sleep((time / options.speed).saturating_sub(began.elapsed()));
        began.elapsed() * options.speed
    })?;

    println!("came at  stalls  most channels  by unicast");
    for viewer in &viewers {
        println!(
            "{:5.1} s  {:6}  {:13}  {:>10}",
            viewer.arrival.as_secs_f64(),
            viewer.stalls,
            viewer.most_channels,
            ByteSize(viewer.unicast_bytes as u64).to_string()
        );
        if viewer.played != video()? {
            return Err("that viewer got the wrong bytes".into());
        }
    }
    println!("Every viewer got the clip, byte for byte.");
    if let (Some(path), Some(viewer)) = (&options.output, viewers.last()) {
        let mp4 = [&[file("/init-stream3.m4s")?], &viewer.played[..]].concat();
        std::fs::write(path, mp4.concat())
            .map_err(|error| format!("cannot write {}: {error}", path.display()))?;
    }
    Ok(())
}

#[test]
fn viewers_get_the_clip_over_udp_with_no_stall_even_if_some_is_lost() -> Result<()> {
    let timetable = Timetable::new(FIRST, SEGMENTS, SEGMENT_DURATION, 2)?;
    let video = video()?;
    for loss in ["0", "10"] {
        let options = Options::parse_from(["broadcast", "--viewers", "20", "--loss", loss]);
        for viewer in play(&options, &timetable, |time| time)? {
            assert_eq!(viewer.played, video);
            assert_eq!((viewer.started, viewer.stalls), (Some(viewer.arrival), 0));
            assert!((1..=2).contains(&viewer.most_channels));
            assert!(viewer.unicast_bytes < video.concat().len() / 2);
        }
    }
    Ok(())
}
