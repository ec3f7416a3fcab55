//! `cad alerts`: the alerts topic, for a person or as a block list.

use std::collections::HashSet;
use std::io::{self, Write};
use std::net::IpAddr;

use clap::{Args, ValueEnum};
use ipnet::IpNet;
use rdkafka::Message;

use super::summary::write_details;
use crate::config::{ALERTS_TOPIC, Connection, ConnectionArgs, Profile, topic_name};
use crate::event::DEFAULT_KEY;
use crate::incident::Alert;
use crate::incident::alert::State;
use crate::kafka::{Cluster, Reader};
use crate::text::printable;

const MEMBERS_SHOWN: usize = 6;
/// No client is wider, so a wider prefix would block innocents.
const WIDEST_PREFIX: u8 = 16;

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
    let mut out = io::stdout().lock();
    let mut listed = HashSet::new();
    let is_done = |reader: &mut Reader| Ok(args.until_end && reader.has_reached_ends()?);
    follow(&args.connection.check()?, &args.alerts_topic, is_done, |alert, record| match args.output {
        Output::Summary => describe(&mut out, alert),
        // As it was published, with any fields that this release does not know.
        Output::Jsonl => out.write_all(record).and_then(|()| writeln!(out)),
        Output::Addresses => {
            addresses(&alert).filter(|it| listed.insert(it.clone())).try_for_each(|it| writeln!(out, "{it}"))
        }
    })
}

/// Hands over each committed alert with its record.
pub fn follow(
    connection: &Connection,
    topic: &str,
    is_done: impl Fn(&mut Reader) -> anyhow::Result<bool>,
    mut take: impl FnMut(Alert, &[u8]) -> io::Result<()>,
) -> anyhow::Result<()> {
    let extents = Cluster::connect(connection)?.extents_of_topics(&[topic.to_owned()])?;
    let mut reader = Reader::open(connection, &extents)?;
    while !is_done(&mut reader)? {
        let Some(message) = reader.poll()? else { continue };
        let record = message.payload().unwrap_or_default();
        match serde_json::from_slice(record) {
            Ok(alert) => take(alert, record)?,
            Err(error) => {
                let (partition, offset) = (message.partition(), message.offset());
                eprintln!("Skipped {topic}/{partition}@{offset}, which is no alert: {}", printable(&error.to_string()));
            }
        }
    }
    Ok(())
}

pub fn describe(out: &mut impl Write, mut alert: Alert) -> io::Result<()> {
    if alert.part != 1 {
        return Ok(());
    }
    let news = match alert.state {
        State::Opened => "New incident",
        State::Updated => "Incident grew",
        State::Closed => "Incident over",
    };
    let place = if alert.key == DEFAULT_KEY { String::new() } else { format!(" on {}", alert.key) };
    let heading = format!("{news}{place}: {} to {} (id {})", alert.window.start, alert.window.end, alert.incident_id);
    writeln!(out, "{}", printable(&heading))?;
    alert.members.truncate(MEMBERS_SHOWN);
    write_details(out, &alert)
}

/// Parsed and printed again, so that nothing but an address can reach a firewall. Host names are left out.
fn addresses(alert: &Alert) -> impl Iterator<Item = String> {
    let members = alert.members.iter().filter(|_| alert.profile == Profile::Web);
    members.filter_map(|member| match member.id.parse() {
        Ok(IpNet::V6(prefix)) if prefix.prefix_len() >= WIDEST_PREFIX => Some(prefix.to_string()),
        _ => member.id.parse::<IpAddr>().ok().map(|address| address.to_string()),
    })
}
