//! `cad guard`'s own routes, and a real bouncer on its stream.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::forged::Forge;
use crate::support::traffic::{self, HOUR, SECOND, WEB};
use crate::support::{Cluster, Deployment, Instance, Kafka, PATIENCE, cad};

const KEY: &str = "a-key-for-the-tests";

fn deployment(kafka: Kafka) -> Deployment {
    let deployment = Deployment::new(kafka, WEB, 1);
    deployment.kafka.create_topic(&deployment.topic("alerts"), 1, &[]);
    deployment
}

fn spawn(deployment: &Deployment, flags: &str) -> Instance {
    let source = ["--brokers", &deployment.kafka.brokers, "--alerts-topic", &deployment.topic("alerts")];
    Instance::spawn(cad().arg("guard").args(source).args(flags.split_whitespace()).env("CAD_LISTEN", "127.0.0.1:0"))
}

/// Returns once it is ready.
pub fn guard(deployment: &Deployment, flags: &str) -> Instance {
    let guard = spawn(deployment, flags);
    guard.until("it was ready", |guard| guard.get("/readyz").0 == 200);
    guard
}

/// The whole response. `head` is the method and the target, and then the headers, a line each.
fn ask(guard: &Instance, head: &str) -> String {
    let (first, headers) = head.split_once('\n').unwrap_or((head, "Accept: */*"));
    let mut stream = TcpStream::connect(guard.address()).unwrap();
    write!(stream, "{first} HTTP/1.0\r\n{}\r\nHost: localhost\r\n\r\n", headers.replace('\n', "\r\n")).unwrap();
    std::io::read_to_string(stream).unwrap()
}

/// The status, and whether the request is marked.
fn verdict(guard: &Instance, head: &str) -> (u16, bool) {
    let response = ask(guard, head);
    (response[9..12].parse().unwrap(), response.contains("x-cad-incident: a1\r\n"))
}

fn from(client: &str) -> String {
    format!("GET /check\nX-Forwarded-For: {client}")
}

#[test]
fn it_only_marks_until_told_to_block_and_reads_each_proxys_headers() {
    let deployment = deployment(Kafka::any());
    let rules = json!([{"method": "POST", "path": "/login"}]);
    Forge::new(&deployment).publish_with("a1", "opened", json!({"key": "shop@docker", "rules": rules}));
    let (listed, new) = (from("198.19.0.1"), from("192.0.2.1"));
    let forwarded =
        format!("{new}\nX-Forwarded-Method: POST\nX-Forwarded-Uri: /login?a\nX-Forwarded-Host: Shop.example:443");
    let original = format!("{new}\nX-Original-Method: POST\nX-Original-URL: https://shop.example/login");
    let as_envoy = "POST /check/login\nX-Forwarded-For: 192.0.2.1\nHost: shop.example\nX-Forwarded-Uri: /".to_owned();
    let with_decoys =
        [format!("{forwarded}\nX-Original-URL: /"), format!("{original}\nX-Forwarded-Uri: /\nX-Forwarded-Method: GET")];
    for (mode, status) in [("", 200), ("--mode block", 403)] {
        let guard = guard(&deployment, &format!("{mode} --let-through 0 --site-host shop@docker=shop.example"));
        for head in [&listed, &forwarded, &original, &as_envoy].into_iter().chain(&with_decoys) {
            assert_eq!(verdict(&guard, head), (status, true), "{head}");
        }
        let elsewhere = original.replace("shop.", "blog.");
        for head in [&new, &from("198.19.0.1, 192.0.2.1"), &elsewhere, &original.replace("192.0.2.1", "10.0.0.1")] {
            assert_eq!(verdict(&guard, head), (200, false), "{head}");
        }
        let count = |outcome| guard.metric(&format!("cad_guard_checks_total{{outcome=\"{outcome}\"}}"));
        assert_eq!(["listed", "matched", "passed", "other_host", "spared"].map(count), [1.0, 5.0, 2.0, 1.0, 1.0]);
        assert!(!guard.terminate().contains("no host's name"));
    }
    guard(&deployment, "").until_printed("no host's name, so its rules match nothing");
}

