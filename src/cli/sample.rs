//! How some real records were understood, and what about them looks wrong.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::sync::Arc;

use super::coverage::Coverage;
use super::disorder::Disorder;
use super::event_line;
use super::reading::{ONLY_GAPS, bad_values, counted, passed_over};
use super::shortage::shortage;
use crate::base::event::Event;
use crate::base::text::{printable, shortened};
use crate::base::time::{self, MINUTE, Millis, Span};
use crate::config::{Detection, Profile};
use crate::decode::{DecodeError, Decoder, Dropped, EdgeShare, Extent, Geo, Input, Overview};

const EXAMPLES_OF_A_FORMAT: usize = 3;
const FORMATS_SHOWN: usize = 8;
const REASONS_SHOWN: usize = 3;
const NO_RECORDS: &str = "no records yet: the input is empty, or has only a header";

pub struct Sample {
    detection: Arc<Detection>,
    /// None for files, whose order does not matter.
    lateness: Option<Millis>,
    pub extent: Extent,
    records: usize,
    events: u64,
    dropped: Dropped,
    formats: BTreeMap<String, Format>,
    /// The first event of the record being read.
    example: Option<Vec<String>>,
    unreadable: u64,
    reasons: Vec<String>,
    bad_attributes: Vec<String>,
    pub disorder: Disorder,
    coverage: Coverage,
    geo: Geo,
    overview: Overview,
    /// Every event as JSON, if that was asked for.
    event_lines: Option<Vec<String>>,
}

#[derive(Default)]
struct Format {
    records: u64,
    examples: Vec<Vec<String>>,
}

impl Sample {
    pub fn new(detection: &Arc<Detection>, input: &Input, lateness: Option<Millis>, keeps_events: bool) -> Self {
        Self {
            detection: Arc::clone(detection),
            lateness,
            extent: Extent::Recent,
            records: 0,
            events: 0,
            dropped: Dropped::default(),
            formats: BTreeMap::new(),
            example: None,
            unreadable: 0,
            reasons: Vec::new(),
            bad_attributes: Vec::new(),
            disorder: Disorder::default(),
            coverage: Coverage::default(),
            geo: input.geo.clone(),
            overview: Overview::new(detection.profile, detection.is_bar_assumed, input),
            event_lines: keeps_events.then(Vec::new),
        }
    }

    pub fn records(&self) -> usize {
        self.records
    }

    pub fn is_usable(&self) -> bool {
        self.unreadable == 0 || self.events + self.dropped.by_settings() > 0
    }

    pub fn add_event(&mut self, source: &str, event: Event<'_>) {
        self.events += 1;
        self.overview.add(&event);
        self.disorder.add(source, event.at());
        self.example.get_or_insert_with(|| example(event));
        if let Event::Request(request) = &event {
            self.coverage.add(request);
        }
        if let Some(lines) = &mut self.event_lines {
            lines.push(event_line::json(event));
        }
    }

