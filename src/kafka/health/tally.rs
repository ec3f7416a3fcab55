//! Counting a kind of trouble in a metric and in the log, from one place so that the two agree.

use std::time::{Duration, Instant};

use prometheus::IntCounter;

use crate::base::text::printable;

const LOG_INTERVAL: Duration = Duration::from_secs(10);

/// Some cases of one trouble, with the first of them described.
#[derive(Debug, Default)]
pub struct Cases {
    count: u64,
    example: String,
}

impl Cases {
    pub fn add(&mut self, count: u64, example: impl FnOnce() -> String) {
        if self.count == 0 && count > 0 {
            self.example = example();
        }
        self.count += count;
    }
}

/// Logs the first cases at once and later ones as sums, so that a flood cannot fill the log.
pub struct Tally {
    message: &'static str,
    counter: IntCounter,
    unlogged: Cases,
    logged_at: Option<Instant>,
}

impl Tally {
    pub fn new(counter: &IntCounter, message: &'static str) -> Self {
        Self { message, counter: counter.clone(), unlogged: Cases::default(), logged_at: None }
    }

    /// Call it once the cases are committed: work that is done again must not count twice.
    pub fn record(&mut self, cases: Cases) {
        self.counter.inc_by(cases.count);
        self.unlogged.add(cases.count, || cases.example);
        self.log_if_due();
    }

    pub fn log_if_due(&mut self) {
        if self.logged_at.is_none_or(|at| at.elapsed() >= LOG_INTERVAL) {
            self.log();
        }
    }

    fn log(&mut self) {
        let Cases { count, example } = std::mem::take(&mut self.unlogged);
        if count > 0 {
            tracing::warn!(count, example = %printable(&example), "{}", self.message);
            self.logged_at = Some(Instant::now());
        }
    }
}

impl Drop for Tally {
    fn drop(&mut self) {
        self.log();
    }
}
