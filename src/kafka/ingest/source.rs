//! An input partition that this instance owns.

use std::collections::VecDeque;

use rdkafka::Message;
use rdkafka::message::{BorrowedMessage, OwnedMessage};

use super::batch::Batch;
use super::intake::Intake;
use super::lead::Lead;
use super::progress::Progress;
use crate::base::time::{self, Millis};
use crate::kafka::client::partition::Partition;
use crate::kafka::client::registry::Unavailable;
use crate::kafka::topics::bookmark::Bookmark;

pub struct Source {
    pub partition: Partition,
    pub progress: Progress,
    /// None until this owner has committed.
    pub committed: Option<Progress>,
    /// The offset to stop at.
    pub end: i64,
    pub lead: Lead,
    pub is_paused: bool,
    /// A record whose schema is out of reach, and the few that came before the pause took effect.
    held: VecDeque<OwnedMessage>,
}

impl Source {
    pub fn new(partition: Partition, progress: Progress, end: i64) -> Self {
        Self {
            partition,
            progress,
            committed: None,
            end,
            lead: Lead::default(),
            is_paused: false,
            held: VecDeque::new(),
        }
    }

    #[inline]
    pub fn holds(&self, message: &BorrowedMessage<'_>) -> bool {
        self.partition.index == message.partition() && *self.partition.topic == *message.topic()
    }

    /// Whether the log was truncated and has grown again, so that the client has gone back over what was read.
    #[inline]
    pub fn is_rewritten_at(&self, message: &BorrowedMessage<'_>) -> bool {
        self.progress.bookmark.is_some_and(|bookmark| bookmark.is_displaced_by(message))
    }

    /// `number` tells this source from the batch's others.
    #[inline]
    pub fn read(
        &mut self,
        message: &BorrowedMessage<'_>,
        intake: &mut Intake,
        batch: &mut Batch,
        number: usize,
        now: Millis,
    ) {
        if self.is_held_up() || self.take(message, intake, batch, number, now).is_err() {
            self.held.push_back(message.detach());
        }
    }

    /// Whether it waits for the Schema Registry. Its offset, and so event time, stay where they are meanwhile.
    #[inline]
    pub fn is_held_up(&self) -> bool {
        !self.held.is_empty()
    }

    /// The error says where it still waits, and why.
    pub fn read_held(
        &mut self,
        intake: &mut Intake,
        batch: &mut Batch,
        number: usize,
        now: Millis,
    ) -> Result<(), String> {
        while let Some(message) = self.held.pop_front() {
            if let Err(outage) = self.take(&message, intake, batch, number, now) {
                let wait = format!("waiting at {}@{}: {outage}", self.partition, message.offset());
                self.held.push_front(message);
                return Err(wait);
            }
        }
        Ok(())
    }

    #[inline]
    fn take(
        &mut self,
        message: &impl Message,
        intake: &mut Intake,
        batch: &mut Batch,
        number: usize,
        now: Millis,
    ) -> Result<(), Unavailable> {
        let offset = message.offset();
        // A pause can make the client deliver a record twice.
        if (self.progress.offset..self.end).contains(&offset) {
            let decoded = intake.read(message, &mut |event| {
                if !self.progress.observe(event.at(), offset, now) {
                    let example = || format!("{}@{offset} is dated {}", self.partition, time::rfc3339(event.at()));
                    batch.future_events.add(1, example);
                }
                // A partition without a time leads nobody. Paused, it would never get one, and time would wait for it.
                self.progress.time.inspect(|&time| self.lead.add(time));
                batch.add(&event, number, self.progress.time.unwrap_or(Millis::MIN / 2));
            })?;
            self.progress.bookmark = Some(Bookmark::of(message));
            batch.note_record(message);
            batch.dropped += intake.decoder.take_dropped();
            if let Err(error) = decoded {
                batch.add_dead_letter(message, &error.to_string());
            }
        }
        self.advance(offset + 1);
        Ok(())
    }

    /// Steps over transaction markers, up to the consumer's own position.
    pub fn skip_to(&mut self, offset: i64) {
        if !self.is_held_up() {
            self.advance(offset);
        }
    }

    #[inline]
    fn advance(&mut self, offset: i64) {
        self.progress.offset = self.progress.offset.max(offset.min(self.end));
    }
}
