//! Settings, topics and stored state over the life of a deployment.

use std::collections::BTreeMap;

use rdkafka::Message;
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};

use crate::support::traffic::{self, DAY, MINUTE, START, WEB};
use crate::support::{Deployment, Kafka, PATIENCE, browsing};

#[test]
fn settings_that_would_corrupt_state_are_refused_and_harmless_ones_apply() {
    let mut deployment = Deployment::new(Kafka::any(), WEB, 1);
    let lines = traffic::web(20, 1, 4);
    let (early, later) = lines.split_at(lines.len() / 2);
    deployment.send(early);
    let instance = deployment.start("");
    instance.until_printed("alert published");
    instance.terminate();
    let written =
        |deployment: &Deployment| ["panes", "state"].map(|it| deployment.kafka.extents(&deployment.topic(it)));
    deployment.send(later);
    let before = written(&deployment);

    deployment.detection = WEB.replace("10m", "20m");
    let refusal = deployment.start("").fails();
    assert!(refusal.contains("Go back to --window 10m, or start afresh under a new --group"), "{refusal}");
    assert_eq!(written(&deployment), before);

    // The second botnet is on the allow-list.
    deployment.detection = format!("{WEB} --allow 198.19.1.0/24 --seed 5");
    deployment.start("--until-end --lateness 1m --partitions 9").succeeds();
    let alerts = deployment.published("alerts").concat();
    assert!(alerts.contains("198.19.0.1") && !alerts.contains("198.19.1.1"));

    deployment.kafka.grow_topic(&deployment.topic("panes"), 5);
    let refusal = deployment.start("").fails();
    assert!(refusal.contains("has 5 partitions, but the group's keys are spread over 4"), "{refusal}");
}

#[test]
fn two_groups_on_one_input_leave_each_other_alone() {
    let first = Deployment::new(Kafka::any(), WEB, 2);
    let lines = browsing::sites(21, 2, 4);
    first.send(&lines);
    let second = Deployment {
        kafka: first.kafka.clone(),
        group: format!("{}-b", first.group),
        input: first.input.clone(),
        partitions: first.partitions,
        detection: "--profile web --window 30m".to_owned(),
    };
    for instance in [first.start("--until-end"), second.start("--until-end")] {
        instance.succeeds();
    }
    first.assert_equals_scan(&lines);
    second.assert_equals_scan(&lines);
}

#[test]
fn a_topic_made_beforehand_that_would_lose_data_is_refused() {
    for (ending, setting, wanted) in [
        ("state", ("cleanup.policy", "delete"), "cleanup.policy=compact"),
        ("alerts", ("max.message.bytes", "100000"), "max.message.bytes=1048588"),
    ] {
        let deployment = Deployment::new(Kafka::any(), WEB, 1);
        deployment.kafka.create_topic(&deployment.topic(ending), 4, &[setting]);
        let refusal = deployment.start("").fails();
        assert!(refusal.contains(&deployment.topic(ending)) && refusal.contains(wanted), "{refusal}");
    }
}

