//! The batches in which sessions are stored, so that a commit writes little more than what has changed.
//!
//! A session belongs to the batch of the pane in which it was last seen, and old panes' batches are joined. A session
//! that moves on leaves a copy behind, which its newer self replaces in a restore.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::base::time::{self, Millis};
use crate::web::tuning::PANES_OF_A_BATCH;

#[derive(Default)]
struct Batch {
    revision: u32,
    sessions: usize,
    /// The copies in it of sessions that have moved on.
    copies: usize,
}

#[derive(Default)]
pub struct Batches {
    by_start: BTreeMap<Millis, Batch>,
    /// Counts all changes, so that a batch that goes and comes back has a new revision.
    revision: u32,
    joined_until: Option<Millis>,
}

impl Batches {
    fn of(&mut self, pane: Millis) -> Option<(Millis, &mut Batch)> {
        self.by_start.range_mut(..=pane).next_back().map(|(&start, batch)| (start, batch))
    }

    /// A session has come to the batch that begins at `start`, or else to a new one.
    pub fn add(&mut self, start: Millis) {
        self.revision = self.revision.wrapping_add(1);
        let batch = self.by_start.entry(start).or_default();
        (batch.sessions, batch.revision) = (batch.sessions + 1, self.revision);
    }

    /// A session of this pane has changed in place.
    pub fn change(&mut self, pane: Millis) {
        self.revision = self.revision.wrapping_add(1);
        let revision = self.revision;
        self.of(pane).into_iter().for_each(|(_, batch)| batch.revision = revision);
    }

    /// A session has left this pane.
    pub fn remove(&mut self, pane: Millis) {
        let Some((start, batch)) = self.of(pane) else { return };
        (batch.sessions, batch.copies) = (batch.sessions.saturating_sub(1), batch.copies + 1);
        if batch.sessions == 0 {
            self.by_start.remove(&start);
        } else if batch.copies > batch.sessions {
            batch.copies = 0;
            self.change(pane);
        }
    }

    /// Or the copies of sessions that were given up would come back in a restore.
    pub fn change_all(&mut self) {
        self.revision = self.revision.wrapping_add(1);
        self.by_start.values_mut().for_each(|batch| (batch.revision, batch.copies) = (self.revision, 0));
    }

    /// Joins the batches of each stretch that has ended by `now`.
    pub fn join(&mut self, now: Millis, pane: Millis) {
        let length = PANES_OF_A_BATCH * pane;
        let (from, until) = (self.joined_until.unwrap_or(Millis::MIN), time::floor(now - pane, length));
        if from >= until {
            return;
        }
        let starts = Vec::from_iter(self.by_start.range(from..until).map(|(&start, _)| start));
        for same in starts.chunk_by(|&a, &b| time::floor(a, length) == time::floor(b, length)) {
            if let [first, rest @ ..] = same
                && !rest.is_empty()
            {
                let more: usize =
                    rest.iter().filter_map(|start| self.by_start.remove(start)).map(|it| it.sessions).sum();
                self.by_start
                    .entry(*first)
                    .and_modify(|batch| (batch.sessions, batch.copies) = (batch.sessions + more, 0));
                self.change(*first);
            }
        }
        self.joined_until = Some(until);
    }

    /// Each one's start and revision.
    pub fn iter(&self) -> impl Iterator<Item = (Millis, u32)> {
        self.by_start.iter().map(|(&start, batch)| (start, batch.revision))
    }

    /// The panes of the batch that begins at `start`.
    pub fn panes(&self, start: Millis) -> Range<Millis> {
        start..self.by_start.range(start + 1..).next().map_or(Millis::MAX, |next| *next.0)
    }
}
