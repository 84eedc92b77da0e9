//! `millpond generate`: a seeded workload as CSV.

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use clap::value_parser;
use millpond::Key;
use millpond::replay::{Access, Kind, Workload};

use crate::report::progress;
use crate::{Result, files};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// What the viewers watch
    #[arg(default_value = "mixed", ignore_case = true)]
    workload: Name,
    /// How many requests to write
    #[arg(short = 'n', long, value_name = "N", default_value_t = 500_000)]
    requests: usize,
    /// The same seed gives the same file
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// How many watch at once
    #[arg(long, value_name = "N", default_value_t = 500, value_parser = value_parser!(u32).range(1..=1_000_000))]
    viewers: u32,
    /// How many videos, channels or clips [default: 2000, 50 and 5000; 500000 if bursty]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    videos: Option<u32>,
    /// The playing time of a segment
    #[arg(long, value_name = "SECONDS", default_value = "4", value_parser = segment_length)]
    segment_seconds: Duration,
    /// The bitrates in kbit/s [default: 400,1000,2500,5000]
    #[arg(long, value_name = "KBPS", value_delimiter = ',', value_parser = value_parser!(u32).range(1..=400_000))]
    kbps: Vec<u32>,
    /// Where to write; a name that ends in .gz or .zst is compressed
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub(crate) enum Name {
    /// Videos on demand, with drop-off, seeks and pauses
    Vod,
    /// Live channels, with some viewers time-shifted
    Live,
    /// Short clips that appear and fade
    Shorts,
    /// The three at once
    Mixed,
    /// Videos on demand whose popularity comes in bursts
    Bursty,
}

impl Name {
    pub(crate) fn workload(self) -> Workload {
        Workload::new(match self {
            Self::Vod => Kind::Vod,
            Self::Live => Kind::Live,
            Self::Shorts => Kind::Shorts,
            Self::Mixed => Kind::Mixed,
            Self::Bursty => Kind::Bursty,
        })
    }
}

fn segment_length(text: &str) -> Result<Duration> {
    match text.parse()? {
        seconds @ 0.1..=60.0 => Ok(Duration::from_secs_f64(seconds)),
        _ => Err("it must be from 0.1 to 60".into()),
    }
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let mut workload = (args
        .workload
        .workload()
        .seed(args.seed)
        .viewers(args.viewers))
    .segment_length(args.segment_seconds)
    .ladder(&args.kbps);
    if let Some(videos) = args.videos {
        workload = workload.videos(videos);
    }
    let requests = workload.requests().take(args.requests);
    let requests = progress("generating", args.requests as u64).wrap_iter(requests);
    let extension = args
        .output
        .extension()
        .unwrap_or_default()
        .to_ascii_lowercase();
    files::write(&args.output, |out| match extension.to_str() {
        Some("gz") => {
            let mut packer = flate2::write::GzEncoder::new(out, flate2::Compression::default());
            write_csv(requests, &mut packer)?;
            Ok(packer.try_finish()?)
        }
        Some("zst") => {
            let mut packer = zstd::Encoder::new(out, zstd::DEFAULT_COMPRESSION_LEVEL)?;
            write_csv(requests, &mut packer)?;
            Ok(packer.do_finish()?)
        }
        _ => write_csv(requests, out),
    })
}

fn write_csv(requests: impl Iterator<Item = Access>, out: impl Write) -> Result<()> {
    let mut out = std::io::BufWriter::new(out);
    writeln!(out, "time,video,bitrate,segment,bytes")?;
    for Access {
        time, key, bytes, ..
    } in requests
    {
        let at = key.segment().expect("a workload asks only for segments");
        let (seconds, millis) = (time.as_secs(), time.subsec_millis());
        let (video, kbps, index) = (at.video(), at.kbps(), at.index());
        writeln!(out, "{seconds}.{millis:03},{video},{kbps},{index},{bytes}")?;
    }
    Ok(out.flush()?)
}
