//! The dead-letter record. Its fields are a promise to subscribers, and their comments become its schema.

use rdkafka::Message;
use serde::{Deserialize, Serialize};

use crate::base::text::shortened;

const RECORD_BYTES: usize = 8 * 1024;
const REASON_BYTES: usize = 1024;

/// An input record that could not be read. The original stays in its topic.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct DeadLetter {
    pub schema_version: u32,
    /// What is wrong with the record, and which setting would help, if one would.
    pub reason: String,
    pub topic: String,
    pub partition: i32,
    pub offset: i64,
    /// The record's first 8 KiB, with U+FFFD for what is not UTF-8. Chosen by a stranger: escape it before showing it.
    pub record: String,
    /// The size of the whole record.
    pub record_bytes: usize,
}

impl DeadLetter {
    pub fn new(message: &impl Message, reason: &str) -> Self {
        let record = message.payload().unwrap_or_default();
        Self {
            schema_version: 1,
            reason: shortened(reason, REASON_BYTES),
            topic: message.topic().to_owned(),
            partition: message.partition(),
            offset: message.offset(),
            record: String::from_utf8_lossy(&record[..record.len().min(RECORD_BYTES)]).into_owned(),
            record_bytes: record.len(),
        }
    }
}
