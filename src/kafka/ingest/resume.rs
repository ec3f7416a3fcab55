//! Where each input partition's last owner left off.

use std::collections::BTreeMap;

use super::offset_copy;
use super::progress::Progress;
use crate::kafka::Error;
use crate::kafka::client::cluster::Cluster;
use crate::kafka::client::partition::Partition;
use crate::kafka::stage::job::Job;
use crate::kafka::stop::Stop;
use crate::kafka::topics::bookmark::{self, Compaction, Gap, Place};

pub struct Resumption {
    pub progress: Progress,
    /// What `progress` has stepped over.
    pub gap: Option<Gap>,
    /// Where the partition ended then.
    pub end: i64,
}

pub fn load(job: &Job, partitions: &[Partition], cancel: &Stop) -> Result<Vec<Resumption>, Error> {
    let group = job.consumer_group(&job.status.ingest);
    let commits = Cluster::settled(&job.connection, &group)?.commits(partitions)?;
    let cluster = Cluster::watching(&job.connection, &group)?;
    // The group's own offsets come first, so that an operator can move them.
    let mut stored =
        offset_copy::read(job, &cluster, partitions.iter().filter(|it| !commits.contains_key(it)), cancel)?;
    for (partition, commit) in &commits {
        stored.insert(partition.clone(), Progress::of(partition, commit)?);
    }
    let place = |(partition, progress): (&Partition, &Progress)| {
        let has_group_offset = commits.contains_key(partition);
        (partition.clone(), Place { offset: progress.offset, bookmark: progress.bookmark, has_group_offset })
    };
    let places: BTreeMap<_, _> = stored.iter().map(place).collect();
    let extents = cluster.extents(partitions)?;
    let gaps = bookmark::gaps(&job.connection, &cluster, &places, &extents, Compaction::Possible, cancel)?;

    let starts_at_end = matches!(job.connection.property("auto.offset.reset"), Some("latest" | "largest" | "end"));
    let resume = |partition: &Partition| {
        let (extent, gap) = (&extents[partition], gaps.get(partition).copied());
        let progress = match (stored.get(partition), gap) {
            (Some(&progress), None) => progress,
            (Some(&progress), Some(gap)) => Progress { offset: gap.next(), events_end: 0, bookmark: None, ..progress },
            (None, _) => {
                Progress { offset: if starts_at_end { extent.end } else { extent.start }, ..Progress::default() }
            }
        };
        Resumption { progress, gap, end: extent.end }
    };
    Ok(partitions.iter().map(resume).collect())
}
