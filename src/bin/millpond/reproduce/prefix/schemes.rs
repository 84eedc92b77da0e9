//! Figs 2 and 12 to 14: one video of 100 minutes under each scheme.

use std::time::Duration;

use millpond::planner::prefix::{Broadcast, Proxy, Ratio, Reception, Series};

use crate::Result;
use crate::report::Chart;
use crate::reproduce::Args;
use crate::reproduce::claim::{Check, Claim, list};

const SERIES: [&str; 6] = [
    "skyscraper",
    "dynamic-skyscraper",
    "gdb3",
    "gdb4",
    "gdb5",
    "gdb6",
];
/// ORC's first segments, in tenths of a minute.
const ORC_FIRST: [u64; 3] = [1, 10, 15];
const ORC_ASSUMED: &str = "ORC cuts its last segment short";

pub(super) fn claims(args: &Args) -> Result<Vec<Claim>> {
    let mut claims = vec![figure_12(args)?];
    claims.extend(figure_13(args)?);
    claims.push(figure_14()?);
    Ok(claims)
}

/// The channels for 0.1, 0.2, ... 50 minutes of the 100, each of which is given in tenths.
struct Curve(Vec<usize>);

impl Curve {
    fn new(channels: impl Fn(u64) -> Result<usize>) -> Result<Self> {
        (1..=500).map(channels).collect::<Result<_>>().map(Self)
    }

    fn of_prefix(series: &Series) -> Result<Self> {
        Self::new(|tenths| Ok(series.channels(&Ratio::new(tenths, 1000))?))
    }

    fn at(&self, tenths: usize) -> usize {
        self.0[tenths - 1]
    }

    /// The least minutes, or percent, at which `channels` suffice.
    fn reaches(&self, channels: usize) -> f64 {
        (self.0.partition_point(|&count| count > channels) + 1) as f64 / 10.0
    }

    fn points(&self) -> impl Iterator<Item = (f64, f64)> {
        let counts = (1..).zip(&self.0);
        counts.map(|(tenths, &count)| (f64::from(tenths) / 10.0, count as f64))
    }
}

pub(super) fn figure_2(args: &Args) -> Result<Claim> {
    let series = Series::default();
    let curve =
        Curve::new(|first| Ok(series.channels_without_proxy(&1000.into(), &first.into())?))?;
    let mut chart = Chart::new("Figs 2 and 3", "first segment, minutes", "server channels");
    chart.line("no proxy", curve.points());
    chart.line("with a prefix as long", Curve::of_prefix(&series)?.points());
    args.plot("prefix-fig2", &chart)?;
    let found = [curve.at(5), curve.at(100)];
    let claim = "Fig. 2: channels with a first segment of 30 s and of 10 min";
    Ok(Claim::new(
        claim,
        "12, 4",
        list(found),
        Check::exact("equal", found == [12, 4]),
    ))
}

fn figure_12(args: &Args) -> Result<Claim> {
    let mut chart = Chart::new("Fig. 12", "prefix, % of the video", "server channels");
    let mut curves = Vec::new();
    for name in SERIES {
        let curve = Curve::of_prefix(&name.parse()?)?;
        chart.line(name, curve.points());
        curves.push(curve);
    }
    args.plot("prefix-fig12", &chart)?;
    let at = |tenths| list(curves.iter().map(|curve| curve.at(tenths)));
    Ok(Claim::new(
        "Fig. 12: at a 20% prefix all six series need the same channels",
        "3",
        format!("{}; at 10%: {}; at 1%: {}", at(200), at(100), at(10)),
        Check::exact("all equal", curves.iter().all(|curve| curve.at(200) == 3)),
    ))
}

fn figure_13(args: &Args) -> Result<[Claim; 3]> {
    let series: Series = "dynamic-skyscraper".parse()?;
    let (ours, length) = (Curve::of_prefix(&series)?, Ratio::from(1000));
    let mut chart = Chart::new("Fig. 13", "buffer, % of the video", "server channels");
    chart.line("prefix caching", ours.points());
    let (mut at_20, mut cut, mut rescaled) = (Vec::new(), Vec::new(), Vec::new());
    for tenths in ORC_FIRST {
        let first = Ratio::from(tenths);
        let orc = Curve::new(|it| Ok(series.channels_with_orc(&length, &first, &it.into())?))?;
        chart.line(&format!("ORC, {} min", tenths as f64 / 10.0), orc.points());
        at_20.push(orc.at(200));
        cut.push(orc.reaches(5));
        let segments = series.channels_without_proxy(&length, &first)?;
        let sum = |count: usize| series.terms()[..count].iter().sum::<u64>() as f64;
        rescaled.push(format!("{:.1}", 100.0 * sum(segments - 5) / sum(segments)));
    }
    args.plot("prefix-fig13", &chart)?;
    let five = 100.0 * series.prefix(5).map_or(f64::NAN, |share| share.to_f64());
    let near = |&orc: &usize| (50..=60).contains(&(100 * ours.at(200) / orc));
    Ok([
        Claim::new(
            "Fig. 13: the prefix for 5 channels",
            "7%",
            format!("{five:.2}%; exactly 7% needs {}", ours.at(70)),
            Check::exact("it rounds to 7%", five.round() == 7.0),
        ),
        Claim::new(
            "Fig. 13: ORC's buffer for 5 channels, with a first segment of 0.1, 1, 1.5 min",
            "17%",
            format!(
                "{}%; with all segments rescaled, {}%",
                list(&cut),
                list(rescaled)
            ),
            Check::exact(
                "one of the first three rounds to 17%",
                cut.iter().any(|percent| percent.round() == 17.0),
            ),
        )
        .assuming(ORC_ASSUMED),
        Claim::new(
            "Fig. 13: channels against ORC's at a 20% buffer",
            "50 to 60%",
            format!("{} against {}", ours.at(200), list(&at_20)),
            Check::exact("each share is from 50 to 60%", at_20.iter().all(near)),
        )
        .assuming(ORC_ASSUMED),
    ])
}

/// A one-minute prefix, and a client every 7 s for a day.
fn figure_14() -> Result<Claim> {
    let seconds = Duration::from_secs;
    let broadcast = |name: &str| Broadcast::new(&name.parse()?, seconds(6000), seconds(60));
    let peak = |mut proxy: Proxy| {
        let arrivals = (0..86_400).step_by(7).map(seconds);
        let peaks = arrivals.map(|arrival| most_at_once(&proxy.admit(arrival)));
        peaks.max().unwrap_or(0)
    };
    let plain = peak(Proxy::new(broadcast("skyscraper")?, seconds(30)));
    let two = peak(Proxy::two_channel(
        broadcast("modified-skyscraper")?,
        seconds(30),
    )?);
    Ok(Claim::new(
        "Fig. 14: the most channels that a client of the two-channel scheme listens to",
        "2",
        format!("{two}; with plain skyscraper and patching, {plain}"),
        Check::exact("equal", two == 2),
    )
    .assuming("a prefix of 1 minute, a patching threshold of 30 s, and a client every 7 s"))
}

fn most_at_once(parts: &[Reception]) -> usize {
    let during = |time, part: &Reception| (part.start..part.start + part.length).contains(&time);
    let at = |time| parts.iter().filter(|part| during(time, part)).count();
    parts.iter().map(|part| at(part.start)).max().unwrap_or(0)
}
