//! What `cad run` publishes is what `cad scan` prints.

use std::time::Duration;

use rdkafka::Message;
use rdkafka::message::Headers;
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
use serde_json::{Value, json};

use crate::support::traffic::{self, BOTS, Line, MARKET, MINUTE, START, WEB};
use crate::support::{Deployment, Instance, Kafka, PATIENCE, browsing, cad};

#[test]
fn two_instances_on_two_topics_publish_the_web_alerts_of_scan() {
    let deployment = Deployment::new(Kafka::any(), "--profile web", 6);
    let lines = browsing::sites(1, 3, 8);
    let (some, others): (Vec<_>, Vec<_>) = lines.iter().cloned().partition(|line| line.at % 3 == 0);
    deployment.send(&others);
    let second = deployment.topic("more-input");
    deployment.kafka.create_topic(&second, 1, &[]);
    deployment.kafka.send(&second, &[], some.iter().map(|line| (0, None, Some(line.text.as_bytes()))));

    let flags = format!("--until-end --input-topic {} {second}", deployment.input);
    for instance in [deployment.start(&flags), deployment.start(&flags)] {
        instance.succeeds();
    }
    deployment.assert_equals_scan(&lines);
    deployment.assert_valid("alerts", "alert");
    deployment.assert_valid("scores", "score");
    deployment.assert_valid("groups", "alert");
    for record in ["alerts", "groups"].into_iter().flat_map(|it| deployment.kafka.read(&deployment.topic(it))) {
        let alert: Value = serde_json::from_slice(record.payload().unwrap()).unwrap();
        assert_eq!(record.key(), alert["incident_id"].as_str().map(str::as_bytes));
        assert_eq!(record.headers().unwrap().get(0).value, Some(deployment.group.as_bytes()));
    }
    assert!(deployment.alerts().iter().any(|alert| alert["member_count"] == BOTS));
}

#[test]
fn sign_in_events_on_a_topic_of_their_own_give_the_alerts_of_scan() {
    let deployment = Deployment::new(Kafka::any(), "--profile web --key site0.example", 2);
    let (requests, guessers) = (browsing::sites(2, 1, 4), 37);
    let sign_ins = Vec::from_iter((0..4 * guessers).map(|number| {
        let (at, address) = (START + (30 + number) * MINUTE, format!("192.0.2.{}", number % guessers));
        let event = json!({
            "time": at, "type": "LOGIN_ERROR", "realmId": "shop", "ipAddress": address,
            "error": "invalid_user_credentials", "details": {"username": format!("user{number}")},
        });
        Line { at, site: 0, text: event.to_string() }
    }));
    deployment.send(&requests);
    let second = deployment.topic("sign-ins");
    deployment.kafka.create_topic(&second, 1, &[]);
    deployment.kafka.send(&second, &[], sign_ins.iter().map(|line| (0, None, Some(line.text.as_bytes()))));

    deployment.start(&format!("--until-end --input-topic {} {second}", deployment.input)).succeeds();
    deployment.assert_equals_scan(&traffic::in_order([requests, sign_ins].concat()));
    let names_them = |alert: &Value| alert["member_count"] == guessers && alert["proofs"][0]["kind"] == "guesses";
    assert!(deployment.alerts().iter().any(names_them));
}

#[test]
fn a_site_past_its_memory_gives_the_alerts_of_scan_through_a_crash() {
    let deployment = Deployment::new(Kafka::any(), "--profile web --memory 64MiB", 6);
    let flood = (0..3).flat_map(|minute| traffic::incompressible(START + (100 + minute) * MINUTE, 10_000));
    let lines = traffic::in_order(browsing::sites(1, 1, 4).into_iter().chain(flood).collect());
    let (earlier, later) = lines.split_at(lines.partition_point(|line| line.at < START + 101 * MINUTE) + 5_000);
    deployment.send(earlier);
    let first = deployment.start("");
    first.until_metric("cad_refused_events_total", |given_up| given_up > 0.0);
    assert!(first.metric("cad_held_bytes") < (16 << 20) as f64);
    drop(first);
    deployment.send(later);
    deployment.run_to_end();
    deployment.assert_equals_scan(&lines);
    assert!(deployment.alerts().iter().any(|alert| alert["member_count"] == BOTS));
}

#[test]
fn check_measures_the_disorder_of_more_records_than_it_shows() {
    let deployment = Deployment::new(Kafka::any(), WEB, 1);
    let mut lines = Vec::from_iter((0..30_000).map(|it| traffic::request(START + it * 100, 0, "198.18.0.1", "/")));
    lines.insert(1_000, traffic::request(lines[999].at - 20_000, 0, "198.18.0.2", "/"));
    deployment.send(&lines);
    let topic = ["--brokers", &deployment.kafka.brokers, "--input-topic", &deployment.input];
    let said = Instance::spawn(cad().args(["check", "--profile", "web"]).args(topic)).succeeds();
    assert!(said.contains("up to 20s out of order") && said.contains("--lateness 45s allows that"), "{said}");
}

