//! Readers of measured data: network maps, bitrate ladders and bandwidth traces.

mod ladder;
mod map;
mod setting;
#[cfg(test)]
mod tests;
mod trace;

use std::path::Path;

use super::world::{Bandwidth, Graph, Ladder};
use crate::{Result, files};

/// The largest connected part of a GraphML or Rocketfuel map.
fn map(path: &Path) -> Result<Graph> {
    read(path, map::parse)
}

fn ladder(path: &Path) -> Result<Ladder> {
    read(path, ladder::parse)
}

/// The one or more traces in a file.
fn traces(path: &Path) -> Result<Vec<Bandwidth>> {
    read(path, trace::parse)
}

fn read<T>(path: &Path, parse: fn(&str) -> Result<T>) -> Result<T> {
    let text = files::read_text(path)?;
    if text.trim_start().is_empty() {
        return Err(files::about(path, "is empty"));
    }
    parse(&text).map_err(|error| files::about(path, error))
}
