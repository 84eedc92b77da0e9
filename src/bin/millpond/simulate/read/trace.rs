//! Last-mile bandwidth over time, from Sabre's JSON or from a table of samples.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::files::Sheet;
use crate::simulate::world::{Bandwidth, Period};
use crate::{Result, files};

#[derive(Deserialize)]
struct Sabre {
    duration_ms: f64,
    bandwidth_kbps: f64,
    #[serde(default)]
    latency_ms: f64,
}

pub(super) fn parse(text: &str) -> Result<Vec<Bandwidth>> {
    if !text.trim_start().starts_with('[') {
        return from_table(text);
    }
    let periods = files::parse_json::<Vec<Sabre>>(text)?
        .into_iter()
        .map(|period| Period {
            seconds: period.duration_ms / 1e3,
            kbps: period.bandwidth_kbps,
            latency_ms: period.latency_ms,
        });
    Ok(vec![Bandwidth::new(periods)?])
}

fn from_table(text: &str) -> Result<Vec<Bandwidth>> {
    const UNKNOWN: &str = "is neither a JSON array nor a table with the columns time_s and kbps";
    let sheet = Sheet::find(text, |columns| columns.iter().any(|name| name == "kbps"))?;
    let sheet = sheet.ok_or(UNKNOWN)?;
    let (time, kbps) = sheet
        .column("time_s")?
        .zip(sheet.column("kbps")?)
        .ok_or(UNKNOWN)?;
    let name = sheet.column("trace")?;
    let mut traces: BTreeMap<String, Vec<(f64, f64)>> = BTreeMap::new();
    for row in sheet.rows() {
        let row = row?;
        let samples = traces
            .entry(name.map_or("", |name| row.text(name)).into())
            .or_default();
        samples.push((row.number(time)?, row.number(kbps)?));
    }
    if traces.is_empty() {
        return Err("has a header but no rows".into());
    }
    let trace = |(name, samples): (String, _)| {
        from_samples(samples).map_err(|error| format!("trace {name:?}: {error}").into())
    };
    traces.into_iter().map(trace).collect()
}

/// Each sample holds until the next, and the last for the mean time between them.
fn from_samples(mut samples: Vec<(f64, f64)>) -> Result<Bandwidth, String> {
    samples.sort_by(|a, b| a.0.total_cmp(&b.0));
    let ((first, _), (last, kbps)) = (samples[0], samples[samples.len() - 1]);
    let usual = if last > first {
        (last - first) / (samples.len() - 1) as f64
    } else {
        1.0
    };
    let periods = samples
        .windows(2)
        .map(|pair| Period::new(pair[1].0 - pair[0].0, pair[0].1));
    Bandwidth::new(periods.chain([Period::new(usual, kbps)]))
}
