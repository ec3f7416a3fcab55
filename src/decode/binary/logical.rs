//! Times and decimals that Avro and Kafka Connect store as integers and bytes.

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::decode::syntax::moment::Moment;
use crate::decode::syntax::value::Value;

#[derive(Clone, Copy, Debug)]
pub enum Logical {
    /// Days since 1970.
    Date,
    /// Units since 1970, in UTC unless it is local.
    Timestamp { unit_nanos: i64, is_local: bool },
    /// A big-endian two's complement integer, divided by ten to this power.
    Decimal { scale: i64 },
}

impl Logical {
    pub fn of_avro(schema: &serde_json::Value) -> Option<Self> {
        let name = schema["logicalType"].as_str().or(schema["connect.name"].as_str())?;
        Self::named(name, schema["scale"].as_i64().unwrap_or(0))
    }

    fn named(name: &str, scale: i64) -> Option<Self> {
        let timestamp = |unit_nanos| Some(Self::Timestamp { unit_nanos, is_local: name.starts_with("local-") });
        match name.trim_start_matches("local-") {
            "date" | "org.apache.kafka.connect.data.Date" | "io.debezium.time.Date" => Some(Self::Date),
            "decimal" | "org.apache.kafka.connect.data.Decimal" => Some(Self::Decimal { scale }),
            "timestamp-millis" | "org.apache.kafka.connect.data.Timestamp" => timestamp(1_000_000),
            "timestamp-micros" => timestamp(1_000),
            "timestamp-nanos" => timestamp(1),
            _ => None,
        }
    }

    pub fn of_integer(self, number: i64) -> Option<Value<'static>> {
        let moment =
            |unit_nanos: i64| Some(Moment::from_nanos(i128::from(number) * i128::from(unit_nanos))?.to_string());
        let text = match self {
            Self::Date => moment(86_400_000_000_000)?,
            Self::Timestamp { unit_nanos, is_local: false } => moment(unit_nanos)?,
            Self::Timestamp { unit_nanos, is_local: true } => moment(unit_nanos)?.replace('Z', ""),
            Self::Decimal { .. } => return None,
        };
        Some(Value::Text(text.into()))
    }

    pub fn of_bytes(self, bytes: &[u8]) -> Option<Value<'static>> {
        let Self::Decimal { scale } = self else { return None };
        let sign = if *bytes.first()? >= 0x80 { -1 } else { 0 };
        let unscaled =
            bytes.iter().try_fold(sign, |sum: i128, &byte| Some(sum.checked_mul(256)? + i128::from(byte)))?;
        Some(Value::Float(format!("{unscaled}e{}", scale.checked_neg()?).parse().ok()?))
    }
}

/// A Kafka Connect payload, with the dates and decimals that its schema declares spelled out.
pub fn connect_payload<'a>(schema: &Value<'_>, payload: &Value<'a>) -> Value<'a> {
    let logical = schema.get("name").and_then(|name| {
        let scale = schema.get("parameters.scale").and_then(|scale| scale.text().parse().ok());
        Logical::named(&name.text(), scale.unwrap_or(0))
    });
    let spelled = match (payload, logical, schema.get("fields")) {
        (Value::Integer(number), Some(logical), _) => logical.of_integer(*number),
        (Value::Text(text), Some(logical), _) => {
            BASE64_STANDARD.decode(&**text).ok().and_then(|it| logical.of_bytes(&it))
        }
        // Connect writes a struct's values in the order of its fields.
        (Value::Map(entries), _, Some(Value::List(fields))) if entries.len() == fields.len() => {
            let entries = entries.iter().zip(fields).map(|((key, value), field)| {
                let is_its_field = field.get("field").is_some_and(|name| name.text() == *key);
                (key.clone(), if is_its_field { connect_payload(field, value) } else { value.clone() })
            });
            Some(Value::Map(entries.collect()))
        }
        _ => None,
    };
    spelled.unwrap_or_else(|| payload.clone())
}
