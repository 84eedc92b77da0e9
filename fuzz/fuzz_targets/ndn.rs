//! A byte stream into the NDN forwarder, its packets dealt to three faces in turn.
#![no_main]
// Only what lies behind the sockets is used.
#![allow(dead_code)]

#[path = "../../examples/ndn_forwarder/codec.rs"]
mod codec;
#[path = "../../examples/ndn_forwarder/commands.rs"]
mod commands;
#[path = "../../examples/ndn_forwarder/faces.rs"]
mod faces;
#[path = "../../examples/ndn_forwarder/forwarder.rs"]
mod forwarder;
#[path = "../../examples/ndn_forwarder/names.rs"]
mod names;
#[path = "../../examples/ndn_forwarder/pending.rs"]
mod pending;
#[path = "../../examples/ndn_forwarder/routes.rs"]
mod routes;
#[path = "../../examples/ndn_forwarder/store.rs"]
mod store;
#[path = "../../examples/ndn_forwarder/tlv.rs"]
mod tlv;

use std::time::{Duration, Instant};

use codec::{Packet, take_frame};
use millpond::Cache;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut forwarder =
        forwarder::Forwarder::new(store::Store::new(Cache::builder(1000).shards(1)).unwrap());
    let mut faces = [true, true, false].map(|local| {
        let (queue, queued) = tokio::sync::mpsc::channel(8);
        let face = forwarder.open(faces::Face { queue, local }).unwrap();
        forwarder.routes.add(
            &Default::default(),
            routes::Route {
                face,
                ..Default::default()
            },
        );
        (face, queued)
    });
    let (mut stream, mut now) = (input.into(), Instant::now());
    for turn in 0.. {
        let Ok(Some(frame)) = take_frame(&mut stream) else {
            break;
        };
        let Ok(packet) = Packet::parse(frame) else {
            continue;
        };
        now += Duration::from_millis(300);
        forwarder.receive(faces[turn % 3].0, packet, now);
        forwarder.sweep(now);
        for (_, queued) in &mut faces {
            while let Ok(sent) = queued.try_recv() {
                Packet::parse(sent.concat().into()).expect("what is sent is well formed");
            }
        }
        assert_eq!(
            forwarder.store.cache.keys().len(),
            forwarder.store.index.lock().len()
        );
    }
});
