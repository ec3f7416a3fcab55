//! Reading partitions from their start, outside any group. Only committed records are seen.

use std::collections::BTreeMap;
use std::time::Duration;

use rdkafka::Offset;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::message::BorrowedMessage;

use super::cluster::COMMITTED;
use super::create;
use super::listener::{Jump, Listener};
use super::partition::{self, Extents, Partition};
use crate::config::Connection;
use crate::kafka::Error;

const POLL: Duration = Duration::from_millis(50);

pub struct Reader {
    consumer: BaseConsumer<Listener>,
    /// The ends not yet reached.
    ends: BTreeMap<Partition, i64>,
}

impl Reader {
    pub fn open(connection: &Connection, extents: &Extents) -> Result<Self, Error> {
        // librdkafka wants a group's name, though this reader never joins it and commits nothing.
        let fixed = [("group.id", "cad.reader"), ("auto.offset.reset", "earliest"), COMMITTED];
        let consumer = create::consumer(&[create::CONSUMER], &fixed, Listener::new(connection).noting_jumps())?;
        let starts = extents.iter().map(|(partition, extent)| (partition, Offset::Offset(extent.start)));
        consumer.assign(&partition::list(starts)).map_err(|cause| Error::of("start reading", cause))?;
        let unread = extents.iter().filter(|(_, extent)| !extent.is_empty());
        Ok(Self { consumer, ends: unread.map(|(partition, extent)| (partition.clone(), extent.end)).collect() })
    }

    /// The next record, if one comes in a moment. After a jump there is none.
    pub fn poll(&self) -> Result<Option<BorrowedMessage<'_>>, Error> {
        match self.consumer.poll(POLL) {
            Some(Err(cause @ KafkaError::MessageConsumption(Code::TopicAuthorizationFailed))) => {
                let topic = self.ends.keys().next().map_or("the topic", |partition| &partition.topic);
                Err(Error::of(format!("read {topic}"), cause))
            }
            // The client retries the rest by itself.
            polled => Ok(polled.and_then(Result::ok).filter(|_| !self.has_jumped())),
        }
    }

    /// Whether a log has changed under the reader, which must then be opened anew.
    pub fn has_jumped(&self) -> bool {
        self.consumer.context().has_jumps()
    }

    pub fn take_jumps(&self) -> Vec<Jump> {
        self.consumer.context().take_jumps()
    }

    /// Fails after a jump, with an error that may pass.
    pub fn check_continuity(&self) -> Result<(), Error> {
        let cause = KafkaError::MessageConsumption(Code::OffsetOutOfRange);
        if self.has_jumped() { Err(Error::of("read a log that changed meanwhile", cause)) } else { Ok(()) }
    }

    /// Whether everything up to the ends given to `open` has been read.
    ///
    /// Kafka's own end-of-partition mark will not do: it also comes at an open transaction, and
    /// committed records can lie behind that.
    pub fn has_reached_ends(&mut self) -> Result<bool, Error> {
        let positions = self.consumer.position().map_err(|cause| Error::of("find the reader's position", cause))?;
        for element in positions.elements() {
            let partition = Partition::of(&element);
            if let (Offset::Offset(position), Some(&end)) = (element.offset(), self.ends.get(&partition))
                && position >= end
            {
                self.ends.remove(&partition);
            }
        }
        Ok(self.ends.is_empty())
    }

    /// Hands over each record until the ends are reached. Gives up when `is_cancelled` says so.
    pub fn read_to_ends(
        &mut self,
        is_cancelled: impl Fn() -> bool,
        mut take: impl FnMut(&BorrowedMessage<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        while !self.has_reached_ends()? {
            if is_cancelled() {
                return Err(Error::Stopped);
            }
            for _ in 0..1024 {
                let Some(message) = self.poll()? else { break };
                take(&message)?;
            }
            self.check_continuity()?;
        }
        Ok(())
    }
}
