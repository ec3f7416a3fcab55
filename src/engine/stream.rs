//! What a profile does with one key's complete panes.

use serde::{Deserialize, Serialize};

use super::open::Complete;
use super::output::Output;
use super::state::{Entry, StateError, Stored};
use crate::base::time::Millis;
use crate::config::Detection;
use crate::incident::Tracker;
use crate::web::Visits;

pub trait Stream: Send {
    /// Takes the next pane. Returns how many events were given up to stay within the budget.
    fn push(&mut self, detection: &Detection, start: Millis, pane: Complete, tracker: &mut Tracker) -> u64;

    /// Returns how many events a smaller budget has no room for.
    fn restore(
        &mut self,
        detection: &Detection,
        entry: Entry,
        stored: &Stored,
        tracker: &mut Tracker,
    ) -> Result<u64, StateError>;

    /// Takes and examines a pane's ticks up to `now`, before it is complete.
    fn look(&mut self, _: &Detection, _now: Millis, _: &Visits, _: &mut Tracker, _: &mut Output) {}

    /// About the memory that it holds.
    fn bytes(&self) -> usize;

    /// Gives up about half of what it can do without. Returns how many events that is.
    fn halve(&mut self, _: &Detection) -> u64 {
        0
    }

    /// Takes up the open incidents that an earlier format stored.
    fn inherit(&mut self, _: &Detection, _: &Progress, _: &Tracker) {}

    /// The next moment with work if no pane comes, apart from the key's expiry.
    fn next_due(&self, detection: &Detection, progress: &Progress, tracker: &Tracker) -> Option<Millis>;

    /// How long the key is kept after its last pane.
    fn retention(&self, detection: &Detection) -> Millis;

    /// Does the work of `progress.now`.
    fn advance(&mut self, detection: &Detection, progress: &mut Progress, tracker: &mut Tracker, output: &mut Output);

    /// Looks at the windows that hold panes which none of their size has yet.
    fn flush(&mut self, detection: &Detection, progress: &Progress, tracker: &mut Tracker, output: &mut Output);

    /// What is stored of the stream, with each entry's revision.
    fn entries(&self) -> Vec<(Entry, u32)>;

    fn encode(&self, entry: Entry) -> Option<Vec<u8>>;
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Progress {
    /// The start of the first pane.
    pub began: Millis,
    /// The end of the latest pane.
    pub latest: Millis,
    pub panes: i64,
    pub now: Millis,
    /// What `panes` was at the last flush.
    pub flushed: i64,
}
