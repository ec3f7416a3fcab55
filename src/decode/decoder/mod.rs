//! Peeling a record from the outside in: batch, envelopes, then the line or object itself.

mod fallback;

use std::sync::Arc;

pub use self::fallback::GUESSED;
use super::assemble::{Assembler, Dropped, unquoted};
use super::escape::{lenient_text, repair_json};
use super::field::{Field, Fields};
use super::flat::FlatReader;
use super::guess::content;
use super::guess::object::Outline;
use super::shape::{self, Meaning, Shape, Shapes};
use super::table::{self, Table};
use super::value::Value;
use super::{BadAttribute, DecodeError, Input, Message, Moment, Schema, SchemaId, Unused, logical, protobuf};
use crate::base::event::Event;
use crate::base::time::Millis;
use crate::config::{DecimalMark, Profile};

/// Turns records into events. What it makes of a record never depends on earlier records.
#[derive(Debug)]
pub struct Decoder {
    rules: Rules,
    assembler: Assembler,
    flat: FlatReader,
    shape_names: Option<Vec<String>>,
    /// Until the source's first records have been inspected.
    unused: Option<Unused>,
}

#[derive(Debug)]
struct Rules {
    profile: Profile,
    own: Arc<Shapes>,
    built_in: &'static Shapes,
    decimal_mark: DecimalMark,
    max_record_bytes: usize,
    max_nesting: usize,
}

impl Rules {
    /// In the order in which they are tried.
    #[inline]
    fn objects(&self) -> impl Iterator<Item = &Shape> {
        let amended = self.own.amended.as_ref().filter(|_| self.profile == Profile::Web);
        self.own.objects.iter().chain(amended.unwrap_or(&self.built_in.objects))
    }

    fn protobuf_limits(&self) -> protobuf::Limits {
        protobuf::Limits { nesting: self.max_nesting, values: self.max_record_bytes / 2 }
    }

    #[inline]
    fn check_length(&self, record: &[u8]) -> Result<(), DecodeError> {
        if record.len() > self.max_record_bytes {
            Err(DecodeError::TooLong { limit: self.max_record_bytes })
        } else {
            Ok(())
        }
    }
}

impl Decoder {
    pub fn new(profile: Profile, input: &Input) -> Self {
        let rules = Rules {
            profile,
            own: Arc::clone(&input.shapes),
            built_in: shape::built_in(profile),
            decimal_mark: input.decimal_mark.unwrap_or(DecimalMark::Point),
            max_record_bytes: input.max_record_bytes,
            max_nesting: input.max_nesting,
        };
        Self {
            rules,
            assembler: Assembler::new(input),
            flat: FlatReader::default(),
            shape_names: None,
            unused: Some(input.unused.clone()),
        }
    }

    /// Emits the record's events: none for a header or a control message, several for a batch.
    /// A batch's readable events are emitted even when another of its items gives the error.
    #[inline]
    pub fn decode(&mut self, record: &[u8], emit: &mut dyn FnMut(Event<'_>)) -> Result<(), DecodeError> {
        self.decode_message(Message { value: record, ..Message::default() }, None, emit)
    }

    /// After [`DecodeError::NeedsSchema`], with which nothing is emitted, call it again with that schema.
    #[inline]
    pub fn decode_message(
        &mut self,
        message: Message<'_>,
        schema: Option<&Schema>,
        emit: &mut dyn FnMut(Event<'_>),
    ) -> Result<(), DecodeError> {
        self.pass(emit).message(message, schema)
    }

    /// Has the decoder keep the names of the shapes that it meets.
    pub fn note_shapes(&mut self) {
        self.shape_names = Some(Vec::new());
    }

    /// The names noted since the last call, outermost first.
    pub fn take_shapes(&mut self) -> Vec<String> {
        self.shape_names.as_mut().map(std::mem::take).unwrap_or_default()
    }

    /// What was left out since the last call.
    pub fn take_dropped(&mut self) -> Dropped {
        std::mem::take(&mut self.assembler.dropped)
    }

    /// Why a value was first left out of its request, since the last call.
    #[inline]
    pub fn take_bad_attribute(&mut self) -> Option<BadAttribute> {
        self.assembler.bad_attribute.take()
    }

    /// Like [`Self::decode`], for a row under a header.
    #[inline]
    pub fn decode_row(
        &mut self,
        table: &Table,
        row: &[u8],
        emit: &mut dyn FnMut(Event<'_>),
    ) -> Result<(), DecodeError> {
        self.rules.check_length(row)?;
        let row = lenient_text(row);
        let mut pass = self.pass(emit);
        pass.note("table");
        match table {
            Table::Prices(prices) => prices.read(&row, pass.assembler, pass.rules.decimal_mark, pass.emit),
            Table::Named(named) => pass.value(&named.object(&row)?, Outer::default()),
        }
    }

    #[inline]
    fn pass<'a>(&'a mut self, emit: &'a mut dyn FnMut(Event<'_>)) -> Pass<'a> {
        let Self { rules, assembler, flat, shape_names, unused } = self;
        unused.take_if(|unused| !unused.takes_record());
        Pass { rules, assembler, flat, emit, names: shape_names.as_mut(), unused: unused.as_ref(), understood: 0 }
    }
}

