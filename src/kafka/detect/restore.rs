//! Rebuilding tasks from the state topic.

use std::collections::BTreeMap;

use rdkafka::Message;

use super::store::Replay;
use super::task::Task;
use crate::kafka::Error;
use crate::kafka::client::cluster::Cluster;
use crate::kafka::client::partition::Partition;
use crate::kafka::client::reader::Reader;
use crate::kafka::stage::job::Job;
use crate::kafka::stage::manifest;
use crate::kafka::stop::Stop;
use crate::kafka::topics::bookmark::{self, Compaction, Place};

/// One task for each of these partitions of the panes topic.
pub fn load(job: &Job, partitions: &[Partition], cancel: &Stop) -> Result<Vec<Task>, Error> {
    let group = job.consumer_group(&job.status.detect);
    // This waits out the last owner's final transaction, so the ends found next lie beyond it.
    let commits = Cluster::settled(&job.connection, &group)?.commits(partitions)?;
    let cluster = Cluster::watching(&job.connection, &group)?;
    // A topic that was made again can have another number of partitions.
    let topics = &job.service.topics;
    if cluster.partitions(&topics.panes)?.len() != cluster.partitions(&topics.state)?.len() {
        manifest::compare(job, &cluster)?;
    }
    let state_of = |index| Partition::new(&job.service.topics.state, index);
    let states: Vec<_> = partitions.iter().map(|partition| state_of(partition.index)).collect();
    let state_extents = cluster.extents(&states)?;

    let (mut tasks, mut places) = (Vec::new(), BTreeMap::new());
    // One at a time, so that only one partition's records are in memory beside the tasks.
    for (partition, state) in partitions.iter().zip(&states) {
        let mut replay = Replay::default();
        if let Some(extent) = state_extents.get(state).filter(|extent| !extent.is_empty()) {
            Reader::open(&job.connection, &BTreeMap::from([(state.clone(), extent.clone())]))?.read_to_ends(
                || cancel.is_requested(),
                |message| replay.add(message.key(), message.payload()).map_err(|it| Error::stored_at(message, it)),
            )?;
        }
        let task = Task::restore(job, state, replay)?;
        let (offset, commit) = (task.checkpoint.offset, commits.get(partition));
        if commit.is_some_and(|commit| commit.offset > offset) {
            return Err(Error::Truncated(state.to_string()));
        }
        places.insert(partition.clone(), Place { offset, bookmark: task.bookmark, has_group_offset: commit.is_some() });
        tasks.push(task);
        Task::relieve(job, tasks.iter_mut(), job.status.held_bytes.get() as usize);
    }
    let extents = cluster.extents(partitions)?;
    let gaps = bookmark::gaps(&job.connection, &cluster, &places, &extents, Compaction::Never, cancel)?;
    for (partition, task) in partitions.iter().zip(&mut tasks) {
        gaps.get(partition).into_iter().for_each(|&gap| task.step_over(gap));
    }
    Ok(tasks)
}
