//! A copy of the input's offsets in `<group>.settings`, written in the same transactions.
//!
//! Kafka forgets a group's offsets after a week without members, and the state has counted those events all the same.

use std::collections::BTreeMap;

use rdkafka::Message;
use serde::{Deserialize, Serialize};

use super::progress::Progress;
use crate::kafka::client::cluster::Cluster;
use crate::kafka::client::partition::Partition;
use crate::kafka::client::reader::Reader;
use crate::kafka::stage::job::Job;
use crate::kafka::stage::manifest::OFFSET_KEY;
use crate::kafka::stop::Stop;
use crate::kafka::topics::record::Record;
use crate::kafka::{Error, format};

#[derive(Serialize, Deserialize)]
struct Entry {
    offset: i64,
    progress: Progress,
}

fn key(partition: &Partition) -> String {
    format!("{OFFSET_KEY}{partition}")
}

pub fn record(job: &Job, partition: &Partition, progress: Progress) -> Record {
    Record {
        topic: job.service.topics.settings.as_str().into(),
        partition: Some(0),
        key: Some(key(partition)),
        value: Some(format::encode_json(&Entry { offset: progress.offset, progress }).into_bytes()),
    }
}

/// Leaves out the partitions that the group has never read.
pub fn read<'p>(
    job: &Job,
    cluster: &Cluster,
    partitions: impl Iterator<Item = &'p Partition>,
    cancel: &Stop,
) -> Result<BTreeMap<Partition, Progress>, Error> {
    let wanted: BTreeMap<_, _> = partitions.map(|partition| (key(partition).into_bytes(), partition)).collect();
    let mut found = BTreeMap::new();
    if wanted.is_empty() {
        return Ok(found);
    }
    let extents = cluster.extents(&[Partition::new(&job.service.topics.settings, 0)])?;
    Reader::open(&job.connection, &extents)?.read_to_ends(
        || cancel.is_requested(),
        |message| {
            if let Some(&partition) = message.key().and_then(|key| wanted.get(key)) {
                let entry = format::decode_json(message.payload().unwrap_or_default());
                let Entry { offset, progress } = entry.map_err(|cause| Error::stored_at(message, cause))?;
                found.insert(partition.clone(), Progress { offset, ..progress });
            }
            Ok(())
        },
    )?;
    Ok(found)
}
