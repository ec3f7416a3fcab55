//! Avro, Protobuf, and the Schema Registry's framing of them.

mod avro;
pub mod avro_schema;
pub mod logical;
pub mod message;
pub mod otlp;
pub mod protobuf;
pub mod protobuf_schema;
