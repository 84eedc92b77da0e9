//! The names of set-ups: `scheme`, `policy` or `scheme+policy`.

use std::fmt;
use std::str::FromStr;

use millpond::Preset;

/// How a network's caches are placed, divided and filled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Setup {
    pub(super) scheme: Scheme,
    /// The policy in each cache, if it is not the scheme's usual one.
    pub(super) policy: Option<Preset>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scheme {
    /// Every router on the way back is offered the segment.
    Everywhere,
    NoCaches,
    ProbCache,
    LeaveCopyDown,
    EdgeOnly,
    Transcode,
    Ripple,
    Planned(Placement),
    Predictive,
    /// The partitions that PredictiveRipple starts from, left as they are.
    Unlearned,
}

/// A planner that says which segments each cache is to hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Placement {
    DaCPlace,
    DasCache,
    StreamCache,
    RippleClassic,
    RippleFinder,
}

const SCHEMES: [(&str, Scheme); 13] = [
    ("none", Scheme::NoCaches),
    ("probcache", Scheme::ProbCache),
    ("lcd", Scheme::LeaveCopyDown),
    ("edgeonly", Scheme::EdgeOnly),
    ("transcode", Scheme::Transcode),
    ("ripple", Scheme::Ripple),
    ("dacplace", Scheme::Planned(Placement::DaCPlace)),
    ("dascache", Scheme::Planned(Placement::DasCache)),
    ("streamcache", Scheme::Planned(Placement::StreamCache)),
    ("ripple-classic", Scheme::Planned(Placement::RippleClassic)),
    ("ripple-finder", Scheme::Planned(Placement::RippleFinder)),
    ("predictive-ripple", Scheme::Predictive),
    ("unlearned", Scheme::Unlearned),
];

/// The presets but `ripple`, which is a scheme here.
fn policies() -> impl Iterator<Item = Preset> {
    Preset::ALL
        .iter()
        .copied()
        .filter(|&preset| preset != Preset::Ripple)
}

impl FromStr for Setup {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let name = text.to_lowercase().replace([' ', '-', '_'], "");
        let scheme = |name: &str| {
            SCHEMES
                .iter()
                .find(|known| known.0.replace('-', "") == name)
                .map(|known| known.1)
        };
        let policy = |name: &str| policies().find(|policy| policy.to_string() == name);
        let found = match name.split_once('+') {
            Some((first, second)) => scheme(first).zip(policy(second).map(Some)),
            None if policy(&name).is_some() => Some((Scheme::Everywhere, policy(&name))),
            None => scheme(&name).zip(Some(None)),
        };
        found.map(|(scheme, policy)| Self { scheme, policy }).ok_or_else(|| {
            let policies: Vec<String> = policies().map(|policy| policy.to_string()).collect();
            format!(
                "\"{text:.40}\" is not a set-up: name a policy ({}), a scheme ({}) or scheme+policy",
                policies.join(", "),
                SCHEMES.map(|(name, _)| name).join(", ")
            )
        })
    }
}

impl TryFrom<String> for Setup {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl fmt::Display for Setup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = SCHEMES.iter().find(|known| known.1 == self.scheme);
        let parts = [
            scheme.map(|known| known.0.into()),
            self.policy.map(|policy| policy.to_string()),
        ];
        f.write_str(&parts.into_iter().flatten().collect::<Vec<_>>().join("+"))
    }
}
