//! The packets that python-ndn and NDNts wrote or accepted.

use bytes::BytesMut;
use millpond::policy::Hops;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

use super::*;
use crate::codec::{DUPLICATE, MOST_PACKET_BYTES, digest, take_frame};

fn cases(list: &str) -> Vec<Value> {
    let all: Value = serde_json::from_str(include_str!("../../../tests/vectors/ndn.json")).unwrap();
    all[list].as_array().unwrap().clone()
}

fn hex(text: &Value) -> Bytes {
    let pairs = text.as_str().unwrap().as_bytes().chunks(2);
    pairs
        .map(|pair| u8::from_str_radix(str::from_utf8(pair).unwrap(), 16).unwrap())
        .collect()
}

fn packet(id: &str) -> Bytes {
    hex(&cases("packets")
        .iter()
        .find(|case| case["id"] == id)
        .unwrap()["hex"])
}

fn assert_name(name: &Name, decoded: &Value) {
    let components = decoded["name"]["components"].as_array().unwrap().iter();
    let expected =
        components.map(|component| (component[0].as_u64().unwrap() as u32, hex(&component[1])));
    assert!(
        name.components()
            .map(|(kind, value)| (kind, Bytes::copy_from_slice(value)))
            .eq(expected),
        "{decoded}"
    );
}

#[test]
fn every_packet_decodes_however_the_stream_is_cut() {
    let mut buffer = BytesMut::new();
    for case in cases("packets") {
        let (wire, outer) = (hex(&case["hex"]), &case["decoded"]);
        for &byte in &wire {
            assert_eq!(take_frame(&mut buffer), Ok(None));
            buffer.extend_from_slice(&[byte]);
        }
        let decoded = if outer["kind"] == "lp" {
            &outer["fragment"]
        } else {
            outer
        };
        let optional = |value: &Value| value.is_string().then(|| hex(value));
        match Packet::parse(take_frame(&mut buffer).unwrap().unwrap()).unwrap() {
            Packet::Interest { interest, token } => {
                assert_name(&interest.name, decoded);
                assert_eq!(token, optional(&outer["pit_token"]));
                assert_eq!(
                    interest.nonce.map(|nonce| Bytes::copy_from_slice(&nonce)),
                    optional(&decoded["nonce"])
                );
                assert_eq!(decoded["can_be_prefix"], interest.can_be_prefix);
                assert_eq!(decoded["must_be_fresh"], interest.must_be_fresh);
                assert_eq!(
                    interest.lifetime.as_millis() as u64,
                    decoded["lifetime_ms"].as_u64().unwrap_or(4000)
                );
                assert_eq!(
                    interest.hop_limit.map(u64::from),
                    decoded["hop_limit"].as_u64()
                );
                let untouched =
                    interest.nonce.is_some() && interest.hop_limit.is_none_or(|limit| limit == 0);
                assert_eq!(interest.onward([0; 4]) == interest.wire, untouched);
            }
            Packet::Data { data, .. } => {
                assert_name(&data.name, decoded);
                assert_eq!(
                    data.freshness.as_millis() as u64,
                    decoded["freshness_ms"].as_u64().unwrap_or(0)
                );
                assert_eq!(digest(&data.wire), hex(&decoded["implicit_digest"])[..]);
            }
            Packet::Nack { reason, .. } => assert_eq!(outer["nack_reason"], reason),
            Packet::Ignored => assert!(decoded.is_null()),
        }
    }
}

#[test]
fn every_invalid_packet_is_refused() {
    for case in cases("invalid") {
        assert!(Packet::parse(hex(&case["hex"])).is_err(), "{}", case["id"]);
    }
}

#[test]
fn the_pending_table_and_the_store_match_as_listed() {
    for case in cases("matches") {
        let (ask, answer) = (
            packet(case["interest"].as_str().unwrap()),
            packet(case["data"].as_str().unwrap()),
        );
        let (mut rig, [producer, consumer, _]) = Rig::usual();
        rig.send(consumer, &ask);
        rig.send(producer, &answer);
        assert_eq!(
            case["name_match"],
            rig.received(consumer) == [answer.clone()],
            "{case}"
        );
        rig.forwarder.store.insert(
            &Data::parse(answer.clone()).unwrap(),
            Hops::new(1, 1),
            rig.now,
        );
        rig.send(consumer, &ask);
        assert_eq!(
            case["cs_hit_when_new"],
            rig.received(consumer) == [answer],
            "{case}"
        );
    }
}

#[test]
fn link_headers_are_written_as_clients_write_them() {
    let (ask, largest) = (packet("interest-segment"), packet("data-8800-bytes"));
    assert_eq!(
        wrapped(&ask, Some(&[0xa1, 0xa2, 0xa3, 0xa4, 0xa5, 0xa6]), None),
        packet("lp-interest-token")
    );
    assert_eq!(
        wrapped(&ask, None, Some(DUPLICATE)),
        packet("lp-nack-duplicate")
    );
    assert_eq!(
        wrapped(&largest, Some(b"token"), None).len(),
        MOST_PACKET_BYTES
    );
}

#[test]
fn registration_gets_the_replies_that_clients_accepted() {
    for client in ["python-ndn-appv2", "python-ndn-app", "ndnts"] {
        let mut rig = Rig::new(0, Preset::Lru);
        // The stored replies name face 300.
        let [.., consumer, producer] = [(); 45].map(|()| rig.face(true));
        rig.send(producer, &packet(&format!("register-{client}")));
        rig.expect(producer, &[&packet(&format!("register-{client}-reply"))]);
        rig.send(consumer, &interest("/video/a", &[], 1));
        rig.expect(producer, &[&interest("/video/a", &[], 1)]);
        rig.send(producer, &packet("unregister-ndnts"));
        rig.send(consumer, &interest("/video/b", &[], 1));
        assert_eq!(
            rig.received(consumer).len(),
            usize::from(client == "ndnts"),
            "only its own origin's route goes"
        );
    }
}

#[test]
fn a_remote_face_cannot_register() {
    let mut rig = Rig::new(0, Preset::Lru);
    let (remote, consumer) = (rig.face(false), rig.face(true));
    rig.send(remote, &packet("register-ndnts"));
    rig.send(
        remote,
        &interest("/localhop/nfd/rib/register/%68%02%07%00", &[], 1),
    );
    rig.send(consumer, &interest("/video/a", &[], 1));
    let [refusal] = &rig.received(remote)[..] else {
        panic!("one refusal and no Interest")
    };
    assert!(
        refusal.windows(4).any(|status| status == [102, 2, 1, 147]),
        "403"
    );
}

#[test]
fn damaged_packets_never_make_the_forwarder_send_a_malformed_one() {
    let (mut random, packets) = (StdRng::seed_from_u64(1), cases("packets"));
    let (mut rig, faces) = Rig::usual();
    for case in packets
        .iter()
        .cycle()
        .take(5000)
        .filter(|case| case["length"].as_u64() < Some(1000))
    {
        let mut wire = hex(&case["hex"]).to_vec();
        let at = random.random_range(0..wire.len());
        wire[at] = random.random();
        if let Ok(packet) = Packet::parse(wire.into()) {
            rig.forwarder
                .receive(faces[random.random_range(0..3)], packet, rig.now);
        }
        assert!(
            faces
                .into_iter()
                .flat_map(|face| rig.received(face))
                .all(|sent| Packet::parse(sent).is_ok())
        );
    }
}
