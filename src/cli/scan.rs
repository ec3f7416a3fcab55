//! `cad scan`: the service's detection, on files.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, ensure};
use clap::{Args, ValueEnum};
use serde::Serialize;

use super::explain::Explanations;
use super::reading::{self, Warnings, counted};
use super::summary::{self, Summary};
use crate::base::event::Event;
use crate::base::text::printable;
use crate::config::{Detection, DetectionArgs, InputArgs, Method, Profile};
use crate::dashboard::{Board, page};
use crate::decode::Overview;
use crate::engine::{Engine, PaneBuilder};
use crate::files::{self, Blocks, CrawlerSources, Pile, Playback, Sink};

/// A thread hands its panes to the pile after this many events.
const EVENTS_HELD: usize = 50_000;
const TROUBLES_SHOWN: u64 = 3;

#[derive(Args)]
pub struct ScanArgs {
    /// Logs or prices in any order, folders of them, or - for standard input. They may be compressed
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// What to print
    #[arg(long, default_value = "summary")]
    output: Output,
    /// Also write the notices of crawlers, crowds and market-wide moves to this file, in the form of alert records
    #[arg(long, value_name = "FILE")]
    groups: Option<PathBuf>,
    /// Also write a score record for each window to this file
    #[arg(long, value_name = "FILE")]
    scores: Option<PathBuf>,
    /// Also write the dashboard's views to this file, as one self-contained HTML page
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Web: print what this client did, how it was classed, and why it was or was not named
    #[arg(long, value_name = "ADDRESS", conflicts_with = "output")]
    explain: Option<String>,
    #[command(flatten)]
    detection: DetectionArgs,
    #[command(flatten)]
    input: InputArgs,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Output {
    /// One entry for each incident, for a person
    Summary,
    /// The alert records, one JSON object a line
    Jsonl,
}

pub fn run(args: ScanArgs) -> anyhow::Result<()> {
    let wants_notices = args.output == Output::Summary || args.groups.is_some() || args.report.is_some();
    let detection = Detection { wants_notices, ..args.detection.check()? };
    let input = files::load_input(&args.input, detection.profile)?.with_bar(detection.pane);
    let can_explain = (detection.profile, detection.method) == (Profile::Web, Method::Auto);
    ensure!(args.explain.is_none() || can_explain, "--explain needs --profile web and --method auto");
    let explained = args.explain.as_ref().map(|address| input.clients.identify(address, "")).transpose();
    let explained = explained.context("--explain needs an address or a host name")?.map(String::from);
    let detection = Arc::new(Detection { explained, ..detection.with_sites(&args.input.site, input.geo.names()) });
    let mut warnings = Warnings::default();
    let (_, unread) = CrawlerSources::load(&args.input.verify_crawler, input.crawlers.clone())?;
    unread.into_iter().for_each(|warning| warnings.say(format!("Warning: {warning}.")));
    let blocks = Blocks::open(&args.files, Some(detection.profile), &input)?;
    let outputs = [("groups", &args.groups), ("scores", &args.scores), ("report", &args.report)];
    for [(flag, path), (other_flag, other)] in [[0, 1], [0, 2], [1, 2]].map(|pair| pair.map(|index| outputs[index])) {
        ensure!(path.is_none() || path != other, "--{flag} and --{other_flag} name the same file");
    }
    let mut groups = args.groups.as_deref().map(|path| OutputFile::create("groups", path, &args.files)).transpose()?;
    let mut scores = args.scores.as_deref().map(|path| OutputFile::create("scores", path, &args.files)).transpose()?;
    let page = args.report.as_deref().map(|path| OutputFile::create("report", path, &args.files)).transpose()?;
    let mut page = page.map(|file| (file, Board::whole(detection.profile)));

    let pile = Mutex::new(Pile::new(detection.budget.pile()));
    let feeder = || Feeder {
        panes: PaneBuilder::new(&detection),
        overview: Overview::new(detection.profile, detection.is_bar_assumed, &input),
        pile: &pile,
        outcome: Ok(()),
    };
    let (feeders, report) = files::read_events(blocks, feeder)?;
    let overviews =
        feeders.into_iter().map(Feeder::finish).collect::<io::Result<Vec<_>>>().with_context(pile_failure)?;
    let mut engine = Engine::new(Arc::clone(&detection));
    engine.set_allowed(input.allowed.predicate());
    let pile = pile.into_inner().unwrap_or_else(PoisonError::into_inner);
    let playback = Playback::new(engine, detection.budget, pile, report.times.map(|(_, latest)| latest));
    reading::account(&report, Some(detection.profile), "Skipped", &mut warnings)?;

    let mut out = BufWriter::new(io::stdout().lock());
    let (mut summary, mut explanations) = (Summary::default(), Explanations::default());
    let progress = files::progress_bar(None, "comparing: {human_pos} windows");
    let (mut windows_cut, mut troubles, mut has_found) = (0, 0, false);
    let refused = playback.play(|mut output| -> anyhow::Result<()> {
        progress.inc(output.scores.len() as u64);
        windows_cut += output.scores.iter().filter(|score| score.left_out > 0).count() as u64;
        output.explanation.take().into_iter().for_each(|latest| explanations.add(latest));
        for (score, trouble) in output.scores.iter().filter_map(|score| Some((score, score.trouble.as_ref()?))) {
            troubles += 1;
            if troubles <= TROUBLES_SHOWN {
                let (key, end) = (printable(&score.key), &score.window.end);
                progress.suspend(|| warnings.say(format!("Warning: on {key} by {end}, {}.", printable(trouble))));
            }
        }
        has_found |= !output.alerts.is_empty();
        if let Some(file) = &mut groups {
            write_lines(&mut file.writer, &output.notices).with_context(|| file.failure())?;
        }
        if let Some(file) = &mut scores {
            write_lines(&mut file.writer, &output.scores).with_context(|| file.failure())?;
        }
        if let Some((_, board)) = &mut page {
            output.scores.iter().for_each(|score| board.add_score(score));
            output.alerts.iter().for_each(|alert| board.add_alert(alert.clone()));
            output.notices.iter().for_each(|notice| board.add_notice(notice.clone()));
        }
        match args.output {
            Output::Jsonl if output.alerts.is_empty() => {}
            Output::Jsonl => progress.suspend(|| write_lines(&mut out, &output.alerts).and_then(|()| out.flush()))?,
            Output::Summary => summary.add(output),
        }
        Ok(())
    });
    let refused = refused.with_context(pile_failure)??;
    let windows = progress.position();
    drop(progress);
    if troubles > TROUBLES_SHOWN {
        let more = counted(troubles - TROUBLES_SHOWN, "more such warning");
        warnings.say(format!("{more} would follow. --scores FILE has them all, under `trouble`."));
    }
    reading::warn(overviews, &detection, windows, has_found, &mut warnings);
    if refused > 0 {
        let events = counted(refused, "event");
        warnings.say(format!("Left out {events} past --max-keys, --max-rows, --max-columns or --memory."));
    }
    if windows_cut > 0 {
        let windows = counted(windows_cut, "window");
        warnings.say(format!("Compared only a part of {windows} past --max-rows or --max-columns."));
    }
    for file in groups.iter_mut().chain(&mut scores) {
        file.writer.flush().with_context(|| file.failure())?;
    }
    if let Some((file, board)) = &mut page {
        let html = page::report(board, &input.allowed.current(), &summary::scanned(&detection, &report), &warnings.0);
        file.writer.write_all(html.as_bytes()).and_then(|()| file.writer.flush()).with_context(|| file.failure())?;
    }
    if let Some(client) = &detection.explained {
        explanations.write(&mut out, client)?;
    } else if args.output == Output::Summary {
        summary.write(&mut out, &detection, &report, args.report.as_deref())?;
    }
    Ok(out.flush()?)
}

fn pile_failure() -> String {
    format!("cannot keep what is past --memory in {}; TMPDIR names another folder", std::env::temp_dir().display())
}

fn write_lines(out: &mut impl Write, records: &[impl Serialize]) -> io::Result<()> {
    records.iter().try_for_each(|record| {
        serde_json::to_writer(&mut *out, record)?;
        out.write_all(b"\n")
    })
}

struct OutputFile<'a> {
    path: &'a Path,
    writer: BufWriter<File>,
}

