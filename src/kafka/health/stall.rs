//! Telling a stage that is stalled from one that has nothing to do.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::{Duration, Instant};

use crate::base::time::{Millis, SECOND};
use crate::kafka::client::partition::Partition;
use crate::kafka::wall_clock::wall_clock;

/// A rebalance makes commits fail for less than this.
const BRIEF_FAILURE: Millis = 5 * SECOND;
/// A stalled stage fails again within this many transaction timeouts.
const TIMEOUTS_BETWEEN_FAILURES: u32 = 4;
/// A stage that ran out of records this recently is not just too busy to read a partition.
const RECENTLY: Duration = Duration::from_secs(5);
const WARNING_INTERVAL: Duration = Duration::from_secs(30);

/// How far something that should be read is: a partition, or without one the whole group.
pub struct Reading<'a> {
    pub partition: Option<&'a Partition>,
    pub next: i64,
    pub end: i64,
}

struct Failure {
    /// By the wall clock, from the start of the first attempt to the end of the latest.
    span: Range<Millis>,
    forgotten_at: Instant,
    error: String,
}

pub struct Stalls {
    stage: &'static str,
    /// How long records may wait unread.
    patience: Duration,
    failure: Option<Failure>,
    /// What has unread records: its position, and since when.
    standing: BTreeMap<Option<Partition>, (i64, Instant)>,
    warned_at: Option<Instant>,
}

impl Stalls {
    pub fn new(stage: &'static str, patience: Duration) -> Self {
        Self { stage, patience, failure: None, standing: BTreeMap::new(), warned_at: None }
    }

    pub fn note_commit(&mut self) {
        self.failure = None;
    }

    pub fn note_failure(&mut self, began: Millis, timeout: Duration, error: String) {
        let span = self.latest_failure().map_or(began, |failure| failure.span.start)..wall_clock();
        self.failure =
            Some(Failure { span, forgotten_at: Instant::now() + timeout * TIMEOUTS_BETWEEN_FAILURES, error });
    }

    /// After a commit that Kafka did not confirm, there may be nothing left to commit.
    fn latest_failure(&self) -> Option<&Failure> {
        self.failure.as_ref().filter(|failure| Instant::now() < failure.forgotten_at)
    }

    fn lasting_failure(&self) -> Option<&Failure> {
        self.latest_failure().filter(|failure| failure.span.end - failure.span.start > BRIEF_FAILURE)
    }

    pub fn failing_span(&self) -> Option<Range<Millis>> {
        self.lasting_failure().map(|failure| failure.span.clone())
    }

    pub fn failing_commits(&self) -> Option<String> {
        self.lasting_failure().map(|failure| format!("commits fail: {}", failure.error))
    }

    /// What has had records to give for too long, and given none.
    pub fn standstill<'a>(
        &mut self,
        readings: impl Iterator<Item = Reading<'a>>,
        drained_at: Instant,
    ) -> Option<String> {
        let (before, now) = (std::mem::take(&mut self.standing), Instant::now());
        for Reading { partition, next, .. } in readings.filter(|reading| reading.next < reading.end) {
            let partition = partition.cloned();
            let unmoved = before.get(&partition).filter(|(earlier, _)| *earlier == next);
            self.standing.insert(partition, unmoved.copied().unwrap_or((next, now)));
        }
        let is_overdue = |since: &Instant| now - *since > self.patience && now - drained_at < RECENTLY;
        Some(match self.standing.iter().find(|(_, (_, since))| is_overdue(since))? {
            (Some(partition), (next, _)) => {
                format!("waiting at {partition}@{next}: Kafka holds later records back, as behind an open transaction")
            }
            (None, _) => "this instance has no partition, and no other commits the records that wait".to_owned(),
        })
    }

    /// Logs a stall now and then, and its end.
    pub fn log(&mut self, reason: Option<&str>) {
        match (reason, self.warned_at) {
            (Some(reason), warned_at) if warned_at.is_none_or(|at| at.elapsed() > WARNING_INTERVAL) => {
                tracing::warn!(stage = self.stage, reason, "stalled");
                self.warned_at = Some(Instant::now());
            }
            (None, Some(at)) if at.elapsed() > RECENTLY => {
                tracing::info!(stage = self.stage, "no longer stalled");
                self.warned_at = None;
            }
            _ => {}
        }
    }
}
