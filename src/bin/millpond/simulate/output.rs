//! The results of a simulation as tables and plots.

use std::io::Write;
use std::path::Path;

use super::metric::{self, Metric};
use super::scenario::PlayerKind;
use super::setup::Outcome;
use super::trial::Trial;
use super::world::Setting;
use crate::report::{Cell, Chart, Estimate, Format, Table};
use crate::{Result, files};

fn metrics(setting: &Setting) -> Vec<Metric> {
    let has_players = setting.scenario.viewers.player != PlayerKind::Poisson;
    metric::ALL
        .into_iter()
        .filter(|metric| has_players || !metric.needs_players)
        .collect()
}

pub(super) fn print(setting: &Setting, trials: &[Trial], format: Format) -> Result<()> {
    let metrics = metrics(setting);
    if !format.is_text() {
        return for_programs(&metrics, trials).print(format);
    }
    let say = |text: String| {
        files::write(Path::new("-"), |out: &mut dyn Write| {
            Ok(writeln!(out, "{text}")?)
        })
    };
    let runs = setting.scenario.run.runs;
    let show = |estimate: Estimate, digits: usize| match runs {
        1 => format!("{:.digits$}", estimate.mean),
        _ => format!("{estimate:.digits$}"),
    };
    let heading = |metric: &Metric| format!("{} ({})", metric.name, metric.unit);
    for_people(&metrics, trials, heading, |trial, metric| {
        show(trial.estimate(metric), metric.digits)
    })
    .print(format)?;
    if let [base, others @ ..] = trials
        && !others.is_empty()
    {
        say(format!("\nChange from {}, in percent:", base.setup))?;
        let change = |trial: &Trial, metric: Metric| match trial.change(base, |run| metric.of(run))
        {
            change if !change.mean.is_finite() => "from 0".into(),
            change => format!(
                "{}{}",
                if change.mean > 0.0 { "+" } else { "" },
                show(change, 1)
            ),
        };
        for_people(&metrics, others, |metric| metric.name.into(), change).print(format)?;
    }
    if runs > 1 {
        say(format!(
            "\n± is a 95% confidence interval over {runs} runs."
        ))?;
    }
    Ok(())
}

fn for_people(
    metrics: &[Metric],
    trials: &[Trial],
    heading: impl Fn(&Metric) -> String,
    cell: impl Fn(&Trial, Metric) -> String,
) -> Table {
    let mut table = Table::new(
        ["set-up".into()]
            .into_iter()
            .chain(metrics.iter().map(heading)),
    );
    for trial in trials {
        let cells = metrics
            .iter()
            .map(|&metric| Cell::new(0, cell(trial, metric)));
        table.push(
            [Cell::plain(trial.setup.to_string())]
                .into_iter()
                .chain(cells),
        );
    }
    table
}

fn for_programs(metrics: &[Metric], trials: &[Trial]) -> Table {
    let figures = metrics
        .iter()
        .flat_map(|metric| [metric.key.into(), format!("{}_margin", metric.key)]);
    let mut table = Table::new(
        ["setup", "runs", "requests"]
            .map(String::from)
            .into_iter()
            .chain(figures),
    );
    for trial in trials {
        let requests: u64 = trial.runs.iter().map(|run| run.requests_made).sum();
        let head = [
            Cell::plain(trial.setup.to_string()),
            Cell::plain(trial.runs.len()),
            Cell::plain(requests),
        ];
        let estimates = metrics.iter().map(|&metric| trial.estimate(metric));
        let figures = estimates.flat_map(|figure| [figure.mean, figure.margin].map(Cell::plain));
        table.push(head.into_iter().chain(figures));
    }
    table
}

/// Draws each figure, and for each set-up what is held at each hop and what is served from there.
pub(super) fn plot(setting: &Setting, trials: &[Trial], folder: &Path) -> Result<()> {
    for metric in metrics(setting) {
        compared(metric.name, metric, &[("", trials.iter().collect())])
            .save(&folder.join(format!("{}.svg", metric.key)))?;
    }
    for trial in trials {
        held_by_hop(trial).save(&folder.join(format!("held-{}.svg", trial.setup)))?;
        served_by_hop(trial).save(&folder.join(format!("served-{}.svg", trial.setup)))?;
    }
    Ok(())
}

/// One `metric` of the same set-ups in each of some named `groups`.
pub(crate) fn compared(title: &str, metric: Metric, groups: &[(&str, Vec<&Trial>)]) -> Chart {
    let axis = format!("{} ({})", metric.name, metric.unit);
    let mut chart = Chart::new(title, "", &axis).groups(groups.iter().map(|group| group.0));
    for (place, trial) in groups[0].1.iter().enumerate() {
        let estimates = groups.iter().map(|group| group.1[place].estimate(metric));
        chart.estimates(&trial.setup.to_string(), estimates);
    }
    chart
}

const HOP_AXIS: &str = "hop from the viewer (1 is the edge router)";

/// Which bitrate sits at which hop.
pub(crate) fn held_by_hop(trial: &Trial) -> Chart {
    let hops = trial
        .runs
        .iter()
        .map(|run| run.held.len())
        .max()
        .unwrap_or(0);
    let title = format!("What the caches hold: {}", trial.setup);
    let chart = Chart::new(&title, HOP_AXIS, "MB in one router").groups(1..=hops);
    by_rank(chart, trial, hops, |run, hop, rank| {
        Some(run.held.get(hop)?[rank] / 1e6)
    })
}

fn served_by_hop(trial: &Trial) -> Chart {
    let ranks = trial.runs.iter().flat_map(|run| &run.tally.ranks);
    let hops = ranks.map(|rank| rank.hits_by_hop.len()).max().unwrap_or(0);
    let title = format!("Where segments come from: {}", trial.setup);
    let groups = (1..=hops)
        .map(|hop| hop.to_string())
        .chain(["origin".into()]);
    let chart = Chart::new(&title, HOP_AXIS, "% of segments").groups(groups);
    by_rank(chart, trial, hops + 1, |run, hop, rank| {
        let rank = &run.tally.ranks[rank];
        let missed = rank.segments - rank.hits_by_hop.iter().sum::<u64>();
        let served = if hop == hops {
            missed
        } else {
            rank.hits_by_hop.get(hop).copied().unwrap_or(0)
        };
        Some(100.0 * served as f64 / run.tally.segments as f64)
    })
}

/// Stacks the mean `height` of each rank at each hop, over the runs that have that hop.
fn by_rank(
    chart: Chart,
    trial: &Trial,
    hops: usize,
    height: impl Fn(&Outcome, usize, usize) -> Option<f64>,
) -> Chart {
    let mut chart = chart.stacked();
    for (rank, tally) in trial.runs[0].tally.ranks.iter().enumerate() {
        let mean =
            |hop| Estimate::of(trial.runs.iter().filter_map(|run| height(run, hop, rank))).mean;
        chart.bars(&format!("{} kbit/s", tally.kbps), (0..hops).map(mean));
    }
    chart
}
