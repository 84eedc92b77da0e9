//! Readers of measured data: network maps, bitrate ladders and bandwidth traces.

mod ladder;
mod map;
mod sheet;
#[cfg(test)]
mod tests;
mod trace;

use std::path::Path;

use super::world::{Bandwidth, Graph, Ladder};
use crate::{Result, files};

/// The largest connected part of a GraphML or Rocketfuel map.
pub(super) fn map(path: &Path) -> Result<Graph> {
    read(path, map::parse)
}

pub(super) fn ladder(path: &Path) -> Result<Ladder> {
    read(path, ladder::parse)
}

/// The one or more traces in a file.
pub(super) fn traces(path: &Path) -> Result<Vec<Bandwidth>> {
    read(path, trace::parse)
}

fn read<T>(path: &Path, parse: fn(&str) -> Result<T>) -> Result<T> {
    parse(&files::read_text(path)?).map_err(|error| files::about(path, error))
}
