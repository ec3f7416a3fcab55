//! How far a notifier has come in one partition, and what it passed over on the way.
//!
//! A notifier learns what it has raised by reading the delivered records again. Only its judgement of their age by the
//! wall clock cannot be repeated, so that is committed with the offset.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::base::time::{DAY, Millis};
use crate::kafka::client::cluster::Commit;
use crate::kafka::client::partition::Partition;
use crate::kafka::{Error, format};

/// A group that has delivered before catches up on so much, since its receiver may have been down all that time.
const LONGEST_ABSENCE: Millis = DAY;
/// Each start adds at most one, and a commit's note has room for 4,096 bytes.
const MOST_STRETCHES: usize = 100;

#[derive(Default, Serialize, Deserialize)]
struct Note {
    passed_over: Vec<Range<i64>>,
}

pub struct Cursor {
    /// The first record that has not been dealt with.
    pub next: i64,
    last_read: Option<i64>,
    /// What was published before this is old. It is fixed at the start, so that nothing grows old while it waits.
    horizon: Millis,
    note: Note,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Reading {
    /// It is yet to be dealt with.
    pub is_due: bool,
    pub is_old: bool,
}

impl Cursor {
    pub fn new(now: Millis, max_age: Millis) -> Self {
        Self { next: 0, last_read: None, horizon: now - max_age, note: Note::default() }
    }

    pub fn resume(partition: &Partition, commit: &Commit, now: Millis, max_age: Millis) -> Result<Self, Error> {
        // Kafka's own tools leave no note when they move an offset.
        let note = match commit.note.as_str() {
            "" => Note::default(),
            note => format::decode_json(note.as_bytes())
                .map_err(|it| Error::stored(format!("the offset of {partition}"), it))?,
        };
        Ok(Self { next: commit.offset, note, ..Self::new(now, max_age.max(LONGEST_ABSENCE)) })
    }

    pub fn note(&self) -> String {
        format::encode_json(&self.note)
    }

    /// Takes note of the next record.
    pub fn read(&mut self, offset: i64, published: Millis) -> Reading {
        let (last_read, stretches) = (self.last_read.replace(offset), &mut self.note.passed_over);
        if last_read >= Some(offset) {
            // The topic has been made again.
            (self.next, *stretches) = (offset, Vec::new());
        }
        if offset < self.next {
            return Reading { is_due: false, is_old: stretches.iter().any(|stretch| stretch.contains(&offset)) };
        }
        let is_old = published < self.horizon;
        match stretches.last_mut() {
            Some(last) if is_old && last.end == self.next => last.end = offset + 1,
            _ if is_old => stretches.push(offset..offset + 1),
            _ => {}
        }
        stretches.drain(..stretches.len().saturating_sub(MOST_STRETCHES));
        Reading { is_due: true, is_old }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::time::HOUR;

    #[test]
    fn a_record_is_as_old_after_a_restart_as_when_it_was_first_read() {
        let (due, done) = (|is_old| Reading { is_due: true, is_old }, |is_old| Reading { is_due: false, is_old });
        let (records, mut cursor) = ([(0, 0), (2, HOUR), (4, 9 * HOUR)], Cursor::new(10 * HOUR, HOUR));
        for ((offset, published), is_old) in records.into_iter().zip([true, true, false]) {
            assert_eq!(cursor.read(offset, published), due(is_old));
            cursor.next = offset + 1;
        }
        let commit = Commit { offset: cursor.next, note: cursor.note() };
        assert_eq!(commit.note, r#"{"version":3,"passed_over":[{"start":0,"end":3}]}"#);
        let mut cursor = Cursor::resume(&Partition::new("alerts", 0), &commit, 3 * DAY, HOUR).unwrap();
        assert_eq!(records.map(|it| cursor.read(it.0, it.1)), [true, true, false].map(done));
        assert_eq!([cursor.read(6, DAY), cursor.read(8, 2 * DAY)], [due(true), due(false)]);
        assert_eq!(cursor.read(0, 3 * DAY), due(false));
    }
}
