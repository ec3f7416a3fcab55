//! The settings that a group's stored records depend on. They are the first record of `<group>.settings`.
//!
//! An instance checks them before it writes anything else, so one with other settings does no harm.

use std::collections::BTreeMap;
use std::sync::Arc;

use rdkafka::{Message, TopicPartitionList};
use serde::{Deserialize, Serialize};

use super::cluster::{Cluster, Partition};
use super::service::Job;
use super::survey::wall_clock;
use super::transaction::{Outcome, Record, Transactor};
use super::{Error, Reader, format};

#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Manifest {
    partitions: usize,
    /// By flag.
    settings: BTreeMap<String, String>,
}

/// Stores the job's settings if the group is new, and otherwise checks them against the stored ones.
/// Returns the number of partitions of the panes and state topics.
pub fn agree(job: &Job, cluster: &Cluster) -> Result<i32, Error> {
    let topics = &job.service.topics;
    let settings = job.detection.state_fingerprint().into_iter().map(|(flag, value)| (flag.to_owned(), value));
    let given = Manifest { partitions: cluster.partitions(&topics.panes)?.len(), settings: settings.collect() };
    let check_partitions = |wanted: usize| {
        [&topics.panes, &topics.state].into_iter().try_for_each(|topic| match cluster.partitions(topic)?.len() {
            found if found == wanted => Ok(()),
            found => Err(Error::PartitionCount { topic: topic.clone(), found, wanted }),
        })
    };
    let partition = Partition::new(&topics.settings, 0);
    // Instances that start together may all write. Each then reads, and the first record binds them all.
    let stored = loop {
        match first(job, cluster, &partition)? {
            Some(stored) => break stored,
            None => check_partitions(given.partitions).and_then(|()| propose(job, &partition, &given))?,
        }
    };
    check_partitions(stored.partitions)?;
    if stored.settings != given.settings {
        return Err(Error::ChangedSettings { stored: stored.flags_unlike(&given), given: given.flags_unlike(&stored) });
    }
    Ok(stored.partitions as i32)
}

impl Manifest {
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
        if let Some(message) = reader.poll()? {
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
    let mut transactor = Transactor::new(&job.connection, &job.service.group, "settings")?;
    match transactor.commit([&record], &TopicPartitionList::new(), || None)? {
        Outcome::Committed => Ok(()),
        Outcome::Aborted(error) | Outcome::Unknown(error) => Err(error),
    }
}
