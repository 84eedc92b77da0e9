//! Line and bar charts as SVG.

use std::ops::Range;
use std::path::{Path, PathBuf};

use clap::builder::{PathBufValueParser, TypedValueParser};
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use super::{Estimate, printable};
use crate::{Result, files};

/// Okabe and Ito's palette, which colour-blind readers can tell apart, and two more.
const COLOURS: [RGBColor; 9] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(213, 94, 0),
    RGBColor(0, 0, 0),
    RGBColor(150, 150, 150),
    RGBColor(120, 60, 20),
];
const FONT: &str = "sans-serif";
const PLOT_PIXELS: (u32, u32) = (680, 440);
const MAX_MARKED_POINTS: usize = 30;

/// The endings of names that promise a picture other than SVG.
const OTHER_FORMATS: &str =
    "png apng jpg jpeg gif webp avif heic jxl bmp ico tif tiff pdf eps ps emf wmf svgz gz";

/// Reads the value of a flag that says where charts go, and refuses a name like `curves.png`.
pub(crate) fn svg_path() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(|path| {
        let ending = path.extension().unwrap_or_default();
        if OTHER_FORMATS.split(' ').any(|other| ending.eq_ignore_ascii_case(other)) {
            return Err("plots are drawn only as SVG; end a file's name in .svg, and convert it afterwards, \
                 as with `rsvg-convert -o plot.png plot.svg`");
        }
        Ok(path)
    })
}

type Plot<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

/// A chart of lines, or of bars in named groups. The y axis always includes 0.
#[derive(Default)]
pub(crate) struct Chart {
    title: String,
    x_label: String,
    y_label: String,
    /// The names of the groups of bars; none for lines.
    groups: Vec<String>,
    series: Vec<(String, Vec<(f64, f64)>)>,
    /// Error bars: the series, the group, and the interval.
    margins: Vec<(usize, f64, Estimate)>,
    log_x: bool,
    stacked: bool,
}

impl Chart {
    pub(crate) fn new(title: &str, x_label: &str, y_label: &str) -> Self {
        Self {
            title: printable(title),
            x_label: printable(x_label),
            y_label: printable(y_label),
            ..Self::default()
        }
    }

    /// Gives a line chart a logarithmic x axis. Call it before adding lines.
    pub(crate) fn log_x(mut self) -> Self {
        self.log_x = true;
        self
    }

    /// Makes it a bar chart with these groups along the x axis.
    pub(crate) fn groups(mut self, names: impl IntoIterator<Item = impl ToString>) -> Self {
        let names = names.into_iter().map(|name| printable(&name.to_string()));
        self.groups = names.collect();
        self
    }

    /// Puts the bars of a group on top of each other.
    pub(crate) fn stacked(mut self) -> Self {
        self.stacked = true;
        self
    }

    /// Adds a line. Points that are not finite are left out.
    pub(crate) fn line(&mut self, name: &str, points: impl IntoIterator<Item = (f64, f64)>) {
        let points = (points.into_iter())
            .map(|(x, y)| (if self.log_x { x.log10() } else { x }, y))
            .filter(|(x, y)| x.is_finite() && y.is_finite());
        self.series.push((printable(name), points.collect()));
    }

    /// Adds one bar to each group.
    pub(crate) fn bars(&mut self, name: &str, heights: impl IntoIterator<Item = f64>) {
        self.line(name, (0..).map(f64::from).zip(heights));
    }

    /// Adds one bar to each group, with its confidence interval.
    pub(crate) fn estimates(&mut self, name: &str, bars: impl IntoIterator<Item = Estimate>) {
        let bars: Vec<Estimate> = bars.into_iter().collect();
        let marks = (0..).zip(&bars).filter(|(_, bar)| bar.margin > 0.0);
        let i = self.series.len();
        (self.margins).extend(marks.map(|(x, &bar)| (i, f64::from(x), bar)));
        self.bars(name, bars.iter().map(|bar| bar.mean));
    }

    pub(crate) fn save(&self, path: &Path) -> Result<()> {
        let svg = self.svg()?;
        files::write(path, |out| Ok(out.write_all(svg.as_bytes())?))
    }

    fn svg(&self) -> Result<String> {
        let mut svg = String::new();
        let longest = self.series.iter().map(|s| s.0.chars().count()).max();
        let legend_width = 40 + 7 * longest.unwrap_or(0).min(60) as u32;
        let size = (PLOT_PIXELS.0 + legend_width, PLOT_PIXELS.1);
        {
            let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
            root.fill(&WHITE)?;
            let (left, legend) = root.split_horizontally(PLOT_PIXELS.0);
            let (x_range, y_range) = self.ranges();
            let mut plot = ChartBuilder::on(&left)
                .caption(&self.title, (FONT, 20))
                .margin(14)
                .x_label_area_size(44)
                .y_label_area_size(64)
                .build_cartesian_2d(x_range, y_range)?;
            self.draw_axes(&mut plot)?;
            for (i, (name, _)) in self.series.iter().enumerate() {
                let (colour, y) = (COLOURS[i % COLOURS.len()], 50 + 20 * i as i32);
                if self.groups.is_empty() {
                    self.draw_line(&mut plot, i, colour)?;
                } else {
                    self.draw_bars(&mut plot, i, colour)?;
                }
                legend.draw(&Rectangle::new([(4, y), (16, y + 12)], colour.filled()))?;
                legend.draw(&Text::new(name.as_str(), (22, y), (FONT, 15)))?;
            }
            root.present()?;
        }
        Ok(svg)
    }

