//! Figs 7 to 10: dividing the buffer.

use millpond::planner::prefix::{Library, Method, Ratio, Series};

use crate::Result;
use crate::report::Chart;
use crate::reproduce::Args;
use crate::reproduce::claim::{Check, Claim, list};

/// A minute at 1.15 Mbit/s.
const KILOBYTES_A_MINUTE: u64 = 8625;

pub(super) fn claims(args: &Args) -> Result<Vec<Claim>> {
    let mut claims = vec![figure_7(args)?];
    claims.extend(figure_8(args)?);
    let library = Library::new(&Series::default(), &mixed_lengths())?;
    claims.extend([figure_9(args, &library)?, figure_10(args, &library)?]);
    Ok(claims)
}

/// The paper's mixed catalogue, in minutes. They add up to 2,300.
pub(super) fn mixed_lengths() -> Vec<u64> {
    (20..=210).step_by(10).collect()
}

/// Videos of 100 minutes, in kilobytes.
fn equal(videos: usize) -> Result<Library> {
    let lengths = vec![100 * KILOBYTES_A_MINUTE; videos];
    Ok(Library::new(&Series::default(), &lengths)?)
}

fn figure_7(args: &Args) -> Result<Claim> {
    let library = equal(20)?;
    let mut points = Vec::new();
    for quarters in 1..=69 {
        let channels = library
            .allocate(&(quarters * 250_000).into(), Method::Pba)?
            .total();
        points.push((quarters as f64 / 4.0, channels as f64));
    }
    let [at_1, at_2, at_4] = [1, 2, 4].map(|gigabytes| points[4 * gigabytes - 1].1);
    let saved = (points[0].1 - at_4) / points[0].1;
    let mut chart = Chart::new("Fig. 7", "buffer, GB", "server channels");
    chart.line("20 videos", points);
    args.plot("prefix-fig7", &chart)?;
    Ok(Claim::new(
        "Fig. 7: most of the saving on 20 videos comes by 1 to 4 GB",
        "6 to 23% of the videos",
        format!(
            "{at_1}, {at_2}, {at_4} channels at 1, 2, 4 GB; 4 GB saves {:.0}% of those at 0.25 GB",
            100.0 * saved
        ),
        Check::exact(
            "4 GB saves over half of the channels at 0.25 GB",
            saved > 0.5,
        ),
    ))
}

fn figure_8(args: &Args) -> Result<Vec<Claim>> {
    let gigabytes = |videos, channels| -> Result<f64> {
        Ok(equal(videos)?.least_buffer(channels)?.buffer.to_f64() / 1e6)
    };
    let mut chart = Chart::new("Fig. 8", "buffer, GB", "videos");
    for channels in [80, 160] {
        let point = |videos| Ok((gigabytes(videos, channels)?, videos as f64));
        let points: Result<Vec<_>> = (10..=60).step_by(5).map(point).collect();
        chart.line(&format!("{channels} channels"), points?);
    }
    args.plot("prefix-fig8", &chart)?;
    let claim = |(videos, channels, paper): (usize, usize, f64)| {
        let found = gigabytes(videos, channels)?;
        Ok(Claim::new(
            format!("Fig. 8: the buffer for {videos} videos on {channels} channels"),
            format!("{paper} GB"),
            format!("{found:.3} GB; times 1.15 that is {:.2}", found * 1.15),
            Check::exact("within 5%", (found / paper - 1.0).abs() <= 0.05),
        ))
    };
    let quoted = [(20, 80, 2.0), (40, 80, 10.0), (40, 160, 3.6)];
    quoted.into_iter().map(claim).collect()
}

fn mixed_buffer(percent: u64) -> Ratio {
    Ratio::new(percent * mixed_lengths().iter().sum::<u64>(), 100)
}

fn figure_9(args: &Args, library: &Library) -> Result<Claim> {
    let mut chart = Chart::new("Fig. 9", "length, minutes", "prefix, % of the video");
    let (series, mut falling, mut ends) = (Series::default(), true, Vec::new());
    for percent in [5, 10, 20, 30] {
        let channels = library
            .allocate(&mixed_buffer(percent), Method::Pba)?
            .channels;
        falling &= channels.is_sorted() && channels[0] < channels[19];
        ends.push(format!("{} to {} at {percent}%", channels[0], channels[19]));
        let shares = channels.iter().filter_map(|&count| series.prefix(count));
        let lengths = mixed_lengths().into_iter().map(|minutes| minutes as f64);
        let points = lengths.zip(shares.map(|share| 100.0 * share.to_f64()));
        chart.line(&format!("buffer {percent}%"), points);
    }
    args.plot("prefix-fig9", &chart)?;
    Ok(Claim::new(
        "Fig. 9: shorter videos get a larger share cached",
        "at buffers of 5, 10, 20 and 30%",
        format!("channels, shortest to longest: {}", list(ends)),
        Check::exact(
            "channels never fall with length, and the longest has more",
            falling,
        ),
    ))
}

fn figure_10(args: &Args, library: &Library) -> Result<Claim> {
    let curve = |method| -> Result<Vec<f64>> {
        let total = |percent| Ok(library.allocate(&mixed_buffer(percent), method)?.total() as f64);
        (1..=50).map(total).collect()
    };
    let (best, even) = (curve(Method::Pba)?, curve(Method::Even)?);
    let mut chart = Chart::new("Fig. 10", "buffer, % of the videos", "server channels");
    for (name, curve) in [("PBA", &best), ("even split", &even)] {
        chart.line(name, (1..).map(f64::from).zip(curve.iter().copied()));
    }
    args.plot("prefix-fig10", &chart)?;
    let mut savings = Vec::from_iter((9..20).map(|at| 100.0 * (1.0 - best[at] / even[at])));
    savings.sort_by(f64::total_cmp);
    let mean = savings.iter().sum::<f64>() / savings.len() as f64;
    let pairs =
        [10, 15, 20].map(|it| format!("{} against {} at {it}%", best[it - 1], even[it - 1]));
    Ok(Claim::new(
        "Fig. 10: channels saved against the even split, at buffers of 10 to 20%",
        "about 18%",
        format!(
            "mean {mean:.1}%, from {:.1} to {:.1}%; {}",
            savings[0],
            savings[10],
            list(pairs)
        ),
        Check::exact("the mean is within 2 points", (mean - 18.0).abs() <= 2.0),
    ))
}
