//! The values that a fleet stores. The version in their keys covers their form, to which
//! fields may be added that earlier edges can pass over.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::net::SocketAddr;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use twox_hash::{XxHash3_64, XxHash3_128};

use super::routing::Routing;
use crate::plan::{Demand, Hold, Plan, SegmentDemand};

/// The URLs of each video's manifests, the one that names the others first.
pub(super) type Manifests = BTreeMap<u64, Vec<String>>;

/// An edge, as the others know it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Member {
    pub(super) name: String,
    pub(super) address: SocketAddr,
    /// Empty, but for an edge of 0.1.0, which has no key and cannot read a record without this.
    pub(super) secret: String,
    /// Edges share bytes only if this is the same.
    pub(super) origin: String,
    pub(super) capacity: u64,
    /// The public key that it proves itself with.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) key: Option<String>,
    /// Where viewers reach it, with no slash at the end.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) url: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Purge {
    Url(String),
    /// A path and query that may hold a token. An edge that cannot read this empties its cache.
    Hashed(u64),
    /// The length and the hash of a prefix, which may hold a token too.
    Prefix {
        has_host: bool,
        len: usize,
        hash: u64,
    },
    Video(u64),
    All,
}

/// An entry of the log of purges.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Notice {
    /// The run of an edge that sent it, and has carried it out already.
    pub(super) by: String,
    pub(super) purge: Purge,
    /// What tells a video's URLs to an edge that numbers it otherwise.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) marks: Vec<u64>,
}

/// The id of an entry in the log of purges. The default is before all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Position(pub(super) u64, pub(super) u64);

impl Position {
    pub(super) fn read(text: &str) -> Option<Self> {
        let (time, count) = text.split_once('-')?;
        Some(Self(time.parse().ok()?, count.parse().ok()?))
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.0, self.1)
    }
}

/// What an edge tells the planner.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Report {
    pub(super) edge: String,
    /// Of its viewers.
    pub(super) demand: Demand,
    pub(super) manifests: Manifests,
    /// Of the edges whose origin it is.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) relayed: Vec<SegmentDemand>,
    /// The videos and tracks of the demand that are still being published.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(super) live: BTreeSet<u64>,
    /// The edges that it takes fractions from, if that is not all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) neighbours: Option<Vec<String>>,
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

/// What the planner tells every edge. It is stored among the orders, under [`EVERY_EDGE`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Bulletin {
    /// By edge: the video, bitrate, and first and last index of each run of whole segments.
    pub(super) held: BTreeMap<String, Vec<(u64, u32, u64, u64)>>,
    pub(super) routing: Routing,
}

/// No edge can have this name.
pub(super) const EVERY_EDGE: &str = "*";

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

/// What members publish of their origin's label, which may be a URL with a token in it.
pub(super) fn origin(label: &str) -> String {
    format!("{:032x}", XxHash3_128::oneshot(label.as_bytes()))
}

/// What the edge with the public `key` marks its requests to the origin with.
pub(super) fn tag(key: &str) -> String {
    checksum(key.as_bytes())
}

/// A text that cannot be guessed.
pub(super) fn token() -> String {
    format!("{:032x}", rand::random::<u128>())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Segment;
    use crate::fleet::engine::Engine;
    use crate::plan::{Link, Subnet};

    const SAMPLE: &str = include_str!("../../tests/formats/fleet-v1.txt");
    const ADDITIONS: &str = include_str!("../../tests/formats/fleet-v1-additions.txt");

    fn check<T: Serialize + DeserializeOwned + PartialEq + std::fmt::Debug>(what: &str, value: T) {
        let key = Engine::new("redis://a").unwrap().key(what) + " ";
        let (stored, mut lines) = (seal(&value), SAMPLE.lines().chain(ADDITIONS.lines()));
        assert!(
            lines.any(|line| line == key.clone() + &stored),
            "{key}{stored}"
        );
        let mut stored = stored.into_bytes();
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
                key: None,
                url: None,
            },
        );
        check(
            "purges",
            Notice {
                by: "0a0b".into(),
                purge: Purge::Url("/7/41.m4s".into()),
                marks: Vec::new(),
            },
        );
        check(
            "reports",
            Report {
                edge: edge.clone(),
                demand: Demand::new(10.0, vec![SegmentDemand::new(segment, 12, 1000)]),
                manifests: manifests.clone(),
                ..Report::default()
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
    }

    #[test]
    fn so_do_the_fields_that_were_added() {
        let origin = origin("http://origin.example/");
        let (key, name) =
            Engine::new("redis://a")
                .unwrap()
                .claim_place(object(&origin, "/7/41.m4s", b""));
        let member = Member {
            name: "a".into(),
            address: ([127, 0, 0, 1], 7000).into(),
            secret: String::new(),
            origin,
            capacity: 1 << 20,
            key: Some("302a".into()),
            url: None,
        };
        check("members", member.clone());
        let url = Some("https://a.example".into());
        check("members", Member { url, ..member });
        let report = Report {
            edge: "a".into(),
            relayed: vec![SegmentDemand::new(Segment::new(7, 2500, 41), 12, 1000)],
            live: [7].into(),
            neighbours: Some(vec!["b".into()]),
            ..Report::default()
        };
        check("reports", report);
        let routing = Routing::default()
            .links([Link::new("a", "b", 5000.0)])
            .follow_live(std::time::Duration::from_secs(300))
            .cluster(["a", "b"], Subnet::new([192, 0, 2, 0].into(), 24))
            .replica("a", 7, 2500, 12);
        let held = [("a".into(), vec![(7, 2500, 0, 41)])].into();
        check("plans", Bulletin { held, routing });
        for (purge, marks) in [
            (Purge::Video(8), vec![u64::MAX]),
            (Purge::Hashed(9), vec![]),
            (
                Purge::Prefix {
                    has_host: false,
                    len: 6,
                    hash: 9,
                },
                vec![],
            ),
        ] {
            let by = "0a0b".into();
            check("purges", Notice { by, purge, marks });
        }
        assert_eq!(
            ADDITIONS.lines().last(),
            Some(&*format!("{key} {name} 1 a b"))
        );
    }
}
