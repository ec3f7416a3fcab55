//! Reading one Protobuf message, within the same limits as JSON.

use std::borrow::Cow;

use jiff::tz::{Offset, TimeZone};
use prost_reflect::prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};
use prost_reflect::{DynamicMessage, FieldDescriptor, Kind, MapKey, MessageDescriptor, ReflectMessage, Value as Proto};

use super::logical::Logical;
use super::protobuf_schema::ProtobufSchema;
use crate::decode::error::DecodeError;
use crate::decode::syntax::escape::lenient_text;
use crate::decode::syntax::moment::Moment;
use crate::decode::syntax::value::{Limits, Value};

/// The library's form of a value takes about this many times the memory of a value of JSON.
const COST_OF_A_BUILT_VALUE: usize = 8;

impl ProtobufSchema {
    /// Takes from `bytes` the registry's path to the message's type: a count and that many places, or a lone 0.
    pub fn message_type(&self, bytes: &mut &[u8]) -> Result<MessageDescriptor, DecodeError> {
        let unknown = || DecodeError::Protobuf("it names a message type that the schema lacks".to_owned());
        // They are zigzag varints, of which the odd ones are negative.
        let mut number = || decode_varint(bytes).ok().filter(|it| it % 2 == 0).map(|it| (it / 2) as usize);
        let count = number().ok_or_else(unknown)?;
        let first = if count == 0 { Some(0) } else { number() };
        let outermost = first.and_then(|place| self.file.messages().nth(place)).ok_or_else(unknown)?;
        (1..count).try_fold(outermost, |outer, _| outer.child_messages().nth(number()?)).ok_or_else(unknown)
    }
}

pub fn read(kind: MessageDescriptor, bytes: &[u8], limits: Limits) -> Result<Value<'static>, DecodeError> {
    // The library builds the whole message before its values can be counted.
    let most_sent = Limits::FEW_VALUES + limits.values / COST_OF_A_BUILT_VALUE;
    if bytes.len() > most_sent && values_sent(&kind, bytes, limits.nesting) > most_sent {
        return Err(DecodeError::TooManyValues { limit: most_sent });
    }
    let message = DynamicMessage::decode(kind, bytes).map_err(|error| match error.to_string() {
        text if text.contains("recursion limit") => limits.too_deep(),
        text => DecodeError::Protobuf(text.rsplit(": ").next().unwrap_or_default().to_owned()),
    })?;
    let limits = limits.for_binary(bytes);
    Reader { limits, values_left: limits.values }.message(&message, 0)
}

/// At least the number of values in a message. What it cannot enter counts as a value for each byte.
fn values_sent(kind: &MessageDescriptor, mut rest: &[u8], nesting: usize) -> usize {
    let mut values = 0;
    while let Ok((number, wire_type)) = decode_key(&mut rest) {
        let start = rest;
        if skip_field(wire_type, number, &mut rest, DecodeContext::default()).is_err() {
            return values + start.len();
        }
        let mut body = &start[..start.len() - rest.len()];
        values += 1 + match (wire_type, kind.get_field(number).map(|field| field.kind())) {
            (WireType::LengthDelimited, Some(Kind::Message(inner))) if nesting > 0 => {
                decode_varint(&mut body).map_or(0, |_length| values_sent(&inner, body, nesting - 1))
            }
            (WireType::LengthDelimited, Some(Kind::String | Kind::Bytes) | None) => 0,
            (WireType::LengthDelimited | WireType::StartGroup, _) => body.len(),
            _ => 0,
        };
    }
    values
}

struct Reader {
    limits: Limits,
    values_left: usize,
}

impl Reader {
    fn inner(&self, depth: usize) -> Result<usize, DecodeError> {
        if depth < self.limits.nesting { Ok(depth + 1) } else { Err(self.limits.too_deep()) }
    }

    fn spend(&mut self) -> Result<(), DecodeError> {
        self.values_left = self.values_left.checked_sub(1).ok_or_else(|| self.limits.too_many_values())?;
        Ok(())
    }

