//! `cad alerts`: the alerts topic, for a person, as a block list or as a server's rules.

use std::cell::RefCell;
use std::collections::HashSet;
use std::io::{self, Write};
use std::slice;

use clap::{Args, ValueEnum};
use rdkafka::Message;
use rdkafka::message::BorrowedMessage;

use super::blocking::{BlockArgs, now};
use super::keeper::{FileArgs, Keeper};
use crate::act::Entry;
use crate::base::event::DEFAULT_KEY;
use crate::base::text::printable;
use crate::base::time::Millis;
use crate::cli::details::Details;
use crate::cli::service::daemon::{LogArgs, LogLevel, LogOutput, follow_allow_list};
use crate::config::{ALERTS_TOPIC, Connection, ConnectionArgs, Kind, topic_name};
use crate::decode::Allowed;
use crate::incident::Alert;
use crate::incident::alert::{Reason, State};
use crate::kafka::Tail;

#[derive(Args)]
pub struct AlertsArgs {
    /// The topic to follow, from its start
    #[arg(long, value_name = "TOPIC", default_value = ALERTS_TOPIC, value_parser = topic_name)]
    alerts_topic: String,
    /// What to print
    #[arg(long, default_value = "summary")]
    output: Output,
    /// Exit after the alerts that the topic holds now
    #[arg(long)]
    until_end: bool,
    #[command(flatten)]
    connection: ConnectionArgs,
    #[command(flatten)]
    files: FileArgs,
    #[command(flatten)]
    blocking: BlockArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum Output {
    /// One entry for each alert, for a person
    Summary,
    /// The alert records, one JSON object a line
    Jsonl,
    /// Each address or IPv6 prefix that an incident names, once, one a line
    Addresses,
}

pub fn run(args: AlertsArgs) -> anyhow::Result<()> {
    let connection = args.connection.check()?;
    LogArgs { log_level: LogLevel::Info, log_output: LogOutput::Text }.start_logging();
    // A settings file that is shared with a market's service lists symbols, which are no addresses.
    if !args.files.are_given() && !matches!(args.output, Output::Addresses) {
        return print_alerts(&connection, &args);
    }
    let (sources, allowed) = (args.blocking.allow_sources(), Allowed::default());
    allowed.replace(sources.load()?);
    let _follower = follow_allow_list(sources, allowed.clone())?;
    if args.files.are_given() {
        keep_files(&connection, &args, args.files.keeper(&args.blocking, allowed)?)
    } else {
        print_addresses(&connection, &args, &allowed)
    }
}

fn print_alerts(connection: &Connection, args: &AlertsArgs) -> anyhow::Result<()> {
    let mut out = io::stdout().lock();
    let is_done = |has_caught_up| Ok(args.until_end && has_caught_up);
    follow(connection, slice::from_ref(&args.alerts_topic), is_done, |alert, record| match args.output {
        // As it was published, with any fields that this release does not know.
        Output::Jsonl => out.write_all(record.payload().unwrap_or_default()).and_then(|()| writeln!(out)),
        _ => describe(&mut out, alert),
    })
}

/// In the order in which they were named. Waits for the topic's end, since a later record can dismiss an incident.
fn print_addresses(connection: &Connection, args: &AlertsArgs, allowed: &Allowed) -> anyhow::Result<()> {
    let addresses = RefCell::new(args.blocking.follower(Millis::MAX, None)?);
    let (waiting, printed_or_waiting) = (RefCell::new(Vec::new()), RefCell::new(HashSet::new()));
    let is_done = |has_caught_up| {
        if has_caught_up && !waiting.borrow().is_empty() {
            let (mut addresses, mut out) = (addresses.borrow_mut(), io::stdout().lock());
            addresses.blocks.expire(now());
            let current = addresses.blocks.entries(&allowed.current());
            for entry in waiting.take() {
                if current.contains(&entry) {
                    writeln!(out, "{entry}")?;
                } else {
                    printed_or_waiting.borrow_mut().remove(&entry);
                }
            }
            if let alerts @ 1.. = std::mem::take(&mut addresses.too_old) {
                tracing::info!(alerts, "left out as older than --block-for");
            }
        }
        Ok(has_caught_up && args.until_end)
    };
    follow(connection, slice::from_ref(&args.alerts_topic), is_done, |alert, record| {
        let named = alert.members.iter().filter_map(|member| Entry::parse(&member.id));
        waiting.borrow_mut().extend(named.filter(|&entry| printed_or_waiting.borrow_mut().insert(entry)));
        addresses.borrow_mut().add(alert, record.timestamp().to_millis());
        Ok(())
    })
}

fn keep_files(connection: &Connection, args: &AlertsArgs, keeper: Keeper<'_>) -> anyhow::Result<()> {
    let keeper = RefCell::new(keeper);
    let is_done = |has_caught_up| {
        // Until then the files of an earlier run are nearer the truth.
        if has_caught_up {
            keeper.borrow_mut().keep_up()?;
        }
        Ok(has_caught_up && args.until_end)
    };
    follow(connection, slice::from_ref(&args.alerts_topic), is_done, |alert, record| {
        keeper.borrow_mut().add(alert, record.timestamp().to_millis());
        Ok(())
    })
}

/// Hands over each committed alert with its record. `is_done` is told whether all that the topics held is read.
pub fn follow(
    connection: &Connection,
    topics: &[String],
    is_done: impl Fn(bool) -> anyhow::Result<bool>,
    mut take: impl FnMut(Alert, &BorrowedMessage<'_>) -> io::Result<()>,
) -> anyhow::Result<()> {
    let mut tail = Tail::open(connection, topics)?;
    while !is_done(tail.has_caught_up()?)? {
        let Some(message) = tail.poll()? else { continue };
        parse(&message).map(|alert| take(alert, &message)).transpose()?;
    }
    Ok(())
}

/// Says so if the record is no alert.
pub fn parse(message: &BorrowedMessage<'_>) -> Option<Alert> {
    let report = |error: &serde_json::Error| {
        let (topic, partition, offset) = (message.topic(), message.partition(), message.offset());
        eprintln!("Skipped {topic}/{partition}@{offset}, which is no alert: {}", printable(&error.to_string()));
    };
    serde_json::from_slice(message.payload().unwrap_or_default()).inspect_err(report).ok()
}

pub fn describe(out: &mut impl Write, alert: Alert) -> io::Result<()> {
    if alert.part != 1 {
        return Ok(());
    }
    // The topic may be that of the notices, and a crowd is no incident.
    let (noun, subject) = match alert.kind {
        Some(Kind::Crawler) => ("crawler", "Crawler"),
        Some(Kind::Crowd) => ("crowd", "Crowd"),
        Some(Kind::Market) => ("move of the market", "Move of the market"),
        _ => ("incident", "Incident"),
    };
    let news = match alert.state {
        State::Opened => format!("New {noun}"),
        State::Updated if alert.new_members > 0 => format!("{subject} grew by {}", alert.new_members),
        State::Updated => format!("{subject} continues"),
        State::Closed if alert.reason == Some(Reason::Dismissed) => format!("{subject} dismissed"),
        State::Closed => format!("{subject} over"),
    };
    let place = if alert.key == DEFAULT_KEY { String::new() } else { format!(" on {}", alert.key) };
    let heading = format!("{news}{place}: {} to {} (id {})", alert.window.start, alert.window.end, alert.incident_id);
    writeln!(out, "{}", printable(&heading))?;
    Details::from(alert).write(out)
}
