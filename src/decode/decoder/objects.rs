//! Reading a structured record: which shape it has, and the items of a batch.

use super::pass::{Outer, Pass};
use crate::decode::binary::logical;
use crate::decode::error::DecodeError;
use crate::decode::guess::object::Outline;
use crate::decode::shapes::shape::{Meaning, Shape};
use crate::decode::syntax::content;
use crate::decode::syntax::field::{Field, Fields};
use crate::decode::syntax::value::Value;

impl Pass<'_> {
    pub(super) fn value(&mut self, value: &Value<'_>, outer: Outer<'_>) -> Result<(), DecodeError> {
        match value {
            Value::Null => Ok(()),
            Value::Text(text) => self.text(text, self.inside(outer, "")?),
            // A list of keys and values is one object, as OpenTelemetry writes it.
            Value::List(items) if !items.first().is_some_and(is_key_and_value) => {
                items.iter().map(|item| self.value(item, outer)).fold(Ok(()), Result::and)
            }
            Value::List(_) | Value::Map(_) => self.object(value, outer),
            Value::Bool(_) | Value::Integer(_) | Value::Float(_) => Err(DecodeError::BareValue),
        }
    }

    pub(super) fn object(&mut self, record: &Value<'_>, outer: Outer<'_>) -> Result<(), DecodeError> {
        let (rules, mark) = (self.rules, self.mark());
        for (place, shape) in rules.objects().enumerate().filter(|(_, shape)| shape.admits(record)) {
            let is_doubtful = shape.meaning == Meaning::Chatter
                || (shape.takes_host_for_client()
                    && shape.find(Field::Client, record, record).is_some_and(|it| !content::is_hops(&it.text())));
            if is_doubtful && let Some(outcome) = self.read_by_content(record, outer) {
                return outcome;
            }
            if shape.meaning != Meaning::Content {
                return self.has_content(shape).map(drop);
            }
            let Some(batches) = &shape.each else {
                if !shape.fits(rules.profile, record, record) {
                    continue;
                }
                return match self.item(shape, record, record, outer) {
                    Err(error) if place >= rules.own.objects.len() => self.guess_again(record, outer, mark, error),
                    outcome => outcome,
                };
            };
            let mut items = Vec::new();
            batches.0.iter().for_each(|path| record.each(path, &mut |item| items.push(item)));
            if !items.is_empty() {
                return items.iter().map(|item| self.item(shape, item, record, outer)).fold(Ok(()), Result::and);
            }
        }
        self.guess_object(record, outer)
    }

    fn item(
        &mut self,
        shape: &Shape,
        item: &Value<'_>,
        record: &Value<'_>,
        outer: Outer<'_>,
    ) -> Result<(), DecodeError> {
        self.has_content(shape)?;
        if let Some(inner) = shape.find(Field::Record, item, record) {
            let time = shape.find(Field::Time, item, record).map(Value::text).unwrap_or_default();
            let outer = self.inside(outer, &time)?;
            return match (inner.untagged(), shape.connect_schema.as_ref().and_then(|path| item.get(path))) {
                (Value::Text(text), _) => self.text(text, outer),
                (inner, Some(schema)) => self.value(&logical::connect_payload(schema, inner), outer),
                (inner, None) => self.value(inner, outer),
            };
        }
        let texts = shape.texts(item, record);
        let others = shape.own_keys.then(|| Outline::without(item, &|key| shape.knows(key)));
        let mut fields = Fields::from(texts.each_ref().map(Option::as_deref));
        others.iter().for_each(|others| others.complete(&mut fields));
        if let Some(unused) = self.unused {
            unused.note_caution(shape);
            unused.inspect_object(&Outline::without(item, &|key| shape.knows(key)), &fields, self.assembler.clients());
        }
        self.event(shape, &fields, outer)
    }
}

/// An event can have a field called `key` too, among others.
fn is_key_and_value(item: &Value<'_>) -> bool {
    matches!(item, Value::Map(entries) if entries.len() <= 2) && item.get("key").is_some()
}
