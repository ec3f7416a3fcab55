use std::sync::Arc;

use proptest::prelude::*;
use serde_json::json;

use super::{events_of, read, read_with, seeded};
use crate::config::Profile::{Market, Web};
use crate::decode::binary::message::Message;
use crate::decode::decoder::Decoder;
use crate::decode::error::DecodeError;
use crate::decode::input::Input;
use crate::decode::shapes::catalog::Shapes;
use crate::decode::shapes::shape::Shape;
use crate::decode::syntax::value::{Limits, Value};

const START: &str = "192.0.2.7 - - [01/Mar/2026:10:00:07 +0000]";
const READ: &str = "2026-03-01T10:00:07Z default 192.0.2.7";

fn with_format(format: &str) -> Input {
    let lines = vec![Shape::from_log_format(format).unwrap()];
    Input { shapes: Arc::new(Shapes { lines, ..Shapes::default() }), ..Input::default() }
}

#[test]
fn an_odd_request_keeps_its_client_and_time() {
    for (request, method_and_target) in [
        ("-", " "),
        ("", " "),
        (r"\x16\x03\x01 \x02", " "),
        ("GET /a b HTTP/1.1", "GET /a b"),
        ("OPTIONS * HTTP/1.1", "OPTIONS *"),
        ("CONNECT example.org:443 HTTP/1.1", "CONNECT example.org:443"),
        ("GET http://example.org HTTP/1.1", "GET /"),
        ("GET /?to=http://example.org/a HTTP/1.1", "GET /?to=http://example.org/a"),
    ] {
        assert_eq!(read(Web, format!("{START} \"{request}\" 400 0")), Ok(format!("{READ} {method_and_target} ")));
    }
}

