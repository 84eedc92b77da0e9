//! Preference lists from ISP and place.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

/// For each level: whether the ISP is shared, and how many of state, county and city are.
const LEVELS: [(bool, usize); 6] = [
    (true, 3),
    (true, 2),
    (false, 3),
    (true, 1),
    (false, 2),
    (false, 1),
];

/// Where a viewer group or an edge cluster is, and in whose network.
///
/// Letter case and spaces around a name do not matter. A city lies in its county and a county in
/// its state, so two cities of one name are not confused.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Place {
    isp: String,
    city: String,
    county: String,
    state: String,
}

impl Place {
    /// A place in the network of `isp`.
    pub fn new(isp: &str, city: &str, county: &str, state: &str) -> Self {
        Self {
            isp: isp.into(),
            city: city.into(),
            county: county.into(),
            state: state.into(),
        }
    }

    /// How near `other` is, or `None` if it is in another state.
    ///
    /// | | same city | same county | same state |
    /// | --- | --- | --- | --- |
    /// | same ISP | 1 | 2 | 4 |
    /// | another ISP | 3 | 5 | 6 |
    pub fn level(&self, other: &Self) -> Option<u8> {
        let mut names = Names::default();
        let level = names.code(self).level(names.code(other))?;
        Some(level as u8 + 1)
    }
}

/// An ISP, if that counts, and an area.
type Shared = (Option<usize>, usize);

/// A place with numbers for names.
#[derive(Clone, Copy, Debug)]
struct Code {
    isp: usize,
    /// State, county and city.
    areas: [usize; 3],
}

impl Code {
    fn level(self, other: Self) -> Option<usize> {
        (0..LEVELS.len()).find(|&level| self.key(level) == other.key(level))
    }

    /// What places share if they are at `level` or nearer.
    fn key(self, level: usize) -> Shared {
        let (same_isp, depth) = LEVELS[level];
        (same_isp.then_some(self.isp), self.areas[depth - 1])
    }
}

/// Numbers each name within the area around it.
#[derive(Default)]
struct Names(HashMap<(Option<usize>, String), usize>);

impl Names {
    fn code(&mut self, place: &Place) -> Code {
        let mut number = |within, name: &str| {
            let next = self.0.len();
            let name = name.trim().to_lowercase();
            *self.0.entry((within, name)).or_insert(next)
        };
        let state = number(None, &place.state);
        let county = number(Some(state), &place.county);
        Code {
            areas: [state, county, number(Some(county), &place.city)],
            isp: number(None, &place.isp),
        }
    }
}

/// A cluster on a group's list, and the group's rank there. Lower ranks are better.
#[derive(Clone, Copy, Debug)]
pub(super) struct Choice {
    pub(super) cluster: usize,
    pub(super) rank: u64,
}

/// Every group's list, without storing each: a whole state's clusters are on it.
#[derive(Clone, Debug)]
pub(super) struct Neighbourhoods {
    groups: Vec<Code>,
    clusters: HashMap<Shared, Vec<(usize, Code)>>,
}

impl Neighbourhoods {
    pub(super) fn new(groups: &[&Place], places: &[&Place]) -> Self {
        let mut names = Names::default();
        let mut clusters: HashMap<_, Vec<_>> = HashMap::new();
        for (cluster, place) in places.iter().enumerate() {
            let code = names.code(place);
            for key in (0..LEVELS.len()).map(|level| code.key(level)) {
                clusters.entry(key).or_default().push((cluster, code));
            }
        }
        let groups = groups.iter().map(|place| names.code(place)).collect();
        Self { groups, clusters }
    }

    pub(super) fn choices(&self, group: usize) -> impl Iterator<Item = Choice> {
        let home = self.groups[group];
        (0..LEVELS.len()).flat_map(move |level| {
            let rank = (level * self.groups.len() + group) as u64;
            let near = self.clusters.get(&home.key(level)).into_iter().flatten();
            near.filter(move |(_, code)| home.level(*code) == Some(level))
                .map(move |&(cluster, _)| Choice { cluster, rank })
        })
    }
}
