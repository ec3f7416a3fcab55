//! `cad check` on files.

use serde_json::{Value, json};

use crate::support::{Folder, Run, assert_says, lines};
use crate::{market, traffic};

fn check(profile: &str, text: &str, flags: &[&str]) -> Run {
    Folder::new().write("file", text).run(&[&["check", "--profile", profile, "file"], flags].concat())
}

#[test]
fn it_shows_each_format_with_a_few_records_as_understood() {
    let hit = &traffic::hits()[0];
    let wrapped = format!("2026-03-02T09:00:00Z stdout F {}\n", hit.combined().replace("lang=en", r"\x1B[2J"));
    let run = check("web", &(wrapped + &traffic::combined_log()), &[]);
    let row = format!("{}  default  {}  GET {}", hit.at, hit.client, hit.path);
    for part in ["Format    common or combined (", "Format    CRI > common or combined (1 record)", &row, r"?\u{1b}[2J"]
    {
        assert_says(&run.stdout, part);
    }
    assert!(run.succeeded && !run.stdout.contains("Warning") && !run.stdout.contains('\x1b'), "{}", run.stdout);

    let closes = market::closes();
    let run = check("market", &market::csv(&closes), &[]);
    assert_says(&run.stdout, &format!("2025-01-01T00:00:00Z  default  S00     {}", closes[0].price));
}

#[test]
fn the_warning_about_a_proxy_gives_the_setting_that_ends_it() {
    let log = lines(traffic::hits(), |hit| {
        format!(r#"10.0.0.1 - - [{}] "{}" 200 5 "-" "-" "{}""#, hit.common_time(), hit.request(), hit.client)
    });
    assert_says(&check("web", &log, &[]).stdout, "add --trusted-proxy 10.0.0.1\n");
    let run = check("web", &log, &["--trusted-proxy", "10.0.0.1"]);
    assert!(run.succeeded && !run.stdout.contains("Warning"), "{}", run.stdout);
}

#[test]
fn it_fails_when_it_can_read_nothing_and_names_the_fields_to_map() {
    let run = check("web", r#"{"when":1772323200,"peer":"192.0.2.1","what":"/"}"#, &[]);
    assert!(!run.succeeded);
    assert_says(
        &run.stdout,
        "file:1: fields of an unknown shape; name them with --field time=when --field client=peer",
    );
}

#[test]
fn input_that_is_all_passed_over_is_explained() {
    let line = r#"{"level":"info","ts":1772323200,"msg":"served","peer":"192.0.2.1","what":"/"}"#;
    assert_says(&check("web", line, &[]).stdout, "Warning   passed over 1 control message");
    assert_says(&Folder::new().write("log", line).refusal("web", &["log"]), "passed over 1 control message");
    let run = check("web", line, &["--field", "client=peer", "--field", "url=what"]);
    assert!(run.stdout.contains("192.0.2.1  GET /") && !run.stdout.contains("Warning"), "{}", run.stdout);
}

/// A request from each of 30 browsers, with these fields beside the plain event's own.
fn browsers(fields: impl Fn(u32) -> Value) -> String {
    lines(1..=30, |host| {
        let mut event = fields(host);
        (event["ts"], event["ip"], event["url"]) = (json!(1_772_323_200), json!(format!("192.0.2.{host}")), json!("/"));
        event.to_string()
    })
}

#[test]
fn it_says_what_is_lost_with_each_field_that_is_missing() {
    let complete = json!({"status": 200, "referrer": "https://example.org/", "user_agent": traffic::AGENT});
    let run = check("web", &browsers(|_| complete.clone()), &[]);
    assert_says(&run.stdout, "GET /  200     https://example.org/  Mozilla/5.0 (X11; Linux; Café) Firefox/143.0\n");
    assert!(!run.stdout.contains("Missing"), "{}", run.stdout);

    for (field, loss, remedy) in [
        ("status", "refused requests, are not seen", "$status"),
        ("referrer", "only large new swarms", "%{Referer}i"),
        ("user_agent", "crawlers cannot be told from scrapers", "--field user-agent="),
    ] {
        let mut fields = complete.clone();
        fields[field] = Value::Null;
        let run = check("web", &browsers(|_| fields.clone()), &[]);
        assert!(run.succeeded && run.stdout.matches("Missing").count() == 1, "{}", run.stdout);
        assert_says(&run.stdout, loss);
        assert_says(&run.stdout, remedy);
    }
}

#[test]
fn a_referrer_that_nearly_no_browser_sends_is_as_good_as_missing() {
    let with_senders = |senders| {
        let referrer = |host| if host <= senders { "https://example.org/" } else { "-" };
        let log = browsers(|host| json!({"status": 200, "referrer": referrer(host), "user_agent": traffic::AGENT}));
        check("web", &log, &[]).stdout
    };
    assert_says(&with_senders(2), "Missing   the referrer: 2 of 30 browsers send one");
    assert!(!with_senders(4).contains("Missing"));
}

#[test]
fn as_jsonl_it_prints_the_events_and_nothing_else() {
    let log = r#"192.0.2.7 - - [01/Mar/2026:11:00:07 +0100] "GET /cart?id=3 HTTP/1.1" 200 5 "https://example.org/" "curl/8"
no log line
192.0.2.8 - - [01/Mar/2026:10:00:08 +0000] "-" 000 0
{"ts":1772359209,"ip":"192.0.2.9","url":"/\u001b\u009b\u202eé","host":"example.org","referrer":"-"}"#;
    let run = check("web", log, &["--output", "jsonl"]);
    let expected = r#"{"time":"2026-03-01T10:00:07Z","key":"default","client":"192.0.2.7","method":"GET","url":"/cart?id=3","status":200,"referrer":"https://example.org/","user_agent":"curl/8","bytes":5,"duration":null,"account":null,"outcome":null,"fingerprint":null,"asn":null,"country":null,"blocked":null}
{"time":"2026-03-01T10:00:08Z","key":"default","client":"192.0.2.8","method":null,"url":null,"status":null,"referrer":null,"user_agent":null,"bytes":0,"duration":null,"account":null,"outcome":null,"fingerprint":null,"asn":null,"country":null,"blocked":null}
{"time":"2026-03-01T10:00:09Z","key":"example.org","client":"192.0.2.9","method":"GET","url":"/\u001b\u009b\u202eé","status":null,"referrer":"","user_agent":null,"bytes":null,"duration":null,"account":null,"outcome":null,"fingerprint":null,"asn":null,"country":null,"blocked":null}
"#;
    assert_eq!((run.succeeded, run.stdout.as_str()), (true, expected));
    assert_says(&run.stderr, "file:2: not an access-log line");
    assert_says(&run.stderr, "Missing   the status, in 66% of the requests");

    let run = check("market", "2026-03-01T10:00:00Z,ACME,19.7", &["--output", "jsonl"]);
    let expected = r#"{"time":"2026-03-01T10:00:00Z","key":"default","symbol":"ACME","price":19.7,"volume":null}"#;
    assert_eq!((run.stdout.trim_end(), run.stderr.as_str()), (expected, ""));
}
