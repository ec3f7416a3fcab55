//! Time moves on when it should, and only then.

use std::time::Duration;

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use crate::support::traffic::{self, DAY, HOUR, Line, MINUTE, SECOND, START, WEB};
use crate::support::{Cluster, Deployment, Instance, Kafka, Mischief, browsing};

const WATERMARK: &str = "cad_watermark_timestamp_seconds";
const LATE: &str = "cad_late_events_total";

/// The watermark that follows from these lines, with the web's lateness and panes of 5 minutes.
fn watermark_after(lines: &[Line]) -> f64 {
    let latest = lines.iter().map(|line| line.at).max().unwrap();
    ((latest / (5 * MINUTE) - 1) * 5 * MINUTE / SECOND) as f64
}

fn until_watermark(instance: &Instance, lines: &[Line]) {
    instance.until_metric(WATERMARK, |watermark| watermark == watermark_after(lines));
}

#[track_caller]
fn assert_finishes_as_scan(deployment: &Deployment, instance: Instance, lines: &[Line]) {
    let log = instance.terminate() + &deployment.run_to_end();
    assert!(!log.contains("late events"), "{log}");
    deployment.assert_equals_scan(lines);
}

#[test]
fn empty_idle_and_far_apart_partitions_neither_stop_time_nor_make_events_late() {
    let deployment = Deployment::new(Kafka::any(), WEB, 4);
    let lines = browsing::sites(10, 4, 24);
    // Partition 0 stays empty, and each of the others holds a third of the day.
    deployment.send_by(&lines, |_, line| 3 - ((line.at - START) / (8 * HOUR)) as i32);
    let instance = deployment.start("--idle-after 1s");
    until_watermark(&instance, &lines);
    assert_finishes_as_scan(&deployment, instance, &lines);
}

#[test]
fn a_key_that_runs_hours_behind_loses_nothing_and_holds_no_other_key_up() {
    let deployment = Deployment::new(Kafka::any(), WEB, 2);
    let mut lines = browsing::sites(15, 2, 10);
    // Site 1's events arrive three hours after they happen, in the same partitions as site 0's.
    let arrival = |line: &Line| line.at + line.site as i64 * 3 * HOUR;
    lines.retain(|line| arrival(line) < START + 10 * HOUR);
    lines.sort_by_key(arrival);
    for hours in lines.chunk_by(|a, b| (arrival(a) - START) / (2 * HOUR) == (arrival(b) - START) / (2 * HOUR)) {
        // A new instance each time, as the delay is part of the stored state.
        let instance = deployment.start("");
        deployment.send(hours);
        until_watermark(&instance, hours);
        assert!(!instance.terminate().contains("late events"));
    }
    let last_window = |site: &str| {
        let scores = deployment.published("scores");
        let last = scores.iter().rfind(|score| score.contains(site)).unwrap();
        serde_json::from_str::<serde_json::Value>(last).unwrap()["window"]["end"].as_str().unwrap().to_owned()
    };
    assert_eq!(last_window("site0"), "2024-01-01T09:50:00Z");
    assert!(("2024-01-01T06:40".."2024-01-01T07").contains(&last_window("site1").as_str()));
    deployment.run_to_end();
    deployment.assert_equals_scan(&lines);
}

#[test]
fn an_event_dated_next_year_does_not_move_time() {
    let deployment = Deployment::new(Kafka::any(), WEB, 1);
    let present = browsing::sites(11, 1, 4);
    let (early, later) = present.split_at(present.len() / 4);
    let future = [traffic::request(traffic::now() + 365 * DAY, 0, "192.0.2.1", "/")];
    deployment.send(&[early, &future].concat());
    let instance = deployment.start("--idle-after 1s");
    until_watermark(&instance, early);
    assert_eq!(instance.metric("cad_future_events_total"), 1.0);
    instance.until_printed("dated in the future");
    deployment.send(later);
    until_watermark(&instance, &present);
    assert_finishes_as_scan(&deployment, instance, &[early, &future, later].concat());
}

