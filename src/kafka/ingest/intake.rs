//! From an input topic's message to events, by way of the Schema Registry where it takes one.

use crate::base::event::Event;
use crate::config::{Detection, RegistryAccess};
use crate::decode::{DecodeError, Decoder, Input, Message, SCHEMA_HEADER};
use crate::kafka::client::lenient;
use crate::kafka::client::registry::{Registry, Unavailable};

pub struct Intake {
    pub decoder: Decoder,
    registry: Option<Registry>,
}

impl Intake {
    pub fn new(detection: &Detection, input: &Input, registry: Option<&RegistryAccess>) -> Self {
        let decoder = Decoder::new(detection.profile, &input.clone().with_bar(detection.pane));
        Self { decoder, registry: registry.cloned().map(Registry::new) }
    }

    /// On the outer error nothing has been emitted, and the message must be offered again later.
    #[inline]
    pub fn read(
        &mut self,
        record: &impl rdkafka::Message,
        emit: &mut impl FnMut(Event<'_>),
    ) -> Result<Result<(), DecodeError>, Unavailable> {
        let schema_header = self.registry.as_ref().and_then(|_| lenient::header(record, SCHEMA_HEADER));
        let message = Message {
            value: record.payload().unwrap_or_default(),
            schema_header,
            timestamp: record.timestamp().to_millis(),
        };
        match (self.decoder.decode_message(message, None, emit), &mut self.registry) {
            (Err(DecodeError::NeedsSchema(id)), Some(registry)) => {
                Ok(self.decoder.decode_message(message, Some(registry.schema(id, record.topic())?), emit))
            }
            (outcome, _) => Ok(outcome),
        }
    }
}
