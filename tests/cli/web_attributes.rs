//! The optional attributes of a request.

use serde_json::{Value, json};

use crate::support::{Folder, assert_says, lines};

const NAMES: [&str; 8] = ["bytes", "duration", "account", "outcome", "fingerprint", "asn", "country", "blocked"];
const JA4: &str = "t13d1516h2_0123456789ab_ba9876543210";
const COMMON: &str = r#"192.0.2.7 - - [01/Apr/2026:09:30:15 +0000] "GET / HTTP/1.1" 200"#;

/// Those that the record's one event has. None may be bad.
#[track_caller]
fn attributes(record: &str, flags: &[&str]) -> Value {
    let arguments = [&["check", "--profile", "web", "--output", "jsonl", "log"], flags].concat();
    let run = Folder::new().write("log", record).run(&arguments);
    let [mut event] = run.alerts().try_into().unwrap_or_else(|_| panic!("{record}: {run:?}"));
    assert!(!run.stderr.contains("bad value"), "{record}: {}", run.stderr);
    event.as_object_mut().unwrap().retain(|name, value| NAMES.contains(&name.as_str()) && !value.is_null());
    event
}

fn plain(mut fields: Value) -> String {
    (fields["ts"], fields["ip"], fields["url"]) = (json!(1_775_035_815), json!("192.0.2.7"), json!("/"));
    fields.to_string()
}

fn all() -> Value {
    json!({
        "bytes": 640, "duration": 0.25, "account": "ann.lee", "outcome": "failure", "fingerprint": JA4, "asn": 64500,
        "country": "NZ", "blocked": true,
    })
}

#[test]
fn the_plain_event_and_formats_of_ones_own_have_them_all() {
    assert_eq!(attributes(&plain(all()), &[]), all());
    assert_eq!(attributes(&plain(json!({})), &[]), json!({}));

    let mut own = all();
    own["duration"] = json!(250);
    let flags = NAMES.map(|name| format!("--field={}=more.{name}", name.replace("duration", "duration-ms")));
    assert_eq!(attributes(&plain(json!({"more": own, "duration": 9})), &flags.each_ref().map(String::as_str)), all());

    let nginx = r#"$remote_addr - - [$time_local] "$request" $status $body_bytes_sent $request_time "$account" $outcome $http_ssl_ja4 $asn $geoip_country_code $blocked"#;
    let line = format!(r#"{COMMON} 640 0.250 "ann\x2Elee" FAILURE {JA4} AS64500 nz 1"#);
    assert_eq!(attributes(&line, &["--log-format", nginx]), all());
    let apache =
        r#"%h %l %u %t "%r" %>s %b %D "%{account}n" %{outcome}n %{fingerprint}e %{asn}e %{CF-IPCountry}i %{blocked}n"#;
    assert_eq!(attributes(&line.replace("0.250", "250000"), &["--log-format", apache]), all());
}

#[test]
fn the_common_log_has_the_size() {
    assert_eq!(attributes(&format!("{COMMON} 640"), &[]), json!({"bytes": 640}));
    assert_eq!(attributes(&format!(r#"shop.example {COMMON} 640 "-" "curl/8""#), &[]), json!({"bytes": 640}));
    assert_eq!(attributes(&format!(r#"{COMMON} - "-" "curl/8""#), &[]), json!({}));
}

#[test]
fn what_a_log_writes_for_unknown_is_no_bad_value() {
    let unknown = json!({
        "bytes": -1, "duration": "-", "account": "", "outcome": "unknown", "fingerprint": null, "asn": 0, "country": "XX",
        "blocked": "",
    });
    assert_eq!(attributes(&plain(unknown), &[]), json!({}));
}

#[test]
fn a_bad_value_is_counted_and_placed_and_its_request_is_kept() {
    let secret = "ann lee ".repeat(40);
    for name in NAMES {
        let mut fields = all();
        fields[name] = json!(secret);
        let folder = Folder::new();
        folder.write("log", lines([all(), fields.clone(), fields], plain));
        let [checked, scanned] =
            ["check", "scan"].map(|command| folder.run(&[command, "--profile", "web", "--output", "jsonl", "log"]));
        let mut expected = checked.alerts()[0].clone();
        expected[name] = Value::Null;
        assert_eq!(checked.alerts()[1..], [expected.clone(), expected]);
        for run in [checked, scanned] {
            assert_says(&run.stderr, "2 bad values left out");
            assert_says(&run.stderr, &format!("log:2: {name} is "));
            assert!(run.succeeded && !run.stderr.contains("ann lee"), "{}", run.stderr);
        }
    }
}

#[test]
fn no_message_names_an_account() {
    let broken = r#"{"account":"zoe.ray","ts":"soon","ip":"192.0.2.7","url":"/"}"#;
    for (log, flags) in [
        (broken.to_owned(), &[][..]),
        (json!({"message": broken}).to_string(), &[]),
        ("ts,ip,url,account\n1775035815,192.0.2.7,/,zoe.ray\nsoon,192.0.2.7,/,zoe.ray".to_owned(), &[]),
        (broken.replace("account", "who"), &["--field", "account=who"]),
        (lines(["zoe.ray", "zoe.fox"], |name| plain(json!({"by": {"who": name}}))), &["--field", "account=by.who"]),
        ("zoe.ray soon 192.0.2.7 /".to_owned(), &["--log-format", "$account $time $remote_addr $uri"]),
    ] {
        for command in ["scan", "check"] {
            let run = Folder::new().write("log", &log).run(&[&[command, "--profile", "web", "log"], flags].concat());
            let said = run.stdout + &run.stderr;
            assert!(!said.is_empty() && !said.contains("zoe"), "{log}: {said}");
        }
    }
}
