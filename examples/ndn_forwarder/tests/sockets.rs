//! Faces that misbehave, on loopback.

use std::net::SocketAddr;

use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;

use super::*;
use crate::client::{Client, interest_for, listen, produce};
use crate::faces::Node;

async fn forwarder() -> SocketAddr {
    let node = Node::start(Store::new(Cache::builder(1 << 20)).unwrap());
    let ((producer, upstream), (listener, address)) =
        (listen().await.unwrap(), listen().await.unwrap());
    tokio::spawn(produce(producer, 8000));
    tokio::spawn(node.clone().connect(Name::default(), upstream.to_string()));
    tokio::spawn(node.accept_tcp(listener));
    address
}

async fn client(address: SocketAddr) -> Client {
    Client::new(TcpStream::connect(address).await.unwrap()).unwrap()
}

#[tokio::test]
async fn a_malformed_or_oversized_packet_closes_only_its_face() {
    let address = forwarder().await;
    let mut good = client(address).await;
    for bad in [
        &b"GET / HTTP/1.1\r\n\r\n".repeat(9)[..],
        &[6, 253, 0x22, 0x5d],
        &[5, 255, 255, 0, 0, 0, 0, 0, 0, 0],
        &[5, 1, 7],
    ] {
        let mut sender = client(address).await;
        sender.stream.write_all(bad).await.unwrap();
        assert!(sender.receive().await.is_err());
        assert_eq!(good.fetch(&name("/a")).await.unwrap().name, name("/a"));
    }
}

#[tokio::test]
async fn a_face_that_stops_reading_stalls_nobody_and_loses_no_hit() {
    let address = forwarder().await;
    let (mut stalled, mut good) = (client(address).await, client(address).await);
    let wire = good.fetch(&name("/a")).await.unwrap().wire;
    stalled
        .stream
        .write_all(&interest_for(&name("/a")).repeat(3000))
        .await
        .unwrap();
    for number in 0..100 {
        good.fetch(&name(&format!("/b/{number}"))).await.unwrap();
        good.fetch(&name("/a")).await.unwrap();
    }
    for _ in 0..3000 {
        assert!(
            matches!(stalled.receive().await.unwrap(), Packet::Data { data, .. } if data.wire == wire)
        );
    }
}