    fn message(&mut self, message: &DynamicMessage, depth: usize) -> Result<Value<'static>, DecodeError> {
        let (kind, depth, mut entries) = (message.descriptor(), self.inner(depth)?, Vec::new());
        // The shapes know OTLP by the names that its JSON has.
        let is_otlp = kind.package_name().starts_with("opentelemetry.");
        for field in kind.fields() {
            self.spend()?;
            // Where a field cannot be absent, its default is what was sent: an empty referrer, for one.
            if message.has_field(&field) || !field.supports_presence() {
                let name = if is_otlp { field.json_name() } else { field.name() };
                entries.push((Cow::Owned(name.to_owned()), self.value(&field, &message.get_field(&field), depth)?));
            }
        }
        Ok(well_known(&kind, message, &mut entries).unwrap_or(Value::Map(entries)))
    }

    fn value(&mut self, field: &FieldDescriptor, value: &Proto, depth: usize) -> Result<Value<'static>, DecodeError> {
        self.spend()?;
        let text = |text: &str| Value::Text(text.to_owned().into());
        Ok(match value {
            Proto::Bool(flag) => Value::Bool(*flag),
            Proto::I32(number) => Value::Integer((*number).into()),
            Proto::U32(number) => Value::Integer((*number).into()),
            Proto::I64(number) => Value::Integer(*number),
            Proto::U64(number) => i64::try_from(*number).map_or(Value::Float(*number as f64), Value::Integer),
            // Through its shortest decimal, so that 19.7 does not become 19.700000762939453.
            Proto::F32(number) => text(&number.to_string()),
            Proto::F64(number) => Value::Float(*number),
            Proto::String(string) => text(string),
            Proto::Bytes(bytes) => text(&lenient_text(bytes)),
            Proto::EnumNumber(number) => match field.kind() {
                Kind::Enum(kind) if kind.full_name() == "google.protobuf.NullValue" => Value::Null,
                kind => kind.as_enum().and_then(|it| it.get_value(*number)).map_or(Value::Null, |it| text(it.name())),
            },
            Proto::Message(message) => self.message(message, depth)?,
            Proto::List(items) => {
                let depth = self.inner(depth)?;
                Value::List(items.iter().map(|item| self.value(field, item, depth)).collect::<Result<_, _>>()?)
            }
            Proto::Map(map) => {
                let (depth, mut entries) = (self.inner(depth)?, Vec::new());
                let of_values = field.kind().as_message().map(MessageDescriptor::map_entry_value_field);
                for (key, item) in map {
                    entries.push((key_text(key), self.value(of_values.as_ref().unwrap_or(field), item, depth)?));
                }
                // The library's order differs from run to run.
                entries.sort_unstable_by(|a, b| a.0.cmp(&b.0));
                Value::Map(entries)
            }
        })
    }
}

fn key_text(key: &MapKey) -> Cow<'static, str> {
    Cow::Owned(match key {
        MapKey::Bool(flag) => flag.to_string(),
        MapKey::I32(number) => number.to_string(),
        MapKey::I64(number) => number.to_string(),
        MapKey::U32(number) => number.to_string(),
        MapKey::U64(number) => number.to_string(),
        MapKey::String(text) => text.clone(),
    })
}

/// The one value that a message of a standard type stands for.
fn well_known(
    kind: &MessageDescriptor,
    message: &DynamicMessage,
    entries: &mut Vec<(Cow<'static, str>, Value<'static>)>,
) -> Option<Value<'static>> {
    let number = |name| {
        let value = message.get_field_by_name(name)?;
        value.as_i64().or(value.as_i32().map(i64::from))
    };
    match kind.full_name() {
        "google.protobuf.Timestamp" => {
            let nanos = i128::from(number("seconds")?) * 1_000_000_000 + i128::from(number("nanos")?);
            Some(Value::Text(Moment::from_nanos(nanos)?.to_string().into()))
        }
        "google.type.Date" => {
            Some(Value::Text(format!("{:04}-{:02}-{:02}", number("year")?, number("month")?, number("day")?).into()))
        }
        "google.type.DateTime" => {
            let [year, month, day, hours, minutes, seconds, nanos] =
                ["year", "month", "day", "hours", "minutes", "seconds", "nanos"].map(|name| number(name).unwrap_or(0));
            let field = |path| entries.iter().find(|(name, _)| name == path).map(|(_, value)| value);
            let offset = field("utc_offset").and_then(|it| it.text().strip_suffix("ns")?.parse::<i64>().ok());
            let offset = offset
                .and_then(|nanos| Some(Offset::from_seconds((nanos / 1_000_000_000) as i32).ok()?.to_time_zone()));
            let zone = offset.or_else(|| TimeZone::get(&field("time_zone")?.get("id")?.text()).ok());
            let civil = format!("{year:04}-{month:02}-{day:02}T{hours:02}:{minutes:02}:{seconds:02}.{nanos:09}");
            Some(Value::Text(match zone {
                Some(zone) => zone.to_timestamp(civil.parse().ok()?).ok()?.to_string().into(),
                // A zone that this machine lacks must not pass for none.
                None => field("time_zone").is_none().then_some(civil)?.into(),
            }))
        }
        "google.type.TimeOfDay" => {
            let [hours, minutes, seconds, nanos] = ["hours", "minutes", "seconds", "nanos"].map(number);
            Some(Value::Text(format!("{:02}:{:02}:{:02}.{:09}", hours?, minutes?, seconds?, nanos?).into()))
        }
        "google.protobuf.Duration" => {
            let nanos = i128::from(number("seconds")?) * 1_000_000_000 + i128::from(number("nanos")?);
            Some(Value::Text(format!("{nanos}ns").into()))
        }
        "google.type.Money" => {
            let nanos = i128::from(number("units")?) * 1_000_000_000 + i128::from(number("nanos")?);
            Some(Value::Float(format!("{nanos}e-9").parse().ok()?))
        }
        "confluent.type.Decimal" => {
            Logical::Decimal { scale: number("scale")? }.of_bytes(message.get_field_by_name("value")?.as_bytes()?)
        }
        // The wrappers, and the types that stand for JSON.
        name if entries.len() == 1 && (name.starts_with("google.protobuf.") || name == "google.type.Decimal") => {
            entries.pop().map(|(_, value)| value)
        }
        _ => None,
    }
}
