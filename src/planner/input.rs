//! The one input that every planner reads.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt;
use std::marker::PhantomData;

use serde::de::{Error, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use super::{InputError, Settings, Title, Video, catalogue};
use crate::plan::{Demand, Node, Plan, SegmentDemand, Topology, Version};

/// What a planner plans from.
///
/// ```
/// use millpond::Segment;
/// use millpond::plan::{Demand, Node, SegmentDemand, Topology};
/// use millpond::planner::Input;
///
/// let mut input = Input::new(Topology::new(vec![Node::cache("edge", 1 << 30)], vec![]));
/// let row = SegmentDemand::new(Segment::new(7, 2000, 41), 12, 1_000_000);
/// input.demand.insert("edge".into(), Demand::new(10.0, vec![row]));
/// input.check()?;
/// assert_eq!(input.titles()[0].segment_seconds, 4.0);
/// # Ok::<(), millpond::planner::InputError>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Input {
    version: Version<1>,
    /// The caches, and for planners that route, the origins and links.
    pub topology: Topology,
    /// What each cache was asked for, by its name. A cache that is left out had no requests.
    #[serde(deserialize_with = "by_name")]
    pub demand: BTreeMap<String, Demand>,
    /// What is known of the videos. Whatever is left out is inferred from the demand.
    pub catalogue: Vec<Video>,
    /// The plans in force, by the name of the cache, for planners that start from them.
    #[serde(deserialize_with = "by_name")]
    pub previous: BTreeMap<String, Plan>,
    /// The built-in planners' settings.
    pub settings: Settings,
}

impl Input {
    /// An input for the caches of `topology`, with no demand yet.
    pub fn new(topology: Topology) -> Self {
        Self {
            topology,
            ..Self::default()
        }
    }

    /// Each cache, in the topology's order, with the rows of its demand.
    pub fn caches(&self) -> impl Iterator<Item = (&Node, &[SegmentDemand])> {
        self.topology.caches().map(|node| {
            let rows = self.demand.get(&node.name).map(|d| &d.segments[..]);
            (node, rows.unwrap_or_default())
        })
    }

    /// Every video of the catalogue or the demand, by rising id, with its gaps filled in.
    pub fn titles(&self) -> Vec<Title> {
        catalogue::titles(&self.catalogue, self.demand.values())
    }

    /// Checks all but the settings. Every planner begins with it.
    ///
    /// # Errors
    ///
    /// For no cache, no capacity, a negative or NaN number, an unknown or repeated name, or no
    /// video in either the catalogue or the demand.
    pub fn check(&self) -> Result<(), InputError> {
        let nodes = self.check_nodes()?;
        self.check_links(&nodes)?;
        let names = (self.demand.keys().map(|name| ("demand", name)))
            .chain(self.previous.keys().map(|name| ("previous", name)));
        for (field, name) in names {
            InputError::unless(
                nodes.get(name.as_str()).is_some_and(|node| !node.origin),
                format_args!("{field}.{name}"),
                "is not the name of a cache in topology.nodes",
            )?;
        }
        for (name, demand) in &self.demand {
            check_demand(name, demand)?;
        }
        catalogue::check(&self.catalogue)?;
        InputError::unless(
            !self.catalogue.is_empty() || self.demand.values().any(|d| !d.segments.is_empty()),
            "catalogue",
            "is empty, and the demand names no video either",
        )
    }

    fn check_nodes(&self) -> Result<HashMap<&str, &Node>, InputError> {
        let any_cache = self.topology.caches().next().is_some();
        InputError::unless(any_cache, "topology.nodes", "has no cache")?;
        let mut nodes = HashMap::new();
        for (i, node) in self.topology.nodes.iter().enumerate() {
            let (at, name) = (format_args!("topology.nodes[{i}]"), node.name.as_str());
            InputError::unless(!name.is_empty(), format_args!("{at}.name"), "is empty")?;
            InputError::unless(
                nodes.insert(name, node).is_none(),
                format_args!("{at}.name"),
                format_args!("{name:?} is repeated"),
            )?;
            InputError::unless(
                node.origin || node.capacity.0 > 0,
                format_args!("{at}.capacity"),
                format_args!("the cache {name:?} needs a capacity above 0"),
            )?;
            if let Some(kbps) = node.upload_kbps {
                InputError::positive(format_args!("{at}.upload_kbps"), kbps)?;
            }
        }
        Ok(nodes)
    }

    fn check_links(&self, nodes: &HashMap<&str, &Node>) -> Result<(), InputError> {
        let mut pairs = HashSet::new();
        for (i, link) in self.topology.links.iter().enumerate() {
            let at = format_args!("topology.links[{i}]");
            let (from, to) = (link.from.as_str(), link.to.as_str());
            for (end, name) in [("from", from), ("to", to)] {
                InputError::unless(
                    nodes.contains_key(name),
                    format_args!("{at}.{end}"),
                    format_args!("{name:?} is not in topology.nodes"),
                )?;
            }
            InputError::unless(from != to, at, format_args!("joins {from:?} to itself"))?;
            InputError::unless(
                pairs.insert((from.min(to), from.max(to))),
                at,
                format_args!("the link between {from:?} and {to:?} is repeated"),
            )?;
            InputError::positive(format_args!("{at}.kbps"), link.kbps)?;
            InputError::non_negative(format_args!("{at}.delay_ms"), link.delay_ms)?;
        }
        Ok(())
    }
}

/// With these, sums over any input that fits in memory stay far inside 64 bits.
const MAX_REQUESTS: u64 = 1 << 36;
const MAX_SEGMENT_BYTES: u64 = 1 << 36;

fn check_demand(name: &str, demand: &Demand) -> Result<(), InputError> {
    let (rows, seconds) = (&demand.segments, format_args!("demand.{name}.seconds"));
    if rows.is_empty() {
        return InputError::non_negative(seconds, demand.seconds);
    }
    InputError::positive(seconds, demand.seconds)?;
    // Caches report in order, which rules out repeats without a set.
    let ordered = rows.is_sorted_by(|a, b| a.segment < b.segment);
    let mut seen = HashSet::new();
    for (i, row) in rows.iter().enumerate() {
        let refuse = |field: &str, problem: &dyn fmt::Display| {
            let field = format_args!("demand.{name}.segments[{i}].{field}");
            Err(InputError::new(field, problem))
        };
        if !ordered && !seen.insert(row.segment) {
            return refuse("segment", &format_args!("{} is repeated", row.segment));
        } else if row.requests > MAX_REQUESTS {
            return refuse("requests", &"is above the limit of 2^36");
        } else if row.bytes > MAX_SEGMENT_BYTES {
            return refuse("bytes", &"is above the limit of 64 GiB");
        }
    }
    Ok(())
}

/// Reads a map by name. Left to itself, JSON would keep the last of a repeated name.
fn by_name<'de, D, T>(deserializer: D) -> Result<BTreeMap<String, T>, D::Error>
where
    D: Deserializer<'de>,
    T: Deserialize<'de>,
{
    struct Names<T>(PhantomData<T>);

    impl<'de, T: Deserialize<'de>> Visitor<'de> for Names<T> {
        type Value = BTreeMap<String, T>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("a table with the names of caches as its keys")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self::Value, A::Error> {
            let mut map = BTreeMap::new();
            while let Some(name) = entries.next_key::<String>()? {
                if map.contains_key(&name) {
                    return Err(Error::custom(format_args!("{name:?} is repeated")));
                }
                map.insert(name, entries.next_value()?);
            }
            Ok(map)
        }
    }

    deserializer.deserialize_map(Names(PhantomData))
}
