//! A consumer group used as a lock: the member that has a topic's first partition works on the whole topic, and the
//! others stand by. The work reads with a client of its own, so it can wait for as long as it must.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use rdkafka::TopicPartitionList;
use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer, ConsumerContext, Rebalance};

use crate::config::Connection;
use crate::kafka::Error;
use crate::kafka::client::create;
use crate::kafka::client::listener::Listener;

const DEFAULTS: create::Settings<'_> = &[("session.timeout.ms", "10000"), ("heartbeat.interval.ms", "1000")];

/// Counts the times that the lease was gained or lost, so it is odd while the lease is held.
#[derive(Default)]
pub struct LeaseChanges(AtomicU64);

pub struct Lease {
    consumer: BaseConsumer<Listener<LeaseChanges>>,
    group: String,
}

impl ConsumerContext for Listener<LeaseChanges> {
    fn post_rebalance(&self, consumer: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        let changes = &self.role.0;
        changes.fetch_add(changes.load(Ordering::Relaxed) % 2, Ordering::Relaxed);
        if let Rebalance::Assign(partitions) = rebalance {
            // If it fails, the records are only fetched in vain.
            drop(consumer.pause(partitions));
            changes.fetch_add(partitions.elements().iter().any(|it| it.partition() == 0).into(), Ordering::Relaxed);
        }
    }
}

impl Lease {
    pub fn ask_for(connection: &Connection, group: &str, topic: &str) -> Result<Self, Error> {
        let fixed = [("group.id", group), ("group.protocol", "classic")];
        let consumer = create::consumer(
            &[create::CONSUMER, DEFAULTS],
            &fixed,
            Listener::with(connection, LeaseChanges::default()),
        )?;
        consumer.subscribe(&[topic]).map_err(|cause| Error::of(format!("read {topic}"), cause))?;
        Ok(Self { consumer, group: group.to_owned() })
    }

    /// A number for the present time of holding it, if it is held. Asking is also what keeps it.
    pub fn term(&self, patience: Duration) -> Result<Option<u64>, Error> {
        if let Some(Err(cause)) = self.consumer.poll(patience)
            && let error @ Error::Forbidden { .. } = Error::of(format!("join the group {}", self.group), cause)
        {
            return Err(error);
        }
        Ok(Some(self.consumer.context().role.0.load(Ordering::Relaxed)).filter(|changes| changes % 2 == 1))
    }

    pub fn commit(&self, offsets: &TopicPartitionList) -> Result<(), Error> {
        let committed = self.consumer.commit(offsets, CommitMode::Sync);
        committed.map_err(|cause| Error::of(format!("commit the offsets of {}", self.group), cause))
    }
}
