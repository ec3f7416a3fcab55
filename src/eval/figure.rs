//! A study's numbers, as a table and as SVG.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;

const PANEL_SIZE: (u32, u32) = (480, 360);

/// Colours that stay apart for colour-blind readers.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(60, 60, 60),
];

type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

pub struct Figure {
    /// The stem of its files' names.
    pub name: String,
    pub axis: Axis,
    pub panels: Vec<Panel>,
}

pub struct Axis {
    pub name: &'static str,
    pub label: &'static str,
    pub values: Vec<f64>,
    pub is_logarithmic: bool,
}

pub struct Panel {
    pub title: &'static str,
    /// What the series measure, where their names do not say.
    pub unit: Option<&'static str>,
    pub scale: Scale,
    /// Each has a value, or none, for each value of the axis.
    pub series: Vec<(String, Vec<Option<f64>>)>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    UpTo(f64),
    Logarithmic,
}

impl Figure {
    /// The axis and then each series, by name.
    pub fn columns(&self) -> Vec<(String, Vec<Option<f64>>)> {
        let mut columns = vec![(self.axis.name.to_owned(), self.axis.values.iter().copied().map(Some).collect())];
        for panel in &self.panels {
            let full_name = |name: &String| panel.unit.map_or_else(|| name.clone(), |unit| format!("{name}_{unit}"));
            columns.extend(panel.series.iter().map(|(name, values)| (full_name(name), values.clone())));
        }
        columns
    }

    pub fn svg(&self) -> Result<String, DrawingAreaErrorKind<std::io::Error>> {
        let mut svg = String::new();
        {
            let size = (2 * PANEL_SIZE.0, PANEL_SIZE.1);
            let whole = SVGBackend::with_string(&mut svg, size).into_drawing_area();
            whole.fill(&WHITE)?;
            for (area, panel) in whole.split_evenly((1, self.panels.len())).iter().zip(&self.panels) {
                panel.draw(area, &self.axis)?;
            }
            whole.present()?;
        }
        Ok(svg)
    }
}

/// A logarithmic axis is drawn as a plain one of the logarithms.
fn position(value: f64, is_logarithmic: bool) -> f64 {
    if is_logarithmic { value.max(1e-6).log10() } else { value }
}

fn tick(position: f64, is_logarithmic: bool) -> String {
    let value = if is_logarithmic { 10f64.powf(position) } else { position };
    format!("{value:.1e}").parse::<f64>().unwrap_or(value).to_string()
}

fn extent(positions: impl Iterator<Item = f64>) -> Range<f64> {
    let (low, high) = positions.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
    let margin = ((high - low) / 25.0).max(1e-3);
    low - margin..high + margin
}

impl Panel {
    fn draw(&self, area: &DrawingArea<SVGBackend, Shift>, axis: &Axis) -> Drawn {
        let is_logarithmic = self.scale == Scale::Logarithmic;
        let across = || axis.values.iter().map(|&value| position(value, axis.is_logarithmic));
        let values = self.series.iter().flat_map(|series| series.1.iter().flatten());
        let upward = match self.scale {
            Scale::UpTo(most) => extent([0.0, most].into_iter()),
            Scale::Logarithmic => extent(values.map(|&value| position(value, true))),
        };
        let (plot, legend) = area.split_vertically(PANEL_SIZE.1 - 28);
        let mut chart = ChartBuilder::on(&plot)
            .caption(self.title, ("sans-serif", 20))
            .margin(12)
            .x_label_area_size(42)
            .y_label_area_size(52)
            .build_cartesian_2d(extent(across()), upward)?;
        chart
            .configure_mesh()
            .x_desc(axis.label)
            .x_labels(7)
            .y_labels(6)
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1))
            .label_style(("sans-serif", 16))
            .x_label_formatter(&|&position| tick(position, axis.is_logarithmic))
            .y_label_formatter(&|&position| tick(position, is_logarithmic))
            .draw()?;
        for ((place, (name, values)), colour) in (0..).zip(&self.series).zip(COLOURS.iter().cycle()) {
            let points = across().zip(values).filter_map(|(x, y)| Some((x, position((*y)?, is_logarithmic))));
            chart.draw_series(LineSeries::new(points, colour.filled().stroke_width(2)).point_size(3))?;
            let left = 70 + 110 * place;
            legend.draw(&Circle::new((left, 10), 5, colour.filled()))?;
            legend.draw(&Text::new(name.replace('_', " "), (left + 10, 4), ("sans-serif", 16)))?;
        }
        Ok(())
    }
}
