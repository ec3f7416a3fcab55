//! An operator's orders to the service, and its answers.
//!
//! An order goes to every partition of `<group>.panes`, so it takes its place among the panes and is carried out
//! exactly once. Each partition answers in `<group>.settings`, in the transaction that publishes the effect.

use serde::{Deserialize, Serialize};

use super::record::Record;
use crate::engine::{Outcome, Wish};
use crate::kafka::format;

pub const ANSWER_KEY: &str = "answer:";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Order {
    /// Tells this order's answers from others.
    pub ticket: u64,
    pub incident: String,
    pub wish: Wish,
    /// The incident's last record, as JSON, when the service has forgotten the incident and block lists may not have.
    pub last_record: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Answer {
    pub ticket: u64,
    pub partition: i32,
    pub incident: String,
    #[serde(flatten)]
    pub outcome: Outcome,
}

impl Answer {
    /// Compaction keeps the last word on each incident, which makes the topic a list of what is dismissed.
    pub fn record(&self, settings_topic: &str) -> Record {
        let key = match self.outcome {
            Outcome::Unknown => format!("{ANSWER_KEY}partition:{}", self.partition),
            _ => format!("{ANSWER_KEY}incident:{}", self.incident),
        };
        let value = Some(format::encode_json(self).into_bytes());
        Record { topic: settings_topic.into(), partition: Some(0), key: Some(key), value }
    }
}
