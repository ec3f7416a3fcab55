//! Bytes to events. No I/O and no clock.
//!
//! Every record, whether a line, an object or a table's row, is mapped by a [`Shape`] to the same
//! few fields, from which one piece of code assembles the event.

mod allow;
mod assemble;
mod attributes;
mod avro;
mod avro_schema;
mod cadence;
mod client;
mod column_names;
mod decoder;
mod edges;
mod error;
mod escape;
mod field;
mod flat;
mod guess;
mod input;
mod log_format;
mod logical;
mod message;
mod moment;
mod network;
mod overview;
mod plain;
mod price;
mod protobuf;
mod protobuf_schema;
mod settings;
mod shape;
mod table;
mod template;
#[cfg(test)]
pub mod tests;
mod value;

pub use allow::{AllowEntries, AllowList, Allowed};
pub use assemble::Dropped;
pub use attributes::BadAttribute;
pub use avro_schema::AvroSchema;
pub use client::ClientRules;
pub use decoder::Decoder;
pub use edges::{EdgeShare, Edges, cdn_ranges};
pub use error::DecodeError;
pub use escape::lenient_text;
pub use guess::unused::Unused;
pub use input::Input;
pub use message::{HOLE, Message, SCHEMA_HEADER, Schema, SchemaId};
pub use moment::Moment;
pub use network::network;
pub use overview::{Extent, Overview};
#[cfg(test)]
pub use plain::PlainRequest;
pub use plain::PlainTick;
pub use protobuf_schema::ProtobufSchema;
pub use shape::{Shape, Shapes};
pub use table::{Conventions, HeaderError, Table};

/// The most bytes in a key, a client or a symbol.
pub const LONGEST_NAME: usize = 255;
