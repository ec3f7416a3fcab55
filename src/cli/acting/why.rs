//! `cad why`: whether an address is blocked, and on what grounds.

use std::io::{self, Write};
use std::net::IpAddr;
use std::slice;

use clap::{Args, ValueEnum};
use rdkafka::Message;
use serde::Serialize;

use super::alerts;
use super::blocking::{BlockArgs, now};
use crate::act::incident::Outline;
use crate::act::{self, Blocks, Standing};
use crate::base::text::printable;
use crate::base::time::{self, DAY, Millis};
use crate::config::{ALERTS_TOPIC, ConnectionArgs, topic_name};
use crate::decode::{self, AllowList};
use crate::incident::alert::Proof;

#[derive(Args)]
pub struct WhyArgs {
    /// The client's IPv4 or IPv6 address
    #[arg(value_name = "ADDRESS", value_parser = address)]
    address: IpAddr,
    /// The topic to read
    #[arg(long, value_name = "TOPIC", default_value = ALERTS_TOPIC, value_parser = topic_name)]
    alerts_topic: String,
    /// What to print
    #[arg(long, default_value = "summary")]
    output: Output,
    #[command(flatten)]
    connection: ConnectionArgs,
    #[command(flatten)]
    blocking: BlockArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum Output {
    /// For a person
    Summary,
    /// One JSON object
    Jsonl,
}

fn address(text: &str) -> Result<IpAddr, &'static str> {
    let is_one_client = |network: &ipnet::IpNet| network.addr().is_ipv6() || network.prefix_len() == 32;
    let network = decode::network(text.trim()).filter(is_one_client);
    network.map(|it| decode::true_client(it.addr())).ok_or("expected an address, such as 192.0.2.7")
}

#[derive(Serialize)]
struct Answer<'a> {
    address: IpAddr,
    blocked: bool,
    until: Option<String>,
    /// Those that name it, and whose time to block it is not up.
    incidents: Vec<Naming<'a>>,
    /// Those that can match its requests, whether or not it is listed.
    rules: Vec<RuleInForce<'a>>,
}

#[derive(Serialize)]
struct Naming<'a> {
    incident_id: &'a str,
    key: &'a str,
    summary: &'a str,
    proofs: &'a [Proof],
    standing: Standing,
    until: String,
}

#[derive(Serialize)]
struct RuleInForce<'a> {
    incident_id: &'a str,
    key: &'a str,
    text: String,
    until: String,
}

pub fn run(args: WhyArgs) -> anyhow::Result<()> {
    let (connection, allowed) = (args.connection.check()?, args.blocking.allow_sources().load()?);
    let mut follower = args.blocking.follower(DAY, None)?;
    alerts::follow(&connection, slice::from_ref(&args.alerts_topic), Ok, |alert, record| {
        follower.add(alert, record.timestamp().to_millis());
        Ok(())
    })?;
    follower.blocks.expire(now());
    let (answer, mut out) = (Answer::of(args.address, &follower.blocks, &allowed), io::stdout().lock());
    match args.output {
        Output::Jsonl => writeln!(out, "{}", serde_json::to_string(&answer)?)?,
        Output::Summary => answer.lines().iter().try_for_each(|line| writeln!(out, "{}", printable(line)))?,
    }
    Ok(())
}

impl<'a> Answer<'a> {
    fn of(address: IpAddr, blocks: &'a Blocks, allowed: &'a AllowList) -> Self {
        let (mut incidents, mut blocked_until) = (Vec::new(), None::<Millis>);
        for incident in blocks.incidents() {
            let Outline { record, summary, .. } = &incident.outline;
            for (_, standing, until) in
                blocks.listings(incident, allowed).filter(|it| it.0.network().contains(&address))
            {
                blocked_until = blocked_until.max((standing == Standing::Blocked).then_some(until));
                let (incident_id, key) = (&*record.incident_id, &*record.key);
                incidents.push(Naming {
                    incident_id,
                    key,
                    summary,
                    proofs: &record.proofs,
                    standing,
                    until: time::rfc3339(until),
                });
            }
        }
        let rules = blocks.rules_for(address, allowed).map(|(rule, Outline { record, .. }, until)| RuleInForce {
            incident_id: &record.incident_id,
            key: &record.key,
            text: act::rule_in_words(&rule),
            until: time::rfc3339(until),
        });
        let (blocked, until) = (blocked_until.is_some(), blocked_until.map(time::rfc3339));
        Self { address, blocked, until, incidents, rules: rules.collect() }
    }

    fn lines(&self) -> Vec<String> {
        let address = self.address;
        let mut lines = vec![match &self.until {
            Some(until) => format!("{address} is blocked until {until}."),
            None if self.incidents.is_empty() => {
                format!("{address} is not on the block list: no incident has named it lately.")
            }
            None => format!("{address} is not on the block list."),
        }];
        for Naming { incident_id, key, summary, proofs, standing, until } in &self.incidents {
            let effect = match standing {
                Standing::Blocked => &format!("and blocks it until {until}"),
                Standing::Dismissed => "but has been dismissed",
                Standing::Spared => "but it is a private address or a CDN's edge",
                Standing::Allowed => "but it is on the allow-list",
                Standing::NotCore => "but not as a core member",
            };
            lines.extend([
                String::new(),
                format!("Incident {incident_id} on {key} names it, {effect}:"),
                format!("  {summary}"),
            ]);
            lines.extend(proofs.iter().map(|proof| format!("  - {}", proof.text)));
        }
        if !self.rules.is_empty() {
            lines.extend([
                String::new(),
                "Whatever its address, a request is stopped if it matches one of these:".to_owned(),
            ]);
            lines.extend(
                self.rules.iter().map(|it| format!("  {} (incident {} on {})", it.text, it.incident_id, it.key)),
            );
        }
        lines
    }
}
