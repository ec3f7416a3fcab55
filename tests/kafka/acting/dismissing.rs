//! Dismissing an incident of the running service: by command, by its route, and by the allow-list.

use std::fs;
use std::ops::Range;

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use serde_json::{Value, json};

use super::programs::exchange;
use crate::dashboard::answer;
use crate::support::forged::Forge;
use crate::support::traffic::{self, BOTS, HOUR, MINUTE, WEB};
use crate::support::{Deployment, Instance, Kafka, browsing, cad};

const TOKEN: &str = "a-token-for-the-tests";

pub fn dismiss(deployment: &Deployment, arguments: &str) -> Instance {
    let mut command = cad();
    command.args(["dismiss", "--brokers", &deployment.kafka.brokers]).args(arguments.split(' '));
    Instance::spawn(command.env("CAD_GROUP", &deployment.group).env("CAD_ALERTS_TOPIC", deployment.topic("alerts")))
}

/// People for all of `times`, and from `onset` the same bots at the same form.
fn send(deployment: &Deployment, times: Range<i64>, onset: i64) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(60);
    let mut lines = browsing::visits(&mut random, 0, times.clone(), 2 * (times.end - times.start) / MINUTE, None);
    lines.extend(browsing::attack(&mut random, 0, 0, 0..BOTS, onset..times.end));
    deployment.send(&traffic::in_order(lines));
}

/// Each record's state, or its reason for closing, without the updates.
fn story(deployment: &Deployment) -> Vec<String> {
    let word = |alert: &Value| alert["reason"].as_str().or(alert["state"].as_str()).unwrap().to_owned();
    deployment.alerts().iter().map(word).filter(|word| word != "updated").collect()
}

#[test]
fn a_dismissal_lifts_the_blocks_outlasts_its_instance_and_can_be_undone() {
    let (deployment, folder) = (Deployment::new(Kafka::any(), WEB, 1), tempfile::tempdir().unwrap());
    let (allowed, list) = (folder.path().join("allowed"), folder.path().join("list"));
    fs::write(&allowed, "").unwrap();
    assert!(dismiss(&deployment, "a1").fails().contains("no service has run with --group"));
    let now = (traffic::now() - 5 * HOUR) / HOUR * HOUR;
    send(&deployment, now - 2 * HOUR..now, now - 20 * MINUTE);
    let start = || Instance::spawn(deployment.command("").arg("--allow-file").arg(&allowed));
    let first = start();
    first.until_metric("cad_open_incidents", |open| open == 1.0);
    let source = ["--brokers", &deployment.kafka.brokers, "--alerts-topic", &deployment.topic("alerts")];
    let keeper = Instance::spawn(cad().arg("alerts").args(source).arg("--block-list").arg(&list));
    let until_listed = |count: usize| {
        keeper.until("the list is right", |_| fs::read_to_string(&list).is_ok_and(|it| it.lines().count() == count));
    };
    until_listed(BOTS);

    let incident = deployment.alerts()[0]["incident_id"].as_str().unwrap().to_owned();
    assert!(dismiss(&deployment, "0123").fails().contains("has no incident 0123"));
    assert!(dismiss(&deployment, &format!("{incident} --undo")).fails().contains("no dismissal to undo"));
    let printed = dismiss(&deployment, &format!("{incident} --for 2d")).succeeds();
    assert!(printed.starts_with("Dismissed: 40 addresses POST /login-a"), "{printed}");
    until_listed(0);
    let published = deployment.alerts().len();

    let second = start();
    first.terminate();
    send(&deployment, now..now + 40 * MINUTE, now);
    second.until_metric("cad_watermark_timestamp_seconds", |time| time >= (now + 30 * MINUTE) as f64 / 1000.0);
    assert_eq!((deployment.alerts().len(), second.metric("cad_open_incidents")), (published, 0.0));
    let overview = answer(&second, "/api/overview");
    assert_eq!(
        (&overview["dismissed"][0]["incident_id"], &overview["incidents"][0]["member_count"]),
        (&json!(incident), &json!(BOTS))
    );

    assert!(dismiss(&deployment, &format!("{incident} --undo")).succeeds().contains("open again"));
    until_listed(BOTS);
    second.until("it is not listed", |it| answer(it, "/api/overview")["dismissed"] == json!([]));
    fs::write(&allowed, "198.19.0.0/24\n").unwrap();
    until_listed(0);
    assert_eq!(story(&deployment), ["opened", "dismissed", "opened", "dismissed"]);

    Forge::new(&deployment).publish_with("forgotten", "closed", json!({"reason": "ended"}));
    until_listed(BOTS);
    assert!(dismiss(&deployment, "forgotten").succeeds().contains("its blocks are lifted"));
    until_listed(0);
    deployment.assert_valid("alerts", "alert");
    deployment.assert_valid("scores", "score");
}

#[test]
fn the_route_needs_the_token_and_its_own_origin() {
    let deployment = Deployment::new(Kafka::any(), WEB, 1);
    send(&deployment, traffic::START..traffic::START + 2 * HOUR, traffic::START + 100 * MINUTE);
    let service = deployment.start(&format!("--http-token {TOKEN}"));
    service.until_metric("cad_open_incidents", |open| open == 1.0);
    let (address, incident) = (service.address(), deployment.alerts()[0]["incident_id"].as_str().unwrap().to_owned());
    let ask = |method: &str, incident: &str, headers: &[&str], body: &str| {
        let head = format!("{method} /api/incidents/{incident}/dismissal HTTP/1.0\r\nHost: {address}");
        exchange(
            &address,
            &format!("{head}\r\n{}\r\nContent-Length: {}\r\n\r\n{body}", headers.join("\r\n"), body.len()),
        )
        .0
    };
    let (bearer, json) = (&*format!("Authorization: Bearer {TOKEN}"), "Content-Type: application/json");
    for (method, headers, body, status) in [
        ("POST", &[json][..], "{}", 401),
        ("DELETE", &[json], "", 401),
        ("POST", &[bearer, json, "Origin: http://127.0.0.1:1"], "{}", 403),
        ("DELETE", &[bearer, "Sec-Fetch-Site: same-site"], "", 403),
        ("POST", &[bearer, "Content-Type: text/plain"], "{}", 400),
        ("POST", &[bearer, json], r#"{"for": "ever"}"#, 400),
        ("GET", &[bearer], "", 405),
        ("DELETE", &[bearer], "", 409),
    ] {
        assert_eq!(ask(method, &incident, headers, body), status, "{method} {headers:?}");
    }
    assert_eq!(ask("POST", "none", &[bearer, json], "{}"), 404);
    assert_eq!(story(&deployment), ["opened"]);
    assert_eq!([ask("POST", &incident, &[bearer, json], "{}"), ask("DELETE", &incident, &[bearer], "")], [200; 2]);
    assert_eq!(story(&deployment), ["opened", "dismissed", "opened"]);
}
