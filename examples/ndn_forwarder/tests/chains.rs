//! Forwarders in a row on loopback: how far what a viewer asks for has to come.

use std::net::SocketAddr;

use tokio::net::TcpStream;

use super::*;
use crate::chain::Network;
use crate::client::Client;

async fn viewer(edge: SocketAddr) -> Client {
    Client::new(TcpStream::connect(edge).await.unwrap()).unwrap()
}

/// Three routers with `flags`, and a viewer below them.
async fn chain(flags: &str) -> (Network, Client) {
    let mut network = Network::new().await.unwrap();
    let mut edge = network.producer;
    for _ in 0..3 {
        edge = network.add(edge, flags).await.unwrap();
    }
    (network, viewer(edge).await)
}

#[tokio::test]
async fn each_hit_leaves_a_copy_one_router_down() {
    for (flags, expected) in [("", [4, 1, 1, 1]), ("--admission lcd", [4, 3, 2, 1])] {
        let (_network, mut viewer) = chain(flags).await;
        for links in expected {
            assert_eq!(viewer.distance(&name("/a")).await.unwrap(), links);
        }
    }
}

#[tokio::test]
async fn probcache_stores_at_the_rates_of_a_path_of_three() {
    let (_network, mut viewer) = chain("--admission probcache").await;
    let mut served = [0; 4];
    for number in 0..500 {
        let name = name(&format!("/a/{number}"));
        viewer.fetch(&name).await.unwrap();
        served[viewer.distance(&name).await.unwrap() as usize - 1] += 1;
    }
    // They store 10, 13 and 10 of a hundred, and the nearest copy serves.
    for (found, expected) in served.into_iter().zip([50_u32, 60, 39]) {
        assert!(expected.abs_diff(found) < 20, "{served:?}");
    }
}

#[tokio::test]
async fn flags_that_make_no_sense_are_refused() {
    let mut network = Network::new().await.unwrap();
    for (flags, cause) in [
        ("--role relay", "needs --policy steady"),
        ("--policy steady --role core", "edge or relay"),
        ("--ripple-period nan", "from 0.01"),
    ] {
        let error = network.add(network.producer, flags).await.unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[cfg(feature = "planner")]
#[tokio::test]
async fn ripplefinder_moves_high_bitrates_to_each_edge_and_low_ones_to_their_relay() {
    /// More than fit one Data in a table.
    const SEGMENTS: u32 = 150;
    /// For each edge and for 4800 and 800 kbit/s, the segments by the links that they crossed.
    async fn play(viewers: &mut [Client; 2]) -> [[[u32; 3]; 2]; 2] {
        let mut served = [[[0; 3]; 2]; 2];
        for index in 0..SEGMENTS {
            for (edge, viewer) in viewers.iter_mut().enumerate() {
                // Each edge has a video of its own at the high bitrate, and they share the low one.
                for (rank, path) in [format!("{edge}/4800"), "9/800".into()].iter().enumerate() {
                    let name = name(&format!("/tv/{path}kbps/seq={index}/seg=0"));
                    let links = viewer.distance(&name).await.unwrap();
                    served[edge][rank][links as usize - 1] += 1;
                }
            }
        }
        served
    }
    let mut network = Network::new().await.unwrap();
    let flags = "--policy lru --capacity 200kB --ripple-finder /tv --ripple-period 3600";
    let relay = format!("{flags} --role relay");
    let relay = network.add(network.producer, &relay).await.unwrap();
    let mut viewers = [
        viewer(network.add(relay, flags).await.unwrap()).await,
        viewer(network.add(relay, flags).await.unwrap()).await,
    ];
    play(&mut viewers).await;
    let before = play(&mut viewers).await;
    assert_eq!(before[0], [[0, 0, SEGMENTS]; 2], "LRU holds too little");
    network.negotiate().await;
    play(&mut viewers).await;
    for [high, low] in play(&mut viewers).await {
        assert_eq!(high, [SEGMENTS, 0, 0]);
        assert!(low[1] > SEGMENTS * 9 / 10 && low[2] == 0, "{low:?}");
    }
}