#[test]
fn compressed_prices_give_the_alerts_of_scan_and_a_second_run_adds_none() {
    let deployment = Deployment::new(Kafka::any(), MARKET, 4);
    let lines = traffic::market(2, 260);
    for (partition, codec) in (0..).zip(["gzip", "snappy", "lz4", "zstd"]) {
        let share = lines.iter().skip(partition as usize).step_by(4);
        let records = share.map(|line| (partition, None, Some(line.text.as_bytes())));
        deployment.kafka.send(&deployment.input, &[("compression.type", codec)], records);
    }
    deployment.run_to_end();
    deployment.run_to_end();
    deployment.assert_equals_scan(&lines);
    deployment.assert_valid("alerts", "alert");
    deployment.assert_valid("scores", "score");
    let panes = deployment.kafka.extents(&deployment.topic("panes"));
    assert!(panes.iter().all(|&(start, end)| start > 0 && end - start <= 1), "read panes are deleted: {panes:?}");
}

#[test]
fn prices_by_the_minute_without_a_bar_are_warned_of_once() {
    let deployment = Deployment::new(Kafka::any(), MARKET, 1);
    let tick = |at| Line { at, site: 0, text: format!(r#"{{"ts":{at},"symbol":"ACME","price":19.7}}"#) };
    let instance = deployment.start("");
    for round in 1..=2 {
        let minutes = (0..50).map(|minute| traffic::START + (50 * round + minute) * traffic::MINUTE);
        deployment.send(&minutes.map(tick).collect::<Vec<_>>());
        instance.until_metric("cad_events_total", |events| events == 50.0 * round as f64);
    }
    let printed = instance.terminate();
    assert_eq!(printed.matches("Set --bar 1m").count(), 1, "{printed}");
}

#[test]
fn aborted_input_is_not_read_and_markers_do_not_hide_the_end() {
    let deployment = Deployment::new(Kafka::any(), WEB, 1);
    let lines = browsing::sites(3, 1, 2);
    let producer: BaseProducer = deployment.kafka.client(&[("transactional.id", &deployment.input)]);
    producer.init_transactions(PATIENCE).unwrap();
    for commits in [true, false] {
        producer.begin_transaction().unwrap();
        for line in &lines {
            producer.send(BaseRecord::<(), _>::to(&deployment.input).payload(&line.text)).unwrap();
        }
        producer.flush(PATIENCE).unwrap();
        producer.poll(Duration::ZERO);
        if commits { producer.commit_transaction(PATIENCE) } else { producer.abort_transaction(PATIENCE) }.unwrap();
    }
    deployment.run_to_end();
    deployment.assert_equals_scan(&lines);
}

#[test]
fn unreadable_records_become_dead_letters_and_the_service_goes_on() {
    let deployment = Deployment::new(Kafka::any(), WEB, 1);
    let huge = "\u{1}".repeat(900_000);
    let unreadable: [&[u8]; 3] = [b"\x1b[2Jnot a log line", b"{\"ts\": \xff", huge.as_bytes()];
    let records = unreadable.map(Some).into_iter().chain([None]);
    deployment.kafka.send(&deployment.input, &[], records.map(|record| (0, None, record)));
    let lines = browsing::sites(4, 1, 2);
    deployment.send(&lines);

    let log = deployment.run_to_end();
    assert!(log.contains("dead-letter topic") && !log.contains('\x1b'), "{log}");
    deployment.assert_equals_scan(&lines);
    deployment.assert_valid("dead-letters", "dead-letter");
    let letters = deployment.published("dead-letters");
    assert_eq!(letters.len(), unreadable.len());
    for (offset, (letter, record)) in letters.iter().zip(unreadable).enumerate() {
        let letter: Value = serde_json::from_str(letter).unwrap();
        assert_eq!((&letter["topic"], &letter["partition"]), (&deployment.input.as_str().into(), &0.into()));
        assert_eq!((&letter["offset"], &letter["record_bytes"]), (&offset.into(), &record.len().into()));
        assert!(String::from_utf8_lossy(record).starts_with(letter["record"].as_str().unwrap()));
        assert!(!letter["reason"].as_str().unwrap().is_empty());
    }
}

#[test]
fn a_pane_of_many_megabytes_crosses_kafka_and_a_restart() {
    let deployment = Deployment::new(Kafka::any(), WEB, 1);
    let mut lines = browsing::sites(5, 1, 2);
    lines.extend(traffic::incompressible(lines.last().unwrap().at, 10_000));
    deployment.send(&lines);
    let instance = deployment.start("");
    instance.until_metric("cad_events_total", |events| events == lines.len() as f64);
    let state_bytes =
        || deployment.kafka.read(&deployment.topic("state")).iter().flat_map(Message::payload).flatten().count();
    instance.until("the pane was stored", |_| state_bytes() > 3_000_000);
    instance.terminate();
    deployment.run_to_end();
    deployment.assert_equals_scan(&lines);
}
