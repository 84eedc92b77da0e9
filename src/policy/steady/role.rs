//! Where in a hierarchy a cache stands.

use std::fmt;
use std::str::FromStr;

/// Whom a [`Steady`](super::Steady) cache serves. It parses from its name, in any letter case.
///
/// ```
/// use millpond::policy::Role;
///
/// assert_eq!("Relay".parse(), Ok(Role::Relay));
/// assert_eq!(Role::default().to_string(), "edge");
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Role {
    /// `edge`: viewers connect to it. The default.
    #[default]
    Edge,
    /// `relay`: it serves the misses of other caches.
    Relay,
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Edge => "edge",
            Self::Relay => "relay",
        })
    }
}

impl FromStr for Role {
    type Err = ParseRoleError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        [Self::Edge, Self::Relay]
            .into_iter()
            .find(|role| role.to_string().eq_ignore_ascii_case(text.trim()))
            .ok_or_else(|| ParseRoleError(text.to_owned()))
    }
}

/// A name that is no [`Role`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseRoleError(String);

impl fmt::Display for ParseRoleError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "there is no role {:?}; choose edge or relay", self.0)
    }
}

impl std::error::Error for ParseRoleError {}
