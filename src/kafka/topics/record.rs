//! A record waiting for its transaction.

use std::sync::Arc;

use serde::Serialize;

#[derive(Debug)]
pub struct Record {
    pub topic: Arc<str>,
    /// None leaves it to the key.
    pub partition: Option<i32>,
    pub key: Option<String>,
    /// None is a tombstone.
    pub value: Option<Vec<u8>>,
}

impl Record {
    /// A record for subscribers.
    pub fn json(topic: &str, key: &str, value: &impl Serialize) -> Self {
        let value = serde_json::to_vec(value).expect("published types have only text keys");
        Self { topic: topic.into(), partition: None, key: Some(key.to_owned()), value: Some(value) }
    }

    pub fn bytes(&self) -> usize {
        self.value.as_ref().map_or(0, Vec::len)
    }
}
