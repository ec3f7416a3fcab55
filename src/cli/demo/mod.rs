//! `cad demo`: the real service and guard on an embedded broker, with generated traffic.

mod proxy;
mod traffic;

use std::io::{self, Write};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use clap::{Args, Parser};

use self::proxy::Proxy;
use self::traffic::Traffic;
use super::acting::blocking::{BlockArgs, now};
use super::acting::{alerts, guard};
use crate::act::guard::{Guard, Mode};
use crate::base::text::printable;
use crate::base::time::{DAY, MINUTE, SECOND};
use crate::cli::service::daemon::{Daemon, HttpArgs, LogArgs, LogLevel, LogOutput};
use crate::config::{DetectionArgs, Kind, ServiceArgs};
use crate::decode::{Allowed, Input};
use crate::incident::Alert;
use crate::incident::alert::State;
use crate::kafka::{self, Embedded, Feed, Hosting, Job, Stop};

const INPUT_TOPIC: &str = "access-log";
/// Short windows, so that an incident opens and closes while one watches.
const SETTINGS: &str = "--profile web --window 1m --step 5s --lateness 2s --group demo --partitions 1";
const HISTORY_MINUTES: i64 = 50;

#[derive(Args)]
pub struct DemoArgs {
    #[command(flatten)]
    http: HttpArgs,
}

#[derive(Parser)]
struct Settings {
    #[command(flatten)]
    service: ServiceArgs,
    #[command(flatten)]
    detection: DetectionArgs,
}

#[derive(Parser)]
struct GuardSettings {
    #[command(flatten)]
    blocking: BlockArgs,
}

pub fn run(args: DemoArgs) -> anyhow::Result<()> {
    let settings = Settings::parse_from(["cad", "--input-topic", INPUT_TOPIC].into_iter().chain(SETTINGS.split(' ')));
    let detection = Arc::new(settings.detection.check()?);
    let service = settings.service.check(detection.profile)?;
    LogArgs { log_level: LogLevel::Warn, log_output: LogOutput::Text }.start_logging();
    let Daemon { address, status, live, stop } = args.http.start_daemon()?;
    let broker = Embedded::start(&service)?;
    let (connection, topics) = (broker.connection(), service.topics.clone());
    writeln!(
        io::stdout(),
        "cad is reading a made-up shop's access log from a Kafka broker at {}.\n\
         It gets {HISTORY_MINUTES} minutes of ordinary visitors, to learn what is usual, and then live traffic.\n\
         Every few minutes a newsletter brings a crowd, and a botnet mixes in. cad is not told which is which.\n\
         The shop asks the guard about each request, and refuses what it says to stop.\n\n\
         The dashboard is at http://{address}/ and metrics are at /metrics. Press Ctrl-C to stop.\n",
        connection.brokers
    )?;

    let input = Input::default();
    let (hosting, job_stop) = (Hosting::Embedded, stop.clone());
    let job = Job { connection: connection.clone(), service, detection, input, hosting, status, stop: job_stop };
    let _feed = Feed::start(&job, live)?;
    // Whichever part ends first ends the others.
    let stopping = |result: anyhow::Result<()>| {
        stop.request();
        result
    };
    let guard = Guard::new(Mode::Block, 0.0, "", now());
    let follower = GuardSettings::parse_from(["cad"]).blocking.follower(DAY, Some(Default::default()))?;
    let keep_guard = || guard::follow(&connection, &topics.alerts, follower, &Allowed::default(), &guard, &stop);
    let print_alerts = || {
        let outputs: Vec<_> = topics.groups.iter().chain([&topics.alerts]).cloned().collect();
        alerts::follow(&connection, &outputs, |_| Ok(stop.is_requested()), |alert, _| describe(alert))
    };
    thread::scope(|scope| {
        let parts = [
            scope.spawn(|| stopping(kafka::run(job).map_err(Into::into))),
            scope.spawn(|| stopping(print_alerts())),
            scope.spawn(|| stopping(keep_guard())),
        ];
        let sent = stopping(send_traffic(&broker, &guard, &stop));
        parts.into_iter().map(|part| part.join().unwrap_or(Err(kafka::Error::Crashed.into()))).fold(sent, Result::and)
    })
}

fn describe(alert: Alert) -> io::Result<()> {
    match alert.kind {
        Some(Kind::Crowd) if alert.state == State::Opened => {
            let summary = printable(&alert.summary);
            writeln!(io::stdout(), "A crowd of people is left alone, with no alert and no block:\n  {summary}\n")
        }
        Some(kind) if kind.is_notice() => Ok(()),
        // With windows this short, a record comes every few seconds only to renew `last_seen`.
        _ if alert.state == State::Updated && alert.new_members == 0 => Ok(()),
        _ => alerts::describe(&mut io::stdout(), alert),
    }
}

fn send_traffic(broker: &Embedded, guard: &Guard, stop: &Stop) -> anyhow::Result<()> {
    let mut proxy = Proxy::default();
    let mut traffic = Traffic::new(now() - HISTORY_MINUTES * MINUTE, now() - 10 * SECOND);
    loop {
        traffic.until(now()).iter().try_for_each(|hit| broker.send(INPUT_TOPIC, &proxy.serve(guard, hit, now())))?;
        proxy.report_if_due()?;
        if stop.comes_within(Duration::from_millis(200)) {
            return Ok(());
        }
    }
}
