//! What can go wrong in joining a fleet or planning for one.

use std::{fmt, io};

/// Why an edge or a planner could not do as asked. No message holds a password.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FleetError {
    /// A URL, name, certificate or time-out cannot be used. The text says why.
    Setting(String),
    /// The address for other edges cannot be found or opened.
    Listen {
        /// What the system said, such as that the address is in use.
        kind: io::ErrorKind,
        /// The same in words, with the address.
        cause: String,
    },
    /// Redis refused the user or the password.
    Denied(String),
    /// Redis could not be reached, or gave no usable answer in time.
    Unavailable(String),
    /// The planner's lease has ended or a newer round has begun. Nothing was changed.
    Superseded,
}

impl fmt::Display for FleetError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Setting(cause) => f.write_str(cause),
            Self::Listen { cause, .. } => write!(f, "cannot listen for other edges: {cause}"),
            Self::Denied(cause) => write!(f, "Redis refused the user or password: {cause}"),
            Self::Unavailable(cause) => write!(f, "Redis is unavailable: {cause}"),
            Self::Superseded => {
                f.write_str("the planner's lease has ended, so its plans were dropped")
            }
        }
    }
}

impl std::error::Error for FleetError {}
