//! A Kafka message, and the Schema Registry's framing of it.

use super::avro_schema::AvroSchema;
use super::protobuf_schema::ProtobufSchema;
use crate::base::time::Millis;
use crate::decode::error::SchemaId;

/// The header in which newer serialisers name the schema, leaving the value bare.
pub const SCHEMA_HEADER: &str = "__value_schema_id";

/// A log that was truncated under its writer begins with a run of NULs. No framing has so many.
pub const HOLE: [u8; 8] = [0; 8];

#[derive(Clone, Copy, Debug, Default)]
pub struct Message<'a> {
    pub value: &'a [u8],
    /// The value of [`SCHEMA_HEADER`].
    pub schema_header: Option<&'a [u8]>,
    /// Kafka's own. It dates only the records of a user's shape that has no time.
    pub timestamp: Option<Millis>,
}

/// What a registry has said about an id.
#[derive(Debug)]
pub enum Schema {
    Avro(AvroSchema),
    Json,
    Protobuf(ProtobufSchema),
    /// Unknown to the registry, or invalid, for this reason.
    Unusable(String),
}

impl<'a> Message<'a> {
    /// The schema that the message names, and its value without the framing.
    #[inline]
    pub fn framing(&self) -> Option<(SchemaId, &'a [u8])> {
        let in_header = self.schema_header.and_then(|header| match header {
            [1, rest @ ..] => Some(SchemaId::Guid(u128::from_be_bytes(*rest.first_chunk()?))),
            _ => Some(numbered(header)?.0),
        });
        in_header
            .filter(|_| !self.value.is_empty())
            .map(|id| (id, self.value))
            .or_else(|| numbered(self.value).filter(|_| !self.value.starts_with(&HOLE)))
    }

    /// What follows the id, where a header has that: for Protobuf, the path to the message's type.
    pub fn after_id_in_header(&self) -> Option<&'a [u8]> {
        match self.schema_header? {
            [1, rest @ ..] => rest.get(size_of::<u128>()..),
            header => Some(numbered(header)?.1),
        }
    }
}

#[inline]
fn numbered(bytes: &[u8]) -> Option<(SchemaId, &[u8])> {
    let (number, rest) = bytes.strip_prefix(&[0])?.split_first_chunk()?;
    Some((SchemaId::Number(u32::from_be_bytes(*number)), rest))
}
