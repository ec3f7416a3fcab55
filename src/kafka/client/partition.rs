//! A topic's partition, and sets of them.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use rdkafka::topic_partition_list::TopicPartitionListElem;
use rdkafka::{Offset, TopicPartitionList};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Partition {
    pub topic: Arc<str>,
    pub index: i32,
}

impl Partition {
    pub fn new(topic: &str, index: i32) -> Self {
        Self { topic: topic.into(), index }
    }

    pub fn of(element: &TopicPartitionListElem<'_>) -> Self {
        Self::new(element.topic(), element.partition())
    }
}

impl fmt::Display for Partition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.topic, self.index)
    }
}

/// As in `logs/0,1,2 more/0`.
pub fn names<'p>(partitions: impl IntoIterator<Item = &'p Partition>) -> String {
    let mut sorted: Vec<_> = partitions.into_iter().collect();
    sorted.sort();
    let topics = sorted.chunk_by(|a, b| a.topic == b.topic).map(|same| {
        let indexes: Vec<_> = same.iter().map(|partition| partition.index.to_string()).collect();
        format!("{}/{}", same[0].topic, indexes.join(","))
    });
    topics.collect::<Vec<_>>().join(" ")
}

pub fn list<'a>(offsets: impl IntoIterator<Item = (&'a Partition, Offset)>) -> TopicPartitionList {
    let mut list = TopicPartitionList::new();
    for (partition, offset) in offsets {
        let mut element = list.add_partition(&partition.topic, partition.index);
        element.set_offset(offset).expect("offsets are not negative");
    }
    list
}

/// The offsets that each partition holds. The ends include transactions that are still open.
pub type Extents = BTreeMap<Partition, Range<i64>>;
