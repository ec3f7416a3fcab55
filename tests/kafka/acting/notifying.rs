//! `cad notify`, against stand-ins on loopback and a real Alertmanager.

use std::net::TcpListener;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::programs::{Server, free_port};
use crate::server::{self, Request};
use crate::support::forged::{self, Forge};
use crate::support::traffic::{self, DAY, WEB};
use crate::support::{Deployment, Instance, Kafka, cad};

const SECRET: &str = "s3cr3t0123456789s3cr3t0123456789";
const HOSTILE: &str = "40 addresses GET /<!channel><https://evil.example|click>@here `a` [b](c) &lt;";

type Heard = Arc<Mutex<Vec<(Instant, Request)>>>;

fn deployment() -> Deployment {
    let deployment = Deployment::new(Kafka::any(), WEB, 1);
    deployment.kafka.create_topic(&deployment.topic("alerts"), 1, &[]);
    deployment
}

pub fn notify(deployment: &Deployment, flags: &str) -> Instance {
    let (topic, group) = (deployment.topic("alerts"), deployment.topic("notify"));
    let source = ["--brokers", &deployment.kafka.brokers, "--alerts-topic", &topic, "--group", &group];
    Instance::spawn(cad().arg("notify").args(source).args(flags.split(' ')))
}

/// Returns its URL, and what it has heard. `answer` gives a status and headers.
fn receiver(mut answer: impl FnMut(&Request) -> (u16, &'static str) + Send + 'static) -> (String, Heard) {
    let (listener, heard) = (TcpListener::bind("127.0.0.1:0").unwrap(), Heard::default());
    let (url, log) = (format!("http://{}/{SECRET}", listener.local_addr().unwrap()), Arc::clone(&heard));
    server::serve_with_headers(listener, None, move |request| {
        let ((status, headers), body) = (answer(&request), format!("about {}", request.path));
        log.lock().unwrap().push((Instant::now(), request));
        (status, headers, body)
    });
    (url, heard)
}

fn bodies(heard: &Heard) -> Vec<Value> {
    heard.lock().unwrap().iter().map(|(_, request)| serde_json::from_str(&request.body).unwrap()).collect()
}

fn texts(heard: &Heard, pointer: &str) -> Vec<String> {
    bodies(heard).iter().map(|body| body.pointer(pointer).unwrap().as_str().unwrap().to_owned()).collect()
}

#[test]
fn each_receiver_hears_of_the_opening_the_growth_and_the_end_across_restarts() {
    let deployment = deployment();
    let forge = Forge::new(&deployment);
    let [webhook, slack, pagerduty] = [200, 200, 202].map(|status| receiver(move |_| (status, "")));
    let flags = format!(
        "--until-end --dashboard-url https://ops.example/cad --webhook {} --slack {} --pagerduty {SECRET} --pagerduty-url {}",
        webhook.0, slack.0, pagerduty.0
    );
    let rules = json!([{"path": "/minor", "covers": 0.1}, {"path": "/<@U1>", "covers": 0.9}]);
    let publish = |id: &str, state, size: usize| {
        let member =
            |host| json!({"id": format!("10.0.{}.{}", host / 256, host % 256), "role": "core", "correlation": 1.0});
        let members: Vec<_> = (0..size).map(member).collect();
        let fields = json!({"id": id, "summary": HOSTILE, "member_count": size, "members": members, "rules": rules});
        forge.publish_with("a1", state, fields);
    };
    forge.publish("published-long-ago", "opened", traffic::now() - DAY, &[("192.0.2.1", "core")]);
    forge.publish_late("replayed", traffic::now() - DAY, "192.0.2.1");
    deployment.kafka.send(&deployment.topic("alerts"), &[], [(0, None, Some(&b"no alert"[..]))]);
    publish("opening", "opened", 40);
    publish("trickle", "updated", 60);
    let mut log = notify(&deployment, &flags).succeeds();
    publish("more", "updated", 399);
    publish("growth", "updated", 400);
    ["published-long-ago", "replayed"].into_iter().for_each(|old| forge.publish_with(old, "closed", json!({})));
    forge.publish_with("a1", "closed", json!({"id": "end", "reason": "dismissed", "member_count": 0, "members": []}));
    log += &notify(&deployment, &flags).succeeds();
    assert!(log.contains("passed over") && log.contains("it is no alert") && !log.contains(SECRET), "{log}");

    assert_eq!(texts(&webhook.1, "/id"), ["opening", "growth", "end"]);
    let growth = &bodies(&webhook.1)[1];
    assert_eq!((growth["members"].as_array().unwrap().len(), &growth["member_count"]), (100, &json!(400)));
    let (head, link) = (webhook.1.lock().unwrap()[1].1.head.clone(), "https://ops.example/cad/#incident=a1");
    assert!(head.contains("idempotency-key: growth") && head.contains(link), "{head}");

    let headlines =
        ["New incident", "Incident grown tenfold", "Incident dismissed"].map(|it| format!("{it} on site0.example"));
    assert_eq!(texts(&slack.1, "/blocks/0/text/text"), headlines);
    assert_eq!(texts(&pagerduty.1, "/event_action"), ["trigger", "trigger", "resolve"]);
    assert_eq!(texts(&pagerduty.1, "/dedup_key"), ["cad-a1"; 3]);
    assert_eq!(texts(&pagerduty.1, "/routing_key"), [SECRET; 3]);
    for opening in [&slack, &pagerduty].map(|receiver| bodies(&receiver.1)[0].to_string()) {
        for wanted in ["site0.example", "40 addresses GET /", "U1", "covers 90%", link] {
            assert!(opening.contains(wanted), "{wanted} is not in {opening}");
        }
        for markup in ["<!", "<@", "@here", "://evil", "`", "]("] {
            assert!(!opening.contains(markup), "{markup} is in {opening}");
        }
    }
}

#[test]
fn a_receiver_that_fails_or_limits_loses_nothing_and_a_refusal_holds_nothing_up() {
    let deployment = deployment();
    let forge = Forge::new(&deployment);
    ["first", "refused", "last"].into_iter().for_each(|incident| forge.publish_with(incident, "opened", json!({})));
    let (gone, _) = receiver(|_| (404, ""));
    let message = notify(&deployment, &format!("--until-end --webhook {gone}")).fails();
    assert!(message.contains("HTTP 404") && !message.contains(SECRET), "{message}");
    let down = notify(&deployment, &format!("--webhook http://127.0.0.1:{}/{SECRET}", free_port()));
    down.until_printed("it will be tried again");
    assert!(!down.terminate().contains(SECRET));

    let mut troubles = vec![(503, ""), (429, "Retry-After: 3\r\n")];
    let (url, heard) = receiver(move |request| {
        troubles.pop().unwrap_or(if request.body.contains("refused-opened") { (400, "") } else { (204, "") })
    });
    let log = notify(&deployment, &format!("--until-end --webhook {url}")).succeeds();
    assert!(log.contains("refused for good") && !log.contains(SECRET), "{log}");
    assert_eq!(texts(&heard, "/incident_id"), ["first", "first", "first", "refused", "last"]);
    let heard = heard.lock().unwrap();
    assert!(heard[1].0 - heard[0].0 >= Duration::from_secs(3), "Retry-After was not honoured");
    assert_eq!(deployment.kafka.lag(&deployment.topic("notify"), &deployment.topic("alerts")), 0);
}

#[test]
fn a_revoked_token_or_a_wrong_key_loses_no_message() {
    let deployment = deployment();
    Forge::new(&deployment).publish_with("a1", "opened", json!({}));
    for (flag, status, answer) in [
        ("--slack".to_owned(), 403, "invalid_token"),
        (format!("--pagerduty {SECRET} --pagerduty-url"), 400, "Invalid routing key"),
    ] {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let flags = format!("--until-end {flag} http://{}/", listener.local_addr().unwrap());
        server::serve(listener, None, move |_| (status, answer.to_owned()));
        let message = notify(&deployment, &flags).fails();
        assert!(message.contains(&format!("HTTP {status}")), "{message}");
    }
    let (url, heard) = receiver(|_| (200, ""));
    let log = notify(&deployment, &format!("--until-end --log-level debug --slack {url}")).succeeds();
    assert!(bodies(&heard).len() == 1 && !log.contains(SECRET), "{log}");
}

#[test]
fn a_webhook_that_forbids_all_loses_nothing_and_one_that_forbids_a_text_gets_the_rest() {
    let deployment = deployment();
    Forge::new(&deployment).publish_with("a1", "opened", json!({"summary": HOSTILE}));
    let (url, heard) = receiver(|request| {
        (if request.authorization == SECRET && !request.body.contains("evil.example") { 200 } else { 403 }, "")
    });
    assert!(notify(&deployment, &format!("--until-end --webhook {url}")).fails().contains("HTTP 403"));
    let log =
        notify(&deployment, &format!("--until-end --webhook {url} --webhook-header Authorization:{SECRET}")).succeeds();
    assert!(log.contains("without its texts") && !log.contains(SECRET), "{log}");
    assert_eq!(texts(&heard, "/incident_id"), ["a1"; 4]);
}

#[test]
fn an_alertmanager_that_has_lost_its_alerts_is_told_again_and_they_are_resolved() {
    let (deployment, folder, port) = (deployment(), tempfile::tempdir().unwrap(), free_port());
    let (forge, flags) = (Forge::new(&deployment), format!("--alertmanager http://127.0.0.1:{port}"));
    forge.publish_with("a1", "opened", json!({"summary": HOSTILE, "kind": "scan"}));
    let alertmanager = Server::alertmanager(folder.path(), port);
    notify(&deployment, &format!("{flags} --until-end")).succeeds();
    let [alert] = &alertmanager.firing()[..] else { panic!("not one alert") };
    assert_eq!(
        (&alert["labels"]["site"], &alert["annotations"]["size"]),
        (&json!("site0.example"), &json!("40 addresses"))
    );
    assert!(!alert["annotations"].to_string().contains(['<', '@']), "{alert}");
    drop(alertmanager);

    let (alertmanager, notifier) = (Server::alertmanager(folder.path(), port), notify(&deployment, &flags));
    notifier.until("it fires again", |_| alertmanager.firing().len() == 1);
    let long_ago = forged::time(traffic::now() - DAY);
    forge.publish_with("a1", "closed", json!({"kind": "attack", "window": {"start": long_ago, "end": long_ago}}));
    notifier.until("it is resolved", |_| alertmanager.firing().is_empty());
}

#[test]
fn only_what_is_severe_enough_pages_a_rise_pages_again_and_the_rest_comes_in_a_digest() {
    let (deployment, folder) = (deployment(), tempfile::tempdir().unwrap());
    let (forge, alertmanager) = (Forge::new(&deployment), Server::alertmanager(folder.path(), free_port()));
    let [slack, pagerduty] = [200, 202].map(|status| receiver(move |_| (status, "")));
    let receivers = format!("--slack {} --pagerduty {SECRET} --pagerduty-url {}", slack.0, pagerduty.0);
    let flags =
        format!("--min-severity medium --digest 2s {receivers} --alertmanager http://127.0.0.1:{}", alertmanager.port);
    let notifier = notify(&deployment, &flags);
    for level in ["medium", "high"] {
        forge.publish_with("a1", "updated", json!({"severity": level, "repeats": "a0"}));
        let levels = || Vec::from_iter(alertmanager.firing().iter().map(|alert| alert["labels"]["level"].clone()));
        notifier.until(level, |_| levels() == [level]);
    }
    notifier.until("both have heard", |_| [&slack, &pagerduty].iter().all(|it| bodies(&it.1).len() == 2));
    forge.publish_with("minor", "opened", json!({"severity": "low", "summary": HOSTILE}));
    notifier.until("the digest came", |_| bodies(&slack.1).len() == 3);
    let headlines = [
        "A group has returned on site0.example",
        "Incident more severe on site0.example",
        "Minor incidents since the last digest: 1",
    ];
    assert_eq!(texts(&slack.1, "/blocks/0/text/text"), headlines);
    let [returned, _, digest] = [0, 1, 2].map(|place| bodies(&slack.1)[place].to_string());
    assert!(
        returned.contains("#incident=a0") && digest.contains("#incident=minor") && !digest.contains("<!"),
        "{digest}"
    );
    assert_eq!(texts(&pagerduty.1, "/payload/severity"), ["warning", "critical"]);
    assert_eq!(alertmanager.firing().len(), 1);
}

#[test]
fn a_wrong_receiver_is_named_and_not_repeated() {
    for (flags, advice) in [
        (format!("--slack hooks.example/{SECRET}"), "--slack: expected a URL"),
        (format!("--pagerduty key={SECRET}"), "--pagerduty: expected the integration key"),
        ("--webhook=".to_owned(), "name a receiver"),
    ] {
        let source = ["notify", "--brokers", "127.0.0.1:1", "--group", "g"];
        let message = Instance::spawn(cad().args(source).args(flags.split(' '))).fails();
        assert!(message.contains(advice) && !message.contains(SECRET), "{message}");
    }
}
