//! Files whose header says what their rows mean. A Kafka message has no header to look back to.

pub mod conventions;
pub mod error;
mod headerless;
pub mod layout;
mod named;
mod paired_header;
mod price_header;
mod prices;
mod rows;
mod symbol_column;
