//! `cad guard`: following the alerts topic, and answering proxies and firewalls.

use std::hash::{BuildHasher, RandomState};
use std::net::TcpListener;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Context;
use clap::Args;
use rdkafka::Message;

use super::alerts::parse;
use super::blocking::{self, BlockArgs, Follower, now};
use crate::act::guard::{Guard, Mode};
use crate::base::time::DAY;
use crate::cli::service::daemon::{self, LogArgs, follow_allow_list};
use crate::config::{ALERTS_TOPIC, Connection, ConnectionArgs, topic_name};
use crate::decode::Allowed;
use crate::http::guard::{Checks, Lists, Routes};
use crate::kafka::{self, Stop, Tail};

/// Alerts come in bursts, and a table of a million addresses takes some tenths of a second to make.
const TABLE_PAUSE: Duration = Duration::from_millis(250);
/// However large the table, reading gets as many times the time that making it takes.
const READING_FOR_EACH_TABLE: u32 = 2;
const BRAKE_PERIOD: Duration = Duration::from_secs(60);
const CONNECT_PAUSE: Duration = Duration::from_secs(2);

#[derive(Args)]
pub struct GuardArgs {
    /// Where proxies and firewalls ask. Port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:9466")]
    listen: String,
    /// What /check does with a request that matches
    #[arg(long, default_value = "watch")]
    mode: Mode,
    /// The share of the clients that only a rule matches which pass, so that the service sees if they are people
    #[arg(long, value_name = "SHARE", default_value = "0.01", value_parser = blocking::share)]
    let_through: f64,
    /// The secret of bouncers and of /list.txt, which off loopback stay off without one. It also picks who
    /// is let through
    #[arg(long, value_name = "KEY")]
    api_key: Option<String>,
    /// A proxy whose forwarded headers are believed, beside loopback, or a CDN's name for its ranges. Repeatable
    #[arg(long, value_delimiter = ',', value_name = "ADDRESS|CIDR", value_parser = blocking::network_or_cdn)]
    trusted_proxy: Vec<String>,
    /// The topic to follow, from its start
    #[arg(long, value_name = "TOPIC", default_value = ALERTS_TOPIC, value_parser = topic_name)]
    alerts_topic: String,
    #[command(flatten)]
    connection: ConnectionArgs,
    #[command(flatten)]
    blocking: BlockArgs,
    #[command(flatten)]
    log: LogArgs,
}

pub fn run(args: GuardArgs) -> anyhow::Result<()> {
    let connection = args.connection.check()?;
    let (sources, allowed) = (args.blocking.allow_sources(), Allowed::default());
    allowed.replace(sources.load()?);
    let holders = args.blocking.holders();
    let are_headers = [&holders.fingerprint, &holders.asn].into_iter().flatten().all(|it| it.header().is_some());
    anyhow::ensure!(are_headers, "the guard sees no variables: give --fingerprint-from and --asn-from a header's name");
    let follower = args.blocking.follower(DAY, Some(holders.clone()))?;
    let listener = TcpListener::bind(&args.listen)
        .with_context(|| format!("cannot listen on {}; choose another HOST:PORT with --listen", args.listen))?;
    let address = listener.local_addr()?;
    let key = args.api_key.as_deref().map(str::trim).filter(|key| !key.is_empty());
    let lists = Lists::new(address, key)?;
    args.log.start_logging();
    if lists.are_off() {
        tracing::warn!(
            "/list.txt and the bouncers' stream are off: --listen is not on loopback, and --api-key is not set"
        );
    }
    let secret = key.map_or_else(|| RandomState::new().hash_one(()).to_string(), str::to_owned);
    let guard = Arc::new(Guard::new(args.mode, args.let_through, &secret, now()));
    let checks =
        Checks::new(args.trusted_proxy.iter().filter_map(|text| blocking::networks(text)).flatten().collect(), holders);
    let stop = daemon::serve_on_all_cores(Routes { guard: Arc::clone(&guard), checks, lists }.serve(listener))?;
    tracing::info!(%address, mode = ?args.mode, "listening");
    let _allow_list = follow_allow_list(sources, allowed.clone())?;
    follow(&connection, &args.alerts_topic, follower, &allowed, &guard, &stop)
}

/// Keeps the guard's table equal to the topic and the allow-list.
pub fn follow(
    connection: &Connection,
    topic: &str,
    mut follower: Follower,
    allowed: &Allowed,
    guard: &Guard,
    stop: &Stop,
) -> anyhow::Result<()> {
    let Some(mut tail) = open(connection, topic, stop)? else { return Ok(()) };
    let (mut has_news, mut allowed_last) = (true, allowed.current());
    let (mut next_table, mut minute_began) = (Instant::now(), Instant::now());
    while !stop.is_requested() {
        if let Some(message) = tail.poll()?
            && let Some(alert) = parse(&message)
        {
            follower.add(alert, message.timestamp().to_millis());
            has_news = true;
        }
        guard.note_answer_from_kafka(now() - tail.silence().as_millis() as i64);
        if minute_began.elapsed() >= BRAKE_PERIOD {
            guard.release_brakes();
            minute_began = Instant::now();
        }
        // Until the end is reached, a later record may yet dismiss what an earlier one blocks.
        if Instant::now() < next_table || !(guard.list().is_some() || tail.has_caught_up()?) {
            continue;
        }
        let (began, is_first) = (Instant::now(), guard.list().is_none());
        let allowed_before = std::mem::replace(&mut allowed_last, allowed.current());
        has_news |= follower.blocks.expire(now()) || !Arc::ptr_eq(&allowed_before, &allowed_last);
        if std::mem::take(&mut has_news) {
            guard.enforce(&follower.blocks, Arc::clone(&allowed_last), now());
            next_table = Instant::now() + TABLE_PAUSE.max(began.elapsed() * READING_FOR_EACH_TABLE);
        }
        if is_first {
            let (addresses, rules) = (guard.metrics.addresses.get(), guard.metrics.rules.get());
            tracing::info!(addresses, rules, alerts_too_old = Some(follower.too_old).filter(|&it| it > 0), "ready");
        }
    }
    Ok(())
}

/// Waits for Kafka and the topic, while all requests pass. None after a stop.
fn open(connection: &Connection, topic: &str, stop: &Stop) -> Result<Option<Tail>, kafka::Error> {
    loop {
        match Tail::open(connection, &[topic.to_owned()]) {
            Ok(tail) => return Ok(Some(tail)),
            Err(
                error @ (kafka::Error::Request { .. }
                | kafka::Error::Unreachable { .. }
                | kafka::Error::MissingTopic(_)),
            ) => {
                tracing::warn!(%error, "waiting for the alerts topic; all requests pass meanwhile");
            }
            Err(error) => return Err(error),
        }
        if stop.comes_within(CONNECT_PAUSE) {
            return Ok(None);
        }
    }
}
