//! A producer, a chain of three forwarders and adaptive viewers, on loopback. The audience is
//! synthetic, and time and sizes are scaled down; every link delays what it carries upstream.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use millpond::policy::Ripple;
use millpond::{Cache, Preset};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;

use crate::Failure;
use crate::client::{Client, listen, produce};
use crate::faces::Node;
use crate::names::Name;
use crate::store::Store;

/// Each bitrate, and the packets in one of its segments. A viewer asks for one packet at a time, so
/// the highest keeps up only from the first hop, and the lowest from the producer.
const LADDER: [(u32, u32); 4] = [(800, 2), (1600, 4), (2400, 6), (4800, 12)];
const LINK_DELAY: Duration = Duration::from_millis(3);
const SEGMENT_TIME: Duration = Duration::from_millis(64);
const PACKET_BYTES: usize = 1000;
const CAPACITY: u64 = 300_000;
const VIEWERS: u64 = 16;
const VIDEOS: f64 = 8.0;
const SEGMENTS: u64 = 8;
const PLAYS: usize = 12;

pub(crate) async fn run() -> Result<(), Failure> {
    println!(
        "{VIEWERS} adaptive viewers, three forwarders and a producer on loopback (synthetic; --help shows how to serve)"
    );
    for (title, ripple) in [("LRU", false), ("Ripple partitioning", true)] {
        println!("\n{title}");
        watch_through_a_chain(ripple).await?;
    }
    Ok(())
}

async fn watch_through_a_chain(ripple: bool) -> Result<(), Failure> {
    let (mut network, mut caches) = (JoinSet::new(), Vec::new());
    let (listener, mut upstream) = listen().await?;
    network.spawn(async { _ = produce(listener, PACKET_BYTES).await });
    for (sustainable, _) in &LADDER[1..] {
        let mut settings = Cache::builder(CAPACITY)
            .preset(Preset::Lru)
            .demand_rows(10_000);
        if ripple {
            settings = settings.partitioning(
                Ripple::new()
                    .sustainable_kbps(*sustainable)
                    .period(SEGMENT_TIME * 4),
            );
        }
        let store = Store::new(settings)?;
        caches.insert(0, store.cache.clone());
        let (node, link) = (Node::start(store), link_to(upstream, &mut network).await?);
        network.spawn(node.clone().connect(Name::default(), link.to_string()));
        let (listener, address) = listen().await?;
        network.spawn(node.accept_tcp(listener));
        upstream = address;
    }
    let edge = link_to(upstream, &mut network).await?;
    Client::new(TcpStream::connect(edge).await?)?
        .fetch(&"/ready".parse()?)
        .await?;
    let viewers: JoinSet<_> = (0..VIEWERS).map(|seed| watch(edge, seed)).collect();
    let played = viewers
        .join_all()
        .await
        .into_iter()
        .collect::<Result<Vec<_>, _>>()?;

    println!(
        "{:>10}{:>10}{:>12}{:>12}{:>12}",
        "kbit/s", "segments", "hop 1 hits", "hop 2 hits", "hop 3 hits"
    );
    let demand: Vec<_> = caches.iter().map(Cache::demand).collect();
    for (kbps, _) in LADDER {
        print!(
            "{kbps:>10}{:>10}",
            played
                .iter()
                .flatten()
                .filter(|&&other| other == kbps)
                .count()
        );
        for hop in &demand {
            print!(
                "{:>12}",
                hop.segments
                    .iter()
                    .filter(|row| row.segment.kbps() == kbps)
                    .map(|row| row.hits)
                    .sum::<u64>()
            );
        }
        println!();
    }
    let switches = played
        .iter()
        .flat_map(|rates| rates.windows(2))
        .filter(|pair| pair[0] != pair[1])
        .count();
    let all = played.concat();
    println!(
        "mean bitrate {} kbit/s, {switches} switches",
        all.iter().sum::<u32>() as usize / all.len()
    );
    Ok(())
}

/// Plays videos, each segment at the highest bitrate that the last one's speed would sustain.
async fn watch(edge: SocketAddr, seed: u64) -> Result<Vec<u32>, Failure> {
    let (mut client, mut random) = (
        Client::new(TcpStream::connect(edge).await?)?,
        StdRng::seed_from_u64(seed),
    );
    let (mut rung, mut played) = (LADDER[0], Vec::new());
    for _ in 0..PLAYS {
        let video = (random.random::<f64>().powi(3) * VIDEOS) as u64;
        for index in 0..SEGMENTS {
            let ((kbps, packets), began) = (rung, Instant::now());
            for packet in 0..packets {
                client
                    .fetch(&format!("/demo/{video}/{kbps}kbps/seq={index}/seg={packet}").parse()?)
                    .await?;
            }
            let per_packet = began.elapsed() / packets;
            rung = LADDER
                .into_iter()
                .rfind(|&(_, packets)| per_packet * packets <= SEGMENT_TIME)
                .unwrap_or(LADDER[0]);
            played.push(kbps);
        }
    }
    Ok(played)
}

/// An address that leads to `far` with a delay.
async fn link_to(far: SocketAddr, network: &mut JoinSet<()>) -> std::io::Result<SocketAddr> {
    async fn carry(near: TcpStream, far: SocketAddr) -> std::io::Result<()> {
        let (near, far) = (
            Client::new(near)?.stream,
            Client::new(TcpStream::connect(far).await?)?.stream,
        );
        let ((mut from_near, mut to_near), (mut from_far, mut to_far)) =
            (near.into_split(), far.into_split());
        tokio::spawn(async move { tokio::io::copy(&mut from_far, &mut to_near).await });
        let (sender, mut on_the_way) = tokio::sync::mpsc::channel::<(Instant, Vec<u8>)>(256);
        tokio::spawn(async move {
            while let Some((due, bytes)) = on_the_way.recv().await {
                tokio::time::sleep_until(due.into()).await;
                let _ = to_far.write_all(&bytes).await;
            }
        });
        let mut buffer = [0; 4096];
        while let len @ 1.. = from_near.read(&mut buffer).await? {
            let _ = sender
                .send((Instant::now() + LINK_DELAY, buffer[..len].to_vec()))
                .await;
        }
        Ok(())
    }
    async fn accept(listener: TcpListener, far: SocketAddr) {
        while let Ok((near, _)) = listener.accept().await {
            tokio::spawn(carry(near, far));
        }
    }
    let (listener, address) = listen().await?;
    network.spawn(accept(listener, far));
    Ok(address)
}
