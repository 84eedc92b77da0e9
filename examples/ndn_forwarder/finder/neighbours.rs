//! Named Data between the routers at the two ends of a face, under `/localhop/ripple-finder`.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use bytes::Bytes;
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};

use crate::client::interest_for;
use crate::codec::{Data, Headers, Packet};
use crate::faces::{FaceId, Node};
use crate::names::Name;
use crate::tlv::integer;

const PREFIX: &str = "/localhop/ripple-finder";
const QUEUE_PACKETS: usize = 256;
const PATIENCE: Duration = Duration::from_secs(10);
/// A shorter piece is the last.
const PIECE_BYTES: usize = 8000;
const MOST_PIECES: usize = 1024;

/// What an Interest asks for: `PREFIX/WORD/seq=NUMBER/seg=PIECE`.
pub(super) struct Question {
    pub(super) face: FaceId,
    pub(super) word: String,
    pub(super) number: u64,
    piece: usize,
    name: Name,
    token: Option<Bytes>,
}

pub(super) struct Neighbours {
    node: Node,
    waiting: Mutex<HashMap<(FaceId, Name), oneshot::Sender<Bytes>>>,
}

impl Neighbours {
    /// Takes the packets under the prefix out of `node`'s forwarding, for [`sort`](Self::sort).
    pub(super) fn attach(node: &Node) -> (Self, mpsc::Receiver<(FaceId, Packet)>) {
        let (sender, packets) = mpsc::channel(QUEUE_PACKETS);
        node.0.lock().agent = PREFIX.parse().ok().zip(Some(sender));
        let neighbours = Self {
            node: node.clone(),
            waiting: Mutex::default(),
        };
        (neighbours, packets)
    }

    /// The face that Interests for `prefix` leave by.
    pub(super) fn toward(&self, prefix: &Name) -> Option<FaceId> {
        let forwarder = self.node.0.lock();
        let faces = forwarder.routes.next_hops(prefix, Instant::now(), |_| true);
        faces.first().copied()
    }

    /// Hands an answer to whoever waits for it, and returns a question.
    pub(super) fn sort(&self, face: FaceId, packet: Packet) -> Option<Question> {
        let waiter = |name| self.waiting.lock().remove(&(face, name));
        match packet {
            Packet::Interest { interest, token } => {
                let parts: Vec<_> = interest.name.components().skip(2).collect();
                let [(_, word), (_, number), (_, piece)] = parts[..] else {
                    return None;
                };
                return Some(Question {
                    face,
                    word: str::from_utf8(word).ok()?.into(),
                    number: integer(number).ok()?,
                    piece: integer(piece).ok()?.try_into().ok()?,
                    name: interest.name.detached(),
                    token,
                });
            }
            Packet::Data { data, .. } => _ = waiter(data.name.clone())?.send(data.content()),
            Packet::Nack { interest, .. } => drop(waiter(interest.name)),
            Packet::Ignored => {}
        }
        None
    }

    /// Sends the piece of `whole` that was asked for.
    pub(super) fn answer(&self, question: &Question, whole: &[u8]) {
        let piece = whole.chunks(PIECE_BYTES).nth(question.piece);
        let data = Data::encode(&question.name, 0, piece.unwrap_or_default());
        let headers = Headers::token(question.token.as_deref());
        self.node.0.lock().send(question.face, data, headers);
    }

    /// Fetches all pieces of `word` and `number` over `face`, and reads them as JSON.
    pub(super) async fn fetch<T: serde::de::DeserializeOwned>(
        &self,
        face: FaceId,
        word: &str,
        number: u64,
    ) -> Option<T> {
        let (mut whole, deadline) = (Vec::new(), tokio::time::Instant::now() + PATIENCE);
        for piece in 0..MOST_PIECES {
            let name = format!("{PREFIX}/{word}/seq={number}/seg={piece}");
            let (key, (sender, answer)) = ((face, name.parse().ok()?), oneshot::channel());
            self.waiting.lock().insert(key.clone(), sender);
            (self.node.0.lock()).send(face, interest_for(&key.1), Headers::default());
            let answer = tokio::time::timeout_at(deadline, answer).await;
            self.waiting.lock().remove(&key);
            let content = answer.ok()?.ok()?;
            // A producer that answers any name is not asked for a thousand pieces.
            if piece == 0 && !matches!(content.first(), Some(b'[' | b'{')) {
                return None;
            }
            whole.extend_from_slice(&content);
            if content.len() < PIECE_BYTES {
                return serde_json::from_slice(&whole).ok();
            }
        }
        None
    }
}
