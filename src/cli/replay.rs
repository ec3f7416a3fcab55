//! `cad replay`: files into a topic.

use std::path::PathBuf;

use anyhow::Context;
use clap::Args;
use indicatif::ProgressIterator;

use super::reading::{self, counted};
use crate::config::{ConnectionArgs, FormatArgs, Profile, topic_name};
use crate::decode::Input;
use crate::files::{self, Blocks};
use crate::kafka::Replayer;

#[derive(Args)]
pub struct ReplayArgs {
    /// Whatever `cad scan` reads. The records are sorted by time in memory before they are sent
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Where to send the records. It is created if it is missing
    #[arg(long, value_parser = topic_name)]
    topic: String,
    /// What the events are [default: what each file looks like]
    #[arg(long)]
    profile: Option<Profile>,
    #[command(flatten)]
    connection: ConnectionArgs,
    #[command(flatten)]
    format: FormatArgs,
}

pub fn run(args: ReplayArgs) -> anyhow::Result<()> {
    let (connection, input) = (args.connection.check()?, Input::of_format(&args.format, args.profile)?);
    let input = files::with_volumes(input, args.format.volumes.as_deref())?;
    let (records, report) = files::read_records(Blocks::open(&args.files, args.profile, &input)?)?;
    reading::account(&report, args.profile, "Could not read", &mut Default::default())?;

    let replayer = Replayer::connect(&connection, &args.topic)?;
    if replayer.has_created_topic {
        eprintln!("Created the topic {}.", args.topic);
    }
    let progress = files::progress_bar(Some(records.len() as u64), "sending {wide_bar} {human_pos} of {human_len}");
    for record in records.iter().progress_with(progress) {
        replayer.send(&record.value).with_context(|| format!("at a record of {} bytes", record.value.len()))?;
    }
    replayer.finish()?;
    eprintln!("Sent {} to {}.", counted(records.len() as u64, "record"), args.topic);
    Ok(())
}
