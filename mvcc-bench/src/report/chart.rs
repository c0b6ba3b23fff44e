//! Line charts, drawn as inline SVG.

use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint};
use plotters::prelude::*;

use super::page::escape;
use super::units;
use crate::failure::Failure;
use crate::run::{Latencies, Sample};

const SIZE: (u32, u32) = (900, 340);
/// Okabe and Ito's palette, which readers with colour blindness can tell apart.
const PALETTE: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];
/// Points on a percentile curve for each further nine.
const POINTS_PER_NINE: f64 = 40.0;

/// A drawn chart with its legend.
pub struct Figure(String);

impl Figure {
    pub fn into_html(self) -> String {
        self.0
    }
}

type Points = Vec<(f64, f64)>;

/// Both axes are logarithmic: the distance from 100%, and the latency.
pub fn percentiles(curves: &[(&str, &Latencies)]) -> Result<Figure, Failure> {
    let curve = |latencies: &Latencies| -> Points {
        let mut points = Points::new();
        // The curve ends at the slowest transaction timed: beyond that nothing was measured.
        for nines in (0..).map(|step| f64::from(step) / POINTS_PER_NINE) {
            let nanoseconds = latencies.value_at_quantile(1.0 - 10f64.powf(-nines));
            points.push((nines, (nanoseconds.max(1) as f64).log10()));
            if nanoseconds >= latencies.max() && nines >= 1.0 {
                break;
            }
        }
        points
    };
    let timed = curves.iter().filter(|(_, latencies)| !latencies.is_empty());
    let lines: Vec<_> = timed.map(|&(name, l)| (name, curve(l))).collect();
    let points = || lines.iter().flat_map(|line| &line.1);
    let right = points().map(|p| p.0).fold(1.0, f64::max).ceil();
    let top = points().map(|p| p.1).fold(1.0, f64::max).ceil();
    let bottom = points().map(|p| p.1).fold(top - 1.0, f64::min).floor();
    let x = Axis::whole("percentile", 0.0, right, &|nines| {
        let decimals = (nines as usize).saturating_sub(2);
        format!("{:.decimals$}%", 100.0 - 100.0 / 10f64.powf(nines))
    });
    let y = Axis::whole("latency", bottom, top, &|log| units::time(10f64.powf(log)));
    draw(&x, &y, &lines, false)
}

pub fn throughput(timeline: &[Sample]) -> Result<Figure, Failure> {
    let steps = timeline.windows(2).flat_map(|pair| {
        let (from, to) = (pair[0], pair[1]);
        let rate = (to.transactions - from.transactions) as f64 / (to.seconds - from.seconds);
        [(from.seconds, rate), (to.seconds, rate)]
    });
    let points: Points = steps.collect();
    let end = timeline.last().map_or(1.0, |sample| sample.seconds);
    let x = Axis::from_zero("seconds", end, &|seconds| {
        // Rounding hides the error that the ticks gather as they are added up.
        ((seconds * 1e9).round() / 1e9).to_string()
    });
    draw(&x, &rate_axis(&points), &[("", points)], false)
}

/// Throughput at each of a list of settings, evenly spaced.
pub fn by_setting(setting: &str, rates: &[(&str, f64)]) -> Result<Figure, Failure> {
    let points: Points = (0..).zip(rates).map(|(n, r)| (f64::from(n), r.1)).collect();
    let label = |n: f64| rates.get(n as usize).map_or("", |rate| rate.0).to_owned();
    let mut x = Axis::whole(setting, 0.0, rates.len() as f64 - 1.0, &label);
    (x.from, x.to) = (x.from - 0.25, x.to + 0.25);
    draw(&x, &rate_axis(&points), &[("", points)], true)
}

fn rate_axis(points: &Points) -> Axis<'static> {
    let highest = points.iter().map(|p| p.1).fold(1.0, f64::max);
    Axis::from_zero("transactions a second", highest * 1.1, &units::compact)
}

/// An axis with its ticks chosen and labelled in advance.
#[derive(Clone)]
struct Axis<'a> {
    title: &'a str,
    from: f64,
    to: f64,
    ticks: Vec<(f64, String)>,
}

impl<'a> Axis<'a> {
    fn whole(title: &'a str, from: f64, to: f64, label: &dyn Fn(f64) -> String) -> Self {
        let ticks = (from as i32..=to as i32).map(f64::from);
        let ticks = ticks.map(|at| (at, label(at))).collect();
        Self {
            title,
            from,
            to,
            ticks,
        }
    }

    fn from_zero(title: &'a str, to: f64, label: &dyn Fn(f64) -> String) -> Self {
        let ticks = plotters::coord::types::RangedCoordf64::from(0.0..to).key_points(10usize);
        let ticks = ticks.into_iter().map(|at| (at, label(at))).collect();
        Self {
            title,
            from: 0.0,
            to,
            ticks,
        }
    }

    fn label(&self, at: f64) -> String {
        let tick = self.ticks.iter().find(|tick| tick.0 == at);
        tick.map(|tick| tick.1.clone()).unwrap_or_default()
    }
}

impl Ranged for Axis<'_> {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (low, high): (i32, i32)) -> i32 {
        low + ((value - self.from) / (self.to - self.from) * f64::from(high - low)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, _: Hint) -> Vec<f64> {
        self.ticks.iter().map(|tick| tick.0).collect()
    }

    fn range(&self) -> std::ops::Range<f64> {
        self.from..self.to
    }
}

fn draw(x: &Axis, y: &Axis, lines: &[(&str, Points)], dots: bool) -> Result<Figure, Failure> {
    let (mut svg, mut legend) = (String::new(), String::new());
    {
        let area = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
        let mut chart = ChartBuilder::on(&area)
            .margin(10)
            .margin_right(45)
            .x_label_area_size(45)
            .y_label_area_size(75)
            .build_cartesian_2d(x.clone(), y.clone())?;
        chart
            .configure_mesh()
            .x_desc(x.title)
            .y_desc(y.title)
            .x_label_formatter(&|&at| x.label(at))
            .y_label_formatter(&|&at| y.label(at))
            .label_style(("sans-serif", 16))
            .light_line_style(TRANSPARENT)
            .bold_line_style(BLACK.mix(0.1))
            .axis_style(BLACK.mix(0.4))
            .draw()?;
        for ((name, points), colour) in lines.iter().zip(PALETTE.iter().cycle()) {
            let line = LineSeries::new(points.clone(), colour.filled().stroke_width(2));
            chart.draw_series(line.point_size(if dots { 4 } else { 0 }))?;
            if !name.is_empty() {
                let (RGBColor(r, g, b), name) = (colour, escape(name));
                legend +=
                    &format!("<span><i style=\"background:rgb({r},{g},{b})\"></i>{name}</span>");
            }
        }
        area.present()?;
    }
    // Inline SVG needs no namespace, and without it the page holds no address at all.
    let svg = svg.replacen(" xmlns=\"http://www.w3.org/2000/svg\"", "", 1);
    let description = escape(&format!("{} by {}", y.title, x.title));
    Ok(Figure(format!(
        "<figure aria-label=\"{description}\">{svg}<figcaption>{legend}</figcaption></figure>\n"
    )))
}
