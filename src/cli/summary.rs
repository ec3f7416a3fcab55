//! What `cad scan` tells a person: one entry for each incident, and a word on the notices.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::io::{self, Write};
use std::path::Path;

use super::details::{Details, cost_in_words, kind_name};
use super::reading::counted;
use crate::base::event::DEFAULT_KEY;
use crate::base::text::printable;
use crate::base::time::{self, DAY};
use crate::config::{Detection, Profile};
use crate::engine::Output;
use crate::files::Report;
use crate::incident::Alert;
use crate::incident::alert::{Cost, State};

const NOTICES_SHOWN: usize = 5;

#[derive(Default)]
pub struct Summary {
    incidents: Entries,
    notices: Entries,
    windows: u64,
}

#[derive(Default)]
struct Entries {
    /// In the order in which they opened.
    all: Vec<Entry>,
    places: HashMap<String, usize>,
}

struct Entry {
    start: String,
    /// The first part of its newest record.
    latest: Details,
}

impl Entries {
    fn add(&mut self, records: Vec<Alert>) {
        for alert in records.into_iter().filter(|alert| alert.part == 1) {
            match self.places.get(&alert.incident_id) {
                Some(&place) => self.all[place].update(alert),
                None => {
                    self.places.insert(alert.incident_id.clone(), self.all.len());
                    self.all.push(Entry { start: alert.window.start.clone(), latest: alert.into() });
                }
            }
        }
    }
}

impl Entry {
    fn update(&mut self, alert: Alert) {
        let before = std::mem::replace(&mut self.latest, alert.into()).alert;
        let latest = &mut self.latest.alert;
        // The closing record has no rules, and does not say why it was an incident.
        if latest.state == State::Closed {
            (latest.rules, latest.attribute_rules) = (before.rules, before.attribute_rules);
            if latest.member_count == before.member_count {
                latest.summary = before.summary;
            }
        }
    }

    /// ` on example.org: … to …`.
    fn where_and_when(&self, detection: &Detection) -> String {
        let alert = &self.latest.alert;
        let key = if alert.key == DEFAULT_KEY { String::new() } else { format!(" on {}", printable(&alert.key)) };
        let state = if alert.state == State::Closed { "" } else { ", still open at the end" };
        // A window is without its end, which for daily bars would name the day after the last, such as a Saturday.
        let last = alert.window.end.parse::<jiff::Timestamp>().ok().filter(|_| is_daily(detection));
        let end = last.map_or_else(|| alert.window.end.clone(), |end| time::rfc3339(end.as_millisecond() - DAY));
        format!("{key}: {}{state}", period(detection, &self.start, &end))
    }
}

impl Summary {
    pub fn add(&mut self, output: Output) {
        self.windows += output.scores.len() as u64;
        self.incidents.add(output.alerts);
        self.notices.add(output.notices);
    }

    pub fn write(
        &self,
        out: &mut impl Write,
        detection: &Detection,
        report: &Report,
        page: Option<&Path>,
    ) -> io::Result<()> {
        let mut ranked = Vec::from_iter(&self.incidents.all);
        ranked.sort_by_key(|it| Reverse((it.latest.alert.severity, it.latest.alert.member_count)));
        for (number, incident) in (1..).zip(ranked) {
            writeln!(out, "Incident {number}{}", incident.where_and_when(detection))?;
            incident.latest.write(out)?;
        }
        self.write_notices(out, detection)?;
        let incidents = match self.incidents.all.len() as u64 {
            0 => "No incidents".to_owned(),
            count => counted(count, "incident"),
        };
        writeln!(out, "{incidents} in {} ({} compared).", scanned(detection, report), counted(self.windows, "window"))?;
        if report.events == 0 && report.dropped.by_settings() > 0 {
            writeln!(out, "Nothing was looked at: every record was left out.")?;
        } else if self.windows == 0 {
            writeln!(out, "That is too little to fill a window: give more data, or a shorter --window.")?;
        }
        if let Some(saved) = self.saved().filter(|saved| saved.requests > 0) {
            writeln!(out, "Blocking each address once it was named would have saved {}.", cost_in_words(saved))?;
        }
        match page {
            Some(path) => writeln!(out, "The report is in {}.", printable(&path.to_string_lossy())),
            None if self.incidents.all.is_empty() => Ok(()),
            None => writeln!(out, "For every member and the evidence, add --report report.html or --output jsonl."),
        }
    }

    fn saved(&self) -> Option<Cost> {
        let costs = self.incidents.all.iter().filter_map(|it| Some(it.latest.alert.impact.as_ref()?.after_naming));
        costs.reduce(|a, b| Cost {
            requests: a.requests.saturating_add(b.requests),
            bytes: a.bytes.into_iter().chain(b.bytes).reduce(u64::saturating_add),
            seconds: a.seconds.into_iter().chain(b.seconds).reduce(|a, b| a + b),
        })
    }

    fn write_notices(&self, out: &mut impl Write, detection: &Detection) -> io::Result<()> {
        let mut notices: Vec<_> = self.notices.all.iter().collect();
        if notices.is_empty() {
            return Ok(());
        }
        notices.sort_by_key(|notice| Reverse(notice.latest.alert.member_count));
        let count = counted(notices.len() as u64, "notice");
        let which = if notices.len() > NOTICES_SHOWN { " The largest:" } else { "" };
        writeln!(out, "Left alone: {count}, which --groups FILE writes in full.{which}")?;
        for notice in notices.into_iter().take(NOTICES_SHOWN) {
            let alert = &notice.latest.alert;
            writeln!(out, "  {}{}", kind_name(alert).unwrap_or_default(), notice.where_and_when(detection))?;
            writeln!(out, "    {}", printable(&alert.summary))?;
        }
        writeln!(out)
    }
}

/// `2,048 requests from … to …`.
pub fn scanned(detection: &Detection, report: &Report) -> String {
    let events = counted(report.events, if detection.profile == Profile::Web { "request" } else { "price" });
    match report.times {
        Some((first, last)) => {
            format!("{events} from {}", period(detection, &time::rfc3339(first), &time::rfc3339(last)))
        }
        None => events,
    }
}

fn is_daily(detection: &Detection) -> bool {
    detection.profile == Profile::Market && detection.pane == DAY
}

fn period(detection: &Detection, start: &str, end: &str) -> String {
    let is_daily = is_daily(detection);
    let shown = |time: &str| time.get(..if is_daily { 10 } else { 19 }).unwrap_or(time).replace('T', " ");
    format!("{} to {}{}", shown(start), shown(end), if is_daily { "" } else { " UTC" })
}
