//! Events for each CPU-second on a backlog, beside a consumer that only parses them.

use std::borrow::Cow;
use std::hint::black_box;
use std::net::IpAddr;

use rdkafka::Message;
use rdkafka::consumer::{BaseConsumer, Consumer};
use serde::Deserialize;

use crate::support::traffic::DAY;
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
    let lines = load::shop(EVENTS, 1, DAY);
    let mut deployment = load::deployment(kafka, 6);
    deployment.send(&lines);
    // The best round of each, as other work on the machine only ever adds time.
    let (mut bare, mut service) = (f64::MAX, [f64::MAX; 3]);
    for round in 0..ROUNDS {
        deployment.group += &format!("-{round}");
        bare = bare.min(parse_all(&deployment));
        let instance = load::caught_up(&deployment, &lines);
        let [ingest, detect] = ["ingest", "detect"].map(|stage| usage::cpu_seconds_of(instance.pid(), stage));
        let total = usage::cpu_seconds(instance.pid());
        if total < service[0] {
            service = [total, ingest, detect];
        }
    }
    let microseconds = |seconds: f64| seconds * 1e6 / EVENTS as f64;
    let ([total, ingest, detect], bare) = (service.map(microseconds), microseconds(bare));
    vec![Row {
        name: "backlog: events a CPU-second, to a bare consumer's",
        ratio: bare / total,
        target: Target::AtLeast(0.6),
        detail: format!("{total:.2} and {bare:.2} µs an event; ingest {ingest:.2}, detect {detect:.2}"),
    }]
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
