//! Finding one's place in a log that may have changed meanwhile.
//!
//! An offset alone means nothing once a topic has been made again or truncated, as other records then take the same
//! offsets. So each position is stored with a mark of the last record read.

use std::collections::BTreeMap;
use std::fmt;

use rdkafka::Message;
use serde::{Deserialize, Serialize};

use crate::base::time::Millis;
use crate::config::Connection;
use crate::kafka::Error;
use crate::kafka::client::cluster::Cluster;
use crate::kafka::client::partition::{Extents, Partition};
use crate::kafka::client::reader::Reader;
use crate::kafka::stop::Stop;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bookmark {
    offset: i64,
    timestamp: Option<Millis>,
    hash: u32,
}

impl Bookmark {
    #[inline]
    pub fn of(message: &impl Message) -> Self {
        let hash = xxhash_rust::xxh3::xxh3_64(message.payload().unwrap_or_default()) as u32;
        Self { offset: message.offset(), timestamp: message.timestamp().to_millis(), hash }
    }

    /// Whether another record has taken the marked one's place.
    pub fn is_displaced_by(&self, message: &impl Message) -> bool {
        message.offset() == self.offset && Self::of(message) != *self
    }
}

/// Where a stage left off in one partition.
pub struct Place {
    pub offset: i64,
    pub bookmark: Option<Bookmark>,
    /// Kafka drops a group's offsets with their topic, and keeps them through a truncation.
    pub has_group_offset: bool,
}

/// Whether a record can vanish from the middle of the topic.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Compaction {
    Possible,
    Never,
}

/// Why reading cannot go on where it left off.
#[derive(Clone, Copy, Debug)]
pub enum Gap {
    /// The records from `offset` up to `start` are gone.
    Deleted { offset: i64, start: i64 },
    /// The log that was read up to `offset` is gone. Reading goes on at `next` of one that begins at `start`.
    Replaced { offset: i64, start: i64, next: i64 },
}

impl Gap {
    pub fn next(self) -> i64 {
        match self {
            Self::Deleted { start, .. } => start,
            Self::Replaced { next, .. } => next,
        }
    }

    /// Of a log that is gone, nobody can tell what it still held.
    pub fn lost(self) -> u64 {
        match self {
            Self::Deleted { offset, start } => (start - offset) as u64,
            Self::Replaced { .. } => 0,
        }
    }
}

impl fmt::Display for Gap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Deleted { offset, start } => {
                write!(f, "{} records were deleted before they were read, from offset {offset}", start - offset)
            }
            Self::Replaced { offset, start, next } => {
                write!(f, "the log was made again or truncated after it was read up to offset {offset}. ")?;
                write!(f, "What it held beyond that is lost, and reading goes on at offset {next}")?;
                if next > start {
                    write!(f, ", after {} records that are older than the last read", next - start)
                } else {
                    Ok(())
                }
            }
        }
    }
}

/// The gaps that lie before these places, in logs that now have these extents.
pub fn gaps(
    connection: &Connection,
    cluster: &Cluster,
    places: &BTreeMap<Partition, Place>,
    extents: &Extents,
    compaction: Compaction,
    cancel: &Stop,
) -> Result<BTreeMap<Partition, Gap>, Error> {
    let is_displaced = |partition: &Partition, found: &BTreeMap<Partition, Option<Bookmark>>| match found.get(partition)
    {
        Some(Some(record)) => Some(*record) != places[partition].bookmark,
        Some(None) => compaction == Compaction::Never,
        None => false,
    };
    let found = marked_records(connection, places, extents, cancel)?;
    let mut gaps = BTreeMap::new();
    for (partition, &Place { offset, bookmark, has_group_offset }) in places {
        let (start, end) = (extents[partition].start, extents[partition].end);
        if offset > end || is_displaced(partition, &found) {
            // A truncated log still has records that were read.
            let next = match bookmark.and_then(|bookmark| bookmark.timestamp).filter(|_| has_group_offset) {
                Some(timestamp) => cluster.first_after(partition, timestamp)?.unwrap_or(end),
                None => start,
            };
            gaps.insert(partition.clone(), Gap::Replaced { offset, start, next });
        } else if offset < start {
            gaps.insert(partition.clone(), Gap::Deleted { offset, start });
        }
    }
    Ok(gaps)
}

/// What now lies at each bookmark's offset, where the log still has that offset.
fn marked_records(
    connection: &Connection,
    places: &BTreeMap<Partition, Place>,
    extents: &Extents,
    cancel: &Stop,
) -> Result<BTreeMap<Partition, Option<Bookmark>>, Error> {
    let marked = places.iter().filter_map(|(partition, place)| Some((partition, place.bookmark?.offset)));
    let kept = marked.filter(|(partition, offset)| extents[*partition].contains(offset));
    let wanted: Extents = kept.map(|(partition, offset)| (partition.clone(), offset..offset + 1)).collect();
    let mut found: BTreeMap<_, _> = wanted.keys().map(|partition| (partition.clone(), None)).collect();
    if !wanted.is_empty() {
        Reader::open(connection, &wanted)?.read_to_ends(
            || cancel.is_requested(),
            |message| {
                let partition = Partition::new(message.topic(), message.partition());
                if wanted[&partition].contains(&message.offset()) {
                    found.insert(partition, Some(Bookmark::of(message)));
                }
                Ok(())
            },
        )?;
    }
    Ok(found)
}
