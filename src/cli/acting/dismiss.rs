//! `cad dismiss`: telling the service that an incident is a false alarm.

use std::io::{self, Write};

use anyhow::bail;
use clap::Args;

use crate::base::text::printable;
use crate::base::time::{self, Span};
use crate::config::{ALERTS_TOPIC, ConnectionArgs, topic_name};
use crate::engine::{Outcome, Wish};
use crate::kafka::OrderClient;

#[derive(Args)]
pub struct DismissArgs {
    /// The incident's id, as an alert, a message or the dashboard gives it
    #[arg(value_name = "INCIDENT_ID", value_parser = incident_id)]
    incident: String,
    /// The --group of the service that has the incident
    #[arg(long, value_name = "NAME", value_parser = topic_name)]
    group: String,
    /// How long the same addresses or symbols raise no alert
    #[arg(long = "for", value_name = "DURATION", default_value = "7d")]
    length: Span,
    /// Take a dismissal back
    #[arg(long)]
    undo: bool,
    /// Where to look for an incident that ended so long ago that the service has forgotten it
    #[arg(long, value_name = "TOPIC", default_value = ALERTS_TOPIC, value_parser = topic_name)]
    alerts_topic: String,
    #[command(flatten)]
    connection: ConnectionArgs,
}

fn incident_id(text: &str) -> Result<String, &'static str> {
    if (1..=64).contains(&text.len()) { Ok(text.to_owned()) } else { Err("expected an id such as 5f0c9a1e7b3d2c48") }
}

pub fn run(args: DismissArgs) -> anyhow::Result<()> {
    let DismissArgs { incident, group, length, undo, alerts_topic, connection } = args;
    let client = OrderClient { connection: connection.check()?, group, alerts_topic };
    let report = match client.order(&incident, if undo { Wish::Undo } else { Wish::Dismiss(length.0) })? {
        Outcome::Dismissed { summary, until, .. } => {
            format!(
                "Dismissed: {summary}. The group raises no alert until {}; --undo takes this back.",
                time::rfc3339(until)
            )
        }
        Outcome::Lifted => "Dismissed, and its blocks are lifted. It ended too long ago for the service to know the \
                            group again; to keep it quiet, put it on the allow-list."
            .to_owned(),
        Outcome::Reopened => "The incident is open again, with its blocks and rules.".to_owned(),
        Outcome::Ended => {
            "The dismissal is undone. The group has stopped meanwhile, so the incident stays closed.".to_owned()
        }
        Outcome::NotDismissed => bail!("the incident {incident} has no dismissal to undo"),
        Outcome::Unknown => bail!(
            "the service {} has no incident {incident}. Check the id and --group; `cad alerts` lists the incidents",
            client.group
        ),
    };
    Ok(writeln!(io::stdout(), "{}", printable(&report))?)
}
