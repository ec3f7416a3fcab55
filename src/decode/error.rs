//! Why a record could not be read. The messages go to people, in dead letters and terminals.

use std::fmt;

use crate::base::text;

/// The most bytes in a key, a client or a symbol.
pub const LONGEST_NAME: usize = 255;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum DecodeError {
    #[error("the record is longer than {limit} bytes (--max-record-bytes)")]
    TooLong { limit: usize },
    #[error("the record is nested more than {limit} levels deep (--max-nesting)")]
    TooDeep { limit: usize },
    #[error("the record holds more than {limit} values; send smaller batches, or raise --max-record-bytes")]
    TooManyValues { limit: usize },
    #[error("the {0} is longer than 255 bytes")]
    NameTooLong(&'static str),
    #[error("not an access-log line of a known shape; give the server's format with --log-format")]
    UnknownLogLine,
    #[error("not a date,symbol,close row; give another order as in --log-format '$symbol,$price,$time'")]
    UnknownPriceRow,
    #[error("fields of an unknown shape; name them with {advice}")]
    UnknownFields { advice: String },
    #[error("several addresses in the line could be the client; say which is $remote_addr with {advice}")]
    SeveralAddresses { advice: String },
    #[error("the record has a forwarded address and no peer; if your own proxy wrote its last entry, add {advice}")]
    NoPeer { advice: String },
    #[error("the line has no time; have the server log one. On a topic, Kafka's own will do with {advice}")]
    NoTime { advice: String },
    #[error(
        "a value by itself has no fields; send objects or lines, or give rows of bars as a file named for its symbol"
    )]
    BareValue,
    #[error("invalid JSON: {0}")]
    Json(String),
    #[error("a piece of a line that the container runtime split")]
    PartialLine,
    #[error("the record has no {0}")]
    Missing(&'static str),
    #[error("{0} is not a time in the years 1900 to 2999")]
    Time(Quoted),
    #[error("{0} can be day/month or month/day; say which with --date-order dmy or --date-order mdy")]
    AmbiguousDate(Quoted),
    #[error("{0} is not a client's address or host name")]
    Client(Quoted),
    #[error("{0} is not a price above zero")]
    Price(Quoted),
    #[error(
        "the mark in {0} can stand for decimals or thousands; say which with --decimal-mark point or --decimal-mark comma"
    )]
    AmbiguousNumber(Quoted),
    #[error("the row has {found} cells where the header has {expected}")]
    Cells { found: usize, expected: usize },
    #[error(
        "binary data of no kind that cad reads; send text, JSON, OTLP logs, or Avro or Protobuf by a Schema Registry"
    )]
    Binary,
    #[error("schema {0} of a Schema Registry: Avro and Protobuf need --schema-registry URL")]
    NeedsSchema(SchemaId),
    #[error("the record does not match its Protobuf schema: {0}")]
    Protobuf(String),
    #[error("schema {0} cannot be used: {1}")]
    Schema(SchemaId, String),
    #[error("the record does not match its Avro schema: {0}")]
    Avro(&'static str),
}

/// A stranger's value, short and safe to show.
#[derive(Clone, Debug, PartialEq)]
pub struct Quoted(String);

impl Quoted {
    pub fn is_zero(&self) -> bool {
        self.0.replace(',', ".").parse() == Ok(0.0)
    }
}

impl From<&str> for Quoted {
    fn from(value: &str) -> Self {
        Self(text::printable(&text::shortened(value, 60)).into_owned())
    }
}

impl fmt::Display for Quoted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\"", self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SchemaId {
    Number(u32),
    Guid(u128),
}

impl fmt::Display for SchemaId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Guid(guid) => {
                let hex = format!("{guid:032x}");
                write!(f, "{}-{}-{}-{}-{}", &hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..])
            }
        }
    }
}

/// It never quotes the value, which could be an account's name in the wrong place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadAttribute {
    #[error("bytes is not a whole number")]
    Bytes,
    #[error("duration is not a number of seconds below a year, or a number with ms, us or ns")]
    Duration,
    #[error("account is longer than 255 bytes")]
    Account,
    #[error("outcome is neither success nor failure")]
    Outcome,
    #[error("fingerprint is not a JA4 or JA3 fingerprint")]
    Fingerprint,
    #[error("asn is not the number of a network")]
    Asn,
    #[error("country is not an ISO code of two letters")]
    Country,
    #[error("blocked is neither true nor false")]
    Blocked,
    #[error("volume is not a number of zero or more")]
    Volume,
}