    pub fn end_record(&mut self, place: String, outcome: Result<(), DecodeError>, decoder: &mut Decoder) {
        self.records += 1;
        self.dropped += decoder.take_dropped();
        let shapes = decoder.take_shapes().join(" > ");
        if let Some(example) = self.example.take() {
            let format = self.formats.entry(shapes).or_default();
            format.records += 1;
            format.examples.extend(Some(example).filter(|_| format.examples.len() < EXAMPLES_OF_A_FORMAT));
        }
        if let Some(bad) = decoder.take_bad_attribute().filter(|_| self.bad_attributes.len() < REASONS_SHOWN) {
            self.bad_attributes.push(format!("{place}: {bad}"));
        }
        if let Err(reason) = outcome {
            self.unreadable += 1;
            self.reasons.extend((self.reasons.len() < REASONS_SHOWN).then(|| format!("{place}: {reason}")));
        }
    }

    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        if self.records == 0 {
            return writeln!(out, "Sample    {NO_RECORDS}");
        }
        self.write_account(out)?;
        let headings: &[&str] = match self.detection.profile {
            Profile::Web => &["time", "key", "client", "URL", "status", "referrer", "user agent"],
            Profile::Market => &["time", "key", "symbol", "price", "volume"],
        };
        let mut formats: Vec<_> = self.formats.iter().collect();
        formats.sort_by_key(|(_, format)| std::cmp::Reverse(format.records));
        for (name, format) in formats.into_iter().take(FORMATS_SHOWN) {
            writeln!(out, "Format    {name} ({})", counted(format.records, "record"))?;
            write_table(out, headings, &format.examples)?;
        }
        if let Some(attributes) = self.coverage.attributes(&self.geo) {
            writeln!(out, "Has       {attributes}")?;
            for (place, (name, gain)) in self.coverage.absent_attributes().enumerate() {
                let heading = if place == 0 { "Optional  these attributes would show more:\n" } else { "" };
                writeln!(out, "{heading}  {name:11}  {gain}")?;
            }
        }
        if let Some(finding) = self.lateness.and_then(|lateness| self.disorder.finding(lateness)) {
            writeln!(out, "Order     {finding}")?;
        }
        self.write_warnings(out)
    }

    /// The events go to `out`, and only what is wrong to `remarks`.
    pub fn write_events(&self, out: &mut impl Write, remarks: &mut impl Write) -> io::Result<()> {
        self.event_lines.iter().flatten().try_for_each(|line| writeln!(out, "{line}"))?;
        if self.records == 0 {
            writeln!(remarks, "Sample    {NO_RECORDS}")?;
        }
        if self.unreadable > 0 || self.dropped.by_settings() > 0 {
            self.write_account(remarks)?;
        }
        self.write_warnings(remarks)
    }

    fn write_account(&self, out: &mut impl Write) -> io::Result<()> {
        write!(out, "Sample    {}: {}", counted(self.records as u64, "record"), counted(self.events, "event"))?;
        let Dropped { allowed, edges, ignored_paths, control, .. } = self.dropped;
        for (count, what) in [
            (allowed, "allow-listed"),
            (edges, "from a CDN's edges"),
            (ignored_paths, "on ignored paths"),
            (control, "passed over as control messages"),
        ] {
            if count > 0 {
                write!(out, ", {count} {what}")?;
            }
        }
        writeln!(out, ", {} unreadable", self.unreadable)?;
        self.reasons.iter().try_for_each(|reason| writeln!(out, "  {}", printable(reason)))
    }

    fn write_warnings(&self, out: &mut impl Write) -> io::Result<()> {
        if self.dropped.bad_attributes > 0 {
            writeln!(out, "Values    {}:", bad_values(self.dropped.bad_attributes))?;
            self.bad_attributes.iter().try_for_each(|reason| writeln!(out, "  {}", printable(reason)))?;
        }
        self.coverage.gaps().iter().try_for_each(|gap| writeln!(out, "Missing   {gap}"))?;
        let (control, share) = (self.dropped.control, EdgeShare { edges: self.dropped.edges, others: self.events });
        let gave_nothing = self.records > 0 && self.events + self.dropped.by_settings() == 0;
        let may_be_gaps = self.detection.profile == Profile::Market && control == 0 && self.unreadable == 0;
        let mut warnings = vec![
            (gave_nothing && control > 0).then(|| passed_over(control)),
            (gave_nothing && may_be_gaps).then(|| ONLY_GAPS.to_owned()),
            share.is_most().then(|| share.to_string()),
        ];
        // What the edges leave over is no fair sample.
        if !share.is_most() {
            warnings.extend(self.overview.warnings(self.extent).into_iter().map(Some));
        }
        let shortage = shortage(&self.overview, &self.detection, None).filter(|_| self.extent == Extent::Whole);
        warnings.extend([shortage, self.lateness.and_then(|it| self.disorder.warning(it)), self.clock_warning()]);
        warnings.iter().flatten().try_for_each(|warning| writeln!(out, "Warning   {warning}"))
    }

    fn clock_warning(&self) -> Option<String> {
        let ahead = self.disorder.latest()? - jiff::Timestamp::now().as_millisecond();
        let shown = Span(time::floor(ahead, MINUTE));
        (ahead > 5 * MINUTE)
            .then(|| format!("a record is dated {shown} from now. If its time names no zone, set --time-zone"))
    }
}

fn example(event: Event<'_>) -> Vec<String> {
    let mut cells = vec![time::rfc3339(event.at()), event.key().to_owned(), event.member().to_owned()];
    match event {
        Event::Request(request) => cells.extend([
            format!("{} {}", request.method, request.target),
            request.status.map_or("unknown".to_owned(), |status| status.to_string()),
            request.referrer.map_or("unknown", |it| if it.is_empty() { "none" } else { it }).to_owned(),
            if request.agent.is_empty() { "unknown" } else { request.agent }.to_owned(),
        ]),
        Event::Tick(tick) => {
            cells.extend([tick.price.to_string(), tick.volume.map_or("unknown".to_owned(), |it| it.to_string())])
        }
    }
    cells.iter().map(|cell| printable(&shortened(cell, 60)).into()).collect()
}

fn write_table(out: &mut impl Write, headings: &[&str], rows: &[Vec<String>]) -> io::Result<()> {
    let rows = [&[headings.iter().map(ToString::to_string).collect()], rows].concat();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    rows.iter().try_for_each(|row| {
        let cells: Vec<_> = row.iter().enumerate().map(|(column, cell)| format!("{cell:0$}", width(column))).collect();
        writeln!(out, "  {}", cells.join("  ").trim_end())
    })
}
