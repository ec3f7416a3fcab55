//! The rebalance callback. It runs inside `poll`, only changes the assignment, and leaves word for the stage's loop.

use std::sync::mpsc::Sender;

use rdkafka::consumer::{BaseConsumer, Consumer, ConsumerContext};
use rdkafka::error::KafkaResult;
use rdkafka::types::RDKafkaRespErr;
use rdkafka::{Offset, TopicPartitionList};

use crate::kafka::client::listener::Listener;
use crate::kafka::client::partition::Partition;

pub struct Rebalance {
    pub partitions: Vec<Partition>,
    pub is_gain: bool,
    pub result: KafkaResult<()>,
}

pub type Callbacks = Listener<Sender<Rebalance>>;

impl ConsumerContext for Callbacks {
    fn rebalance(&self, consumer: &BaseConsumer<Self>, kind: RDKafkaRespErr, list: &mut TopicPartitionList) {
        let is_gain = kind == RDKafkaRespErr::RD_KAFKA_RESP_ERR__ASSIGN_PARTITIONS;
        let result = if is_gain {
            // Any concrete offset spares the client a look-up. `Member::start` seeks to the true one.
            list.set_all_offsets(Offset::Offset(0))
                .and_then(|()| consumer.incremental_assign(list))
                .and_then(|()| consumer.pause(list))
        } else {
            consumer.incremental_unassign(list)
        };
        let partitions = list.elements().iter().map(Partition::of).collect();
        // Nobody listens while the consumer closes.
        drop(self.role.send(Rebalance { partitions, is_gain, result }));
    }
}