/// What the envelopes around a value have said.
#[derive(Clone, Copy, Default)]
struct Outer<'a> {
    depth: usize,
    time: &'a str,
    kafka_time: Option<Millis>,
    /// Where the value begins is a guess already, so no other is made.
    is_guessed: bool,
}

/// The reading of one record.
struct Pass<'a> {
    rules: &'a Rules,
    assembler: &'a mut Assembler,
    flat: &'a mut FlatReader,
    /// Not generic, or every caller would have the whole reading compiled again.
    emit: &'a mut dyn FnMut(Event<'_>),
    names: Option<&'a mut Vec<String>>,
    unused: Option<&'a Unused>,
    /// Events and control messages so far. After one, no other reading may be tried.
    understood: usize,
}

impl Pass<'_> {
    #[inline]
    fn message(&mut self, message: Message<'_>, schema: Option<&Schema>) -> Result<(), DecodeError> {
        self.rules.check_length(message.value)?;
        let outer = Outer { kafka_time: message.timestamp, ..Outer::default() };
        if let Some((id, body)) = message.framing() {
            return self.framed(id, (message.after_id_in_header(), body), schema, outer);
        }
        if message.value.first() == Some(&protobuf::OTLP_START)
            && let Some(logs) = protobuf::otlp_logs(message.value, self.rules.protobuf_limits())
        {
            self.note("Protobuf");
            return self.value(&logs?, outer);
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
        let Rules { max_nesting, max_record_bytes, .. } = *self.rules;
        match schema {
            Some(Schema::Avro(avro)) => {
                self.note("Avro");
                self.value(&avro.read(body, max_nesting, max_record_bytes / 2)?, outer)
            }
            Some(Schema::Json) => self.json(&lenient_text(body), outer),
            Some(Schema::Protobuf(schema)) => {
                self.note("Protobuf");
                let kind = match in_header {
                    Some([]) => schema.message_type(&mut &[0][..]),
                    Some(mut path) => schema.message_type(&mut path),
                    None => schema.message_type(&mut body),
                };
                self.value(&protobuf::read(kind?, body, self.rules.protobuf_limits())?, outer)
            }
            Some(Schema::Unusable(why)) => Err(DecodeError::Schema(id, why.clone())),
            // JSON needs no registry. Avro can begin with a brace too, so only a complete parse tells.
            None => match std::str::from_utf8(body)
                .ok()
                .filter(|text| is_json(text))
                .map(|text| Value::from_json(text, max_nesting))
            {
                Some(Ok(value)) => {
                    self.note("JSON Schema");
                    self.value(&value, outer)
                }
                _ => Err(DecodeError::NeedsSchema(id)),
            },
        }
    }

    /// One line, one JSON document, or several lines.
    #[inline]
    fn text(&mut self, text: &str, outer: Outer<'_>) -> Result<(), DecodeError> {
        let text = if text.starts_with('\0') { text.trim_start_matches('\0') } else { text };
        let text = text.strip_prefix('\u{feff}').unwrap_or(text).trim_ascii();
        let rules = self.rules;
        let may_be_flat_json =
            text.starts_with('{') && self.unused.is_none() && !rules.own.lines.iter().any(Shape::is_bracketed);
        if may_be_flat_json
            && let Some((place, fields)) = &self.flat.read(text, rules.profile, rules.objects())
            && let Some(shape) = rules.objects().nth(*place)
        {
            // After an error the long way looks for another reading.
            if self.event(shape, fields, outer).is_ok() {
                self.note(&shape.name);
                return Ok(());
            }
        }
        if memchr::memchr(b'\n', text.as_bytes()).is_none() {
            return self.line(text, outer);
        }
        match Value::from_json(text, self.rules.max_nesting) {
            Ok(value) => self.value(&value, outer),
            Err(_) => text.lines().map(|line| self.line(line.trim_ascii(), outer)).fold(Ok(()), Result::and),
        }
    }

    #[inline]
    fn line(&mut self, line: &str, outer: Outer<'_>) -> Result<(), DecodeError> {
        if self.rules.own.lines.is_empty() {
            return self.built_in_line(line, outer);
        }
        let mut fields = Fields::default();
        let is_its_kind = |shape: &&Shape| shape.is_bracketed() || !is_json(line);
        let Some(shape) = self.rules.own.lines.iter().filter(is_its_kind).find(|it| it.read_line(line, &mut fields))
        else {
            return self.built_in_line(line, outer);
        };
        // A loose format also matches its own envelope, and a table's header.
        self.line_of_shape(shape, line, &fields, outer).or_else(|error| {
            let outer = Outer { is_guessed: true, ..outer };
            if shape.has(Field::Record) { Err(error) } else { self.built_in_line(line, outer).or(Err(error)) }
        })
    }

    fn built_in_line(&mut self, line: &str, outer: Outer<'_>) -> Result<(), DecodeError> {
        if is_json(line) {
            return self.json(line, outer);
        }
        let (mut fields, mark) = (Fields::default(), self.mark());
        let outcome = match self.rules.built_in.lines.iter().find(|shape| shape.read_line(line, &mut fields)) {
            Some(shape) => {
                if let Some(neighbour) = shape.neighbour {
                    neighbour.settle(&mut fields, self.assembler.clients());
                }
                self.line_of_shape(shape, line, &fields, outer)
            }
            None if matches!(line, "" | "null") => Ok(()),
            None => self.unknown_line(line),
        };
        outcome.or_else(|error| self.guess_line(line, outer, mark, error))
    }

    fn unknown_line(&self, line: &str) -> Result<(), DecodeError> {
        match self.rules.profile {
            Profile::Web => Err(DecodeError::UnknownLogLine),
            Profile::Market if table::is_price_header(line) => Ok(()),
            Profile::Market => Err(DecodeError::UnknownPriceRow),
        }
    }

    #[inline]
    fn line_of_shape(
        &mut self,
        shape: &Shape,
        line: &str,
        fields: &Fields<'_>,
        outer: Outer<'_>,
    ) -> Result<(), DecodeError> {
        if !self.has_content(shape)? {
            return Ok(());
        }
        if !fields.text(Field::Record).is_empty() {
            let outer = Outer { is_guessed: outer.is_guessed || shape.is_loose, ..outer };
            return self.text(fields.text(Field::Record), self.inside(outer, fields.text(Field::Time))?);
        }
        if let Some(unused) = self.unused {
            unused.inspect_line(shape, line, fields, self.assembler.clients());
        }
        self.event(shape, fields, outer)
    }

    fn json(&mut self, text: &str, outer: Outer<'_>) -> Result<(), DecodeError> {
        match Value::from_json(text, self.rules.max_nesting) {
            Ok(value) => self.value(&value, outer),
            Err(DecodeError::Json(_)) if text.contains("\\x") => {
                self.value(&Value::from_json(&repair_json(text), self.rules.max_nesting)?, outer)
            }
            Err(error) => Err(error),
        }
    }

    fn value(&mut self, value: &Value<'_>, outer: Outer<'_>) -> Result<(), DecodeError> {
        match value {
            Value::Null => Ok(()),
            Value::Text(text) => self.text(text, self.inside(outer, "")?),
            // A list of keys and values is one object, as OpenTelemetry writes it.
            Value::List(items) if !items.first().is_some_and(is_key_and_value) => {
                items.iter().map(|item| self.value(item, outer)).fold(Ok(()), Result::and)
            }
            _ => self.object(value, outer),
        }
    }

    fn object(&mut self, record: &Value<'_>, outer: Outer<'_>) -> Result<(), DecodeError> {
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
            unused.inspect_object(&Outline::without(item, &|key| shape.knows(key)), &fields, self.assembler.clients());
        }
        self.event(shape, &fields, outer)
    }

    #[inline]
    fn event(&mut self, shape: &Shape, fields: &Fields<'_>, outer: Outer<'_>) -> Result<(), DecodeError> {
        self.assemble(shape, fields, outer).map(|()| self.understood += 1)
    }

    #[inline]
    fn assemble(&mut self, shape: &Shape, fields: &Fields<'_>, outer: Outer<'_>) -> Result<(), DecodeError> {
        if self.rules.profile == Profile::Web {
            let moment = self.time(shape, fields, outer)?;
            return self.assembler.request(moment, fields, shape, self.emit);
        }
        let mut cells = *fields;
        for field in [Field::Time, Field::Symbol, Field::Price] {
            cells[field] = Some(unquoted(cells.text(field).trim_ascii()));
        }
        let moment = self.time(shape, &cells, outer)?;
        let moment = self.assembler.time_of_bar(moment, cells.value(Field::Date), cells.value(Field::Time));
        let (symbol, price) = (cells.text(Field::Symbol), cells.text(Field::Price));
        self.assembler.tick(moment, symbol, price, self.rules.decimal_mark, self.emit)
    }

    /// Notes that the record has this shape, and says whether there is anything in it to read.
    #[inline]
    fn has_content(&mut self, shape: &Shape) -> Result<bool, DecodeError> {
        self.note(&shape.name);
        match shape.meaning {
            Meaning::Content => Ok(true),
            Meaning::Control | Meaning::Chatter => {
                self.understood += 1;
                self.assembler.dropped.control += 1;
                Ok(false)
            }
            Meaning::Partial => Err(DecodeError::PartialLine),
            Meaning::Unknown => self.unknown_line("").map(|()| false),
        }
    }

    #[inline]
    fn note(&mut self, name: &str) {
        if let Some(names) = self.names.as_mut().filter(|names| !names.iter().any(|known| known == name)) {
            names.push(name.to_owned());
        }
    }

    #[inline]
    fn time(&mut self, shape: &Shape, fields: &Fields<'_>, outer: Outer<'_>) -> Result<Moment, DecodeError> {
        match (self.assembler.time(fields.value(Field::Date), fields.value(Field::Time), outer.time), outer.kafka_time)
        {
            (Err(DecodeError::Missing(_)), Some(at)) if shape.may_lack_time => {
                self.assembler.time("", &at.to_string(), "")
            }
            (own, _) => own,
        }
    }

    fn inside<'t>(&self, outer: Outer<'t>, time: &'t str) -> Result<Outer<'t>, DecodeError> {
        if outer.depth >= self.rules.max_nesting {
            return Err(DecodeError::TooDeep { limit: self.rules.max_nesting });
        }
        Ok(Outer { depth: outer.depth + 1, time: if time.is_empty() { outer.time } else { time }, ..outer })
    }
}

/// An event can have a field called `key` too, among others.
fn is_key_and_value(item: &Value<'_>) -> bool {
    matches!(item, Value::Map(entries) if entries.len() <= 2) && item.get("key").is_some()
}

/// Envoy's lines and IPv6 addresses also begin with a bracket.
#[inline]
fn is_json(line: &str) -> bool {
    match line.as_bytes() {
        [b'{', ..] => true,
        [b'[', rest @ ..] => matches!(rest.trim_ascii_start(), [b'{' | b'[' | b']' | b'"', ..]),
        _ => false,
    }
}
