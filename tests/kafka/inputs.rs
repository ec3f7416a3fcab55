//! The way in: `cad replay`, `cad check`, the Schema Registry and allow-lists that change.

#[path = "../geo/mod.rs"]
mod mmdb;
mod registry;

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::Command;

use rdkafka::message::{Header, OwnedHeaders};
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
use serde_json::{Value, json};

use self::registry::Registry;
use crate::support::traffic::{self, BOTS, HOUR, Line, MARKET, START, WEB};
use crate::support::{Cluster, Deployment, Instance, Kafka, PATIENCE, browsing, cad};

const HIT: &str = r#"{"type":"record","name":"Hit","fields":[
    {"name":"ts","type":{"type":"long","logicalType":"timestamp-millis"}},
    {"name":"ip","type":"string"},{"name":"url","type":"string"},{"name":"host","type":["null","string"]},
    {"name":"method","type":["null","string"]},{"name":"referrer","type":["null","string"]},
    {"name":"user_agent","type":["null","string"]},{"name":"status","type":["null","int"]}]}"#;

fn avro_long(number: i64) -> Vec<u8> {
    let (mut left, mut bytes) = (((number << 1) ^ (number >> 63)) as u64, Vec::new());
    while left >= 0x80 {
        bytes.push(left as u8 | 0x80);
        left >>= 7;
    }
    bytes.push(left as u8);
    bytes
}

/// The request as a [`HIT`].
fn avro(line: &Line) -> Vec<u8> {
    let event: Value = serde_json::from_str(&line.text).unwrap();
    let string = |name: &str| {
        let text = event[name].as_str().unwrap();
        [&avro_long(text.len() as i64), text.as_bytes()].concat()
    };
    let optional = |name: &str| match &event[name] {
        Value::Null => avro_long(0),
        Value::Number(number) => [avro_long(1), avro_long(number.as_i64().unwrap())].concat(),
        _ => [avro_long(1), string(name)].concat(),
    };
    let rest = ["host", "method", "referrer", "user_agent", "status"].map(optional).concat();
    [avro_long(line.at), string("ip"), string("url"), rest].concat()
}

fn framed(id: u32, body: &[u8]) -> Vec<u8> {
    [&[0][..], &id.to_be_bytes(), body].concat()
}

fn send(deployment: &Deployment, values: &[Vec<u8>]) {
    let records = (0..).zip(values).map(|(index, value)| (index % deployment.partitions, None, Some(&value[..])));
    deployment.kafka.send(&deployment.input, &[], records);
}

fn text_of<'a>(lines: impl IntoIterator<Item = &'a Line>) -> String {
    lines.into_iter().flat_map(|line| [&line.text, "\n"]).collect()
}

/// Returns what was printed.
fn replay(kafka: &Kafka, topic: &str, files: &[&Path]) -> String {
    Instance::spawn(cad().args(["replay", "--brokers", &kafka.brokers, "--topic", topic]).args(files)).succeeds()
}

/// `cad check` with the settings that `cad run` would get.
fn check(deployment: &Deployment, flags: &str) -> Instance {
    let run = deployment.command(flags);
    let variables = run.get_envs().filter_map(|(name, value)| Some((name, value?)));
    Instance::spawn(cad().arg("check").args(run.get_args().skip(1)).envs(variables))
}

fn members(alerts: &[Value]) -> BTreeSet<&str> {
    let members = alerts.iter().flat_map(|alert| alert["members"].as_array().unwrap());
    members.map(|member| member["id"].as_str().unwrap()).collect()
}

#[track_caller]
fn assert_says(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "expected {part:?} in:\n{text}");
    }
}

#[test]
fn replayed_logs_in_any_order_give_the_alerts_of_scan() {
    let (deployment, lines) = (Deployment::new(Kafka::any(), WEB, 3), browsing::sites(60, 2, 2));
    let directory = tempfile::tempdir().unwrap();
    let [current, rotated] = ["access.log", "access.log.1.zst"].map(|name| directory.path().join(name));
    let (older, newer) = lines.split_at(lines.len() / 2);
    std::fs::write(&current, text_of(newer.iter().rev()) + "no request\n").unwrap();
    std::fs::write(&rotated, zstd::encode_all(text_of(older).as_bytes(), 1).unwrap()).unwrap();

    let printed = replay(&deployment.kafka, &deployment.input, &[&current, &rotated]);
    assert_says(&printed, &["Could not read 1 of", &format!("access.log:{}: not an access-log", newer.len() + 1)]);
    deployment.run_to_end();
    deployment.assert_equals_scan(&lines);
    let letters = deployment.published("dead-letters");
    assert!(letters.len() == 1 && letters[0].contains("no request"), "{letters:?}");
}

