//! What `cad scan` tells a person: one entry for each incident.

use std::collections::HashMap;
use std::io::{self, Write};

use super::reading::counted;
use crate::config::{Detection, Profile};
use crate::engine::Output;
use crate::event::DEFAULT_KEY;
use crate::files::Report;
use crate::incident::Alert;
use crate::incident::alert::{Share, State};
use crate::text::{printable, shortened};
use crate::time::{self, DAY};

const MEMBERS_SHOWN: usize = 6;
const SHARES_SHOWN: usize = 3;

#[derive(Default)]
pub struct Summary {
    /// In the order in which they opened.
    incidents: Vec<Incident>,
    places: HashMap<String, usize>,
    windows: u64,
}

struct Incident {
    start: String,
    /// The first part of its newest record.
    latest: Alert,
}

impl Summary {
    pub fn add(&mut self, output: Output) {
        self.windows += output.scores.len() as u64;
        for mut alert in output.alerts.into_iter().filter(|alert| alert.part == 1) {
            alert.members.truncate(MEMBERS_SHOWN);
            match self.places.get(&alert.incident_id) {
                Some(&place) => self.incidents[place].latest = alert,
                None => {
                    self.places.insert(alert.incident_id.clone(), self.incidents.len());
                    self.incidents.push(Incident { start: alert.window.start.clone(), latest: alert });
                }
            }
        }
    }

    pub fn write(&self, out: &mut impl Write, detection: &Detection, report: &Report) -> io::Result<()> {
        let is_daily = detection.profile == Profile::Market && detection.pane == DAY;
        let period = |start: &str, end: &str| {
            let shown = |time: &str| time.get(..if is_daily { 10 } else { 19 }).unwrap_or(time).replace('T', " ");
            format!("{} to {}{}", shown(start), shown(end), if is_daily { "" } else { " UTC" })
        };
        for (index, incident) in self.incidents.iter().enumerate() {
            let alert = &incident.latest;
            let key = if alert.key == DEFAULT_KEY { String::new() } else { format!(" on {}", printable(&alert.key)) };
            let state = if alert.state == State::Closed { "" } else { ", still open at the end" };
            writeln!(out, "Incident {}{key}: {}{state}", index + 1, period(&incident.start, &alert.window.end))?;
            write_details(out, alert)?;
        }
        let noun = if detection.profile == Profile::Web { "request" } else { "price" };
        let incidents = match self.incidents.len() as u64 {
            0 => "No incidents".to_owned(),
            count => counted(count, "incident"),
        };
        write!(out, "{incidents} in {}", counted(report.events, noun))?;
        if let Some((earliest, latest)) = report.times {
            write!(out, " from {}", period(&time::rfc3339(earliest), &time::rfc3339(latest)))?;
        }
        writeln!(out, " ({} compared).", counted(self.windows, "window"))?;
        if !self.incidents.is_empty() {
            writeln!(out, "For every member and the evidence, add --output jsonl.")?;
        } else if self.windows == 0 {
            writeln!(out, "That is too little to fill a window: give more data, or a shorter --window.")?;
        }
        Ok(())
    }
}

pub fn write_details(out: &mut impl Write, alert: &Alert) -> io::Result<()> {
    writeln!(out, "  {}", printable(&alert.summary))?;
    let members: Vec<_> = alert.members.iter().map(|member| printable(&member.id)).collect();
    let more = match alert.member_count.saturating_sub(members.len()) {
        0 => String::new(),
        others => format!(" and {others} more"),
    };
    writeln!(out, "  members  {}{more}", members.join(", "))?;
    if let Some(web) = &alert.evidence.web {
        for (label, shares, most) in [("paths", &web.paths, SHARES_SHOWN), ("agent", &web.user_agents, 1)] {
            let shown = |it: &Share| format!("{} ({:.0}%)", printable(&shortened(&it.value, 80)), it.share * 100.0);
            let shown: Vec<_> = shares.iter().filter(|it| !it.value.is_empty()).take(most).map(shown).collect();
            if !shown.is_empty() {
                writeln!(out, "  {label:<8} {}", shown.join(", "))?;
            }
        }
    }
    writeln!(out, "  score    {:.2}, strength {:.2}\n", alert.score, alert.strength)
}
