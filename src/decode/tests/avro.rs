use proptest::prelude::*;

use super::{events_of, read, seeded};
use crate::base::event::Event;
use crate::config::Profile::{Market, Web};
use crate::decode::binary::avro_schema::AvroSchema;
use crate::decode::binary::message::{Message, Schema};
use crate::decode::decoder::Decoder;
use crate::decode::error::{DecodeError, SchemaId};
use crate::decode::input::Input;
use crate::decode::syntax::value::{Limits, Value};

const TRADE: &str = r#"{"type":"record","name":"Trade","namespace":"feed","fields":[
    {"name":"ts","type":["null",{"type":"long","logicalType":"timestamp-micros"}]},
    {"name":"symbol","type":"string"},
    {"name":"price","type":{"type":"fixed","name":"Money","size":8,"logicalType":"decimal","precision":18,"scale":4}},
    {"name":"fees","type":{"type":"map","values":["Money","null"]}},
    {"name":"side","type":{"type":"enum","name":"Side","symbols":["BUY","SELL"]}}]}"#;

fn long(number: i64) -> Vec<u8> {
    let zigzag = ((number << 1) ^ (number >> 63)) as u64;
    let count = (64 - zigzag.leading_zeros()).div_ceil(7).max(1);
    (0..count).map(|at| (zigzag >> (7 * at)) as u8 & 0x7f | if at + 1 < count { 0x80 } else { 0 }).collect()
}

fn trade(micros: i64, symbol: &str, price: i64) -> Vec<u8> {
    let fees = [long(-1), long(3), long(1), b"x".to_vec(), long(1), long(0)].concat();
    [long(1), long(micros), long(symbol.len() as i64), symbol.into(), price.to_be_bytes().into(), fees, long(1)]
        .concat()
}

fn decode(schema: &str, body: &[u8]) -> Result<String, DecodeError> {
    let schema = Schema::Avro(AvroSchema::parse([schema]).unwrap());
    let message = Message { value: &[b"\0\0\0\0\x07", body].concat(), ..Message::default() };
    events_of(|mut emit| Decoder::new(Market, &Input::default()).decode_message(message, Some(&schema), &mut emit))
}

#[test]
fn bytes_at_the_top_are_read_with_or_without_their_length() {
    // The first byte of the last says that 25 follow, as they do.
    for body in [&b"2026-04-01,AB,8.5"[..], b"\x222026-04-01,AB,8.5", b"2026-04-01,AB,8.5000000000"] {
        assert_eq!(decode(r#""bytes""#, body), Ok("2026-04-01T00:00:00Z AB 8.5".to_owned()), "{body:?}");
    }
}

#[test]
fn the_examples_of_the_specification_read_as_it_says() {
    let record =
        r#"{"type":"record","name":"test","fields":[{"name":"a","type":"long"},{"name":"b","type":"string"}]}"#;
    for (schema, bytes, json) in [
        (record, &b"\x36\x06foo"[..], r#"{"a":27,"b":"foo"}"#),
        (r#"{"type":"array","items":"long"}"#, b"\x04\x06\x36\0", "[3,27]"),
        (r#"["null","string"]"#, b"\x02\x02a", r#""a""#),
        (r#""long""#, b"\x7f", "-64"),
        (r#""long""#, b"\x80\x01", "64"),
    ] {
        assert_eq!(
            AvroSchema::parse([schema]).unwrap().read(bytes, Limits::new(100, 32)),
            Value::from_json(json, Limits::new(100, 32))
        );
    }
}

#[test]
fn a_null_referrer_is_unknown_and_an_empty_one_was_not_sent() {
    let hit = r#"{"type":"record","name":"Hit","fields":[
        {"name":"ts","type":"long"},{"name":"ip","type":"string"},{"name":"url","type":"string"},
        {"name":"status","type":"int"},{"name":"referrer","type":["null","string"]}]}"#;
    let schema = Schema::Avro(AvroSchema::parse([hit]).unwrap());
    for (bytes, referrer) in [(&b"\0"[..], None), (b"\x02\0", Some("")), (b"\x02\x04/a", Some("/a"))] {
        let value = [&b"\0\0\0\0\x07"[..], &long(1_772_359_207), b"\x12192.0.2.7\x02/", &long(404), bytes].concat();
        let (message, mut read) = (Message { value: &value, ..Message::default() }, None);
        let mut note = |event: Event<'_>| {
            let Event::Request(request) = event else { panic!("{event:?}") };
            read = Some((request.status, request.referrer.map(str::to_owned)));
        };
        Decoder::new(Web, &Input::default()).decode_message(message, Some(&schema), &mut note).unwrap();
        assert_eq!(read, Some((Some(404), referrer.map(str::to_owned))));
    }
}

#[test]
fn a_few_bytes_cannot_ask_for_endless_work() {
    let nulls = decode(r#"{"type":"array","items":"null"}"#, &long(i64::MAX));
    assert_eq!(nulls, Err(DecodeError::TooManyValues { limit: 10_160 }));
    let endless = decode(r#"{"type":"record","name":"A","fields":[{"name":"a","type":"A"}]}"#, b"");
    assert_eq!(endless, Err(DecodeError::TooDeep { limit: 32 }));
}

#[test]
fn framed_json_needs_no_registry_and_a_header_can_name_the_schema() {
    assert_eq!(
        read(Market, b"\0\0\0\0\x07{\"ts\":0,\"symbol\":\"A\",\"price\":2}"),
        Ok("1970-01-01T00:00:00Z A 2".into())
    );
    assert_eq!(read(Market, b"\0\0\0\0\x07{\x02A"), Err(DecodeError::NeedsSchema(SchemaId::Number(7))));
    let message = Message { value: b"\0\0\0\0\x07", schema_header: Some(&[1; 17]), timestamp: None };
    let (id, body) = message.framing().unwrap();
    assert_eq!((id.to_string().as_str(), body), ("01010101-0101-0101-0101-010101010101", message.value));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_trade_reads_as_written_and_no_part_of_it_does(micros in -(1i64 << 50)..1 << 52, symbol in "[A-ZÄ]{1,80}", price in 1..1i64 << 50, cut: prop::sample::Index) {
        let bytes = trade(micros, &symbol, price);
        let at = jiff::Timestamp::from_microsecond(micros).unwrap();
        prop_assert_eq!(decode(TRADE, &bytes), Ok(format!("{at} {symbol} {}", price as f64 / 1e4)));
        prop_assert_eq!(decode(TRADE, &bytes[..cut.index(bytes.len())]), Err(DecodeError::Avro("it ends too soon")));
    }

    #[test]
    fn the_framing_gives_the_same_id_and_body_in_the_value_or_a_header(id: u32, body in prop::collection::vec(any::<u8>(), 1..9)) {
        let prefix = [&[0][..], &id.to_be_bytes()].concat();
        let value = [&prefix[..], &body].concat();
        let in_value = Message { value: &value, ..Message::default() };
        let in_header = Message { value: &body, schema_header: Some(&prefix), timestamp: None };
        prop_assert_eq!([in_value.framing(), in_header.framing()], [Some((SchemaId::Number(id), &body[..])); 2]);
    }
}
