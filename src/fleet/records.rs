//! The values that a fleet stores. The version in their keys covers their form.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use twox_hash::{XxHash3_64, XxHash3_128};

use crate::plan::{Demand, Hold, Plan};

/// The URLs of each video's manifests, the one that names the others first.
pub(super) type Manifests = BTreeMap<u64, Vec<String>>;

/// An edge, as the others know it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Member {
    pub(super) name: String,
    pub(super) address: SocketAddr,
    /// What a request to it must show. Only those who can read the fleet's keys know it.
    pub(super) secret: String,
    /// Edges share bytes only if this is the same.
    pub(super) origin: String,
    pub(super) capacity: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Purge {
    Url(String),
    Video(u64),
    All,
}

/// An entry of the log of purges.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Notice {
    /// The run of an edge that sent it, and has carried it out already.
    pub(super) by: String,
    pub(super) purge: Purge,
}

/// What an edge tells the planner.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Report {
    pub(super) edge: String,
    pub(super) demand: Demand,
    pub(super) manifests: Manifests,
}

/// What the planner tells an edge.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Orders {
    pub(super) edge: String,
    pub(super) plan: Plan,
    /// For an edge whose own viewers have not asked for the plan's videos.
    pub(super) manifests: Manifests,
    /// Decides which fractions the edge takes.
    pub(super) seat: usize,
    pub(super) seats: usize,
    /// The coded holds of the other edges.
    pub(super) elsewhere: BTreeMap<String, Vec<Hold>>,
}

/// A value's stored form: 16 hexadecimal digits of checksum, then JSON.
pub(super) fn seal(value: &impl Serialize) -> String {
    let json = serde_json::to_string(value).unwrap_or_default();
    checksum(json.as_bytes()) + &json
}

/// The value in `stored`, unless it is missing or damaged.
pub(super) fn open<T: DeserializeOwned>(stored: &[u8]) -> Option<T> {
    let (sum, json) = stored.split_at_checked(16)?;
    (sum == checksum(json).as_bytes()).then(|| serde_json::from_slice(json).ok())?
}

fn checksum(json: &[u8]) -> String {
    format!("{:016x}", XxHash3_64::oneshot(json))
}

/// What every edge calls the `range` of `url`, or with no range all of it.
pub(super) fn object(origin: &str, url: &str, range: &[u8]) -> u128 {
    XxHash3_128::oneshot(&[origin.as_bytes(), url.as_bytes(), range].join(&b'\n'))
}

/// A text that cannot be guessed.
pub(super) fn token() -> String {
    format!("{:032x}", rand::random::<u128>())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Segment;
    use crate::fleet::Engine;
    use crate::plan::SegmentDemand;

    const SAMPLE: &str = include_str!("../../tests/formats/fleet-v1.txt");

    fn check<T: Serialize + DeserializeOwned + PartialEq + std::fmt::Debug>(what: &str, value: T) {
        let key = Engine::new("redis://a").unwrap().key(what) + " ";
        let stored = SAMPLE.lines().find_map(|line| line.strip_prefix(&key));
        assert_eq!(stored, Some(&*seal(&value)), "{key}");
        let mut stored = stored.unwrap().as_bytes().to_vec();
        assert_eq!(open(&stored), Some(value));
        for at in 0..stored.len() {
            assert_eq!(open::<T>(&stored[..at]), None);
            stored[at] ^= 1;
            assert_eq!(open::<T>(&stored), None);
            stored[at] ^= 1;
        }
    }

    #[test]
    fn the_stored_sample_reads_and_any_damage_to_it_shows() {
        let (edge, segment) = (String::from("a"), Segment::new(7, 2500, 41));
        let manifests = Manifests::from([(7, vec!["/7/master.m3u8".into()])]);
        let hold = Hold::new(7, 2500, 0..=41, 1000).coded(0.25);
        let mut plan = Plan::default();
        plan.holds.push(hold);
        plan.fetch.push(segment);
        check(
            "members",
            Member {
                name: edge.clone(),
                address: ([127, 0, 0, 1], 7000).into(),
                secret: "00ff".into(),
                origin: "http://origin.example/".into(),
                capacity: 1 << 20,
            },
        );
        check(
            "purges",
            Notice {
                by: "0a0b".into(),
                purge: Purge::Url("/7/41.m4s".into()),
            },
        );
        check(
            "reports",
            Report {
                edge: edge.clone(),
                demand: Demand::new(10.0, vec![SegmentDemand::new(segment, 12, 1000)]),
                manifests: manifests.clone(),
            },
        );
        let elsewhere = [("b".into(), vec![hold])].into();
        check(
            "plans",
            Orders {
                edge,
                plan,
                manifests,
                seat: 0,
                seats: 2,
                elsewhere,
            },
        );
        let claim = object("http://origin.example/", "/7/41.m4s", b"");
        let claim = Engine::new("redis://a").unwrap().claim_key(claim) + " 1 a b";
        assert_eq!(SAMPLE.lines().last(), Some(&*claim));
    }
}
