//! The policies and capacities that a replay is asked for.

use std::fmt;
use std::str::FromStr;

use millpond::replay::{Belady, DiskModel, Replay, TraceKey};
use millpond::{Builder, ByteSize, Preset};

use crate::{Error, Result};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Policy {
    Preset(Preset),
    Belady,
    /// Belady that may refuse the newcomer.
    BeladyBypass,
}

impl Policy {
    pub(super) fn presets() -> impl Iterator<Item = Self> {
        Preset::ALL.iter().copied().map(Self::Preset)
    }

    pub(super) fn is_lru(self) -> bool {
        self == Self::Preset(Preset::Lru)
    }

    pub(super) fn is_oracle(self) -> bool {
        !matches!(self, Self::Preset(_))
    }

    pub(super) fn replay(
        self,
        (capacity, disk): (u64, Option<DiskModel>),
        overhead: u64,
        belady: &Belady,
    ) -> Result<Replay> {
        let configure = |cache: Builder<TraceKey>| {
            let cache = cache.entry_overhead(overhead);
            match self {
                Self::Preset(preset) => cache.preset(preset),
                Self::Belady => cache.eviction(belady.eviction()),
                Self::BeladyBypass => cache
                    .eviction(belady.eviction())
                    .admission(belady.admission()),
            }
        };
        Ok(match disk {
            Some(_) if self.is_oracle() => Err(format!("{self} models one tier, and no disk"))?,
            Some(disk) => Replay::with_disk(capacity, disk, configure)?,
            None => Replay::new(capacity, configure)?,
        })
    }
}

impl FromStr for Policy {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim().to_ascii_lowercase().as_str() {
            "belady" => Ok(Self::Belady),
            "belady-bypass" => Ok(Self::BeladyBypass),
            name => name.parse().map(Self::Preset).map_err(|_| {
                let names: String = Self::presets().map(|name| format!("{name}, ")).collect();
                format!("the policies are {names}belady and belady-bypass").into()
            }),
        }
    }
}

impl fmt::Display for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Preset(preset) => preset.fmt(f),
            Self::Belady => f.write_str("belady"),
            Self::BeladyBypass => f.write_str("belady-bypass"),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Capacity {
    Bytes(u64),
    /// Bytes, written without a unit.
    Bare(u64),
    /// Of the trace's distinct bytes.
    Percent(f64),
}

impl Capacity {
    pub(super) fn is_share(self) -> bool {
        matches!(self, Self::Percent(_))
    }

    pub(super) fn bytes(self, distinct_bytes: u64) -> u64 {
        match self {
            Self::Bytes(bytes) | Self::Bare(bytes) => bytes,
            Self::Percent(percent) => ((distinct_bytes as f64 * percent / 100.0) as u64).max(1),
        }
    }
}

impl FromStr for Capacity {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let capacity = match text.trim().strip_suffix('%') {
            Some(number) => Self::Percent(number.trim().parse()?),
            None if text
                .trim_end()
                .ends_with(|last: char| last.is_ascii_digit()) =>
            {
                Self::Bare(text.parse::<ByteSize>()?.0)
            }
            None => Self::Bytes(text.parse::<ByteSize>()?.0),
        };
        match capacity {
            Self::Bytes(1..) | Self::Bare(1..) => Ok(capacity),
            Self::Percent(percent) if percent > 0.0 && percent.is_finite() => Ok(capacity),
            _ => Err("a capacity must be above 0".into()),
        }
    }
}

/// A disk of `capacity` bytes that is written at most `writes`: a day, or of the bytes served.
pub(super) fn disk(capacity: u64, writes: Option<Capacity>) -> DiskModel {
    let disk = DiskModel::new(capacity);
    match writes {
        Some(Capacity::Percent(percent)) => disk.writes_per_byte_served(percent / 100.0),
        Some(Capacity::Bytes(bytes) | Capacity::Bare(bytes)) => disk.writes_per_day(bytes),
        None => disk,
    }
}

/// Refuses `1,5GiB` and `2,4,8GiB`, in which nobody means a cache of a few bytes.
pub(super) fn refuse_lost_unit(capacities: &[Capacity]) -> Result<()> {
    for pair in capacities.windows(2) {
        if let [
            Capacity::Bare(few @ ..100),
            Capacity::Bytes(_) | Capacity::Percent(_),
        ] = pair
        {
            return Err(format!(
                "the capacity {few} has no unit, and commas separate capacities; write them like \
                 1.5GiB,4GiB, or {few}B for bytes"
            )
            .into());
        }
    }
    Ok(())
}
