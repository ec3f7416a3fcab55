//! Rebuilding tasks from the state topic.

use std::collections::BTreeMap;

use rdkafka::Message;

use super::store::Replay;
use super::task::Task;
use crate::kafka::cluster::{Cluster, Partition};
use crate::kafka::service::Job;
use crate::kafka::{Error, Reader};
use crate::stop::Stop;

/// One task for each of these partitions of the panes topic.
pub fn load(job: &Job, partitions: &[Partition], cancel: &Stop) -> Result<Vec<Task>, Error> {
    let group = job.consumer_group(&job.status.detect);
    // This waits out the last owner's final transaction, so the ends found next lie beyond it.
    let commits = Cluster::settled(&job.connection, &group)?.commits(partitions)?;
    let cluster = Cluster::watching(&job.connection, &group)?;
    let state_of = |index| Partition::new(&job.service.topics.state, index);
    let states: Vec<_> = partitions.iter().map(|partition| state_of(partition.index)).collect();
    let (state_extents, pane_extents) = (cluster.extents(&states)?, cluster.extents(partitions)?);

    let mut replays = BTreeMap::<i32, Replay>::new();
    Reader::open(&job.connection, &state_extents)?.read_to_ends(
        || cancel.is_requested(),
        |message| {
            let added = replays.entry(message.partition()).or_default().add(message.key(), message.payload());
            added.map_err(|cause| Error::stored_at(message, cause))
        },
    )?;

    let restore = |partition: &Partition| {
        let replay = replays.remove(&partition.index).unwrap_or_default();
        let state = state_of(partition.index);
        let mut task = Task::restore(job, state.clone(), replay).map_err(|cause| Error::stored(&state, cause))?;
        let (offset, extent) = (task.checkpoint.offset, &pane_extents[partition]);
        if offset > extent.end {
            return Err(Error::Truncated(partition.to_string()));
        }
        if commits.get(partition).is_some_and(|commit| commit.offset > offset) {
            return Err(Error::Truncated(state.to_string()));
        }
        if offset < extent.start {
            tracing::error!(%partition, offset, start = extent.start, "retention has deleted panes that were never read");
            task.skip_to(extent.start);
        }
        Ok(task)
    };
    partitions.iter().map(restore).collect()
}