#[test]
fn late_events_show_in_the_metric_and_the_log() {
    let deployment = Deployment::new(Kafka::any(), WEB, 1);
    let lines = browsing::sites(12, 1, 2);
    deployment.send(&lines);
    let instance = deployment.start("--log-output json");
    until_watermark(&instance, &lines);
    deployment.send(&lines[..7]);
    instance.until_metric(LATE, |late| late == 7.0);
    let log = instance.terminate();
    let entries: Vec<serde_json::Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let late = entries.iter().filter(|entry| entry["message"].as_str().unwrap().starts_with("late events"));
    assert_eq!(late.map(|entry| entry["count"].as_u64().unwrap()).sum::<u64>(), 7);
    deployment.run_to_end();
    deployment.assert_equals_scan(&lines);
}

#[test]
fn a_live_stream_that_falls_silent_closes_its_windows_and_ends_its_incidents() {
    let deployment = Deployment::new(Kafka::any(), "--profile web --window 2s --step 1s", 2);
    let instance = deployment.start("--lateness 1s --idle-after 2s");
    instance.until("it was ready", |instance| instance.get("/readyz").0 == 200);
    let (mut random, now) = (Xoshiro256PlusPlus::seed_from_u64(13), traffic::now());
    let mut lines = traffic::visits(&mut random, 0, now - 2 * MINUTE..now - SECOND, 200);
    lines.extend(traffic::attack(&mut random, 0, 0, now - SECOND..now));
    deployment.send_by(&traffic::in_order(lines), |_, _| 0);

    let states =
        || deployment.alerts().iter().map(|alert| alert["state"].as_str().unwrap().to_owned()).collect::<Vec<_>>();
    instance.until("the incident ended", |_| states().last().is_some_and(|state| state == "closed"));
    assert_eq!(states()[0], "opened");
    instance.until_metric("cad_open_incidents", |open| open == 0.0);
    assert_eq!(instance.metric(LATE), 0.0);
}

#[test]
fn after_an_outage_time_waits_for_a_shipper_that_backs_off() {
    let cluster = Cluster::shared();
    let deployment = Deployment::new(cluster.kafka(), "--profile web --window 2s --step 1s", 1);
    let flags = format!("{} --lateness 1s --idle-after 1s", cluster.relay.flags(&deployment.group));
    let instance = deployment.start(&flags);
    instance.until("it was ready", |instance| instance.get("/readyz").0 == 200);
    let hit = || traffic::request(traffic::now(), 0, "192.0.2.7", "/");
    deployment.send(&[hit()]);
    instance.until_metric(WATERMARK, |watermark| watermark > 0.0);

    cluster.relay.set(&deployment.group, Mischief::Cut);
    let mut unsent = Vec::new();
    for _ in 0..8 {
        std::thread::sleep(Duration::from_secs(1));
        unsent.push(hit());
    }
    cluster.relay.mend(&deployment.group);
    // Neither another shipper, which is back at once, nor the silence after it may move time on.
    deployment.send(&[hit()]);
    instance.until_metric("cad_events_total", |events| events == 2.0);
    std::thread::sleep(Duration::from_secs(5));
    deployment.send(&unsent);
    instance.until_metric("cad_events_total", |events| events == 10.0);
    let log = instance.terminate() + &deployment.run_to_end();
    assert!(!log.contains("late events") && log.contains("time waits for shippers"), "{log}");
}

#[test]
fn a_partition_added_to_the_input_is_read() {
    let deployment = Deployment::new(Kafka::any(), WEB, 1);
    let lines = browsing::sites(14, 2, 4);
    let (early, later) = lines.split_at(lines.len() / 2);
    deployment.send(early);
    let instance = deployment.start("--idle-after 1s");
    until_watermark(&instance, early);
    deployment.kafka.grow_topic(&deployment.input, 2);
    deployment.send_by(later, |_, _| 1);
    until_watermark(&instance, &lines);
    assert_finishes_as_scan(&deployment, instance, &lines);
}

#[test]
fn an_input_that_begins_with_many_events_from_the_future_is_read_on() {
    let (deployment, ahead) = (Deployment::new(Kafka::any(), WEB, 1), traffic::now() + 9 * DAY);
    let mut lines = vec![traffic::request(ahead, 1, "192.0.2.1", "/"); 200_000];
    lines.extend(traffic::web(30, 1, 2));
    deployment.send(&lines);
    let instance = deployment.start("");
    instance.until_metric("cad_events_total", |events| events == lines.len() as f64);
    instance.until_metric("cad_alerts_total", |alerts| alerts > 0.0);
}
