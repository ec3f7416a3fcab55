//! Telling a person what became of the lines of their files.

use std::fmt::Write;

use anyhow::bail;
use indicatif::HumanCount;

use super::shortage::shortage;
use crate::base::text::printable;
use crate::config::{Detection, Profile};
use crate::decode::{EdgeShare, Extent, Overview};
use crate::files::Report;

/// What has been said on standard error, which a report repeats.
#[derive(Default)]
pub struct Warnings(pub Vec<String>);

impl Warnings {
    pub fn say(&mut self, warning: String) {
        eprintln!("{warning}");
        self.0.push(warning);
    }
}

/// `1 line`, `2,048 lines`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", HumanCount(count), if count == 1 { "" } else { "s" })
}

/// For prices that gave no event, with nothing unreadable and nothing left out.
pub const ONLY_GAPS: &str = "every price is a gap; if another column holds them, name it with --field price=COLUMN";

/// For input that gave no event, although its records were understood.
pub fn passed_over(count: u64) -> String {
    format!(
        "passed over {}, such as heartbeats, quotes or a server's own log; if they hold the events, say where with \
         --field or --log-format",
        counted(count, "control message")
    )
}

pub fn bad_values(count: u64) -> String {
    format!("{} left out, and no record lost", counted(count, "bad value"))
}

/// Says on standard error what was left out, and fails if that was everything.
/// `skipped` begins the sentence about unreadable lines.
pub fn account(
    report: &Report,
    profile: Option<Profile>,
    skipped: &str,
    warnings: &mut Warnings,
) -> anyhow::Result<()> {
    let mut examples = String::new();
    for line in &report.first_skipped {
        write!(examples, "\n  {}:{}: {}\n    {}", printable(&line.file), line.line, line.reason, line.excerpt)?;
    }
    if report.events == 0 && report.dropped.by_settings() == 0 {
        if report.dropped.control > 0 {
            write!(examples, "\n  {}", passed_over(report.dropped.control))?;
        } else if report.first_skipped.is_empty() && profile == Some(Profile::Market) {
            write!(examples, "\n  {ONLY_GAPS}")?;
        }
        let lines = counted(report.lines, "line");
        match (report.lines, profile) {
            (0, _) => bail!("the input is empty, or has only a header"),
            (_, Some(Profile::Web)) => bail!("found no request in {lines}; for prices, use --profile market{examples}"),
            (_, Some(Profile::Market)) => {
                bail!("found no price in {lines}; for access logs, use --profile web{examples}")
            }
            (_, None) => bail!("found no request and no price in {lines}{examples}"),
        }
    }
    if report.skipped > 0 {
        let which = if report.skipped > report.first_skipped.len() as u64 { ". The first" } else { "" };
        let count = format!("{skipped} {} of {}", HumanCount(report.skipped), counted(report.lines, "line"));
        // The lines themselves can hold secrets, and a report is passed around.
        eprintln!("{count}{which}:{examples}");
        warnings.0.push(count + ".");
    }
    if report.dropped.bad_attributes > 0 {
        eprintln!("{}:", bad_values(report.dropped.bad_attributes));
        warnings.0.push(bad_values(report.dropped.bad_attributes) + ".");
        for line in &report.first_bad_attributes {
            eprintln!("  {}:{}: {}", printable(&line.file), line.line, line.reason);
        }
    }
    for (count, why) in [
        (report.dropped.allowed, "on the allow-list"),
        (report.dropped.edges, "from a CDN's edges"),
        (report.dropped.ignored_paths, "on ignored paths"),
    ] {
        if count > 0 {
            warnings.say(format!("Left out {} {why}.", counted(count, "event")));
        }
    }
    let share = EdgeShare { edges: report.dropped.edges, others: report.events };
    if share.is_most() {
        warnings.say(format!("Warning: {share}."));
    }
    Ok(())
}

/// Says on standard error what is implausible about the whole input, of which each thread has seen a share.
pub fn warn(shares: Vec<Overview>, detection: &Detection, windows: u64, has_found: bool, warnings: &mut Warnings) {
    let Some(overview) = shares.into_iter().reduce(Overview::merged) else { return };
    let shortage = shortage(&overview, detection, Some(windows)).filter(|_| !has_found);
    for warning in overview.warnings(Extent::Whole).into_iter().chain(shortage) {
        warnings.say(format!("Warning: {warning}."));
    }
}
