//! The commands. Only this module prints and picks exit codes.

mod acting;
mod check;
mod coverage;
mod demo;
mod details;
mod disorder;
mod eval;
mod event_line;
mod explain;
mod reading;
mod replay;
mod sample;
mod scan;
#[cfg(test)]
mod schemas;
mod service;
mod settings;
mod shortage;
mod summary;
mod tables;

use std::process::ExitCode;

use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};

use self::acting::{alerts, dismiss, guard, notify, why};
use self::service::run;
use self::settings::{completions, help, layers};
use crate::base::text::printable;

/// Finds the addresses or symbols in a stream that have begun to act as one.
#[derive(Parser)]
#[command(name = "cad", version, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the service: read events from Kafka, and publish the groups found
    Run(run::RunArgs),
    /// Watch the service catch a botnet in generated traffic, on an embedded broker
    Demo(demo::DemoArgs),
    /// Follow the published alerts, or keep a block list or a server's rules from them
    Alerts(alerts::AlertsArgs),
    /// Tell proxies and firewalls which requests and addresses to stop
    Guard(guard::GuardArgs),
    /// Deliver incidents to a webhook, Slack, Alertmanager or PagerDuty
    Notify(notify::NotifyArgs),
    /// Say whether an address is blocked, by which incident and proof, and until when
    Why(why::WhyArgs),
    /// Close an incident as a false alarm, lift its blocks and rules, and keep its group quiet
    Dismiss(dismiss::DismissArgs),
    /// Find groups in files, as the service would
    Scan(scan::ScanArgs),
    /// Plant groups in your own data, and compare all methods, or the one in --method
    Eval(eval::EvalArgs),
    /// Send files to a topic, in order of event time
    Replay(replay::ReplayArgs),
    /// Check the settings, broker and topics of `cad run`, and show how its input is understood
    Check(check::CheckArgs),
    /// Print a shell's completion script
    Completions(completions::CompletionsArgs),
}

fn command() -> clap::Command {
    help::with_examples(Cli::command())
}

/// Runs `cad` with the arguments of this process.
pub fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            let message = format!("error: {error:#}");
            for line in message.lines() {
                eprintln!("{}", printable(line));
            }
            ExitCode::FAILURE
        }
    }
}

fn run() -> anyhow::Result<()> {
    let (matches, places) = layers::parse(command(), std::env::args_os().collect())?;
    dispatch(&matches).map_err(|error| places.blame(error))
}

fn dispatch(matches: &ArgMatches) -> anyhow::Result<()> {
    match Cli::from_arg_matches(matches)?.command {
        Command::Run(args) => run::run(args),
        Command::Demo(args) => demo::run(args),
        Command::Alerts(args) => alerts::run(args),
        Command::Guard(args) => guard::run(args),
        Command::Notify(args) => notify::run(args),
        Command::Why(args) => why::run(args),
        Command::Dismiss(args) => dismiss::run(args),
        Command::Scan(args) => scan::run(args),
        Command::Eval(args) => {
            let source = matches.subcommand().and_then(|(_, matches)| matches.value_source("method"));
            eval::run(args, source == Some(clap::parser::ValueSource::CommandLine))
        }
        Command::Replay(args) => replay::run(args),
        Command::Check(args) => check::run(args),
        Command::Completions(args) => completions::run(args, command()),
    }
}

fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error
        .chain()
        .filter_map(|cause| cause.downcast_ref::<std::io::Error>())
        .any(|cause| cause.kind() == std::io::ErrorKind::BrokenPipe)
}
