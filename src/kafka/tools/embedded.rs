//! A broker inside the process, for the demo. It keeps 5 MiB of each partition and forgets offsets.

use std::time::Duration;

use rdkafka::mocking::MockCluster;
use rdkafka::producer::{BaseProducer, BaseRecord, DefaultProducerContext};

use crate::config::{Connection, Service};
use crate::kafka::Error;
use crate::kafka::client::create;
use crate::kafka::client::listener::Listener;

pub struct Embedded {
    producer: BaseProducer<Listener>,
    cluster: MockCluster<'static, DefaultProducerContext>,
}

impl Embedded {
    /// Starts it with the service's topics.
    pub fn start(service: &Service) -> Result<Self, Error> {
        let failed = |cause| Error::of("start the embedded broker", cause);
        let cluster = MockCluster::new(1).map_err(failed)?;
        let topics = &service.topics;
        for topic in topics.all() {
            let partitions = if topic == topics.panes || topic == topics.state { service.partitions } else { 1 };
            cluster.create_topic(topic, partitions, 1).map_err(failed)?;
        }
        let connection = Connection::new(cluster.bootstrap_servers());
        let producer = create::producer(&[], &[("compression.type", "zstd")], Listener::new(&connection))?;
        Ok(Self { producer, cluster })
    }

    pub fn connection(&self) -> Connection {
        Connection::new(self.cluster.bootstrap_servers())
    }

    pub fn send(&self, topic: &str, record: &str) -> Result<(), Error> {
        self.producer.poll(Duration::ZERO);
        let sent = self.producer.send(BaseRecord::<(), _>::to(topic).payload(record));
        sent.map_err(|(cause, _)| Error::of("write to the embedded broker", cause))
    }
}