impl<'a> OutputFile<'a> {
    fn create(flag: &str, path: &'a Path, inputs: &[PathBuf]) -> anyhow::Result<Self> {
        let is_input =
            |real: PathBuf| inputs.iter().flat_map(|input| input.canonicalize()).any(|it| real.starts_with(it));
        ensure!(!path.canonicalize().is_ok_and(is_input), "--{flag} {} would overwrite an input file", path.display());
        let file = File::create(path).with_context(|| format!("cannot create {}", path.display()))?;
        Ok(Self { path, writer: BufWriter::new(file) })
    }

    fn failure(&self) -> String {
        format!("cannot write {}", self.path.display())
    }
}

/// Carries one thread's events to the pile.
struct Feeder<'a> {
    panes: PaneBuilder,
    overview: Overview,
    pile: &'a Mutex<Pile>,
    outcome: io::Result<()>,
}

impl Feeder<'_> {
    fn hand_over(&mut self) {
        let panes = self.panes.drain();
        if self.outcome.is_ok() {
            let mut pile = self.pile.lock().unwrap_or_else(PoisonError::into_inner);
            self.outcome = panes.into_iter().try_for_each(|pane| pile.add(pane));
        }
    }

    fn finish(mut self) -> io::Result<Overview> {
        self.hand_over();
        self.outcome.map(|()| self.overview)
    }
}

impl Sink for Feeder<'_> {
    #[inline]
    fn event(&mut self, event: Event<'_>) {
        self.panes.add(&event);
        self.overview.add(&event);
    }

    fn pause(&mut self) {
        if self.panes.cells() >= EVENTS_HELD {
            self.hand_over();
        }
    }
}
