//! Adaptive viewers, a chain of three forwarders and a producer, on loopback.
//!
//! The audience is synthetic. Viewers take turns, and each link that a packet crosses counts as a
//! fixed delay, so a seed gives the same result on any machine.

use std::fmt;
use std::net::SocketAddr;
use std::time::Duration;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use tokio::net::TcpStream;

use crate::chain::Network;
use crate::client::Client;
use crate::failure::Failure;

/// Each bitrate, and the packets in one of its segments. A viewer asks for one packet at a time, so
/// the highest keeps up only from the first hop, and the lowest from the producer.
const LADDER: [(u32, u32); 4] = [(800, 2), (1600, 4), (2400, 6), (4800, 12)];
/// A segment plays for as long as a packet takes to cross so many links.
const LINKS_PER_SEGMENT: f64 = 15.0;
const SAMPLES: usize = 5;
const DROP_THRESHOLD: f64 = 0.8;
const SEGMENT_TIME: Duration = Duration::from_secs(4);
const VIEWERS: u64 = 16;
const VIDEOS: f64 = 8.0;
const SEGMENTS: u64 = 8;
const PLAYS: u32 = 12;
/// RippleFinder negotiates each time that every viewer has played so many videos.
const PLAYS_PER_PERIOD: u32 = 2;

/// A title, the flags of all routers, and those of each from the edge up.
pub(crate) type Setup = (&'static str, &'static str, [&'static str; 3]);

const ROLES: [&str; 3] = ["--role edge", "--role relay", "--role relay"];
pub(crate) const SETUPS: &[Setup] = &[
    ("LRU", "--policy lru", [""; 3]),
    ("Steady", "--policy steady", ROLES),
    (
        "Ripple",
        "--policy ripple --ripple-period 16",
        [
            "--sustainable-kbps 4800",
            "--sustainable-kbps 2400",
            "--sustainable-kbps 1600",
        ],
    ),
    #[cfg(feature = "planner")]
    (
        "Distributed RippleFinder",
        "--policy lru --ripple-finder /demo --ripple-period 3600",
        ROLES,
    ),
];

/// What the viewers got.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Played {
    /// For each bitrate, the segments that came from each hop and from the producer.
    pub(crate) sources: [[u32; 4]; 4],
    pub(crate) switches: u32,
}

pub(crate) async fn run(seed: u64) -> Result<(), Failure> {
    println!(
        "{VIEWERS} adaptive viewers, three forwarders and a producer on loopback (synthetic; --help shows how to serve)"
    );
    for setup in SETUPS {
        println!("\n{}\n{}", setup.0, watch(setup, seed).await?);
    }
    Ok(())
}

/// Plays the audience of `seed` through a new chain.
pub(crate) async fn watch((_, all, each): &Setup, seed: u64) -> Result<Played, Failure> {
    let mut network = Network::new().await?;
    let mut edge = network.producer;
    for own in each.iter().rev() {
        edge = (network.add(edge, &format!("--capacity 300kB {all} {own}"))).await?;
    }
    let (mut random, mut played) = (StdRng::seed_from_u64(seed), Played::default());
    let (mut viewers, mut now) = (Vec::new(), Duration::ZERO);
    for _ in 0..VIEWERS {
        viewers.push(Viewer::connect(edge).await?);
    }
    for play in 1..=PLAYS {
        for viewer in &mut viewers {
            let video = (random.random::<f64>().powi(3) * VIDEOS) as u64;
            for index in 0..SEGMENTS {
                viewer.play(video, index, &mut played).await?;
                now += SEGMENT_TIME / VIEWERS as u32;
                network.clock.set(now);
            }
        }
        if play % PLAYS_PER_PERIOD == 0 {
            network.negotiate().await;
        }
    }
    Ok(played)
}

/// Moves one bitrate at a time by its mean speed, with the samples and threshold of FESTIVE.
struct Viewer {
    client: Client,
    rank: usize,
    /// How far the packets of the latest segments came.
    distances: [f64; SAMPLES],
}

impl Viewer {
    async fn connect(edge: SocketAddr) -> Result<Self, Failure> {
        let client = Client::new(TcpStream::connect(edge).await?)?;
        Ok(Self {
            client,
            rank: 0,
            distances: [4.0; SAMPLES],
        })
    }

    async fn play(&mut self, video: u64, index: u64, played: &mut Played) -> Result<(), Failure> {
        let ((kbps, packets), mut links) = (LADDER[self.rank], 0);
        for packet in 0..packets {
            let name = format!("/demo/{video}/{kbps}kbps/seq={index}/seg={packet}");
            links += self.client.distance(&name.parse()?).await?;
        }
        played.sources[self.rank][links.div_ceil(packets) as usize - 1] += 1;
        self.distances.rotate_left(1);
        self.distances[0] = f64::from(links) / f64::from(packets);
        let distance = self.distances.iter().sum::<f64>() / SAMPLES as f64;
        let speed = |rank: usize| LINKS_PER_SEGMENT / (distance * f64::from(LADDER[rank].1));
        let next = match self.rank {
            rank if speed(rank) < DROP_THRESHOLD => rank.saturating_sub(1),
            rank if rank + 1 < LADDER.len() && speed(rank + 1) >= 1.0 => rank + 1,
            rank => rank,
        };
        played.switches += u32::from(std::mem::replace(&mut self.rank, next) != next);
        Ok(())
    }
}

impl Played {
    pub(crate) fn mean_kbps(&self) -> u32 {
        let counts = self.sources.map(|row| row.iter().sum::<u32>());
        let kbps = counts
            .iter()
            .zip(LADDER)
            .map(|(count, (kbps, _))| count * kbps);
        kbps.sum::<u32>() / counts.iter().sum::<u32>().max(1)
    }
}

impl fmt::Display for Played {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "    kbit/s     hop 1     hop 2     hop 3  producer")?;
        for ((kbps, _), [one, two, three, producer]) in LADDER.into_iter().zip(self.sources) {
            writeln!(f, "{kbps:>10}{one:>10}{two:>10}{three:>10}{producer:>10}")?;
        }
        let (kbps, switches) = (self.mean_kbps(), self.switches);
        write!(f, "mean bitrate {kbps} kbit/s, {switches} switches")
    }
}
