//! Which keys' events are arriving, and how fast. The dashboard shows it long before the first window closes.

use std::time::{Duration, Instant};

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::record::Record;
use crate::base::time::Millis;
use crate::kafka::format;
use crate::kafka::wall_clock::wall_clock;

pub const ACTIVITY_KEY: &str = "activity:";

/// A little under the time between checkpoints, so that each carries a report.
const LEAST_PERIOD: Duration = Duration::from_secs(4);
/// Anyone can make up hosts, so both the count and the record have a limit.
const MOST_KEYS_COUNTED: usize = 1_000;
const MOST_KEYS_REPORTED: usize = 20;

/// One partition's latest, in `<group>.settings`. Rates are events for each second of the wall clock.
#[derive(Serialize, Deserialize)]
pub struct Activity {
    pub partition: i32,
    pub at: Millis,
    pub rate: f64,
    /// The busiest, with their rates.
    pub keys: Vec<(String, f64)>,
}

pub struct Meter {
    since: Instant,
    events: u64,
    keys: HashMap<String, u64>,
}

impl Meter {
    pub fn new() -> Self {
        Self { since: Instant::now(), events: 0, keys: HashMap::default() }
    }

    pub fn count(&mut self, key: &str, events: u64) {
        self.events += events;
        if let Some(sum) = self.keys.get_mut(key) {
            *sum += events;
        } else if self.keys.len() < MOST_KEYS_COUNTED {
            self.keys.insert(key.to_owned(), events);
        }
    }

    /// The report, if one is due. Counting then begins anew.
    pub fn take_report(&mut self, settings_topic: &str, partition: i32) -> Option<Record> {
        if self.events == 0 || self.since.elapsed() < LEAST_PERIOD {
            return None;
        }
        let Self { since, events, keys } = std::mem::replace(self, Self::new());
        let seconds = since.elapsed().as_secs_f64();
        let mut keys: Vec<_> = keys.into_iter().map(|(key, events)| (key, events as f64 / seconds)).collect();
        keys.sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
        keys.truncate(MOST_KEYS_REPORTED);
        let activity = Activity { partition, at: wall_clock(), rate: events as f64 / seconds, keys };
        Some(Record {
            topic: settings_topic.into(),
            partition: Some(0),
            key: Some(format!("{ACTIVITY_KEY}{partition}")),
            value: Some(format::encode_json(&activity).into_bytes()),
        })
    }
}
