//! Records that version 1 stored are still read, and an incident open in them goes on.
//!
//! `UPDATE_FIXTURES=1 cargo test --test kafka fixture` writes the files anew. Once a release has stored
//! a version, its files must stay as they are, and a change of the stored types needs a new version.

use std::collections::BTreeMap;
use std::path::PathBuf;

use rdkafka::Message;
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
use serde::{Deserialize, Serialize};

use crate::support::traffic::{self, DAY, Line, MARKET, MINUTE, WEB};
use crate::support::{Deployment, Kafka, PATIENCE};

const FLAGS: &str = "--partitions 1";

/// A group that stopped amid an incident, with panes that `detect` had not yet read.
#[derive(Serialize, Deserialize)]
struct Fixture {
    settings: BTreeMap<Vec<u8>, Vec<u8>>,
    state: BTreeMap<Vec<u8>, Vec<u8>>,
    /// The offset at which `panes` begin.
    panes_start: i64,
    panes: Vec<Vec<u8>>,
    incident: String,
    /// How many lines of the traffic the records hold.
    lines: usize,
}

#[test]
fn a_web_incident_stored_in_version_1_goes_on() {
    goes_on("web", WEB, &traffic::web(50, 1, 4), 5 * MINUTE);
}

#[test]
fn a_market_incident_stored_in_version_1_goes_on() {
    goes_on("market", MARKET, &traffic::market(51, 250), DAY);
}

fn goes_on(name: &str, detection: &str, lines: &[Line], pane: i64) {
    let path = PathBuf::from(format!("{}/tests/kafka/fixtures/{name}-v1.zst", env!("CARGO_MANIFEST_DIR")));
    if std::env::var_os("UPDATE_FIXTURES").is_some() {
        let bytes = postcard::to_stdvec(&record(detection, lines, pane)).unwrap();
        std::fs::write(&path, zstd::encode_all(&bytes[..], 19).unwrap()).unwrap();
    }
    let fixture: Fixture = postcard::from_bytes(&zstd::decode_all(&std::fs::read(path).unwrap()[..]).unwrap()).unwrap();
    let deployment = Deployment::new(Kafka::any(), detection, 1);
    install(&deployment, &fixture);
    deployment.send(&lines[fixture.lines..]);
    let log = deployment.start(&format!("{FLAGS} --until-end")).succeeds();
    assert!(!log.contains("ERROR") && !log.contains("late events"), "{log}");

    let alerts = deployment.alerts();
    let of_incident = alerts.iter().filter(|alert| alert["incident_id"] == fixture.incident);
    let states: Vec<_> = of_incident.map(|alert| alert["state"].as_str().unwrap()).collect();
    assert!(states.contains(&"closed") && !states.contains(&"opened"), "{states:?}");
    // The width of a window depends on its stored panes, and not on the detector.
    let widths = |scores: &[String]| -> Vec<_> {
        let scores = scores.iter().map(|score| serde_json::from_str::<serde_json::Value>(score).unwrap());
        scores.map(|score| (score["window"].clone(), score["columns"].clone())).collect()
    };
    let (published, scanned) = (widths(&deployment.published("scores")), widths(&deployment.scan(lines)[1]));
    assert!(!published.is_empty() && scanned.ends_with(&published), "{published:?}");
}

fn install(deployment: &Deployment, fixture: &Fixture) {
    let kafka = &deployment.kafka;
    for (ending, records) in [("settings", &fixture.settings), ("state", &fixture.state)] {
        kafka.create_topic(&deployment.topic(ending), 1, &[("cleanup.policy", "compact")]);
        kafka.send(&deployment.topic(ending), &[], records.iter().map(|(key, it)| (0, Some(&key[..]), Some(&it[..]))));
    }
    // The state names an offset, so an aborted transaction and its marker fill those before it.
    let panes = deployment.topic("panes");
    kafka.create_topic(&panes, 1, &[]);
    let filler: BaseProducer = kafka.client(&[("transactional.id", &panes)]);
    filler.init_transactions(PATIENCE).unwrap();
    filler.begin_transaction().unwrap();
    (1..fixture.panes_start).for_each(|_| filler.send(BaseRecord::<(), _>::to(&panes).payload("")).unwrap());
    filler.flush(PATIENCE).unwrap();
    filler.abort_transaction(PATIENCE).unwrap();
    kafka.send(&panes, &[], fixture.panes.iter().map(|record| (0, None, Some(&record[..]))));
}

/// Takes the state just after the first incident opens, and the panes that come next.
fn record(detection: &str, lines: &[Line], pane: i64) -> Fixture {
    let deployment = Deployment::new(Kafka::any(), detection, 1);
    let opened: serde_json::Value = serde_json::from_str(&deployment.scan(lines)[0][0]).unwrap();
    let opened_at = opened["window"]["end"].as_str().unwrap().parse::<jiff::Timestamp>().unwrap().as_millisecond();
    let run = |from: usize, until: i64| {
        let end = lines.partition_point(|line| line.at < until);
        deployment.send(&lines[from..end]);
        let instance = deployment.start(FLAGS);
        instance.until_metric("cad_events_total", |events| events == (end - from) as f64);
        instance.until_metric("cad_open_incidents", |open| open == 1.0);
        instance.until_metric("cad_lag_records{stage=\"detect\"}", |lag| lag == 0.0);
        instance.terminate();
        end
    };
    let compacted = |ending: &str| {
        let records = deployment.kafka.read(&deployment.topic(ending));
        let latest: BTreeMap<_, _> = records.iter().map(|it| (it.key().unwrap(), it.payload())).collect();
        latest.into_iter().filter_map(|(key, value)| Some((key.to_vec(), value?.to_vec()))).collect()
    };
    let first_end = run(0, opened_at + 2 * pane);
    let (settings, state) = (compacted("settings"), compacted("state"));
    let panes_start = deployment.kafka.extents(&deployment.topic("panes"))[0].1;
    let lines = run(first_end, opened_at + 3 * pane);
    let unread = deployment.kafka.read(&deployment.topic("panes")).into_iter().filter(|it| it.offset() >= panes_start);
    let panes: Vec<_> = unread.map(|record| record.payload().unwrap().to_vec()).collect();
    assert!(!panes.is_empty());
    Fixture { settings, state, panes_start, panes, incident: opened["incident_id"].as_str().unwrap().into(), lines }
}
