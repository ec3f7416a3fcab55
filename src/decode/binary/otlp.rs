//! Cutting a batch of OpenTelemetry's logs into its records, so that only one at a time is built.

use std::sync::LazyLock;

use prost_reflect::MessageDescriptor;
use prost_reflect::prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};
use serde::Deserialize;
use serde_json::value::RawValue;

use super::protobuf;
use super::protobuf_schema::ProtobufSchema;
use crate::decode::error::DecodeError;
use crate::decode::syntax::value::{Limits, Value};

/// The tag of `resource_logs`, with which a batch in Protobuf begins.
const START: u8 = 0x0a;
/// The numbers of `resource_logs`, `scope_logs` and `log_records`.
const PATH_TO_RECORDS: [u32; 3] = [1, 2, 2];

/// The part of a record that can hold an event. Other fields are skipped.
const RECORD: &str = "syntax = 'proto3'; package opentelemetry.logs;
    message Record { fixed64 time_unix_nano = 1; fixed64 observed_time_unix_nano = 11; Any body = 5; repeated Pair attributes = 6; }
    message Pair { string key = 1; Any value = 2; }
    message Pairs { repeated Pair values = 1; }
    message List { repeated Any values = 1; }
    message Any {
        oneof value {
            string string_value = 1; bool bool_value = 2; int64 int_value = 3; double double_value = 4;
            List array_value = 5; Pairs kvlist_value = 6; bytes bytes_value = 7;
        }
    }";

/// Whether these are logs in Protobuf, and not other bytes such as traces or text.
#[inline]
pub fn is_protobuf(batch: &[u8], limits: Limits) -> bool {
    let mut first = None;
    batch.first() == Some(&START)
        && descend(batch, &PATH_TO_RECORDS, &mut |record| first = first.or(Some(record))).is_some()
        && first.is_some_and(|record| !matches!(read(record, limits), Err(DecodeError::Protobuf(_))))
}

/// Gives each record of a batch that [`is_protobuf`], in the form of OTLP's JSON.
pub fn each_in_protobuf(batch: &[u8], limits: Limits, visit: &mut dyn FnMut(Result<Value<'_>, DecodeError>)) {
    descend(batch, &PATH_TO_RECORDS, &mut |record| visit(read(record, limits)));
}

fn read(record: &[u8], limits: Limits) -> Result<Value<'static>, DecodeError> {
    static KIND: LazyLock<Option<MessageDescriptor>> =
        LazyLock::new(|| ProtobufSchema::parse([("otlp", RECORD)]).ok()?.file.messages().next());
    protobuf::read(KIND.clone().expect("the built-in schema is valid"), record, limits)
}

/// Visits the messages at the end of a path of fields. None if the bytes are no message.
fn descend<'a>(mut rest: &'a [u8], path: &[u32], visit: &mut dyn FnMut(&'a [u8])) -> Option<()> {
    let Some((wanted, further)) = path.split_first() else {
        visit(rest);
        return Some(());
    };
    while !rest.is_empty() {
        let (number, wire_type) = decode_key(&mut rest).ok()?;
        if (number, wire_type) == (*wanted, WireType::LengthDelimited) {
            let length = usize::try_from(decode_varint(&mut rest).ok()?).ok()?;
            descend(rest.split_off(..length)?, further, visit)?;
        } else {
            skip_field(wire_type, number, &mut rest, DecodeContext::default()).ok()?;
        }
    }
    Some(())
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Logs<'a> {
    #[serde(borrow)]
    resource_logs: Vec<Source<'a>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Source<'a> {
    #[serde(borrow, default)]
    scope_logs: Vec<Scope<'a>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Scope<'a> {
    #[serde(borrow, default)]
    log_records: Vec<&'a RawValue>,
}

/// The text of each record, if this is a batch in JSON.
pub fn records_in_json(batch: &str) -> Option<impl Iterator<Item = &str>> {
    batch.strip_prefix('{')?.trim_ascii_start().strip_prefix("\"resourceLogs\"")?;
    let scopes = serde_json::from_str::<Logs<'_>>(batch).ok()?.resource_logs.into_iter().flat_map(|it| it.scope_logs);
    Some(scopes.flat_map(|scope| scope.log_records).map(RawValue::get))
}
