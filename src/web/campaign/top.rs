//! The most common of many values, in bounded space (Misra and Gries). A count is never too high.

use serde::{Deserialize, Serialize};

use crate::incident::alert::{Share, rounded};
use crate::web::tuning::VALUES_OF_A_TALLY;

const MOST_SHOWN: usize = 10;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Top {
    /// Each with its hash and its count.
    values: Vec<(u64, u64, Box<str>)>,
    total: u64,
}

impl Top {
    pub fn add(&mut self, hash: u64, mut count: u64, text: impl FnOnce() -> String) {
        self.total = self.total.saturating_add(count);
        if let Some(known) = self.values.iter_mut().find(|value| value.0 == hash) {
            known.1 = known.1.saturating_add(count);
            return;
        }
        if self.values.len() >= VALUES_OF_A_TALLY {
            let least = self.values.iter().map(|value| value.1).fold(count, u64::min);
            self.values.iter_mut().for_each(|value| value.1 -= least);
            self.values.retain(|value| value.1 > 0);
            count -= least;
        }
        if count > 0 {
            self.values.push((hash, count, text().into()));
        }
    }

    /// The most common first.
    pub fn ranked(&self) -> Vec<(&str, u64)> {
        let mut ranked = Vec::from_iter(self.values.iter().map(|(_, count, text)| (&**text, *count)));
        ranked.sort_unstable_by(|a, b| b.1.cmp(&a.1).then(a.0.cmp(b.0)));
        ranked
    }

    /// An empty value is counted, and not shown.
    pub fn shares(&self) -> Vec<Share> {
        let share = |(text, count): (&str, u64)| Share {
            value: text.to_owned(),
            share: rounded(count as f64 / self.total as f64, 4),
        };
        self.ranked().into_iter().filter(|value| !value.0.is_empty()).take(MOST_SHOWN).map(share).collect()
    }

    pub fn has(&self, hash: u64) -> bool {
        self.values.iter().any(|value| value.0 == hash)
    }

    pub fn total(&self) -> u64 {
        self.total
    }

    pub fn bytes(&self) -> usize {
        self.values.iter().map(|value| 48 + value.2.len()).sum()
    }
}
