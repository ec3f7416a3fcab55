//! Sending records to a topic outside a transaction, for `cad replay` and for orders.

use std::sync::OnceLock;
use std::time::Duration;

use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::producer::{BaseProducer, BaseRecord, DeliveryResult, Producer, ProducerContext};

use crate::config::Connection;
use crate::kafka::Error;
use crate::kafka::client::cluster::Cluster;
use crate::kafka::client::create;
use crate::kafka::client::listener::Listener;
use crate::kafka::topics::admin::Admin;

const PRODUCER: create::Settings<'_> = &[
    ("compression.type", "lz4"),
    ("linger.ms", "20"),
    ("message.timeout.ms", "60000"),
    ("queue.buffering.max.kbytes", "65536"),
    // Records are dealt out evenly, so that event time advances alike in every partition.
    ("sticky.partitioning.linger.ms", "0"),
];
const POLL: Duration = Duration::from_millis(10);

pub struct Replayer {
    producer: BaseProducer<Listener<FirstFailure>>,
    topic: String,
    pub has_created_topic: bool,
}

impl Replayer {
    /// Creates the topic, with the brokers' defaults, if it is missing.
    pub fn connect(connection: &Connection, topic: &str) -> Result<Self, Error> {
        let has_created_topic = match Cluster::connect(connection)?.partitions(topic) {
            Err(Error::MissingTopic(_)) => Admin::new(connection, None)?.create_plain(topic).map(|()| true)?,
            found => found.map(|_| false)?,
        };
        Ok(Self { has_created_topic, ..Self::open(connection, topic)? })
    }

    pub fn open(connection: &Connection, topic: &str) -> Result<Self, Error> {
        let listener = Listener::with(connection, FirstFailure::new());
        let producer = create::producer(&[PRODUCER], &[("enable.idempotence", "true")], listener)?;
        Ok(Self { producer, topic: topic.to_owned(), has_created_topic: false })
    }

    pub fn send(&self, value: &[u8]) -> Result<(), Error> {
        self.send_to(None, value)
    }

    pub fn send_to(&self, partition: Option<i32>, value: &[u8]) -> Result<(), Error> {
        loop {
            match self.producer.send(BaseRecord { partition, ..BaseRecord::<(), _>::to(&self.topic).payload(value) }) {
                Ok(()) => return self.poll(Duration::ZERO),
                Err((KafkaError::MessageProduction(Code::QueueFull), _)) => self.poll(POLL)?,
                Err((cause, _)) => return Err(self.failed(cause)),
            }
        }
    }

    /// Returns when the brokers have every record.
    pub fn finish(self) -> Result<(), Error> {
        while self.producer.in_flight_count() > 0 {
            self.poll(POLL)?;
        }
        Ok(())
    }

    fn poll(&self, patience: Duration) -> Result<(), Error> {
        self.producer.poll(patience);
        self.producer.context().role.get().map_or(Ok(()), |cause| Err(self.failed(cause.clone())))
    }

    fn failed(&self, cause: KafkaError) -> Error {
        Error::of(format!("write to {}", self.topic), cause)
    }
}

type FirstFailure = OnceLock<KafkaError>;

impl ProducerContext for Listener<FirstFailure> {
    type DeliveryOpaque = ();

    fn delivery(&self, result: &DeliveryResult<'_>, (): ()) {
        if let Err((cause, _)) = result {
            self.role.get_or_init(|| cause.clone());
        }
    }
}
