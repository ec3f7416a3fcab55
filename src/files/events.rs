//! Decoding blocks on all cores, and accounting for every line.

use std::sync::{Mutex, PoisonError};

use super::blocks::{Block, Blocks, Layout};
use super::error::FileError;
use crate::base::event::Event;
use crate::base::text;
use crate::base::time::Millis;
use crate::decode::{BadAttribute, DecodeError, Dropped, Table, lenient_text};

const SKIPPED_LINES_KEPT: usize = 5;

/// Takes one thread's share of the events, in no particular order.
pub trait Sink: Send {
    fn event(&mut self, event: Event<'_>);

    /// Called after every few thousand events.
    fn pause(&mut self) {}
}

#[derive(Clone, Debug)]
pub struct SkippedLine {
    file_index: usize,
    pub file: String,
    pub line: u64,
    pub reason: DecodeError,
    /// Its start, safe to print.
    pub excerpt: String,
}

/// A line whose request was kept without one of its values.
#[derive(Clone, Debug)]
pub struct BadAttributeLine {
    file_index: usize,
    pub file: String,
    pub line: u64,
    pub reason: BadAttribute,
}

#[derive(Clone, Debug, Default)]
pub struct Report {
    pub lines: u64,
    pub events: u64,
    /// The earliest and the latest event.
    pub times: Option<(Millis, Millis)>,
    pub dropped: Dropped,
    pub skipped: u64,
    pub first_skipped: Vec<SkippedLine>,
    pub first_bad_attributes: Vec<BadAttributeLine>,
}

impl Report {
    #[inline]
    pub(super) fn count(&mut self, at: Millis) {
        self.events += 1;
        self.cover((at, at));
    }

    #[inline]
    fn cover(&mut self, (from, to): (Millis, Millis)) {
        self.times = Some(self.times.map_or((from, to), |(earliest, latest)| (earliest.min(from), latest.max(to))));
    }

    pub(super) fn skip(&mut self, layout: &Layout, line: u64, bytes: &[u8], reason: DecodeError) {
        self.skipped += 1;
        if self.first_skipped.len() < SKIPPED_LINES_KEPT {
            let (whole, is_of_accounts) = (lenient_text(bytes), layout.table.as_ref().is_some_and(Table::has_accounts));
            let excerpt = match is_of_accounts || layout.input.shapes.may_name_account(&whole) {
                true => "(not shown, as it may name an account)".to_owned(),
                false => text::printable(&text::shortened(&whole, 110)).into_owned(),
            };
            self.first_skipped.push(SkippedLine {
                file_index: layout.index,
                file: layout.file.clone(),
                line,
                reason,
                excerpt,
            });
        }
    }

    fn note_bad_attribute(&mut self, layout: &Layout, line: u64, reason: BadAttribute) {
        if self.first_bad_attributes.len() < SKIPPED_LINES_KEPT {
            let (file_index, file) = (layout.index, layout.file.clone());
            self.first_bad_attributes.push(BadAttributeLine { file_index, file, line, reason });
        }
    }

    fn merge(&mut self, other: Self) {
        self.lines += other.lines;
        self.events += other.events;
        other.times.into_iter().for_each(|times| self.cover(times));
        self.dropped += other.dropped;
        self.skipped += other.skipped;
        self.first_skipped.extend(other.first_skipped);
        self.first_skipped.sort_by_key(|skipped| (skipped.file_index, skipped.line));
        self.first_skipped.truncate(SKIPPED_LINES_KEPT);
        self.first_bad_attributes.extend(other.first_bad_attributes);
        self.first_bad_attributes.sort_by_key(|bad| (bad.file_index, bad.line));
        self.first_bad_attributes.truncate(SKIPPED_LINES_KEPT);
    }
}

/// Gives every event to one of the sinks, of which each thread makes its own, and returns them.
pub fn read_events<S: Sink>(blocks: Blocks, new_sink: impl Fn() -> S + Sync) -> Result<(Vec<S>, Report), FileError> {
    let blocks = Mutex::new(blocks);
    let next_block = |done: Option<Block>| {
        let mut blocks = blocks.lock().unwrap_or_else(PoisonError::into_inner);
        done.into_iter().for_each(|block| blocks.recycle(block));
        blocks.next()
    };
    let shares = rayon::broadcast(|_| {
        let (mut sink, mut report) = (new_sink(), Report::default());
        let mut done = None;
        while let Some(block) = next_block(done.take()) {
            decode_block(done.insert(block?), &mut sink, &mut report);
            sink.pause();
        }
        Ok((sink, report))
    });
    let (mut sinks, mut total) = (Vec::new(), Report::default());
    for share in shares {
        let (sink, report) = share?;
        sinks.push(sink);
        total.merge(report);
    }
    Ok((sinks, total))
}

fn decode_block(block: &Block, sink: &mut impl Sink, report: &mut Report) {
    let mut decoder = block.layout.decoder();
    for (number, line) in block.chunk.lines() {
        report.lines += 1;
        let mut emit = |event: Event<'_>| {
            report.count(event.at());
            sink.event(event);
        };
        if let Err(reason) = block.layout.decode(&mut decoder, line, &mut emit) {
            report.skip(&block.layout, number, line, reason);
        }
        if let Some(reason) = decoder.take_bad_attribute() {
            report.note_bad_attribute(&block.layout, number, reason);
        }
    }
    report.dropped += decoder.take_dropped();
}
