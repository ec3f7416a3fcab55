use base64::prelude::{BASE64_STANDARD, Engine};
use proptest::prelude::*;

use super::{events_of, read, read_with, seeded};
use crate::config::Profile::{self, Market, Web};
use crate::decode::binary::message::{Message, Schema};
use crate::decode::binary::protobuf_schema::ProtobufSchema;
use crate::decode::decoder::Decoder;
use crate::decode::error::DecodeError;
use crate::decode::input::Input;

const TRADES: &str = r#"syntax = "proto3"; package feed;
    import "confluent/meta.proto"; import "confluent/type/decimal.proto"; import "google/protobuf/timestamp.proto";
    option java_package = "org.example.feed";
    message Chain { Chain next = 1; repeated Wide many = 2; }
    message Wide { int32 a = 1; int32 b = 2; int32 c = 3; int32 d = 4; int32 e = 5; int32 f = 6; int32 g = 7; }
    message Feed {
        message Quote {}
        message Trade {
            google.protobuf.Timestamp ts = 1;
            string symbol = 2 [(confluent.field_meta) = { doc: "As listed" }];
            oneof amount { confluent.type.Decimal price = 3; float close = 4; }
        }
    }"#;
/// `Feed.Trade`: two places, 2 and 1, as zigzag varints.
const TRADE: &[u8] = b"\x04\x04\x02";

fn varint(mut number: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    [bytes, vec![number as u8]].concat()
}

fn number(field: u8, number: u64) -> Vec<u8> {
    [vec![field << 3], varint(number)].concat()
}

fn nested(field: u8, bytes: impl AsRef<[u8]>) -> Vec<u8> {
    [&[field << 3 | 2], &varint(bytes.as_ref().len() as u64)[..], bytes.as_ref()].concat()
}

fn decode(
    profile: Profile,
    files: &[(&str, &str)],
    header: Option<&[u8]>,
    value: &[u8],
) -> Result<String, DecodeError> {
    let schema = Schema::Protobuf(ProtobufSchema::parse(files.iter().copied()).unwrap());
    let message = Message { value, schema_header: header, timestamp: None };
    events_of(|mut emit| Decoder::new(profile, &Input::default()).decode_message(message, Some(&schema), &mut emit))
}

fn trade(path: &[u8], body: &[u8]) -> Result<String, DecodeError> {
    decode(Market, &[("trades", TRADES)], None, &[b"\0\0\0\0\x07", path, body].concat())
}

fn otlp(record: &[u8]) -> Vec<u8> {
    nested(1, [nested(1, ""), nested(2, nested(2, record))].concat())
}

#[test]
fn the_path_to_the_type_can_be_in_the_value_or_in_a_header() {
    let body =
        [nested(1, number(1, 1_775_035_815)), nested(2, "AB"), [&[4 << 3 | 5][..], &8.6f32.to_le_bytes()].concat()];
    let expected = Ok("2026-04-01T09:30:15Z AB 8.6".to_owned());
    assert_eq!(trade(TRADE, &body.concat()), expected);
    assert_eq!(decode(Market, &[("trades", TRADES)], Some(&[&[1; 17], TRADE].concat()), &body.concat()), expected);
    for path in [&b"\x02\x06"[..], b"\x04\x04\x04", b"\x01", b"\xfe\xff\xff\xff\x0f\x04"] {
        assert!(trade(path, b"").unwrap_err().to_string().contains("a message type that the schema lacks"), "{path:?}");
    }
}

#[test]
fn a_schema_uses_the_types_of_its_references() {
    let peer = ("net/peer.proto", "syntax = 'proto3'; package net; message Peer { string address = 1; }");
    let hit = "syntax = 'proto3'; import 'net/peer.proto'; enum Method { GET = 0; POST = 1; }
        message Hit { int64 ts = 1; net.Peer peer = 2; Method method = 3; string url = 4; map<string, string> headers = 5; }";
    let header = nested(5, [nested(1, "host"), nested(2, "shop.example")].concat());
    let body =
        [number(1, 1_775_035_815), nested(2, nested(1, "192.0.2.7")), number(3, 1), nested(4, b"/caf\xe9"), header];
    let event = decode(Web, &[peer, ("hit", hit)], None, &[&b"\0\0\0\0\x07\0"[..], &body.concat()].concat());
    assert_eq!(event, Ok("2026-04-01T09:30:15Z shop.example 192.0.2.7 POST /café ".to_owned()));
    assert!(ProtobufSchema::parse([("hit", hit)]).unwrap_err().contains("net.Peer"));
}

#[test]
fn a_descriptor_that_the_library_cannot_use_is_refused() {
    let parse = |file: Vec<u8>| ProtobufSchema::parse([("file", &*BASE64_STANDARD.encode(file))]);
    assert!(parse(nested(12, "editions")).unwrap_err().contains("its syntax is \"editions\""));

    let (double, string, optional, repeated) = (1, 9, 1, 3);
    let field = |name, place, label, kind| {
        nested(2, [nested(1, name), number(3, place), number(4, label), number(5, kind)].concat())
    };
    let map = |fields: &[Vec<u8>]| nested(4, [nested(1, "Entry"), nested(7, number(7, 1)), fields.concat()].concat());
    let (key, value) = (field("key", 1, optional, string), field("value", 2, optional, string));
    assert!(parse(map(&[key.clone(), value.clone()])).is_ok());
    for fields in [
        vec![key.clone()],
        vec![field("key", 1, optional, double), value],
        vec![key, field("value", 2, repeated, string)],
    ] {
        assert!(parse(map(&fields)).unwrap_err().contains("lacks a valid key or value"));
    }
}