#[test]
fn records_of_an_unknown_version_are_refused_and_never_overwritten() {
    let future_records: [(_, &[u8]); 3] =
        [("settings", br#"{"version":4}"#), ("state", &[4, 1, 0]), ("panes", &[4, 0])];
    for (ending, record) in future_records {
        let deployment = Deployment::new(Kafka::any(), WEB, 1);
        deployment.send(&traffic::web(22, 1, 2));
        let (topic, policy) = (deployment.topic(ending), if ending == "panes" { "delete" } else { "compact" });
        deployment.kafka.create_topic(&topic, 1, &[("cleanup.policy", policy)]);
        deployment.kafka.send(&topic, &[], [(0, Some(&b"0:checkpoint"[..]), Some(record))]);

        let refusal = deployment.start("--partitions 1").fails();
        assert!(refusal.contains(&topic) && refusal.contains("format version 4"), "{refusal}");
        let records = deployment.kafka.read(&topic);
        assert_eq!(records[0].payload(), Some(record));
        assert!(ending == "panes" || records.len() == 1);
        assert!(deployment.published("scores").is_empty());
    }
}

#[test]
fn a_restore_longer_than_every_timeout_does_not_cost_the_instance_its_partitions() {
    let deployment = Deployment::new(Kafka::any(), WEB, 1);
    let state = deployment.topic("state");
    deployment.kafka.create_topic(&state, 4, &[("cleanup.policy", "compact")]);
    // An open transaction in the state topic holds the restore up for as long as we like.
    let blocker: BaseProducer =
        deployment.kafka.client(&[("transactional.id", &state), ("transaction.timeout.ms", "600000")]);
    blocker.init_transactions(PATIENCE).unwrap();
    blocker.begin_transaction().unwrap();
    blocker.send(BaseRecord::to(&state).key("never").payload("committed")).unwrap();
    blocker.flush(PATIENCE).unwrap();
    let lines = browsing::sites(23, 1, 2);
    deployment.send(&lines);

    let instance = deployment.start("--until-end -X session.timeout.ms=4000 -X max.poll.interval.ms=4000");
    instance.until("it was restoring", |instance| instance.get("/readyz") == (503, "detect: restoring\n".into()));
    std::thread::sleep(std::time::Duration::from_secs(9));
    assert_eq!((instance.get("/readyz").0, instance.get("/healthz").0), (503, 200));
    blocker.abort_transaction(PATIENCE).unwrap();
    let log = instance.succeeds();
    assert!(!log.contains("revoked"), "{log}");
    deployment.assert_equals_scan(&lines);
}

#[test]
fn a_new_group_can_be_told_to_skip_the_backlog() {
    let deployment = Deployment::new(Kafka::any(), WEB, 2);
    let lines = browsing::sites(24, 1, 4);
    let (backlog, fresh) = lines.split_at(lines.len() / 2);
    deployment.send(backlog);
    let instance = deployment.start("-X auto.offset.reset=latest");
    instance.until("it was ready", |instance| instance.get("/readyz").0 == 200);
    instance.terminate();
    deployment.send(fresh);
    deployment.start("--until-end -X auto.offset.reset=latest").succeeds();
    deployment.assert_equals_scan(fresh);
}

#[test]
fn an_idle_key_leaves_nothing_in_the_state_topic() {
    let deployment = Deployment::new(Kafka::any(), WEB, 1);
    let stored_keys = || {
        let records = deployment.kafka.read(&deployment.topic("state"));
        let latest: BTreeMap<_, _> = records.iter().map(|it| (it.key().unwrap(), it.payload().is_some())).collect();
        latest
            .into_iter()
            .filter(|&(_, is_kept)| is_kept)
            .map(|(key, _)| String::from_utf8_lossy(key))
            .collect::<String>()
    };
    deployment.send(&traffic::web(25, 1, 2));
    let instance = deployment.start("");
    instance.until_printed("started");
    instance.until("the site was stored", |_| stored_keys().contains("site0"));
    deployment.send(&[traffic::request(START + 30 * DAY, 1, "192.0.2.1", "/")]);
    instance.until("the new site was stored", |_| stored_keys().contains("site1"));
    instance.until("the old site was gone", |_| !stored_keys().contains("site0"));
    instance.until_metric("cad_keys", |keys| keys == 1.0);
}

#[test]
fn what_the_limits_leave_out_shows_in_metrics() {
    // `auto` keeps a sample of a site's clients, and the paper's methods cut each window.
    for (method, metric, warning) in
        [("auto", "cad_refused_events_total", "a --max- limit"), ("paper", "cad_left_out_total", "windows were cut")]
    {
        let deployment = Deployment::new(Kafka::any(), &format!("{WEB} --method {method}"), 1);
        let clients = |pane: i64, count: i64| {
            let request =
                move |client| traffic::request(START + pane * 5 * MINUTE, 0, &format!("198.18.{pane}.{client}"), "/");
            (0..count).map(request)
        };
        deployment.send(&clients(0, 13).chain(clients(12, 1)).collect::<Vec<_>>());
        let instance = deployment.start("--max-columns 10");
        instance.until_metric(metric, |count| count >= 3.0);
        let log = instance.terminate();
        assert!(log.contains(warning), "{log}");
    }
}