#[test]
fn a_user_name_cannot_imitate_a_site_or_another_client() {
    for user in ["198.51.100.1 - -", "- x", "[198.51.100.1] - -", "a [01/Jan/2000"] {
        let line = format!(r#"192.0.2.7 - {user} [01/Mar/2026:10:00:07 +0000] "GET / HTTP/1.1" 401 0"#);
        assert_eq!(read(Web, line), Ok(format!("{READ} GET / ")), "{user}");
    }
}

#[test]
fn headers_heartbeats_and_tombstones_are_no_errors() {
    for record in
        ["", "date,symbol,close", "\u{feff}Date;Ticker;Adj Close\r", "null", "[]", r#"{"schema":null,"payload":null}"#]
    {
        assert_eq!(read(Market, record), Ok(String::new()), "{record}");
    }
    assert_eq!(read(Web, "#Fields: date time"), Ok(String::new()));
}

#[test]
fn what_cannot_be_read_says_why() {
    for (profile, record, reason) in [
        (Web, &b"2026-03-01T10:00:07Z stdout P 192.0.2.7 - -"[..], "container runtime split"),
        (Web, br#"{"ts":1,"ip":"192.0.2.7","url":"/""#, "invalid JSON"),
        (Web, br#"{"ip":"192.0.2.7","url":"/"}"#, "has no time"),
        (Web, br#"{"ts":1,"ip":"192.0.2.777","url":"/"}"#, "not a client's address"),
        (Web, b"\x0a\x8c\x01\x0a\x00\x12\x87\x01", "binary data"),
        (Web, b"\0\0\0\0\x07\0\x0a\x03abc", "Avro and Protobuf need --schema-registry"),
        (Market, b"2026-03-01,A,39,100", "not a date,symbol,close row"),
        (Market, b"13/04/2026,A,39", "--date-order"),
        (Market, b"2026-03-01;A;39,5", "--decimal-mark"),
        (Market, br#"{"when":1772359207,"qty":5,"px":19.7,"id":"A"}"#, "time=when --field symbol=id --field price=px"),
    ] {
        let error = read(profile, record).unwrap_err().to_string();
        assert!(error.contains(reason), "{error}");
    }
}

#[test]
fn a_batch_gives_its_readable_events_beside_the_error() {
    let batch = b"2026-03-01,A,1\n2026-03-01,B,0\n2026-03-01,C,3\n";
    let mut symbols = String::new();
    let outcome = Decoder::new(Market, &Input::default()).decode(batch, &mut |event| symbols += event.member());
    assert_eq!((symbols.as_str(), outcome), ("AC", Err(DecodeError::Price("0".into()))));
}

#[test]
fn an_array_of_events_with_a_field_called_key_is_a_batch() {
    assert_eq!(read(Market, r#"[{"key":7,"ts":0,"symbol":"A","price":2}]"#), Ok("1970-01-01T00:00:00Z A 2".into()));
}

#[test]
fn a_record_without_a_time_takes_its_envelopes_and_then_kafkas() {
    let read = |input: &Input, value: &str| {
        let message = Message { value: value.as_bytes(), timestamp: Some(1_772_359_207_000), ..Message::default() };
        events_of(|mut emit| Decoder::new(Market, input).decode_message(message, None, &mut emit))
    };
    let timeless = with_format("$symbol=$price");
    assert_eq!(read(&timeless, "A=2"), Ok("2026-03-01T10:00:07Z A 2".into()));
    assert_eq!(read(&timeless, r#"{"time":"2026-01-01","log":"A=2"}"#), Ok("2026-01-01T00:00:00Z A 2".into()));
    assert_eq!(read(&timeless, "2026-01-01T00:00:00Z stdout F A=2"), Ok("2026-01-01T00:00:00Z A 2".into()));
    assert_eq!(read(&Input::default(), r#"{"symbol":"A","price":2}"#), Err(DecodeError::Missing("time")));
}

#[test]
fn an_ignored_prefix_does_not_hide_other_pages() {
    let input = Input { ignored_paths: vec!["/status/*".into()], ..Input::default() };
    let counts = |path| !read_with(Web, &input, format!("{START} \"GET {path} HTTP/1.1\" 200 0")).unwrap().is_empty();
    assert!(!counts("/status/db?x=..") && counts("/status/../login") && counts("/status/%2E%2e/login"));
}

fn nginx_escaped(text: &str) -> String {
    let is_plain = |byte: u8| (b' '..=b'~').contains(&byte) && !b"\"\\".contains(&byte);
    text.bytes()
        .map(|byte| if is_plain(byte) { char::from(byte).to_string() } else { format!("\\x{byte:02X}") })
        .collect()
}

fn any_json() -> impl Strategy<Value = serde_json::Value> {
    let leaf = prop_oneof![
        Just(json!(null)),
        any::<i64>().prop_map(|it| json!(it)),
        any::<f64>().prop_map(|it| json!(it)),
        ".*".prop_map(|it| json!(it))
    ];
    leaf.prop_recursive(4, 30, 4, |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..4).prop_map(|it| json!(it)),
            prop::collection::btree_map(".*", inner, 0..4).prop_map(|it| json!(it)),
        ]
    })
}

/// A real record with a few bytes replaced, and perhaps cut short.
fn damaged_record() -> impl Strategy<Value = Vec<u8>> {
    let samples = [include_str!("../../../fuzz/seeds/web"), include_str!("../../../fuzz/seeds/market")];
    let samples: Vec<_> = samples.iter().flat_map(|text| text.lines()).collect();
    let changes = prop::collection::vec(any::<(prop::sample::Index, u8)>(), 0..3);
    (prop::sample::select(samples), changes, 0..2_000usize).prop_map(|(sample, changes, length)| {
        let mut bytes = sample.as_bytes().to_vec();
        changes.into_iter().for_each(|(at, byte)| *at.get_mut(&mut bytes) = byte);
        bytes.truncate(length);
        bytes
    })
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_url_and_agent_survive_every_way_of_escaping_them(path in "/.*", agent in "a(?s:.*)") {
        let expected = Ok(format!("{READ} GET {path} {agent}"));
        let apache = |text: &str| text.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n");
        for escaped in [nginx_escaped, apache] {
            let line = format!(r#"{START} "GET {} HTTP/1.1" 200 0 "-" "{}""#, escaped(&path), escaped(&agent));
            prop_assert_eq!(&read(Web, &line), &expected);
        }
        let (url, user_agent) = (nginx_escaped(&path), nginx_escaped(&agent));
        let object = format!(r#"{{"ts":1772359207,"ip":"192.0.2.7","url":"{url}","user_agent":"{user_agent}"}}"#);
        prop_assert_eq!(&read(Web, object), &expected);
    }

    #[test]
    fn a_pasted_format_reads_the_lines_that_it_describes(
        order in Just(vec![0, 1, 2, 3, 4, 5]).prop_shuffle(),
        separator in prop::sample::select(vec![" ", "|", "\t", " - ", ";"]),
    ) {
        let parts = [
            ("$remote_addr", "%a", "192.0.2.7"),
            ("[$time_local]", "%t", "[01/Mar/2026:10:00:07 +0000]"),
            ("\"$request\"", "\"%r\"", "\"GET /a|b;c HTTP/1.1\""),
            ("${status}", "%>s", "200"),
            ("\"$http_user_agent\"", "\"%{User-Agent}i\"", "\"x - y\""),
            ("$request_time", "%D", "12"),
        ];
        let joined = |part: fn((&'static str, &'static str, &'static str)) -> &'static str| {
            order.iter().map(|&at| part(parts[at])).collect::<Vec<_>>().join(separator)
        };
        let apache = format!("LogFormat \"{}\" own", joined(|it| it.1).replace('"', "\\\""));
        for format in [joined(|it| it.0), format!("log_format own '{}';", joined(|it| it.0)), joined(|it| it.1), apache] {
            let event = read_with(Web, &with_format(&format), joined(|it| it.2));
            prop_assert_eq!(event, Ok(format!("{READ} GET /a|b;c x - y")), "{}", format);
        }
    }

    #[test]
    fn json_is_read_as_serde_json_reads_it(json in any_json()) {
        let text = json.to_string();
        prop_assert_eq!(serde_json::to_value(Value::from_json(&text, Limits::new(1_000, 32)).unwrap()).unwrap(), json);
    }

    #[test]
    fn a_record_means_the_same_whatever_came_before_it(records in prop::collection::vec(damaged_record(), 1..8)) {
        for profile in [Web, Market] {
            let mut decoder = Decoder::new(profile, &Input::default());
            for record in &records {
                prop_assert_eq!(events_of(|mut emit| decoder.decode(record, &mut emit)), read(profile, record));
            }
        }
    }
}
