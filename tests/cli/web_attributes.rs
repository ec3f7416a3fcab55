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
fn lines_have_the_size_and_the_duration_in_their_own_units() {
    let (request, time) = (r#""GET https://shop.example/ HTTP/1.1""#, "2026-04-01T09:30:15Z");
    for line in [
        format!(r#"{COMMON} 640 "-" "curl/8" 90 0.250 [shop-80] [] 10.1.0.4:80 7 0.1 200 ab12"#),
        format!(r#"{COMMON} 640 "-" "curl/8" 12 "shop@docker" "http://10.1.0.4:80" 250ms"#),
        format!(r#"[{time}] {request} 200 - 90 640 250 7 "192.0.2.7" "curl/8" "id" "shop.example" "10.1.0.4:80""#),
        "2026-04-01 09:30:15 10.1.0.4 GET / - 443 - 192.0.2.7 curl/8 - 200 0 0 250".to_owned(),
        "2026-04-01\t09:30:15\tFRA2\t640\t192.0.2.7\tGET\td1.cloudfront.net\t/\t200\t-\tcurl/8\t-\t-\tMiss\tid\tshop.example\thttps\t90\t0.250\t-\tTLSv1.3".to_owned(),
        "1775035815.000    250 192.0.2.7 TCP_MISS/200 640 GET http://shop.example/ - HIER_NONE/- text/html".to_owned(),
        format!(r#"{time} heroku[router]: at=info method=GET path="/" fwd="192.0.2.7" dyno=web.1 service=250ms status=200 bytes=640"#),
    ] {
        let found = attributes(&line, &[]);
        assert_eq!(found["duration"], 0.25, "{line}");
        assert!(found["bytes"] == 640 || line.contains(" 443 "), "{line}: {found}");
    }
    for line in [
        format!(
            "192.0.2.7:80 [01/Apr/2026:09:30:15.000] in shop/s1 0/0/1/2/3 200 640 - - ---- 1/1/0/0/0 0/0 {request}"
        ),
        format!(r#"h2 {time} app/lb/50dc 192.0.2.7:80 10.1.0.4:80 0.1 0.1 0.1 200 200 90 640 {request} "curl/8""#),
    ] {
        assert_eq!(attributes(&line, &[]), json!({"bytes": 640}), "{line}");
    }
}

#[test]
fn each_platform_gives_those_that_it_logs() {
    let (at, ip, url) = (1_775_035_815, "192.0.2.7", "https://shop.example/");
    for (record, names) in [
        (
            json!({"EdgeStartTimestamp": at, "ClientIP": ip, "ClientRequestURI": "/", "EdgeResponseBytes": 640, "EdgeTimeToFirstByteMs": 250,
                "JA4": JA4, "JA3Hash": "0a1b", "ClientASN": 64500, "ClientCountry": "nz", "SecurityAction": "managedChallenge", "WorkerSubrequest": false}),
            "bytes duration fingerprint asn country blocked",
        ),
        (
            json!({"timestamp": at, "action": "BLOCK", "ja4Fingerprint": JA4, "httpRequest": {"clientIp": ip, "uri": "/", "country": "NZ"}}),
            "fingerprint country blocked",
        ),
        (
            json!({"timestamp": at, "c-ip": ip, "cs-uri-stem": "/", "x-edge-location": "FRA2", "sc-bytes": "640", "time-taken": "0.250", "asn": "64500", "c-country": "NZ"}),
            "bytes duration asn country",
        ),
        (
            json!({"timestamp": at, "httpRequest": {"remoteIp": ip, "requestUrl": url, "responseSize": "640", "latency": "0.250s"},
                "jsonPayload": {"statusDetails": "denied_by_security_policy", "securityPolicyRequestData": {"tlsJa4Fingerprint": JA4, "remoteIpInfo": {"asn": 64500, "regionCode": "NZ"}}}}),
            "bytes duration fingerprint asn country blocked",
        ),
        (
            json!({"reqTimeSec": at, "cliIP": ip, "reqPath": "a", "bytes": "640", "turnAroundTimeMSec": "250", "asn": "64500", "country": "NZ"}),
            "bytes duration asn country",
        ),
        (
            json!({"timestamp": at, "client_ip": ip, "url": "/", "fastly_is_edge": true, "response_body_size": 640, "geo_country": "new zealand", "tls_client_ja4": JA4, "client_as_number": 64500}),
            "bytes fingerprint asn",
        ),
        (
            json!({"@timestamp": at, "url": {"original": "/"}, "event": {"duration": 250_000_000, "outcome": "failure"}, "user": {"name": "ann"}, "http.response.body.bytes": 640,
                "tls": {"client": {"ja3": JA4}}, "source": {"ip": ip, "as": {"number": 64500}, "geo": {"country_iso_code": "NZ"}}}),
            "bytes duration fingerprint asn country",
        ),
        (
            json!({"msec": at, "remote_addr": ip, "uri": "/", "request_length": 90, "body_bytes_sent": "640", "request_time": "0.250", "geoip_country_code": "NZ"}),
            "bytes duration country",
        ),
        (
            json!({"ts": at, "logger": "http.log.access", "request": {"remote_ip": ip, "uri": "/"}, "size": 640, "duration": 0.25}),
            "bytes duration",
        ),
        (
            json!({"StartUTC": at, "ClientHost": ip, "RequestPath": "/", "DownstreamContentSize": 640, "Duration": 250_000_000}),
            "bytes duration",
        ),
        (
            json!({"started_at": at, "client_ip": ip, "request": {"uri": "/", "size": 90}, "response": {"status": 200, "size": 640}, "latencies": {"request": 250}}),
            "bytes duration",
        ),
        (
            json!({"time": at, "category": "GatewayLogs", "callerIpAddress": ip, "durationMs": 250, "properties": {"url": url, "responseSize": 640}}),
            "bytes duration",
        ),
        (
            json!({"message": "START", "proxy": {"timestamp": at, "clientIp": ip, "path": "/", "responseByteSize": 640}}),
            "bytes",
        ),
    ] {
        let expected: Value = names.split(' ').map(|name| (name, all()[name].clone())).collect();
        assert_eq!(attributes(&record.to_string(), &[]), expected, "{record}");
    }
    let passed = json!({"EdgeStartTimestamp": at, "ClientIP": ip, "ClientRequestURI": "/", "SecurityAction": ""});
    assert_eq!(attributes(&passed.to_string(), &[]), json!({"blocked": false}));
}

#[test]
fn sign_in_events_give_their_account_and_outcome_and_other_events_nothing() {
    let keycloak = |kind, error| json!({"time": 1_775_035_815_000u64, "type": kind, "realmId": "shop", "ipAddress": "192.0.2.7", "error": error, "details": {"username": "ann"}});
    let pairs = |kind, error| {
        format!(
            r#"type="{kind}", realmId="shop", userId="null", ipAddress="192.0.2.7", error="{error}", username="ann""#
        )
    };
    let logged =
        |pairs: String| format!("2026-04-01 09:30:15,000 WARN  [org.keycloak.events] (executor-thread-1) {pairs}");
    let keycloak_kinds =
        [("LOGIN", ""), ("LOGIN_ERROR", "user_not_found"), ("LOGIN_ERROR", "expired_code"), ("LOGOUT", "")];
    let auth0 = |kind| json!({"date": "2026-04-01T09:30:15Z", "type": kind, "ip": "192.0.2.7", "user_name": "ann", "log_id": "9"});
    let auth0_kinds = ["s", "fp", "seacft", "slo"];
    let ecs = |outcome| json!({"@timestamp": 1_775_035_815, "event": {"category": ["authentication"], "outcome": outcome}, "source.ip": "192.0.2.7", "user.name": "ann"});
    for log in [
        lines(keycloak_kinds, |(kind, error)| keycloak(kind, error).to_string()),
        lines(keycloak_kinds, |(kind, error)| logged(pairs(kind, error))),
        lines(keycloak_kinds, |(kind, error)| logged(pairs(kind, error).replace('"', "") + ", note='a, b c'")),
        lines(keycloak_kinds, |(kind, error)| {
            json!({"timestamp": "2026-04-01T09:30:15Z", "loggerName": "org.keycloak.events", "message": pairs(kind, error)}).to_string()
        }),
        lines(auth0_kinds, |kind| auth0(kind).to_string()),
        lines(auth0_kinds, |kind| json!({"log_id": "9", "data": auth0(kind)}).to_string()),
        lines(auth0_kinds, |kind| json!({"detail-type": "Auth0 log", "detail": {"data": auth0(kind)}}).to_string()),
        lines(["success", "failure"], |outcome| ecs(outcome).to_string()),
    ] {
        let events = Folder::new().write("log", &log).events("web", &["log"]);
        let told = |event: &Value| {
            ["time", "client", "method", "url", "account", "outcome"].map(|it| event[it].as_str().unwrap()).join(" ")
        };
        let expected =
            ["success", "failure"].map(|outcome| format!("2026-04-01T09:30:15Z 192.0.2.7 POST /login ann {outcome}"));
        assert_eq!(Vec::from_iter(events.iter().map(told)), expected, "{log}");
    }
}

#[test]
fn check_says_which_a_log_has_and_what_the_others_would_add() {
    let log = lines([json!({"bytes": 5, "asn": 64500}), json!({"bytes": 5})], plain);
    let said = Folder::new().write("log", log).run(&["check", "--profile", "web", "log"]).stdout;
    assert_says(&said, "Has       bytes (100%), asn (50%)\n");
    for name in NAMES {
        assert_eq!(said.contains(&format!("\n  {name} ")), !["bytes", "asn"].contains(&name), "{name}: {said}");
    }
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
