//! Events for each CPU-second on a backlog, beside a consumer that only parses them.

use std::borrow::Cow;
use std::hint::black_box;
use std::net::IpAddr;

use rdkafka::Message;
use rdkafka::consumer::{BaseConsumer, Consumer};
use serde::Deserialize;
use xxhash_rust::xxh3::xxh3_64;

use crate::support::traffic::{DAY, Line};
use crate::support::{Deployment, Kafka, PATIENCE};
use crate::{Row, Target, load, usage};

const EVENTS: usize = 1_000_000;
const ROUNDS: usize = 3;

#[derive(Deserialize)]
struct Request<'a> {
    ts: jiff::Timestamp,
    ip: IpAddr,
    #[serde(borrow)]
    url: Cow<'a, str>,
    #[serde(borrow)]
    host: Cow<'a, str>,
    #[serde(borrow)]
    user_agent: Cow<'a, str>,
}

pub fn run(kafka: &Kafka) -> Vec<Row> {
    let mut lines = load::shop(EVENTS, 1, DAY);
    let ([total, ingest, detect], bare) = measure(kafka, &lines);
    let for_a_byte = |microseconds: f64, lines: &[Line]| {
        microseconds * 1e3 * EVENTS as f64 / lines.iter().map(|line| line.text.len()).sum::<usize>() as f64
    };
    let plain = for_a_byte(total, &lines);
    lines.iter_mut().for_each(add_attributes);
    let with_attributes = for_a_byte(measure(kafka, &lines).0[0], &lines);
    vec![
        Row {
            name: "backlog: events a CPU-second, to a bare consumer's",
            ratio: bare / total,
            target: Target::AtLeast(0.6),
            detail: format!("{total:.2} and {bare:.2} µs an event; ingest {ingest:.2}, detect {detect:.2}"),
        },
        Row {
            name: "with every attribute: CPU time for a byte, to that without",
            ratio: with_attributes / plain,
            target: Target::AtMost(1.3),
            detail: format!("{with_attributes:.1} and {plain:.1} ns"),
        },
    ]
}

/// Each visitor has an account of its own, and one of a few fingerprints and networks.
fn add_attributes(line: &mut Line) {
    let request: Request = serde_json::from_str(&line.text).unwrap();
    let [visitor, browser, page] =
        [&request.ip.to_string(), &*request.user_agent, &*request.url].map(|it| xxh3_64(it.as_bytes()));
    line.text = format!(
        r#"{},"account":"{visitor:x}@mail.example","outcome":"success","fingerprint":"t13d1516h2_{browser:x}","asn":{},"country":"NZ","bytes":{},"duration":0.{:03},"blocked":false}}"#,
        line.text.trim_end_matches('}'),
        64_500 + visitor % 200,
        page % 90_000,
        page % 400,
    );
}

/// The µs for an event of the whole service, its ingest and its detection, and of the bare consumer.
fn measure(kafka: &Kafka, lines: &[Line]) -> ([f64; 3], f64) {
    let mut deployment = load::deployment(kafka, 6);
    deployment.send(lines);
    // The best round of each, as other work on the machine only ever adds time.
    let (mut bare, mut service) = (f64::MAX, [f64::MAX; 3]);
    for round in 0..ROUNDS {
        deployment.group += &format!("-{round}");
        bare = bare.min(parse_all(&deployment));
        let instance = load::caught_up(&deployment, lines);
        let [ingest, detect] = ["ingest", "detect"].map(|stage| usage::cpu_seconds_of(instance.pid(), stage));
        let total = usage::cpu_seconds(instance.pid());
        if total < service[0] {
            service = [total, ingest, detect];
        }
    }
    let microseconds = |seconds: f64| seconds * 1e6 / EVENTS as f64;
    (service.map(microseconds), microseconds(bare))
}

/// Returns the CPU time that it took.
fn parse_all(deployment: &Deployment) -> f64 {
    let before = usage::cpu_seconds(std::process::id());
    let consumer: BaseConsumer = deployment.kafka.client(&[
        ("group.id", &deployment.topic("bare")),
        ("auto.offset.reset", "earliest"),
        ("enable.auto.offset.store", "false"),
        ("fetch.queue.backoff.ms", "10"),
    ]);
    consumer.subscribe(&[&deployment.input]).unwrap();
    for _ in 0..EVENTS {
        let message = std::iter::repeat_with(|| consumer.poll(PATIENCE)).take(3).flatten().next().unwrap().unwrap();
        let Request { ts, ip, url, host, user_agent } = serde_json::from_slice(message.payload().unwrap()).unwrap();
        black_box((ts, ip, url, host, user_agent));
    }
    usage::cpu_seconds(std::process::id()) - before
}
