//! What one task has produced that waits for a commit.

use std::collections::BTreeMap;

use crate::incident::Alert;
use crate::kafka::health::tally::Cases;
use crate::kafka::topics::bookmark::Gap;
use crate::kafka::topics::record::Record;

#[derive(Default)]
pub struct Outbox {
    /// For subscribers, in order.
    news: Vec<Record>,
    /// By key, as only the last record of each counts.
    state: BTreeMap<Option<String>, Record>,
    bytes: usize,
    /// A guess at the state that the engine has not handed over yet.
    expected_bytes: usize,
    /// Without their members.
    pub alerts: Vec<Alert>,
    pub gap: Option<Gap>,
    pub late: Cases,
    pub refused: Cases,
    pub left_out: Cases,
}

impl Outbox {
    pub fn publish(&mut self, record: Record) {
        self.bytes += record.bytes();
        self.news.push(record);
    }

    pub fn expect_state(&mut self, bytes: usize) {
        self.expected_bytes += bytes;
    }

    pub fn add_state(&mut self, records: Vec<Record>) {
        self.expected_bytes = 0;
        for record in records {
            self.bytes += record.bytes();
            self.bytes -= self.state.insert(record.key.clone(), record).map_or(0, |former| former.bytes());
        }
    }

    pub fn bytes(&self) -> usize {
        self.bytes + self.expected_bytes
    }

    pub fn has_news(&self) -> bool {
        !self.news.is_empty() || self.gap.is_some()
    }

    pub fn records(&self) -> impl Iterator<Item = &Record> {
        self.news.iter().chain(self.state.values())
    }

    pub fn writes_to(&self, topic: &str) -> bool {
        self.news.iter().any(|record| *record.topic == *topic)
    }

    pub fn withdraw(&mut self, topic: &str) {
        self.news.retain(|record| *record.topic != *topic);
    }
}
