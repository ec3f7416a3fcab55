//! `cad eval`: the paper's experiments, on the user's own data.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, ensure};
use clap::{Args, ValueEnum};

use super::reading;
use super::tables;
use crate::base::event::Event;
use crate::base::text::printable;
use crate::config::{Detection, DetectionArgs, InputArgs, Method, Profile};
use crate::decode::Input;
use crate::engine::{Pane, PaneBuilder};
use crate::eval::{Contestant, Exchange, Experiment, Figure, Site, Stage, Sweep, Trial};
use crate::files::{self, Blocks, Sink};

#[derive(Args)]
pub struct EvalArgs {
    /// Logs or prices, as `cad scan` takes them
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// How many windows to draw for each scenario [default: 100; 10 for each size in an experiment]
    #[arg(long, value_name = "COUNT", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    windows: Option<u32>,
    /// Vary one of the paper's parameters, and draw a figure
    #[arg(long, value_name = "PARAMETER", conflicts_with = "experiment")]
    sweep: Option<Sweep>,
    /// Grow the window around one group, and draw a figure
    #[arg(long, value_name = "NAME")]
    experiment: Option<Experiment>,
    /// The folder for a figure's SVG and CSV files
    #[arg(long, value_name = "FOLDER", default_value = ".")]
    figures: PathBuf,
    /// What to print
    #[arg(long, default_value = "summary")]
    output: Output,
    #[command(flatten)]
    detection: DetectionArgs,
    #[command(flatten)]
    input: InputArgs,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Output {
    /// A table, for a person
    Summary,
    /// One JSON object for each row
    Jsonl,
}

pub fn run(mut args: EvalArgs, names_a_method: bool) -> anyhow::Result<()> {
    let settings = &mut args.detection;
    ensure!(settings.window.len() <= 1, "--window {}: cad eval takes one window", settings.window.join(","));
    if settings.profile == Profile::Web && settings.window.is_empty() {
        settings.window.push("1h".to_owned());
    }
    let paper = Contestant::new(settings, Method::Paper)?.detection;
    let contestants =
        if names_a_method { vec![Contestant::new(settings, settings.method)?] } else { Contestant::all(settings)? };
    if args.sweep.is_some() || args.experiment.is_some() {
        std::fs::create_dir_all(&args.figures).with_context(|| format!("cannot create {}", args.figures.display()))?;
    }
    let panes = busiest_key(&args.files, &paper, &files::load_input(&args.input, paper.profile)?)?;
    match paper.profile {
        Profile::Web => evaluate(&args, &&Site::new(paper.clone(), panes)?, &paper, contestants),
        Profile::Market => evaluate(&args, &&Exchange::new(paper.clone(), panes)?, &paper, contestants),
    }
}

fn evaluate(
    args: &EvalArgs,
    stage: &impl Stage,
    paper: &Detection,
    contestants: Vec<Contestant>,
) -> anyhow::Result<()> {
    let windows = args.windows.unwrap_or(if args.experiment.is_some() { 10 } else { 100 }) as usize;
    if stage.windows() < windows {
        let usable = reading::counted(stage.windows() as u64, "usable window");
        eprintln!("The data has {usable}, so some are drawn more than once, with other groups planted.");
    }
    let bar = files::progress_bar(Some(0), "comparing {wide_bar} {pos}/{len} windows, {eta} left");
    let progress = |done: usize, total: usize| {
        bar.set_length(total as u64);
        bar.set_position(done as u64);
    };
    let (trial, out) = (Trial { paper, windows, progress: &progress }, &mut io::stdout().lock());
    let figure = match (args.sweep, args.experiment) {
        (Some(sweep), _) => sweep.run(&trial, stage),
        (None, Some(experiment)) => experiment.run(&trial, stage, contestants),
        (None, None) => {
            let rows = trial.compare(stage, &contestants);
            bar.finish_and_clear();
            return Ok(match args.output {
                Output::Summary => tables::comparison(out, paper.profile, &rows),
                Output::Jsonl => rows.iter().try_for_each(|row| writeln!(out, "{}", serde_json::to_string(row)?)),
            }?);
        }
    };
    bar.finish_and_clear();
    save(&figure, args)?;
    Ok(match args.output {
        Output::Summary => tables::figure(out, &figure),
        Output::Jsonl => tables::figure_as_jsonl(out, &figure),
    }?)
}

fn save(figure: &Figure, args: &EvalArgs) -> anyhow::Result<()> {
    for (extension, text) in [("svg", figure.svg()?), ("csv", tables::figure_as_csv(figure))] {
        let path = args.figures.join(format!("{}.{extension}", figure.name));
        std::fs::write(&path, text).with_context(|| format!("cannot write {}", path.display()))?;
        eprintln!("Wrote {}", path.display());
    }
    Ok(())
}

struct Collector(PaneBuilder);

impl Sink for Collector {
    fn event(&mut self, event: Event<'_>) {
        self.0.add(&event);
    }
}

/// The panes of the site or market with the most events, in time order.
fn busiest_key(paths: &[PathBuf], detection: &Detection, input: &Input) -> anyhow::Result<Vec<Pane>> {
    let blocks = Blocks::open(paths, Some(detection.profile), input)?;
    let (collectors, report) = files::read_events(blocks, || Collector(PaneBuilder::new(detection)))?;
    reading::account(&report, Some(detection.profile), "Skipped", &mut Default::default())?;
    let mut keys: BTreeMap<String, BTreeMap<i64, Pane>> = BTreeMap::new();
    for pane in collectors.into_iter().flat_map(|mut collector| collector.0.drain()) {
        let panes = keys.entry(pane.key.clone()).or_default();
        let whole = panes.entry(pane.start).or_insert_with(|| pane.excerpt(0..0));
        whole.merge(&pane);
        whole.compact(detection.pane);
    }
    let count = keys.len();
    let busiest = keys.into_iter().max_by_key(|(_, panes)| panes.values().map(Pane::events).sum::<u64>());
    let (key, panes) = busiest.unwrap_or_default();
    if count > 1 {
        eprintln!("Evaluating {}, the busiest of {count} keys.", printable(&key));
    }
    Ok(panes.into_values().collect())
}
