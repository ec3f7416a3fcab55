//! The settings that a group's stored records depend on. They are the first record of `<group>.settings`.
//!
//! An instance checks them before it writes anything else, so one with other settings does no harm.

use std::collections::BTreeMap;
use std::sync::Arc;

use rdkafka::message::BorrowedMessage;
use rdkafka::{Message, TopicPartitionList};
use serde::{Deserialize, Serialize};

use super::job::Job;
use super::transaction::{Outcome, Transactor};
use crate::kafka::client::cluster::Cluster;
use crate::kafka::client::partition::Partition;
use crate::kafka::client::reader::Reader;
use crate::kafka::topics::activity::ACTIVITY_KEY;
use crate::kafka::topics::orders::ANSWER_KEY;
use crate::kafka::topics::record::Record;
use crate::kafka::wall_clock::wall_clock;
use crate::kafka::{Error, format};

/// Begins the keys of the records that hold the input's offsets.
pub const OFFSET_KEY: &str = "offset:";
const OTHER_KEYS: [&str; 3] = [OFFSET_KEY, ANSWER_KEY, ACTIVITY_KEY];

#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Manifest {
    partitions: usize,
    /// By flag.
    settings: BTreeMap<String, String>,
}

/// Stores the job's settings if the group is new, and otherwise checks them against the stored ones.
/// Returns the number of partitions of the panes and state topics.
pub fn agree(job: &Job, cluster: &Cluster) -> Result<i32, Error> {
    // Instances that start together may all write. Each then reads, and the first record binds them all.
    loop {
        if let Some(partitions) = compare(job, cluster)? {
            return Ok(partitions);
        }
        propose(job, &Partition::new(&job.service.topics.settings, 0), &Manifest::of(job, cluster)?)?;
    }
}

/// Like [`agree`], but stores nothing, and gives None for a new group.
pub fn compare(job: &Job, cluster: &Cluster) -> Result<Option<i32>, Error> {
    let (topics, given) = (&job.service.topics, Manifest::of(job, cluster)?);
    let stored = first(job, cluster, &Partition::new(&topics.settings, 0))?;
    let wanted = stored.as_ref().unwrap_or(&given).partitions;
    for topic in [&topics.panes, &topics.state] {
        let found = cluster.partitions(topic)?.len();
        if found != wanted {
            return Err(Error::PartitionCount { topic: topic.clone(), found, wanted });
        }
    }
    match stored {
        Some(stored) if stored.settings != given.settings => {
            Err(Error::ChangedSettings { stored: stored.flags_unlike(&given), given: given.flags_unlike(&stored) })
        }
        _ => Ok(stored.map(|_| wanted as i32)),
    }
}

impl Manifest {
    fn of(job: &Job, cluster: &Cluster) -> Result<Self, Error> {
        let settings = job.detection.state_fingerprint().into_iter().map(|(flag, value)| (flag.to_owned(), value));
        Ok(Self { partitions: cluster.partitions(&job.service.topics.panes)?.len(), settings: settings.collect() })
    }

    fn flags_unlike(&self, other: &Self) -> String {
        let unlike = self.settings.iter().filter(|&(flag, value)| other.settings.get(flag) != Some(value));
        unlike.map(|(flag, value)| format!("--{flag} {value}")).collect::<Vec<_>>().join(" ")
    }
}

fn first(job: &Job, cluster: &Cluster, partition: &Partition) -> Result<Option<Manifest>, Error> {
    let extents = cluster.extents(std::slice::from_ref(partition))?;
    if extents.values().all(|extent| extent.is_empty()) {
        return Ok(None);
    }
    let mut reader = Reader::open(&job.connection, &extents)?;
    while !job.stop.is_requested() {
        reader.check_continuity()?;
        let is_manifest = |message: &BorrowedMessage<'_>| {
            !OTHER_KEYS.iter().any(|start| message.key().unwrap_or_default().starts_with(start.as_bytes()))
        };
        if let Some(message) = reader.poll()?.filter(is_manifest) {
            let manifest = format::decode_json(message.payload().unwrap_or_default());
            return manifest.map(Some).map_err(|cause| Error::stored(partition, cause));
        }
        if reader.has_reached_ends()? {
            return Ok(None);
        }
    }
    Err(Error::Stopped)
}

fn propose(job: &Job, partition: &Partition, manifest: &Manifest) -> Result<(), Error> {
    let record = Record {
        topic: Arc::clone(&partition.topic),
        partition: Some(partition.index),
        // A key of its own, or compaction would drop the first record for a later one.
        key: Some(format!("{}-{}", wall_clock(), std::process::id())),
        value: Some(format::encode_json(manifest).into_bytes()),
    };
    let mut transactor = Transactor::new(job, "settings")?;
    match transactor.commit(&[&record], &TopicPartitionList::new(), || None)? {
        Outcome::Committed => Ok(()),
        Outcome::Aborted(error) | Outcome::Unknown(error) => Err(error),
    }
}
