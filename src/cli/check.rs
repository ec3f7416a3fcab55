//! `cad check`: what `cad run` would make of its settings, cluster and input. It writes nothing.

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use clap::{Args, ValueEnum};
use rdkafka::Message;

use super::disorder::Disorder;
use super::reading::counted;
use super::sample::Sample;
use super::service::run::RunArgs;
use crate::base::text::printable;
use crate::config::Profile;
use crate::decode::{Extent, Input};
use crate::files::{Blocks, load_input};
use crate::kafka::{self, Cluster, Extents, Hosting, Intake, Job, Partition, Reader, Stop};

const SAMPLE_RECORDS: usize = 2_000;
/// Disorder shows only over minutes, which on a busy topic are many records.
const RECORDS_FOR_ORDER: usize = 500_000;
/// An open transaction can keep the end of a partition out of reach.
const SAMPLE_PATIENCE: Duration = Duration::from_secs(15);

#[derive(Args)]
#[command(
    mut_arg("brokers", |arg| arg.required(false).required_unless_present("files")),
    mut_arg("input_topic", |arg| arg.required(false).required_unless_present("files")),
    mut_arg("group", |arg| arg.required(false).default_value("cad"))
)]
pub struct CheckArgs {
    /// Show how the start of these files is understood, and leave Kafka alone
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// What to print
    #[arg(long, default_value = "summary")]
    output: Output,
    #[command(flatten)]
    run: RunArgs,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Output {
    /// What was checked and found, for a person
    // A settings file that is shared with `cad alerts` can ask for addresses.
    #[value(alias = "addresses")]
    Summary,
    /// Each event of the sample as understood, one JSON object a line
    Jsonl,
}

pub fn run(CheckArgs { files, output, run: args }: CheckArgs) -> anyhow::Result<()> {
    let detection = Arc::new(args.detection.check()?);
    let (profile, input) = (detection.profile, load_input(&args.input, detection.profile)?.with_bar(detection.pane));
    let service = args.service.check(profile)?;
    let out = &mut io::stdout().lock();
    let prints_events = output == Output::Jsonl;
    let findings: &mut dyn Write = if prints_events { &mut io::sink() } else { out };
    writeln!(findings, "Settings  valid")?;
    let mut sample = Sample::new(&detection, &input, files.is_empty().then_some(service.lateness), prints_events);
    if files.is_empty() {
        let (connection, hosting) = (args.connection.check()?, Hosting::Cluster);
        let job = Job { connection, service, detection, input, hosting, status: Arc::default(), stop: Stop::default() };
        check_cluster(findings, &job, &mut sample)?;
    } else {
        sample_files(&files, profile, &input, &mut sample)?;
    }
    match output {
        Output::Summary => sample.write(out)?,
        Output::Jsonl => sample.write_events(out, &mut io::stderr())?,
    }
    ensure!(sample.is_usable(), "no record of the sample could be read with --profile {profile}");
    Ok(())
}

fn check_cluster(out: &mut dyn Write, job: &Job, sample: &mut Sample) -> anyhow::Result<()> {
    let cluster = Cluster::connect(&job.connection)?;
    writeln!(out, "Kafka     answers at {}", printable(&job.connection.brokers))?;
    let (mut extents, missing) = kafka::examine(job, &cluster)?;
    for topic in &job.service.topics.inputs {
        let sizes = || extents.iter().filter(|(it, _)| *it.topic == **topic).map(|(_, it)| (it.end - it.start) as u64);
        let (partitions, records) = (counted(sizes().count() as u64, "partition"), counted(sizes().sum(), "record"));
        writeln!(out, "Input     {topic}: {partitions}, {records}")?;
    }
    match missing.as_slice() {
        [] => writeln!(out, "Topics    all there, and fit for these settings")?,
        _ => writeln!(out, "Topics    cad run will create {}", missing.join(", "))?,
    }

    extents.retain(|_, extent| !extent.is_empty());
    let [share, share_for_order] =
        [SAMPLE_RECORDS, RECORDS_FOR_ORDER].map(|it| it.div_ceil(extents.len().max(1)).max(10) as i64);
    let mut earlier = extents.clone();
    extents.values_mut().for_each(|extent| extent.start = extent.start.max(extent.end - share));
    earlier.values_mut().for_each(|it| *it = it.start.max(it.end - share_for_order)..it.start.max(it.end - share));
    earlier.retain(|_, extent| !extent.is_empty());
    measure_disorder(job, &earlier, &mut sample.disorder)?;
    let mut intake = Intake::new(&job.detection, &job.input, job.service.registry.as_ref());
    intake.decoder.note_shapes();
    let mut reader = Reader::open(&job.connection, &extents)?;
    let deadline = Instant::now() + SAMPLE_PATIENCE;
    while !reader.has_reached_ends()? && Instant::now() < deadline {
        let Some(message) = reader.poll()? else { continue };
        let source = format!("{}/{}", message.topic(), message.partition());
        let place = format!("{source}@{}", message.offset());
        let outcome = intake.read(&message, &mut |event| sample.add_event(&source, event));
        sample.end_record(place.clone(), outcome.context(place)?, &mut intake.decoder);
    }
    Ok(())
}

/// Only the times count here, and a record that cannot be read has none.
fn measure_disorder(job: &Job, extents: &Extents, disorder: &mut Disorder) -> anyhow::Result<()> {
    if extents.is_empty() {
        return Ok(());
    }
    let mut intake = Intake::new(&job.detection, &job.input, job.service.registry.as_ref());
    let (mut reader, deadline) = (Reader::open(&job.connection, extents)?, Instant::now() + SAMPLE_PATIENCE);
    while !reader.has_reached_ends()? && Instant::now() < deadline {
        for _ in 0..SAMPLE_RECORDS {
            let Some(message) = reader.poll()? else { break };
            let partition = Partition::new(message.topic(), message.partition());
            if extents.get(&partition).is_some_and(|extent| extent.contains(&message.offset())) {
                let source = partition.to_string();
                drop(intake.read(&message, &mut |event| disorder.add(&source, event.at())).context(source.clone())?);
            }
        }
    }
    Ok(())
}

fn sample_files(files: &[PathBuf], profile: Profile, input: &Input, sample: &mut Sample) -> anyhow::Result<()> {
    sample.extent = Extent::Whole;
    for block in Blocks::open(files, Some(profile), input)? {
        let block = block?;
        let (file, mut decoder) = (&block.layout.file, block.layout.decoder());
        decoder.note_shapes();
        for (number, line) in block.chunk.lines().take(SAMPLE_RECORDS - sample.records()) {
            let outcome = block.layout.decode(&mut decoder, line, &mut |event| sample.add_event(file, event));
            sample.end_record(format!("{file}:{number}"), outcome, &mut decoder);
        }
        if sample.records() == SAMPLE_RECORDS {
            sample.extent = Extent::Start;
            break;
        }
    }
    Ok(())
}
