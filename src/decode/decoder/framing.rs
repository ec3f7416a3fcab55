//! The outermost step: whether a message is text, or binary of some kind.

use super::pass::{Outer, Pass, is_json};
use crate::decode::binary::message::{Message, Schema};
use crate::decode::binary::{otlp, protobuf};
use crate::decode::error::{DecodeError, SchemaId};
use crate::decode::syntax::escape::lenient_text;
use crate::decode::syntax::value::Value;

impl Pass<'_> {
    #[inline]
    pub(super) fn message(&mut self, message: Message<'_>, schema: Option<&Schema>) -> Result<(), DecodeError> {
        self.rules.check_length(message.value)?;
        let outer = Outer { kafka_time: message.timestamp, ..Outer::default() };
        if let Some((id, body)) = message.framing() {
            return self.framed(id, (message.after_id_in_header(), body), schema, outer);
        }
        if otlp::is_protobuf(message.value, self.rules.limits) {
            self.note("Protobuf");
            self.note("OTLP");
            let mut outcome = Ok(());
            otlp::each_in_protobuf(message.value, self.rules.limits, &mut |record| {
                let own = record.and_then(|record| self.value(&record, outer));
                if outcome.is_ok() {
                    outcome = own;
                }
            });
            return outcome;
        }
        self.text(&lenient_text(message.value), outer).map_err(|error| {
            let is_binary = message
                .value
                .iter()
                .skip_while(|&&byte| byte == 0)
                .take(16)
                .any(|byte| matches!(byte, 0..=8 | 14..=26));
            if is_binary { DecodeError::Binary } else { error }
        })
    }

    fn framed(
        &mut self,
        id: SchemaId,
        (in_header, mut body): (Option<&[u8]>, &[u8]),
        schema: Option<&Schema>,
        outer: Outer<'_>,
    ) -> Result<(), DecodeError> {
        let limits = self.rules.limits;
        match schema {
            Some(Schema::Avro(avro)) => {
                self.note("Avro");
                self.value(&avro.read(body, limits)?, outer)
            }
            Some(Schema::Json) => self.json(&lenient_text(body), outer),
            Some(Schema::Protobuf(schema)) => {
                self.note("Protobuf");
                let kind = match in_header {
                    Some([]) => schema.message_type(&mut &[0][..]),
                    Some(mut path) => schema.message_type(&mut path),
                    None => schema.message_type(&mut body),
                };
                self.value(&protobuf::read(kind?, body, limits)?, outer)
            }
            Some(Schema::Unusable(why)) => Err(DecodeError::Schema(id, why.clone())),
            // JSON needs no registry. Avro can begin with a brace too, so only a complete parse tells.
            None => match std::str::from_utf8(body)
                .ok()
                .filter(|text| is_json(text))
                .map(|text| Value::from_json(text, limits))
            {
                Some(Ok(value)) => {
                    self.note("JSON Schema");
                    self.value(&value, outer)
                }
                _ => Err(DecodeError::NeedsSchema(id)),
            },
        }
    }
}