#[test]
fn it_passes_all_until_the_topic_is_there_and_outlasts_kafka() {
    let cluster = Cluster::start(1, &[]);
    let deployment = Deployment::new(cluster.kafka(), WEB, 1);
    let (guard, forge) = (spawn(&deployment, "--mode block --block-for 1h"), Forge::new(&deployment));
    guard.until_printed("waiting for the alerts topic");
    assert_eq!(["/check", "/readyz", "/list.txt"].map(|path| guard.get(path).0), [200, 503, 503]);
    deployment.kafka.create_topic(&deployment.topic("alerts"), 1, &[]);
    forge.publish_seen("a1", &[("192.0.2.1", traffic::now()), ("192.0.2.2", traffic::now() - HOUR + 40 * SECOND)]);
    guard.until("it blocks", |guard| verdict(guard, &from("192.0.2.2")).0 == 403);
    drop(cluster);
    guard.until_metric("cad_guard_stale_seconds", |seconds| seconds > 10.0);
    guard.until("an entry has expired", |guard| guard.get("/list.txt").1 == "192.0.2.1\n");
    assert_eq!(["192.0.2.1", "192.0.2.2"].map(|client| verdict(&guard, &from(client)).0), [403, 200]);
    assert_eq!(guard.get("/readyz").0, 200);
}

#[test]
fn oversized_heads_are_refused_and_silent_clients_dropped() {
    let guard = guard(&deployment(Kafka::any()), "");
    for (head, expected) in
        [(format!("GET /check HTTP/1.1\r\nA: {}", "a".repeat(64 << 10)), "HTTP/1.1 431"), ("GET /che".to_owned(), "")]
    {
        let (mut stream, mut answer) = (TcpStream::connect(guard.address()).unwrap(), [0; 12]);
        stream.set_read_timeout(Some(PATIENCE)).and_then(|()| stream.write_all(head.as_bytes())).unwrap();
        let length = stream.read(&mut answer).unwrap();
        assert_eq!(&answer[..length], expected.as_bytes());
    }
    assert_eq!(guard.get("/check").0, 200);
}

#[test]
fn a_firewall_pulls_the_list_and_a_real_bouncer_takes_bans_and_their_removal() {
    let (deployment, folder) = (deployment(Kafka::any()), tempfile::tempdir().unwrap());
    let (forge, now) = (Forge::new(&deployment), traffic::now());
    forge.publish_seen("a1", &[("10.0.0.1", now), ("192.0.2.1", now), ("2001:db8::/64", now), ("203.0.113.1", now)]);
    std::fs::write(folder.path().join("edges"), r#"{"CLOUDFRONT_GLOBAL_IP_LIST": ["203.0.113.0/24"]}"#).unwrap();
    let guard = guard(&deployment, &format!("--api-key {KEY} --cdn-file {}", folder.path().join("edges").display()));
    let list = ask(&guard, "GET /list.txt");
    assert!(list.ends_with("\r\n\r\n192.0.2.1\n2001:db8::/64\n"), "{list}");
    let again =
        format!("GET /list.txt\nIf-None-Match: {}", list.lines().find_map(|it| it.strip_prefix("etag: ")).unwrap());
    assert_eq!(verdict(&guard, &again).0, 304);
    let stream = |key: &str| format!("GET /v1/decisions/stream\nX-Api-Key: {key}");
    assert_eq!((guard.get("/v1/decisions/stream").0, verdict(&guard, &stream("wrong")).0), (401, 403));
    let pull = || serde_json::from_str::<Value>(ask(&guard, &stream(KEY)).split_once("\r\n\r\n").unwrap().1).unwrap();
    let (first, second) = (pull(), pull());
    assert_eq!(
        [&first["new"][0]["scope"], &first["new"][1]["scope"], &first["new"][1]["scenario"]],
        ["Ip", "Range", "cad/a1"]
    );
    assert_eq!(second, json!({"new": [], "deleted": []}));

    let recipe = super::programs::recipes("CrowdSec's bouncers")[0].replace("127.0.0.1:9466", &guard.address());
    let settings = "mode: dry-run\nupdate_frequency: 1s\nlog_mode: stdout\nlog_level: debug\n";
    std::fs::write(folder.path().join("bouncer.yaml"), recipe + settings).unwrap();
    let mut bouncer = Command::new("crowdsec-firewall-bouncer");
    let bouncer = Instance::spawn(bouncer.args(["-c", "bouncer.yaml"]).current_dir(&folder).env("CAD_API_KEY", KEY));
    let until_it = |verb: &str, entry: &str| {
        bouncer.until(&format!("it did {verb} {entry}"), |it| {
            it.printed().lines().any(|it| it.contains(verb) && it.contains(entry))
        });
    };
    ["192.0.2.1", "2001:db8::/64"].into_iter().for_each(|entry| until_it("Add", entry));
    forge.publish_seen("b2", &[("192.0.2.2", now)]);
    until_it("Add", "192.0.2.2");
    forge.publish_with("a1", "closed", json!({"reason": "dismissed", "member_count": 0, "members": []}));
    ["192.0.2.1", "2001:db8::/64"].into_iter().for_each(|entry| until_it("Delete", entry));
    assert!(ask(&guard, &again).ends_with("\r\n\r\n192.0.2.2\n"));
    assert!(!guard.terminate().contains(KEY));
}
