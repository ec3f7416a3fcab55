//! What `ingest` has made of its records since the last commit.

use std::sync::Arc;

use foldhash::HashMap;
use rdkafka::Message;

use crate::base::event::Event;
use crate::base::time::{DAY, Millis};
use crate::decode::{Dropped, Overview};
use crate::engine::Behind;
use crate::engine::PaneBuilder;
use crate::kafka::client::partition::Partition;
use crate::kafka::format;
use crate::kafka::health::tally::Cases;
use crate::kafka::stage::job::Job;
use crate::kafka::topics::bookmark::Gap;
use crate::kafka::topics::dead_letter::DeadLetter;
use crate::kafka::topics::record::Record;
use crate::kafka::topics::shipment::{self, Shipment};

/// Cautious guesses of what an event adds to a pane: its URL, and at least this much and this part of its record.
const EVENT_BYTES: usize = 64;
const RECORD_SHRINKS_BY: usize = 4;
/// Time waits for a key that runs up to this far behind. Older events are plain late.
const FURTHEST_BEHIND: Millis = DAY;

pub struct Batch {
    builder: PaneBuilder,
    lateness: Millis,
    partitions: i32,
    panes_topic: Arc<str>,
    dead_letters_topic: Arc<str>,
    /// The keys whose last event in some input partition was behind, with those partitions.
    stragglers: HashMap<String, Vec<(usize, Behind)>>,
    records: Vec<Record>,
    bytes: usize,
    input_bytes: usize,
    event_bytes: usize,
    /// The bytes at which it is full.
    budget: usize,
    pub events: u64,
    pub dropped: Dropped,
    /// Handed on from batch to batch.
    pub overview: Overview,
    pub future_events: Cases,
    pub dead_letters: Cases,
    pub gaps: Vec<(Partition, Gap)>,
}

impl Batch {
    pub fn new(job: &Job, partitions: i32, budget: usize) -> Self {
        Self {
            builder: PaneBuilder::new(&job.detection),
            lateness: job.service.lateness,
            partitions,
            panes_topic: job.service.topics.panes.as_str().into(),
            dead_letters_topic: job.service.topics.dead_letters.as_str().into(),
            stragglers: HashMap::default(),
            records: Vec::new(),
            bytes: 0,
            input_bytes: 0,
            event_bytes: 0,
            budget,
            events: 0,
            dropped: Dropped::default(),
            overview: Overview::new(job.detection.profile, job.detection.is_bar_assumed, &job.input),
            future_events: Cases::default(),
            dead_letters: Cases::default(),
            gaps: Vec::new(),
        }
    }

    /// `source` tells the input partitions apart, and `time` is how far that one has come.
    #[inline]
    pub fn add(&mut self, event: &Event<'_>, source: usize, time: Millis) {
        self.builder.add(event);
        self.overview.add(event);
        self.events += 1;
        self.event_bytes += match event {
            Event::Request(request) => request.target.len().max(EVENT_BYTES),
            Event::Tick(_) => EVENT_BYTES,
        };
        let by = time - event.at();
        if by > self.lateness && by <= FURTHEST_BEHIND {
            let sources = self.stragglers.entry(event.key().to_owned()).or_default();
            sources.retain(|&(other, _)| other != source);
            sources.push((source, Behind { by, seen_at: time - self.lateness }));
        } else if !self.stragglers.is_empty()
            && let Some(sources) = self.stragglers.get_mut(event.key())
        {
            sources.retain(|&(other, _)| other != source);
        }
    }

    pub fn add_dead_letter(&mut self, message: &impl Message, reason: &str) {
        let letter = DeadLetter::new(message, reason);
        let place = format!("{}/{}@{}", message.topic(), message.partition(), message.offset());
        self.push(Record::json(&self.dead_letters_topic, &place, &letter));
        self.dead_letters.add(1, || format!("{place}: {}", letter.reason));
    }

    #[inline]
    pub fn note_record(&mut self, message: &impl Message) {
        self.input_bytes += message.payload().map_or(0, <[u8]>::len);
    }

    pub fn is_full(&self) -> bool {
        let panes = self.event_bytes.max(self.input_bytes / RECORD_SHRINKS_BY);
        self.bytes + panes >= self.budget
    }

    /// Turns the open panes into records, and returns all records so far.
    pub fn seal(&mut self) -> &[Record] {
        (self.input_bytes, self.event_bytes) = (0, 0);
        let stragglers = std::mem::take(&mut self.stragglers);
        let behind = |key: &str| stragglers.get(key)?.iter().map(|&(_, behind)| behind).reduce(Behind::worse);
        for (partition, value) in shipment::pack(self.builder.drain(), self.partitions, behind) {
            self.push(self.panes_record(partition, value));
        }
        &self.records
    }

    /// A record for each of these partitions of the panes topic.
    pub fn broadcast(&self, news: &Shipment, partitions: &[i32]) -> Vec<Record> {
        partitions.iter().map(|&partition| self.panes_record(partition, format::encode(news))).collect()
    }

    fn panes_record(&self, partition: i32, value: Vec<u8>) -> Record {
        Record { topic: Arc::clone(&self.panes_topic), partition: Some(partition), key: None, value: Some(value) }
    }

    fn push(&mut self, record: Record) {
        self.bytes += record.bytes();
        self.records.push(record);
    }
}