#[test]
fn only_real_braces_count_towards_the_depth_of_a_schema() {
    for level in ["message A {", "message A { // }\n", "message A { /* } */", r#"message A { option a = "\"}";"#] {
        assert!(
            ProtobufSchema::parse([("deep", &*level.repeat(100_000))]).unwrap_err().contains("too deep"),
            "{level}"
        );
    }
    assert!(ProtobufSchema::parse([("flat", &*("// {\n".repeat(100) + "message A {}"))]).is_ok());
}

#[test]
fn the_limits_of_json_hold() {
    for levels in [32, 500] {
        let chain = (0..levels).fold(Vec::new(), |inner, _| nested(1, inner));
        assert_eq!(trade(b"\0", &chain), Err(DecodeError::TooDeep { limit: 32 }));
    }
    let logs = otlp(&nested(5, nested(1, "x".repeat(100))));
    let limited = |max_record_bytes, max_nesting| Input { max_record_bytes, max_nesting, ..Input::default() };
    assert_eq!(read_with(Web, &limited(100, 32), &logs), Err(DecodeError::TooLong { limit: 100 }));
    assert_eq!(read_with(Web, &limited(1_000, 1), &logs), Err(DecodeError::TooDeep { limit: 1 }));
    assert!(matches!(trade(b"\0", &nested(2, "").repeat(100_000)), Err(DecodeError::TooManyValues { .. })));
}

#[test]
fn values_are_counted_before_the_message_is_built() {
    // Building it would end at the damage, and name that.
    let damaged = [nested(1, nested(2, "").repeat(1_100_000)), vec![0x0f]].concat();
    assert!(matches!(trade(b"\0", &damaged), Err(DecodeError::TooManyValues { .. })));
    let unknown_field = nested(9, vec![1; 2_000_000]);
    let price = [&[4 << 3 | 5][..], &8.6f32.to_le_bytes()].concat();
    assert!(
        trade(TRADE, &[nested(1, number(1, 1_775_035_815)), nested(2, "AB"), price, unknown_field].concat()).is_ok()
    );
}

#[test]
fn otlp_logs_need_no_registry_and_text_may_still_begin_with_a_line_break() {
    let line = br#"192.0.2.7 - - [01/Apr/2026:09:30:15 +0000] "GET / HTTP/1.1" 200 5"#;
    let expected = Ok("2026-04-01T09:30:15Z default 192.0.2.7 GET / ".to_owned());
    assert_eq!(read(Web, otlp(&nested(5, nested(1, line)))), expected);
    assert_eq!(read(Web, [b"\n", &line[..]].concat()), expected);
    let span = nested(1, [7; 16]);
    assert_eq!(read(Web, otlp(&span)), Err(DecodeError::Binary));
}

#[test]
fn the_limit_on_values_holds_for_each_record_of_otlp_and_not_for_the_batch() {
    const RECORDS: usize = 30;
    const ATTRIBUTES: usize = 2_000;
    let line = r#"192.0.2.7 - - [01/Apr/2026:09:30:15 +0000] "GET / HTTP/1.1" 200 5"#;
    let record = [nested(5, nested(1, line)), nested(6, "").repeat(ATTRIBUTES)].concat();
    let binary = nested(1, nested(2, nested(2, record).repeat(RECORDS)));
    let record = serde_json::json!({"body": {"stringValue": line}, "attributes": vec![0; ATTRIBUTES]});
    let json = serde_json::json!({"resourceLogs": [{"scopeLogs": [{"logRecords": vec![&record; RECORDS]}]}]});
    let input = Input { max_record_bytes: 130_000, ..Input::default() };
    for batch in [binary, json.to_string().into_bytes()] {
        assert_eq!(read_with(Web, &input, batch).unwrap().lines().count(), RECORDS);
    }
    let other_batch = serde_json::json!(vec![&record; RECORDS]).to_string();
    assert!(matches!(read_with(Web, &input, other_batch), Err(DecodeError::TooManyValues { .. })));
}

#[test]
fn the_types_that_a_registry_has_built_in_need_no_reference() {
    let schema = "syntax = 'proto3'; import 'google/type/datetime.proto'; import 'google/type/latlng.proto';
        import 'google/type/dayofweek.proto'; import 'google/type/interval.proto';
        message Trade {
            google.type.DateTime ts = 1; string symbol = 2; int32 price = 3;
            google.type.LatLng place = 4; google.type.DayOfWeek weekday = 5; google.type.Interval session = 6;
        }";
    let civil = [number(1, 2026), number(2, 4), number(3, 1), number(4, 11), number(5, 30)].concat();
    let time = [civil, nested(8, number(1, 7_200))].concat();
    let body = [nested(1, time), nested(2, "AB"), number(3, 8), nested(4, number(1, 1)), number(5, 3)].concat();
    let event = decode(Market, &[("trade", schema)], None, &[&b"\0\0\0\0\x07\0"[..], &body].concat());
    assert_eq!(event, Ok("2026-04-01T09:30:00Z AB 8".to_owned()));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, ..seeded() })]

    #[test]
    fn a_trade_reads_as_written(second in 1..4_000_000_000u64, nanos in 0..1_000_000_000u64, symbol in "[A-ZÄ]{1,80}", price in 1..1i64 << 50) {
        let decimal = [nested(1, price.to_be_bytes()), number(2, 18), number(3, 4)].concat();
        let body = [nested(1, [number(1, second), number(2, nanos)].concat()), nested(2, &symbol), nested(3, decimal)].concat();
        let at = jiff::Timestamp::new(second as i64, nanos as i32).unwrap();
        prop_assert_eq!(trade(TRADE, &body), Ok(format!("{at} {symbol} {}", price as f64 / 1e4)));
        prop_assert!(matches!(trade(TRADE, &body[..body.len() - 1]), Err(DecodeError::Protobuf(_))));
    }
}
