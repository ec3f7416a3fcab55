//! Following topics from their start for as long as it takes, through whatever happens to them.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use rdkafka::Message;
use rdkafka::message::BorrowedMessage;

use crate::config::Connection;
use crate::kafka::Error;
use crate::kafka::client::cluster::Cluster;
use crate::kafka::client::listener::Jump;
use crate::kafka::client::partition::{Extents, Partition};
use crate::kafka::client::reader::Reader;

const LOOK_PERIOD: Duration = Duration::from_secs(2);
const RETRY_PAUSE: Duration = Duration::from_millis(200);
const WARNING_INTERVAL: Duration = Duration::from_secs(30);

pub struct Tail {
    connection: Connection,
    cluster: Cluster,
    topics: Vec<String>,
    reader: Reader,
    /// The offset after each partition's last record.
    next: BTreeMap<Partition, i64>,
    looked_at: Instant,
    answered_at: Instant,
    warned_at: Option<Instant>,
}

impl Tail {
    pub fn open(connection: &Connection, topics: &[String]) -> Result<Self, Error> {
        let cluster = Cluster::connect(connection)?;
        let extents = cluster.extents_of_topics(topics)?;
        Ok(Self {
            reader: Reader::open(connection, &extents)?,
            next: starts(&extents),
            connection: connection.clone(),
            cluster,
            topics: topics.to_vec(),
            looked_at: Instant::now(),
            answered_at: Instant::now(),
            warned_at: None,
        })
    }

    pub fn has_caught_up(&mut self) -> Result<bool, Error> {
        self.reader.has_reached_ends()
    }

    /// How long ago Kafka last answered. It is asked every few seconds.
    pub fn silence(&self) -> Duration {
        self.answered_at.elapsed()
    }

    /// The next record, if one comes in a moment.
    pub fn poll(&mut self) -> Result<Option<BorrowedMessage<'_>>, Error> {
        if self.reader.has_jumped() || self.looked_at.elapsed() >= LOOK_PERIOD {
            self.look()?;
        }
        let message = self.reader.poll()?;
        if let Some(message) = &message {
            self.next.insert(Partition::new(message.topic(), message.partition()), message.offset() + 1);
        }
        Ok(message)
    }

    fn look(&mut self) -> Result<(), Error> {
        let (extents, trouble) = (self.cluster.extents_of_topics(&self.topics), self.cluster.take_trouble());
        self.looked_at = Instant::now();
        match extents {
            Ok(extents) => {
                self.answered_at = self.looked_at;
                if self.warned_at.take().is_some() {
                    tracing::info!("Kafka answers again");
                }
                self.follow(extents)
            }
            Err(error @ Error::Forbidden { .. }) => Err(error),
            Err(error) => {
                if self.warned_at.is_none_or(|at| at.elapsed() > WARNING_INTERVAL) {
                    tracing::warn!(%error, reason = trouble, "waiting for Kafka; no alert can be seen meanwhile");
                    self.warned_at = Some(Instant::now());
                }
                std::thread::sleep(RETRY_PAUSE);
                Ok(())
            }
        }
    }

    fn follow(&mut self, mut extents: Extents) -> Result<(), Error> {
        let is_unchanged = |(partition, extent): (_, &std::ops::Range<i64>)| {
            self.next.get(partition).is_some_and(|&next| next <= extent.end)
        };
        if !self.reader.has_jumped() && extents.iter().all(is_unchanged) {
            return Ok(());
        }
        let jumps = self.reader.take_jumps();
        for (partition, extent) in &mut extents {
            let Some(&next) = self.next.get(partition) else { continue };
            if next > extent.end || jumps.contains(&Jump::NewTopic(partition.topic.to_string())) {
                tracing::warn!(%partition, "the log was made again or truncated; reading it from its start");
            } else if jumps.contains(&Jump::OutOfRange(partition.clone())) && next < extent.start {
                tracing::warn!(%partition, offset = next, "records were deleted before they were read");
            } else {
                extent.start = extent.start.max(next);
            }
        }
        (self.reader, self.next) = (Reader::open(&self.connection, &extents)?, starts(&extents));
        Ok(())
    }
}

fn starts(extents: &Extents) -> BTreeMap<Partition, i64> {
    extents.iter().map(|(partition, extent)| (partition.clone(), extent.start)).collect()
}
