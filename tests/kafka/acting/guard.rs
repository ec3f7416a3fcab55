//! `cad guard`'s own routes, a real bouncer on its stream, and `cad why`.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use serde_json::{Value, json};

use super::programs::recipes;
use crate::support::forged::Forge;
use crate::support::traffic::{self, HOUR, SECOND, WEB};
use crate::support::{Cluster, Deployment, Instance, Kafka, PATIENCE, cad};

const KEY: &str = "a-key-for-the-tests";
/// In a network namespace of its own, the bouncer needs no privilege and touches no real firewall. It reaches the guard
/// through a socket file.
const FIREWALL: &str = "ip link set lo up
    socat TCP-LISTEN:9466,bind=127.0.0.1,fork UNIX:guard,retry=100 &
    until socat -u /dev/null TCP:127.0.0.1:9466; do sleep 0.1; done
    while sleep 0.1; do nft list ruleset >next; mv next ruleset; done &
    crowdsec-firewall-bouncer -c bouncer.yaml";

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
    assert!(ask(&guard, &stream("wrong")).contains(r#""message":"#));
    let pull = || serde_json::from_str::<Value>(ask(&guard, &stream(KEY)).split_once("\r\n\r\n").unwrap().1).unwrap();
    let (first, second) = (pull(), pull());
    assert_eq!(
        [&first["new"][0]["scope"], &first["new"][1]["scope"], &first["new"][1]["scenario"]],
        ["Ip", "Range", "cad/a1"]
    );
    assert_eq!(second, json!({"new": [], "deleted": []}));

    let settings = "mode: nftables\nupdate_frequency: 1s\nlog_mode: stdout\npid_dir: .\n";
    std::fs::write(
        folder.path().join("bouncer.yaml"),
        recipes("CrowdSec's bouncers")[0].replace("YOUR_API_KEY", KEY) + settings,
    )
    .unwrap();
    let mut relay = Command::new("socat");
    let _relay = Instance::spawn(
        relay.args(["UNIX-LISTEN:guard,fork", &format!("TCP:{}", guard.address())]).current_dir(&folder),
    );
    let mut bouncer = Command::new("unshare");
    bouncer.args(["--map-root-user", "--net", "--pid", "--kill-child", "sh", "-ec", FIREWALL]);
    let bouncer = Instance::spawn(bouncer.current_dir(&folder));
    let until_banned = |expected: [bool; 3]| {
        bouncer.until(&format!("nftables had {expected:?}"), |_| {
            let ruleset = std::fs::read_to_string(folder.path().join("ruleset")).unwrap_or_default();
            ["192.0.2.1 ", "2001:db8::", "192.0.2.2 "].map(|entry| ruleset.contains(entry)) == expected
        });
    };
    until_banned([true, true, false]);
    forge.publish_seen("b2", &[("192.0.2.2", now)]);
    until_banned([true; 3]);
    forge.publish_with("a1", "closed", json!({"reason": "dismissed", "member_count": 0, "members": []}));
    until_banned([false, false, true]);
    assert!(ask(&guard, &again).ends_with("\r\n\r\n192.0.2.2\n"));
    assert!(!guard.terminate().contains(KEY));
}

#[test]
fn why_names_the_incident_the_time_and_the_rules() {
    let deployment = deployment(Kafka::any());
    let (forge, now) = (Forge::new(&deployment), traffic::now());
    forge.publish_seen("gone", &[("192.0.2.1", now), ("192.0.2.2", now)]);
    forge.publish_with("gone", "closed", json!({"reason": "dismissed", "member_count": 0, "members": []}));
    forge.publish_seen("a1", &[("192.0.2.1", now - HOUR), ("2001:db8::/64", now)]);
    forge.publish_with("swarm", "opened", json!({"proofs": [{"kind": "guesses", "text": "All fail."}], "rules": [{"path": "/login"}, {"networks": ["203.0.113.0/24"]}]}));
    let why = |arguments: &str| {
        let source = ["--brokers", &deployment.kafka.brokers, "--alerts-topic", &deployment.topic("alerts")];
        Instance::spawn(cad().arg("why").args(source).args(arguments.split(' '))).succeeds()
    };
    let answer: Value = serde_json::from_str(&why("192.0.2.1 --block-for 3h --output jsonl")).unwrap();
    let until = answer["until"].as_str().unwrap().parse::<jiff::Timestamp>().unwrap().as_millisecond();
    assert_eq!(
        (
            &answer["blocked"],
            until,
            answer["rules"].as_array().unwrap().iter().filter(|it| it["incident_id"] == "swarm").count()
        ),
        (&json!(true), now + 2 * HOUR, 1)
    );
    for (arguments, expected) in [
        ("2001:db8::7", "2001:db8::7 is blocked until"),
        ("198.19.0.1", "  - All fail."),
        ("192.0.2.2", "Incident gone on site0.example names it, but has been dismissed"),
        ("192.0.2.1 --allow 192.0.2.0/24", "but it is on the allow-list"),
        ("203.0.113.9", "no incident has named it lately"),
        ("203.0.113.9", "network \"203.0.113.0/24\""),
    ] {
        assert!(why(arguments).contains(expected), "{}", why(arguments));
    }
}
