//! The built-in strategies, by name.

use std::fmt;
use std::str::FromStr;

use super::{
    Admission, Eviction, Lfu, Lru, Partitioning, Playhead, Ripple, Role, S3Fifo, Steady, Stv,
    TinyLfu,
};

/// Makes one eviction policy for each partition.
pub(crate) type MakeEviction = Box<dyn Fn() -> Box<dyn Eviction> + Send>;

/// The policies of one cache.
pub(crate) struct Strategy {
    pub(crate) eviction: MakeEviction,
    pub(crate) admission: Option<Box<dyn Admission>>,
    pub(crate) partitioning: Option<Box<dyn Partitioning>>,
}

impl Strategy {
    pub(crate) fn evicting<E: Eviction>(make: impl Fn() -> E + Send + 'static) -> Self {
        Self {
            eviction: Box::new(move || Box::new(make())),
            admission: None,
            partitioning: None,
        }
    }
}

/// A ready-made choice of policies. It parses from its name, in any letter case.
///
/// ```
/// use millpond::Preset;
///
/// assert_eq!("S3-FIFO".parse(), Ok(Preset::S3Fifo));
/// assert_eq!(Preset::S3Fifo.to_string(), "s3fifo");
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Preset {
    /// `lru`: [`Lru`] eviction.
    Lru,
    /// `lfu`: [`Lfu`] eviction without ageing.
    Lfu,
    /// `s3fifo`: [`S3Fifo`] eviction.
    S3Fifo,
    /// `tinylfu`: [`TinyLfu`] admission in front of [`Lru`] eviction.
    TinyLfu,
    /// `stv`: [`Stv`] admission and eviction, with its default settings.
    Stv,
    /// `ripple`: [`Ripple`] partitioning with [`S3Fifo`] eviction in each partition.
    Ripple,
    /// `playhead`: [`Playhead`] eviction. The default.
    #[default]
    Playhead,
    /// `steady`: [`Steady`] admission and eviction, for an [edge](Role::Edge).
    Steady,
}

impl Preset {
    /// Every preset.
    pub const ALL: &'static [Self] = &[
        Self::Lru,
        Self::Lfu,
        Self::S3Fifo,
        Self::TinyLfu,
        Self::Stv,
        Self::Ripple,
        Self::Steady,
        Self::Playhead,
    ];

    fn name(self) -> &'static str {
        match self {
            Self::Lru => "lru",
            Self::Lfu => "lfu",
            Self::S3Fifo => "s3fifo",
            Self::TinyLfu => "tinylfu",
            Self::Stv => "stv",
            Self::Playhead => "playhead",
            Self::Ripple => "ripple",
            Self::Steady => "steady",
        }
    }

    pub(crate) fn strategy(self) -> Strategy {
        match self {
            Self::Lru => Strategy::evicting(Lru::new),
            Self::Lfu => Strategy::evicting(Lfu::new),
            Self::S3Fifo => Strategy::evicting(S3Fifo::new),
            Self::Playhead => Strategy::evicting(Playhead::new),
            Self::TinyLfu => Strategy {
                admission: Some(Box::new(TinyLfu::new())),
                ..Strategy::evicting(Lru::new)
            },
            Self::Stv => Strategy {
                admission: Some(Box::new(Stv::default().admission())),
                ..Strategy::evicting(|| Stv::default().eviction())
            },
            Self::Steady => {
                let steady = Steady::new(Role::Edge);
                Strategy {
                    admission: Some(Box::new(steady.admission())),
                    ..Strategy::evicting(move || steady.eviction())
                }
            }
            Self::Ripple => Strategy {
                partitioning: Some(Box::new(Ripple::new())),
                ..Strategy::evicting(S3Fifo::new)
            },
        }
    }
}

impl fmt::Display for Preset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Preset {
    type Err = ParsePresetError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let name = text.trim().replace(['-', '_'], "");
        let known = Self::ALL
            .iter()
            .find(|preset| preset.name().eq_ignore_ascii_case(&name));
        known
            .copied()
            .ok_or_else(|| ParsePresetError(text.to_owned()))
    }
}

/// A name that is no [`Preset`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParsePresetError(String);

impl fmt::Display for ParsePresetError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> = Preset::ALL.iter().map(|preset| preset.name()).collect();
        write!(
            f,
            "there is no policy {:?}; choose from {}",
            self.0,
            names.join(", ")
        )
    }
}

impl std::error::Error for ParsePresetError {}
