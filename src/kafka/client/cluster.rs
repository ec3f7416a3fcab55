//! Questions to the cluster: which partitions there are, where they end, and how far a group has come.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use rdkafka::Offset;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::topic_partition_list::TopicPartitionListElem;

use super::listener::Listener;
use super::partition::{Extents, Partition, list};
use super::{create, lenient};
use crate::base::time::Millis;
use crate::config::Connection;
use crate::kafka::Error;

pub const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// A group's committed offset, and the note stored with it.
#[derive(Clone, Debug)]
pub struct Commit {
    pub offset: i64,
    pub note: String,
}

pub struct Cluster {
    client: BaseConsumer<Listener>,
}

impl Cluster {
    /// Returns once a broker has answered, or says why none does.
    pub fn connect(connection: &Connection) -> Result<Self, Error> {
        if connection.forgets_its_protocol() {
            tracing::warn!("connecting in plain text: the -X settings for TLS or SASL need -X security.protocol");
        }
        let client = create::consumer(&[], &[UNCOMMITTED], Listener::new(connection))?;
        let deadline = Instant::now() + CONNECT_TIMEOUT;
        let mut reason = "no answer".to_owned();
        let mut patience = Duration::from_millis(250);
        while client.fetch_metadata(None, patience).is_err() {
            while client.poll(Duration::from_millis(5)).is_some() {}
            match client.context().take_trouble() {
                Some((Code::Authentication, reason)) => return Err(Error::Credentials(reason)),
                Some((Code::SSL, reason)) => return Err(Error::Tls(reason)),
                // TLS 1.3 refuses a client's certificate only after the handshake.
                Some((_, reason)) if reason.contains("SSL alert") => return Err(Error::Tls(reason)),
                Some((_, latest)) => reason = latest,
                None => {}
            }
            patience = (patience * 2).min(deadline.saturating_duration_since(Instant::now()));
            if patience.is_zero() {
                return Err(Error::Unreachable { brokers: connection.brokers.clone(), reason });
            }
        }
        Ok(Self { client })
    }

    /// A view of a group that does not wait for its open transactions. It does not join the group.
    pub fn watching(connection: &Connection, group: &str) -> Result<Self, Error> {
        Self::of_group(connection, &[("group.id", group), UNCOMMITTED])
    }

    /// A view in which `commits` waits for the group's open transactions to end.
    pub fn settled(connection: &Connection, group: &str) -> Result<Self, Error> {
        Self::of_group(connection, &[("group.id", group), COMMITTED])
    }

    fn of_group(connection: &Connection, fixed: create::Settings<'_>) -> Result<Self, Error> {
        Ok(Self { client: create::consumer(&[create::CONSUMER], fixed, Listener::new(connection))? })
    }

    pub fn partitions(&self, topic: &str) -> Result<Vec<Partition>, Error> {
        let failed = |cause| Error::of(format!("look up the topic {topic}"), cause);
        let metadata = self.client.fetch_metadata(Some(topic), REQUEST_TIMEOUT).map_err(failed)?;
        let found = metadata.topics().first().ok_or_else(|| Error::MissingTopic(topic.to_owned()))?;
        match found.error().map(Code::from) {
            None => Ok((0..found.partitions().len() as i32).map(|index| Partition::new(topic, index)).collect()),
            Some(Code::UnknownTopicOrPartition | Code::UnknownTopic) => Err(Error::MissingTopic(topic.to_owned())),
            Some(code) => Err(failed(KafkaError::MetadataFetch(code))),
        }
    }

    /// Those of the topics that keep one copy of a partition, though the cluster has brokers for more.
    pub fn unreplicated<'t>(&self, topics: impl Iterator<Item = &'t str>) -> Vec<&'t str> {
        let is_unreplicated = |topic: &&str| {
            self.client.fetch_metadata(Some(topic), REQUEST_TIMEOUT).is_ok_and(|metadata| {
                let mut partitions = metadata.topics().iter().flat_map(|topic| topic.partitions());
                metadata.brokers().len() > 1 && partitions.any(|partition| partition.replicas().len() == 1)
            })
        };
        topics.filter(is_unreplicated).collect()
    }

    pub fn extents(&self, partitions: &[Partition]) -> Result<Extents, Error> {
        let (starts, ends) = (self.offsets(partitions, Offset::Beginning)?, self.offsets(partitions, Offset::End)?);
        let extent = |(partition, bounds): (&Partition, _)| match bounds {
            (Some(start), Some(end)) => Ok((partition.clone(), start..end)),
            _ => Err(Error::of(
                format!("find the offsets of {partition}"),
                KafkaError::OffsetFetch(Code::LeaderNotAvailable),
            )),
        };
        partitions.iter().zip(starts.into_iter().zip(ends)).map(extent).collect()
    }

    /// The offset of the first record with a later timestamp, if there is one.
    pub fn first_after(&self, partition: &Partition, timestamp: Millis) -> Result<Option<i64>, Error> {
        let later = Offset::Offset(timestamp.saturating_add(1).max(0));
        Ok(self.offsets(std::slice::from_ref(partition), later)?.pop().flatten())
    }

    pub fn extents_of_topics(&self, topics: &[String]) -> Result<Extents, Error> {
        let partitions = topics.iter().map(|topic| self.partitions(topic)).collect::<Result<Vec<_>, _>>()?;
        self.extents(&partitions.concat())
    }

    /// In the order of `partitions`.
    fn offsets(&self, partitions: &[Partition], which: Offset) -> Result<Vec<Option<i64>>, Error> {
        let Some(first) = partitions.first() else { return Ok(Vec::new()) };
        let failed = |cause| Error::of(format!("find the offsets of {}", first.topic), cause);
        let question = list(partitions.iter().map(|partition| (partition, which)));
        let answer = self.client.offsets_for_times(question, REQUEST_TIMEOUT).map_err(failed)?;
        let offset = |element: &TopicPartitionListElem<'_>| match (element.error(), element.offset()) {
            (Ok(()), Offset::Offset(offset)) => Ok(Some(offset)),
            (Ok(()), _) => Ok(None),
            (Err(cause), _) => Err(failed(cause)),
        };
        answer.elements().iter().map(offset).collect()
    }

    /// Leaves out the partitions for which the group has committed nothing.
    pub fn commits(&self, partitions: &[Partition]) -> Result<BTreeMap<Partition, Commit>, Error> {
        let failed = |cause| Error::of("read the group's offsets", cause);
        let question = list(partitions.iter().map(|partition| (partition, Offset::Invalid)));
        let answer = self.client.committed_offsets(question, REQUEST_TIMEOUT).map_err(failed)?;
        let mut commits = BTreeMap::new();
        for element in answer.elements() {
            element.error().map_err(failed)?;
            if let Offset::Offset(offset) = element.offset() {
                commits.insert(Partition::of(&element), Commit { offset, note: lenient::note(&element) });
            }
        }
        Ok(commits)
    }

    /// Why a connection last failed. A long-lived view must ask now and then, or the reports pile up.
    pub fn take_trouble(&self) -> Option<String> {
        while self.client.poll(Duration::from_millis(1)).is_some() {}
        self.client.context().take_trouble().map(|(_, reason)| reason)
    }
}

pub const COMMITTED: (&str, &str) = ("isolation.level", "read_committed");
const UNCOMMITTED: (&str, &str) = ("isolation.level", "read_uncommitted");