    fn draw_axes(&self, plot: &mut Plot) -> Result<()> {
        let x_text = |&x: &f64| match self.groups.get(x.round() as usize) {
            Some(name) if (x - x.round()).abs() < 1e-6 => name.clone(),
            _ if !self.groups.is_empty() => String::new(),
            _ if self.log_x => tick(10f64.powf(x), 2),
            _ => tick(x, 6),
        };
        let y_text = |&y: &f64| tick(y, 6);
        let mut mesh = plot.configure_mesh();
        if !self.groups.is_empty() {
            mesh.disable_x_mesh().x_labels(self.groups.len() + 1);
        }
        mesh.x_desc(&self.x_label)
            .y_desc(&self.y_label)
            .x_label_formatter(&x_text)
            .y_label_formatter(&y_text)
            .label_style((FONT, 15))
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1));
        Ok(mesh.draw()?)
    }

    fn draw_line(&self, plot: &mut Plot, i: usize, colour: RGBColor) -> Result<()> {
        let points = &self.series[i].1;
        plot.draw_series(LineSeries::new(points.clone(), colour.stroke_width(2)))?;
        if points.len() <= MAX_MARKED_POINTS {
            plot.draw_series(points.iter().map(|&at| Circle::new(at, 3, colour.filled())))?;
        }
        Ok(())
    }

    fn draw_bars(&self, plot: &mut Plot, i: usize, colour: RGBColor) -> Result<()> {
        let (place, places) = if self.stacked {
            (0, 1)
        } else {
            (i, self.series.len())
        };
        let width = 0.8 / places as f64;
        plot.draw_series(self.series[i].1.iter().map(|&(x, y)| {
            let (left, base) = (x - 0.4 + width * place as f64, self.base(i, x));
            Rectangle::new([(left, base), (left + width, base + y)], colour.filled())
        }))?;
        let margins = self.margins.iter().filter(|mark| mark.0 == i);
        plot.draw_series(margins.map(|&(_, x, bar)| {
            let (middle, y) = (
                x - 0.4 + width * (place as f64 + 0.5),
                self.base(i, x) + bar.mean,
            );
            PathElement::new([(middle, y - bar.margin), (middle, y + bar.margin)], BLACK)
        }))?;
        Ok(())
    }

    /// The height at which series `i` starts in the group at `x`.
    fn base(&self, i: usize, x: f64) -> f64 {
        let below = self.series[..if self.stacked { i } else { 0 }].iter();
        (below.flat_map(|s| &s.1).filter(|p| p.0 == x).map(|p| p.1)).sum()
    }

    fn ranges(&self) -> (Range<f64>, Range<f64>) {
        let (mut left, mut right, mut low, mut high) = (f64::MAX, f64::MIN, 0f64, 0f64);
        for (i, (_, points)) in self.series.iter().enumerate() {
            for &(x, y) in points {
                (left, right) = (left.min(x), right.max(x));
                (low, high) = (low.min(y), high.max(y + self.base(i, x)));
            }
        }
        let tops = self.margins.iter().map(|(.., bar)| bar.mean + bar.margin);
        let high = tops.fold(high, f64::max);
        let x = match self.groups.len() {
            0 if left < right => left..right,
            0 if left == right => left - 0.5..right + 0.5,
            groups => -0.5..groups.max(1) as f64 - 0.5,
        };
        (x, low * 1.05..if low < high { high * 1.05 } else { 1.0 })
    }
}

/// `value` to at most `digits` significant digits.
fn tick(value: f64, digits: usize) -> String {
    let rounded = format!("{value:.0$e}", digits - 1).parse().unwrap_or(value);
    if value.abs() < 1e-12 { 0.0 } else { rounded }.to_string()
}

#[cfg(test)]
mod tests {
    use super::Chart;

    #[test]
    fn names_stay_text_and_odd_data_draws() {
        let mut lines = Chart::new("<b>", "x", "y").log_x();
        lines.line("<script>&\0", [(0.0, 1.0), (10.0, f64::NAN), (5.0, 2.0)]);
        let mut bars = Chart::new("t", "x", "y").groups(["<g>", "h"]).stacked();
        bars.bars("<script>&\0", [1.0, 2.0]);
        for chart in [lines, bars] {
            let svg = chart.svg().unwrap();
            let document = roxmltree::Document::parse(&svg).unwrap();
            let mut texts = document.descendants().filter_map(|node| node.text());
            assert!(texts.any(|text| text.trim() == "<script>&\\u{0}"));
        }
        assert!(Chart::new("", "", "").svg().unwrap().contains("<svg"));
    }
}