#[test]
fn a_replayed_table_needs_neither_its_header_nor_an_existing_topic() {
    let (mut deployment, lines) = (Deployment::new(Kafka::any(), MARKET, 1), traffic::market(61, 200));
    deployment.input = deployment.topic("prices");
    let row = |line: &Line| {
        let [date, symbol, price] = line.text.split(',').collect::<Vec<_>>()[..] else { panic!("{}", line.text) };
        // In UTC this is the day before.
        let date = date.parse::<jiff::civil::Date>().unwrap().strftime("%d/%m/%Y 00:00:00+09:00");
        format!("{symbol};1;{};{date}\r\n", price.replace('.', ","))
    };
    let mut file = tempfile::NamedTempFile::new().unwrap();
    write!(file, "Ticker;Close;Adj Close;Date\r\n{}", lines.iter().rev().map(row).collect::<String>()).unwrap();

    let printed = replay(&deployment.kafka, &deployment.input, &[file.path()]);
    assert_says(&printed, &["Created the topic", "Sent 20,000 records"]);
    deployment.run_to_end();
    deployment.assert_equals_scan(&lines);
}

#[test]
fn check_shows_how_a_topic_is_understood_and_creates_nothing() {
    let deployment = Deployment::new(Kafka::any(), WEB, 2);
    assert_says(&check(&deployment, "").succeeds(), &["2 partitions, 0 records", "no records yet"]);

    let proxied = |client: usize| {
        let line = r#"10.0.0.1 - - [01/Jan/2024:00:00:07 +0000] "GET /cart HTTP/1.1" 200 5 "-" "curl""#;
        json!({"message": format!(r#"{line} "198.18.0.{client}""#)}).to_string().into_bytes()
    };
    send(&deployment, &(0..100).map(proxied).chain([b"hello".to_vec()]).collect::<Vec<_>>());
    let printed = check(&deployment, "").succeeds();
    let unreadable = format!("{}/0@50: not an access-log line", deployment.input);
    assert_says(&printed, &["101 records: 100 events, 1 unreadable", &unreadable, "> common or combined (100"]);
    assert_says(&printed, &["2024-01-01T00:00:07Z  default  10.0.0.1  GET /cart", "add --trusted-proxy 10.0.0.1"]);

    let printed = check(&deployment, "--trusted-proxy 10.0.0.1").succeeds();
    assert!(printed.contains("default  198.18.0.") && !printed.contains("Warning"), "{printed}");
    for topic in ["panes", "state", "alerts", "groups"].map(|ending| deployment.topic(ending)) {
        assert!(printed.contains(&topic) && deployment.kafka.leaders(&topic).is_empty(), "{topic}: {printed}");
    }
}

#[test]
fn check_finds_what_would_stop_or_mislead_the_service() {
    let mut deployment = Deployment::new(Kafka::any(), WEB, 1);
    deployment.send(&[START + HOUR, START].map(|at| traffic::request(at, 0, "192.0.2.7", "/")));
    assert_says(&check(&deployment, "").succeeds(), &["up to 1h out of order, and --lateness is 5m"]);
    assert_says(&check(&deployment, "--input-topic no-such-topic").fails(), &["no-such-topic does not exist"]);

    deployment.detection = MARKET.to_owned();
    assert_says(&check(&deployment, "").fails(), &["no record of the sample could be read with --profile market"]);

    deployment.detection = WEB.to_owned();
    deployment.run_to_end();
    assert_says(&check(&deployment, "").succeeds(), &["all there, and fit for these settings"]);
    assert_says(&check(&deployment, "--method paper").fails(), &["--method"]);
}

#[test]
fn while_the_registry_is_down_the_service_waits_and_dead_letters_nothing() {
    let (deployment, lines) = (Deployment::new(Kafka::any(), WEB, 2), browsing::sites(62, 1, 2));
    // One partition needs no registry, and must not take event time ahead of the one that waits.
    let value = |(index, line): (usize, &Line)| match index % 2 {
        0 => framed(7, &avro(line)),
        _ => framed(8, line.text.as_bytes()),
    };
    send(&deployment, &lines.iter().enumerate().map(value).collect::<Vec<_>>());
    let registry = Registry::down(vec![("/schemas/ids/7", json!({"schema": HIT}))]);
    let flags = format!("--schema-registry {}", registry.url());
    assert_says(&check(&deployment, &flags).fails(), &["the Schema Registry at", "does not answer"]);

    let instance = deployment.start(&format!("{flags} --idle-after 1s"));
    instance.until_metric("cad_registry_failures_total", |failures| failures >= 3.0);
    instance.until_unready(&format!("waiting at {}/0@0: the Schema Registry at", deployment.input));
    // A proxy in front of the registry has a 404 of its own, which says nothing about the schema.
    registry.listen(&[503, 404, 404, 401]);
    instance.until_metric("cad_events_total", |events| events == lines.len() as f64);
    let asked = [7, 7, i32::MAX, 7, 7].map(|id| match id {
        7 => format!("/schemas/ids/7?subject={}-value", deployment.input),
        _ => format!("/schemas/ids/{id}"),
    });
    assert_eq!(
        registry.requests(),
        asked,
        "three failures and a test of the registry, then one answer for all records"
    );
    let printed = instance.terminate();
    assert!(printed.contains("waiting for the Schema Registry") && !printed.contains(registry::PASSWORD), "{printed}");

    deployment.start(&format!("{flags} --until-end")).succeeds();
    deployment.assert_equals_scan(&lines);
    assert_eq!(deployment.published("dead-letters"), [""; 0]);
}

/// As a registry prints the schemas that `inputs/protobuf.py` registers.
const PEER_PROTO: &str = "syntax = \"proto3\";\npackage net;\n\nmessage Peer {\n  string address = 1;\n}\n";
const HIT_PROTO: &str = r#"syntax = "proto3"; package web;
    import "net/peer.proto"; import "google/protobuf/timestamp.proto";
    message Heartbeat {}
    message Hit {
        .google.protobuf.Timestamp ts = 1; .net.Peer peer = 2; string host = 3; string method = 4; string url = 5;
        uint32 status = 6; string referrer = 7; string user_agent = 8;
    }"#;

#[test]
fn protobuf_from_the_python_libraries_gives_the_alerts_of_the_same_traffic_in_json() {
    let ([framed, otlp], lines) = ([(); 2].map(|()| Deployment::new(Kafka::any(), WEB, 1)), browsing::sites(64, 1, 2));
    let mut events = tempfile::NamedTempFile::new().unwrap();
    events.write_all(text_of(&lines).as_bytes()).unwrap();
    let mut python = Command::new("python3");
    python.args([concat!(env!("CARGO_MANIFEST_DIR"), "/tests/kafka/inputs/protobuf.py"), &framed.kafka.brokers]);
    let output = python.arg(events.path()).args([&framed.input, &otlp.input]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));

    let registered: Value = serde_json::from_slice(&output.stdout).unwrap();
    let [mut hit, mut peer] = ["hits-value", "net/peer.proto"].map(|subject| registered[subject].clone());
    let serve = |hit: &Value, peer: &Value| {
        let answers = [
            (&*format!("/schemas/ids/{}", hit["id"]).leak(), hit),
            ("/subjects/net%2Fpeer%2Eproto/versions/1?deleted=true", peer),
        ];
        let registry = Registry::down(answers.map(|(path, answer)| (path, answer.clone())).into());
        registry.listen(&[]);
        (format!("--schema-registry {}", registry.url()), registry)
    };
    // Some registries give back the descriptors as they got them.
    assert_says(&check(&framed, &serve(&hit, &peer).0).succeeds(), &["0 unreadable", "Format    Protobuf > "]);
    (hit["schema"], peer["schema"]) = (json!(HIT_PROTO), json!(PEER_PROTO));
    framed.start(&format!("{} --until-end", serve(&hit, &peer).0)).succeeds();
    otlp.run_to_end();
    for deployment in [framed, otlp] {
        deployment.assert_equals_scan(&lines);
        assert_eq!(deployment.published("dead-letters"), [""; 0]);
    }
}

#[test]
fn the_service_says_once_what_is_implausible_about_its_input() {
    let deployment = Deployment::new(Kafka::any(), WEB, 1);
    let request = |at: i64| json!({"ts": START + at, "ip": "10.0.0.1", "url": "/", "browser": "Mozilla/5.0"});
    send(&deployment, &(0..3_000).map(|at| request(at).to_string().into_bytes()).collect::<Vec<_>>());
    let printed = deployment.run_to_end();
    for warning in ["add --trusted-proxy 10.0.0.1", "add --field user-agent=browser"] {
        assert_eq!(printed.matches(warning).count(), 1, "{printed}");
    }
}

#[test]
fn a_schema_that_cannot_be_used_costs_only_its_own_records() {
    let deployment = Deployment::new(Kafka::any(), WEB, 1);
    let hit = avro(&traffic::request(START, 0, "192.0.2.7", "/"));
    send(&deployment, &[framed(1, b"\0\x08\x01"), framed(2, &hit), framed(3, &hit[..9]), framed(3, &hit)]);
    let guid = Header { key: "__value_schema_id", value: Some(&[1u8; 17][..]) };
    let bare = BaseRecord::<(), _>::to(&deployment.input).payload(&hit).headers(OwnedHeaders::new().insert(guid));
    let producer: BaseProducer = deployment.kafka.client(&[]);
    producer.send(bare).unwrap();
    producer.flush(PATIENCE).unwrap();

    let referring = r#"{"type":"record","name":"Log","fields":[{"name":"message","type":"Hit"}]}"#;
    let references = json!([{"name": "Hit", "subject": "hit", "version": 2}]);
    let registry = Registry::down(vec![
        ("/schemas/ids/1", json!({"schemaType": "PROTOBUF", "schema": "message Hit { optional Missing it = 1; }"})),
        ("/schemas/ids/3", json!({"schema": referring, "references": references})),
        ("/subjects/hit/versions/2?deleted=true", json!({"schema": HIT})),
        ("/schemas/guids/01010101-0101-0101-0101-010101010101", json!({"schema": HIT})),
    ]);
    registry.listen(&[]);
    let flags = format!("--schema-registry {}", registry.url());
    assert_says(&check(&deployment, &flags).succeeds(), &["2 events, 3 unreadable", "Avro > plain event (1 record)"]);

    deployment.start(&format!("{flags} --until-end")).succeeds();
    let reason = |letter: &String| {
        let letter: Value = serde_json::from_str(letter).unwrap();
        format!("{} {}", letter["offset"], letter["reason"].as_str().unwrap())
    };
    let mut reasons: Vec<_> = deployment.published("dead-letters").iter().map(reason).collect();
    reasons.sort();
    let expected = [
        "0 schema 1 cannot be used: name 'Missing' is not defined",
        "1 schema 2 cannot be used: the registry does not have it",
        "2 the record does not match its Avro schema: it ends too soon",
    ];
    assert_eq!(reasons, expected);
}

#[test]
fn a_schema_and_its_references_are_sought_in_the_context_of_the_topics_subject() {
    let deployment = Deployment::new(Kafka::any(), WEB, 1);
    send(&deployment, &[framed(3, &avro(&traffic::request(START, 0, "192.0.2.7", "/")))]);
    let referring = r#"{"type":"record","name":"Log","fields":[{"name":"message","type":"Hit"}]}"#;
    let (subject, references) =
        (format!("{}-value", deployment.input), json!([{"name": "Hit", "subject": "hit", "version": 2}]));
    let registry = Registry::down(vec![
        ("/schemas/ids/3", json!({"schema": r#""long""#})),
        (
            format!("/schemas/ids/3?subject={subject}").leak(),
            json!({"schema": referring, "references": references, "subject": format!(":.eu:{subject}")}),
        ),
        ("/subjects/%3A%2Eeu%3Ahit/versions/2?deleted=true", json!({"schema": HIT})),
    ]);
    registry.listen(&[]);
    let said = check(&deployment, &format!("--schema-registry {}", registry.url())).succeeds();
    assert_says(&said, &["1 event, 0 unreadable"]);
}

#[test]
fn neither_an_id_that_the_registry_cannot_parse_nor_a_header_that_is_no_text_stops_the_rest() {
    let deployment = Deployment::new(Kafka::any(), WEB, 1);
    let hit = traffic::request(START, 0, "192.0.2.7", "/");
    send(&deployment, &[framed(0x8000_0001, b"junk")]);
    // The second header names a schema by a GUID, which an older registry has no route for.
    let records: [(&[u8], &[u8]); 2] =
        [(b"\xff\xfe=x", hit.text.as_bytes()), (b"__value_schema_id=\x01sixteen bytes...", &avro(&hit))];
    for (header, value) in records {
        let mut file = tempfile::NamedTempFile::new().unwrap();
        file.write_all(value).unwrap();
        let mut kcat = Command::new("kcat");
        kcat.args(["-P", "-b", &deployment.kafka.brokers, "-t", &deployment.input, "-H"]);
        Instance::spawn(kcat.arg(OsStr::from_bytes(header)).arg(file.path())).succeeds();
    }
    send(&deployment, &[framed(7, &avro(&hit))]);
    let registry = Registry::down(vec![("/schemas/ids/7", json!({"schema": HIT}))]);
    registry.listen(&[]);

    let instance = deployment.start(&format!("--schema-registry {}", registry.url()));
    instance.until_metric("cad_events_total", |events| events == 2.0);
    assert!(!instance.terminate().contains("panicked"));
    let letters = deployment.published("dead-letters");
    assert!(letters.len() == 2 && letters[0].contains("schema 2147483649 cannot be used"), "{letters:?}");
}

#[test]
fn a_registry_can_have_replicas_a_private_authority_mutual_tls_and_a_token() {
    let deployment = Deployment::new(Kafka::any(), WEB, 1);
    send(&deployment, &[framed(7, &avro(&traffic::request(START, 0, "192.0.2.7", "/")))]);
    let [down, up] = [(); 2].map(|()| Registry::down(vec![("/schemas/ids/7", json!({"schema": HIT}))]));
    up.listen_securely();
    let file = |name| Cluster::shared().file(name).display().to_string();
    let urls = format!("--schema-registry https://{},https://{}", down.address(), up.address());
    let authority = format!("--schema-registry-ca {}", file("ca.pem"));
    let identity = format!("--schema-registry-cert {} --schema-registry-key {}", file("admin.pem"), file("admin.key"));
    let token = format!("--schema-registry-token {}", registry::TOKEN);
    let with = |flags: &[&str]| check(&deployment, &format!("{urls} {}", flags.join(" ")));

    assert_says(&with(&[&authority, &identity, &token]).succeeds(), &["1 event, 0 unreadable"]);
    assert_says(&with(&[&identity, &token]).fails(), &["certificate verify failed"]);
    assert_says(&with(&[&authority, &token]).fails(), &[&format!("{} does not answer", up.address())]);
    let message = with(&[&authority, &identity, "--schema-registry-token hunter2"]).fails();
    assert!(message.contains("HTTP 401") && !message.contains("hunter2"), "{message}");
}

#[test]
fn a_changed_allow_list_takes_effect_without_a_restart_and_a_broken_one_does_not() {
    let (deployment, lines) = (Deployment::new(Kafka::any(), WEB, 1), traffic::web(63, 1, 2));
    let directory = tempfile::tempdir().unwrap();
    let list = directory.path().join("allowed");
    std::fs::write(&list, "198.19.0.0\n").unwrap();
    let instance = Instance::spawn(deployment.command("").arg("--allow-file").arg(&list));

    // No window of the attack closes yet, so these clients are in open panes when they are listed.
    let attack_start = lines.iter().find(|line| line.text.contains("198.19.")).unwrap().at;
    let (early, late) = lines.split_at(lines.partition_point(|line| line.at < attack_start + 3 * traffic::MINUTE));
    assert!(text_of(early).contains(r#""198.19.0.2""#));
    deployment.send(early);
    let listed_early = text_of(early).matches(r#""198.19.0.0""#).count();
    instance.until_metric("cad_events_total", |events| events == (early.len() - listed_early) as f64);

    std::fs::write(&list, r#"{"prefixes":[{"ipv4Prefix":"198.19.0.2/31"},{"ipv4Prefix":"198.19.0.0/32"}]}"#).unwrap();
    instance.until_printed("allow-list reloaded");
    std::fs::write(&list, "198.19.0.9\n198.19.0.300\n").unwrap();
    instance.until_printed("the allow-list stays as it was");
    assert_says(&instance.printed(), &["line 2"]);

    deployment.send(late);
    deployment.send(&[traffic::request(START + 3 * HOUR, 0, "192.0.2.7", "/")]);
    instance.until("the incident closed", |_| deployment.alerts().iter().any(|alert| alert["state"] == "closed"));
    let others: Vec<_> = (1..BOTS).filter(|bot| !matches!(bot, 2 | 3)).map(|bot| format!("198.19.0.{bot}")).collect();
    assert_eq!(members(&deployment.alerts()), others.iter().map(String::as_str).collect());
    instance.terminate();
}

#[test]
fn a_changed_database_of_networks_is_read_again_and_a_broken_one_is_not() {
    let (deployment, directory) = (Deployment::new(Kafka::any(), WEB, 1), tempfile::tempdir().unwrap());
    let (file, network) = (directory.path().join("networks.mmdb"), [192, 0, 2, 0].into());
    std::fs::write(&file, mmdb::database(network, &json!({"autonomous_system_number": 64500}))).unwrap();
    let instance = Instance::spawn(deployment.command("").arg("--geo").arg(&file));
    instance.until_printed("--geo databases read");
    std::fs::write(&file, "half a download").unwrap();
    instance.until_printed("the --geo databases stay as they were");
    std::fs::write(&file, mmdb::database(network, &json!({"autonomous_system_number": 64501}))).unwrap();
    instance.until("it is read again", |it| it.printed().matches("--geo databases read").count() == 2);
    instance.terminate();
}
