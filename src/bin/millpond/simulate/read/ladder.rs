//! Segment sizes at each bitrate, from Sabre's JSON or from a table.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::files::Sheet;
use crate::simulate::scenario::within;
use crate::simulate::world::Ladder;
use crate::{Result, files};

#[derive(Deserialize)]
struct Sabre {
    segment_duration_ms: f64,
    bitrates_kbps: Vec<u32>,
    segment_sizes_bits: Vec<Vec<u64>>,
}

pub(super) fn parse(text: &str) -> Result<Ladder> {
    if text.trim_start().starts_with('{') {
        from_sabre(files::parse_json(text)?)
    } else {
        from_table(text)
    }
}

fn from_sabre(movie: Sabre) -> Result<Ladder> {
    let mut rungs: Vec<(u32, usize)> = movie.bitrates_kbps.into_iter().zip(0..).collect();
    rungs.sort_unstable();
    let mut clip = Vec::new();
    for (segment, bits) in movie.segment_sizes_bits.iter().enumerate() {
        if bits.len() != rungs.len() {
            let (sizes, rates) = (bits.len(), rungs.len());
            return Err(format!("segment {segment} has {sizes} sizes for {rates} bitrates").into());
        }
        clip.extend(rungs.iter().map(|&(_, place)| bits[place].div_ceil(8)));
    }
    Ok(Ladder {
        kbps: rungs.iter().map(|&(kbps, _)| kbps).collect(),
        seconds: Some(movie.segment_duration_ms / 1e3),
        clips: vec![clip],
    })
}

/// The bitrate of a column named like `bytes_750k`.
fn kbps_of(column: &str) -> Option<u32> {
    let rate = column.strip_prefix("bytes")?.replace('_', "");
    rate.strip_suffix("kbps")
        .or(rate.strip_suffix('k'))?
        .parse()
        .ok()
}

fn from_table(text: &str) -> Result<Ladder> {
    let sheet = Sheet::find(text, |columns| {
        columns.iter().any(|name| kbps_of(name).is_some())
    })?
    .ok_or("is neither JSON nor a table with columns like bytes_750k")?;
    let mut rungs = Vec::new();
    for (place, name) in sheet
        .columns
        .iter()
        .enumerate()
        .filter(|(_, name)| name.starts_with("bytes"))
    {
        let kbps =
            kbps_of(name).ok_or(format!("the column {name} is not named like bytes_750k"))?;
        rungs.push((kbps, place));
    }
    rungs.sort_unstable();
    let (video, segment) = (sheet.column("video")?, sheet.column("segment")?);
    let (mut clips, mut places) = (Vec::<BTreeMap<u64, Vec<u64>>>::new(), BTreeMap::new());
    for row in sheet.rows() {
        let row = row?;
        let name = video.map_or("", |video| row.text(video)).to_owned();
        let place = *places.entry(name).or_insert(clips.len());
        within("the number of clips", places.len(), 1..=Ladder::MAX_CLIPS)?;
        clips.resize(places.len(), BTreeMap::new());
        let clip = &mut clips[place];
        let index = segment.map_or(Ok(clip.len() as u64), |segment| row.count(segment))?;
        let sizes = rungs.iter().map(|&(_, place)| row.count(place));
        if clip.insert(index, sizes.collect::<Result<_>>()?).is_some() {
            return Err(row.error(format_args!("segment {index} is there twice")));
        }
    }
    let in_order = |clip: BTreeMap<_, Vec<u64>>| clip.into_values().flatten().collect();
    Ok(Ladder {
        kbps: rungs.iter().map(|&(kbps, _)| kbps).collect(),
        seconds: None,
        clips: clips.into_iter().map(in_order).collect(),
    })
}
