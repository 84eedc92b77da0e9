//! The forwarder on simulated faces and time, on the stored packets, and on sockets.

mod chains;
mod forwarding;
mod sockets;
mod vectors;

use std::collections::HashMap;
use std::time::{Duration, Instant};

use bytes::Bytes;
use millpond::{Cache, Preset};
use tokio::sync::mpsc::{Receiver, channel};

use crate::codec::{Data, Headers, INTEREST, NAME, NONCE, Packet, outgoing};
use crate::faces::{Face, FaceId};
use crate::forwarder::Forwarder;
use crate::names::Name;
use crate::routes::Route;
use crate::store::Store;
use crate::tlv::Encoder;

fn name(uri: &str) -> Name {
    uri.parse().unwrap()
}

fn data(uri: &str, freshness_ms: u64) -> Bytes {
    Data::encode(&name(uri), freshness_ms, b"content")
}

const CAN_BE_PREFIX: u32 = 33;
const MUST_BE_FRESH: u32 = 18;

fn interest(uri: &str, flags: &[u32], nonce: u32) -> Bytes {
    let named = Encoder::default().put(NAME, name(uri).bytes());
    flags
        .iter()
        .fold(named, |packet, &flag| packet.put(flag, &[]))
        .put(NONCE, &nonce.to_be_bytes())
        .wrap(INTEREST)
}

fn wrapped(packet: &Bytes, token: Option<&[u8]>, nack: Option<u64>) -> Bytes {
    outgoing(
        packet.clone(),
        Headers {
            token,
            nack,
            hops: None,
        },
    )
    .unwrap()
    .concat()
    .into()
}

struct Rig {
    forwarder: Forwarder,
    queues: HashMap<FaceId, Receiver<[Bytes; 2]>>,
    now: Instant,
}

impl Rig {
    fn new(capacity: u64, preset: Preset) -> Self {
        let store = Store::new(Cache::builder(capacity).preset(preset)).unwrap();
        Self {
            forwarder: Forwarder::new(store),
            queues: HashMap::new(),
            now: Instant::now(),
        }
    }

    /// A rig with a local producer for every name, and two local consumers.
    fn usual() -> (Self, [FaceId; 3]) {
        let mut rig = Self::new(1 << 20, Preset::Lru);
        let faces = [rig.producer("/", true), rig.face(true), rig.face(true)];
        (rig, faces)
    }

    fn face(&mut self, local: bool) -> FaceId {
        let (queue, queued) = channel(16);
        let face = self.forwarder.open(Face { queue, local }).unwrap();
        self.queues.insert(face, queued);
        face
    }

    fn producer(&mut self, prefix: &str, local: bool) -> FaceId {
        let face = self.face(local);
        assert!(self.forwarder.routes.add(
            &name(prefix),
            Route {
                face,
                ..Route::default()
            }
        ));
        face
    }

    fn send(&mut self, face: FaceId, wire: &Bytes) {
        self.forwarder
            .receive(face, Packet::parse(wire.clone()).unwrap(), self.now);
    }

    fn pass(&mut self, millis: u64) {
        self.now += Duration::from_millis(millis);
    }

    fn received(&mut self, face: FaceId) -> Vec<Bytes> {
        let queue = self.queues.get_mut(&face).unwrap();
        std::iter::from_fn(|| queue.try_recv().ok())
            .map(|packet| packet.concat().into())
            .collect()
    }

    #[track_caller]
    fn expect(&mut self, face: FaceId, packets: &[&Bytes]) {
        assert_eq!(self.received(face).iter().collect::<Vec<_>>(), packets);
    }
}
