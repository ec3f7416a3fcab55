//! Stored records of every version are still read, and an incident open in them goes on.
//!
//! The release that stored a version wrote its files, so they must stay as they are.
//! `UPDATE_FIXTURES=1 cargo test --test kafka fixture` writes only those that are missing.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rdkafka::Message;
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::support::traffic::{self, DAY, HOUR, Line, MARKET, MINUTE, START, WEB};
use crate::support::{Deployment, Kafka, PATIENCE, browsing};

const FLAGS: &str = "--partitions 1";
/// Where the traffic in `web-defaults-v1.zst` ends.
const UPGRADE: i64 = START + 14 * HOUR + 30 * MINUTE;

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

impl Fixture {
    fn version(&self) -> Option<u8> {
        self.panes.first()?.first().copied()
    }
}

#[test]
fn a_web_incident_stored_in_version_1_goes_on() {
    goes_on(&load("web", 1), WEB, &traffic::web(50, 1, 4));
}

#[test]
fn a_market_incident_stored_in_version_1_goes_on() {
    goes_on(&load("market", 1), MARKET, &traffic::market(51, 250));
}

#[test]
fn a_web_incident_stored_in_version_2_goes_on() {
    let lines = browsing::sites(52, 1, 4);
    goes_on(&load("web", 2), WEB, &lines);
}

#[test]
fn a_web_incident_stored_in_version_3_goes_on() {
    let lines = browsing::sites(52, 1, 4);
    goes_on(&load_or_record("web", 3, WEB, &lines, 5 * MINUTE), WEB, &lines);
}

#[test]
fn a_market_incident_stored_in_version_2_goes_on() {
    let lines = traffic::market(51, 250);
    goes_on(&load("market", 2), MARKET, &lines);
}

#[test]
fn a_market_incident_stored_in_version_3_goes_on() {
    let lines = traffic::market(51, 250);
    goes_on(&load_or_record("market", 3, MARKET, &lines, DAY), MARKET, &lines);
}

/// The release ran with no `--window` or `--step`, so a change of the defaults must not lock its groups out. It had
/// read 14.5 hours of visitors like those of `browsing`, with the bots 0 to 39 at their form for the last half hour.
#[test]
fn an_attack_that_version_1_left_at_default_settings_gains_its_new_members_and_no_others() {
    let (fixture, deployment) = (load("web-defaults", 1), Deployment::new(Kafka::any(), "--profile web", 1));
    let mut random = Xoshiro256PlusPlus::seed_from_u64(53);
    // Long enough for the longest window to pass over the whole attack.
    let mut lines = browsing::visits(&mut random, 0, UPGRADE..UPGRADE + 18 * HOUR, 18 * 120, None);
    lines.extend(browsing::attack(&mut random, 0, 0, 20..60, UPGRADE..UPGRADE + 30 * MINUTE));
    lines.extend((1..4).map(|person| browsing::dead_bookmark(0, person, UPGRADE + i64::from(person) * 8 * MINUTE)));
    resume(&deployment, &fixture, &traffic::in_order(lines));

    let alerts = deployment.alerts();
    for alert in &alerts {
        assert!(alert["incident_id"] == fixture.incident && alert["state"] != "opened", "{alert}");
    }
    let ids = |alert: &Value| -> BTreeSet<_> {
        alert["members"].as_array().unwrap().iter().map(|member| member["id"].as_str().unwrap().to_owned()).collect()
    };
    let bots: BTreeSet<_> = (0..60).map(|bot| format!("198.19.0.{bot}")).collect();
    assert_eq!(alerts.last().map(ids), Some(bots.clone()));
    assert!(alerts.iter().all(|alert| ids(alert).is_subset(&bots)));
    assert_eq!(deployment.published("groups"), [""; 0]);
}

fn path(name: &str, version: u8) -> PathBuf {
    format!("{}/tests/kafka/fixtures/{name}-v{version}.zst", env!("CARGO_MANIFEST_DIR")).into()
}

fn load(name: &str, version: u8) -> Fixture {
    let bytes = zstd::decode_all(&std::fs::read(path(name, version)).unwrap()[..]).unwrap();
    let fixture: Fixture = postcard::from_bytes(&bytes).unwrap();
    assert_eq!(fixture.version(), Some(version));
    fixture
}

fn load_or_record(name: &str, version: u8, detection: &str, lines: &[Line], pane: i64) -> Fixture {
    if std::env::var_os("UPDATE_FIXTURES").is_some() && !path(name, version).exists() {
        let fixture = record(detection, lines, pane);
        assert_eq!(fixture.version(), Some(version), "only the present version can be recorded");
        let bytes = postcard::to_stdvec(&fixture).unwrap();
        std::fs::write(path(name, version), zstd::encode_all(&bytes[..], 19).unwrap()).unwrap();
    }
    load(name, version)
}

fn resume(deployment: &Deployment, fixture: &Fixture, lines: &[Line]) {
    install(deployment, fixture);
    deployment.send(lines);
    let log = deployment.start(&format!("{FLAGS} --until-end")).succeeds();
    assert!(!log.contains("ERROR") && !log.contains("late events"), "{log}");
}

fn goes_on(fixture: &Fixture, detection: &str, lines: &[Line]) {
    let deployment = Deployment::new(Kafka::any(), detection, 1);
    resume(&deployment, fixture, &lines[fixture.lines..]);

    let alerts = deployment.alerts();
    let of_incident = alerts.iter().filter(|alert| alert["incident_id"] == fixture.incident);
    let states: Vec<_> = of_incident.map(|alert| alert["state"].as_str().unwrap()).collect();
    assert!(states.contains(&"closed") && !states.contains(&"opened"), "{states:?}");
    // The width of a window depends on its stored panes, and not on the detector.
    let widths = |scores: &[String]| -> Vec<_> {
        let scores = scores.iter().map(|score| serde_json::from_str::<Value>(score).unwrap());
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
    // The service deletes what it has read, and would take other records in their place for a new log.
    kafka.delete_records(&panes, fixture.panes_start - 1);
    kafka.send(&panes, &[], fixture.panes.iter().map(|record| (0, None, Some(&record[..]))));
}

/// Takes the state just after the first incident opens, and the panes that come next.
fn record(detection: &str, lines: &[Line], pane: i64) -> Fixture {
    let deployment = Deployment::new(Kafka::any(), detection, 1);
    let opened: Value = serde_json::from_str(&deployment.scan(lines)[0][0]).unwrap();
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
