//! Four instances beside one, on 1,000 keys.

use std::time::Duration;

use rdkafka::producer::{BaseProducer, BaseRecord, Producer};

use crate::load::{self, DEFAULTS};
use crate::support::traffic::{HOUR, Line};
use crate::support::{Deployment, Kafka, PATIENCE};
use crate::{Row, Target, usage};

const EVENTS: usize = 2_000_000;
const ROUNDS: usize = 3;

pub fn run(kafka: &Kafka) -> Vec<Row> {
    let lines = load::shop(EVENTS, 1_000, 3 * HOUR);
    // The best round of each, as other work on the machine only ever adds time.
    let rounds: Vec<_> = (0..ROUNDS).map(|_| [1, 4].map(|count| cpu_seconds(kafka, &lines, count))).collect();
    let sum = |seconds: &[f64]| seconds.iter().sum::<f64>();
    let best = |place: usize| rounds.iter().map(|round| &round[place]).min_by(|a, b| sum(a).total_cmp(&sum(b)));
    let (one, four) = (best(0).unwrap(), best(1).unwrap());
    let total = sum(four);
    let microseconds = |seconds: f64| seconds * 1e6 / EVENTS as f64;
    vec![
        Row {
            name: "1,000 keys: CPU an event on four instances, to one's",
            ratio: total / one[0],
            target: Target::AtMost(1.3),
            detail: format!("{:.2} and {:.2} µs", microseconds(total), microseconds(one[0])),
        },
        Row {
            name: "1,000 keys: the busiest instance's share",
            ratio: four.iter().copied().fold(0.0, f64::max) / total,
            target: Target::AtMost(0.4),
            detail: format!("{four:.1?} CPU-seconds"),
        },
    ]
}

/// Of each instance, from the moment that the events appear.
fn cpu_seconds(kafka: &Kafka, lines: &[Line], count: usize) -> Vec<f64> {
    let deployment = load::deployment(kafka, 12);
    // An open transaction keeps the backlog from the first instance until the others have joined.
    let producer = send_uncommitted(&deployment, lines);
    let instances: Vec<_> = (0..count).map(|_| deployment.start(DEFAULTS)).collect();
    load::await_balance(&instances);
    let before: Vec<_> = instances.iter().map(|instance| usage::cpu_seconds(instance.pid())).collect();
    producer.commit_transaction(PATIENCE).unwrap();
    load::await_end(&instances, lines);
    instances.iter().zip(before).map(|(instance, before)| usage::cpu_seconds(instance.pid()) - before).collect()
}

fn send_uncommitted(deployment: &Deployment, lines: &[Line]) -> BaseProducer {
    let settings = [("transactional.id", deployment.input.as_str()), ("transaction.timeout.ms", "600000")];
    let producer: BaseProducer = deployment.kafka.client(&settings);
    producer.init_transactions(PATIENCE).unwrap();
    producer.begin_transaction().unwrap();
    for (line, partition) in lines.iter().zip((0..deployment.partitions).cycle()) {
        while producer.in_flight_count() > 50_000 {
            producer.poll(Duration::from_millis(5));
        }
        producer.send(BaseRecord::<(), _>::to(&deployment.input).partition(partition).payload(&line.text)).unwrap();
    }
    producer.flush(PATIENCE).unwrap();
    producer
}
