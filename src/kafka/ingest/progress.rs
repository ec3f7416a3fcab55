//! How far one input partition has come in event time. It is committed with the partition's offset,
//! where every instance can read it.

use serde::{Deserialize, Serialize};

use crate::base::time::Millis;
use crate::kafka::Error;
use crate::kafka::client::cluster::Commit;
use crate::kafka::client::partition::Partition;
use crate::kafka::format::{self, FormatError};
use crate::kafka::topics::bookmark::Bookmark;
use crate::kafka::wall_clock::CLOCK_SKEW;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Progress {
    /// The next offset to read.
    #[serde(skip)]
    pub offset: i64,
    /// The offset after the last event that was not from the future.
    pub events_end: i64,
    /// The latest time of those events.
    pub time: Option<Millis>,
    /// How old the event that set `time` was when it was read.
    pub delay: Millis,
    /// The latest time of any event.
    pub latest: Option<Millis>,
    /// Of the last record read. Format 1 has none.
    pub bookmark: Option<Bookmark>,
}

impl Progress {
    /// Notes an event, and says whether it counts towards time: one from the future does not.
    #[inline]
    pub fn observe(&mut self, at: Millis, offset: i64, now: Millis) -> bool {
        self.latest = self.latest.max(Some(at));
        if at > now + CLOCK_SKEW {
            return false;
        }
        let at = at.min(now);
        self.events_end = offset + 1;
        if Some(at) >= self.time {
            (self.time, self.delay) = (Some(at), now - at);
        }
        true
    }

    pub fn note(&self) -> String {
        format::encode_json(self)
    }

    pub fn of(partition: &Partition, commit: &Commit) -> Result<Self, Error> {
        match format::decode_json(commit.note.as_bytes()) {
            Ok(progress) => Ok(Self { offset: commit.offset, ..progress }),
            // An operator has set the offset by hand.
            Err(FormatError::Damaged) => Ok(Self { offset: commit.offset, ..Self::default() }),
            Err(cause) => Err(Error::stored(format!("the committed offset of {partition}"), cause)),
        }
    }
}
