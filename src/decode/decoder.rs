//! Peeling a record from the outside in: batch, envelopes, then the line or object itself.

use std::sync::Arc;

use super::assemble::{Assembler, Dropped, unquoted};
use super::escape::{lenient_text, repair_json};
use super::field::{Field, Fields};
use super::price::DecimalMark;
use super::shape::{self, Meaning, Shape, Shapes};
use super::table::{self, Table};
use super::value::Value;
use super::{DecodeError, Input, advice};
use crate::config::Profile;
use crate::event::Event;

/// Turns records into events. What it makes of a record never depends on earlier records.
#[derive(Debug)]
pub struct Decoder {
    rules: Rules,
    assembler: Assembler,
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
        Self { rules, assembler: Assembler::new(input) }
    }

    /// Emits the record's events: none for a header or a control message, several for a batch.
    /// A batch's readable events are emitted even when another of its items gives the error.
    #[inline]
    pub fn decode(&mut self, record: &[u8], emit: &mut impl FnMut(Event<'_>)) -> Result<(), DecodeError> {
        self.pass(emit, None).record(record)
    }

    /// Like [`Self::decode`], and names the shapes that it went through, outermost first.
    pub fn explain(&mut self, record: &[u8], emit: &mut impl FnMut(Event<'_>)) -> Result<Vec<String>, DecodeError> {
        let mut names = Vec::new();
        self.pass(emit, Some(&mut names)).record(record).map(|()| names)
    }

    /// What the settings have left out since the last call.
    pub fn take_dropped(&mut self) -> Dropped {
        std::mem::take(&mut self.assembler.dropped)
    }

    /// Like [`Self::decode`], for a row under a header.
    #[inline]
    pub fn decode_row(
        &mut self,
        table: &Table,
        row: &[u8],
        emit: &mut impl FnMut(Event<'_>),
    ) -> Result<(), DecodeError> {
        self.rules.check_length(row)?;
        let row = lenient_text(row);
        match table {
            Table::Prices(prices) => prices.read(&row, &mut self.assembler, self.rules.decimal_mark, emit),
            Table::Named(named) => self.pass(emit, None).value(&named.object(&row)?, Outer::default()),
        }
    }

    #[inline]
    fn pass<'a, E>(&'a mut self, emit: &'a mut E, names: Option<&'a mut Vec<String>>) -> Pass<'a, E> {
        Pass { rules: &self.rules, assembler: &mut self.assembler, emit, names }
    }
}

/// What the envelopes around a value have said.
#[derive(Clone, Copy, Default)]
struct Outer<'a> {
    depth: usize,
    time: &'a str,
}

/// The reading of one record.
struct Pass<'a, E> {
    rules: &'a Rules,
    assembler: &'a mut Assembler,
    emit: &'a mut E,
    names: Option<&'a mut Vec<String>>,
}

impl<E: FnMut(Event<'_>)> Pass<'_, E> {
    #[inline]
    fn record(&mut self, record: &[u8]) -> Result<(), DecodeError> {
        self.rules.check_length(record)?;
        self.text(&lenient_text(record), Outer::default()).map_err(|error| {
            let is_binary = record.iter().take(16).any(|byte| matches!(byte, 0..=8 | 14..=26));
            if is_binary { DecodeError::Binary } else { error }
        })
    }

    /// One line, one JSON document, or several lines.
    #[inline]
    fn text(&mut self, text: &str, outer: Outer<'_>) -> Result<(), DecodeError> {
        let text = text.strip_prefix('\u{feff}').unwrap_or(text).trim_ascii();
        if memchr::memchr(b'\n', text.as_bytes()).is_none() {
            return self.line(text, outer);
        }
        match Value::from_json(text, self.rules.max_nesting) {
            Ok(value) => self.value(&value, outer),
            Err(_) => text.lines().map(|line| self.line(line.trim_ascii(), outer)).fold(Ok(()), Result::and),
        }
    }

    fn line(&mut self, line: &str, outer: Outer<'_>) -> Result<(), DecodeError> {
        if line.is_empty() {
            return Ok(());
        }
        let rules = self.rules;
        let mut fields = Fields::default();
        if let Some(shape) = rules.own.lines.iter().find(|shape| shape.read_line(line, &mut fields)) {
            return self.line_of_shape(shape, &fields, outer).or_else(|error| self.unknown_line(line).or(Err(error)));
        }
        if is_json(line) {
            return self.json(line, outer);
        }
        match rules.built_in.lines.iter().find(|shape| shape.read_line(line, &mut fields)) {
            Some(shape) => self.line_of_shape(shape, &fields, outer),
            None => self.unknown_line(line),
        }
    }

    fn unknown_line(&self, line: &str) -> Result<(), DecodeError> {
        match self.rules.profile {
            Profile::Web => Err(DecodeError::UnknownLogLine),
            Profile::Market if table::is_price_header(line) => Ok(()),
            Profile::Market => Err(DecodeError::UnknownPriceRow),
        }
    }

    #[inline]
    fn line_of_shape(&mut self, shape: &Shape, fields: &Fields<'_>, outer: Outer<'_>) -> Result<(), DecodeError> {
        if !self.has_content(shape)? {
            return Ok(());
        }
        if !fields[Field::Record].is_empty() {
            return self.text(fields[Field::Record], self.inside(outer, fields[Field::Time])?);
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
            Value::List(items) if items.first().is_none_or(|item| item.get("key").is_none()) => {
                items.iter().map(|item| self.value(item, outer)).fold(Ok(()), Result::and)
            }
            _ => self.object(value, outer),
        }
    }

    fn object(&mut self, record: &Value<'_>, outer: Outer<'_>) -> Result<(), DecodeError> {
        let rules = self.rules;
        for shape in rules.own.objects.iter().chain(&rules.built_in.objects).filter(|shape| shape.admits(record)) {
            if shape.meaning != Meaning::Content {
                return self.has_content(shape).map(drop);
            }
            let Some(batches) = &shape.each else {
                if shape.fits(rules.profile, record, record) {
                    return self.item(shape, record, record, outer);
                }
                continue;
            };
            let mut items = Vec::new();
            batches.0.iter().for_each(|path| record.each(path, &mut |item| items.push(item)));
            if !items.is_empty() {
                return items.iter().map(|item| self.item(shape, item, record, outer)).fold(Ok(()), Result::and);
            }
        }
        Err(DecodeError::UnknownFields { advice: advice::field_flags(rules.profile, record) })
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
            return match inner.untagged() {
                Value::Text(text) => self.text(text, outer),
                inner => self.value(inner, outer),
            };
        }
        let texts = shape.texts(item, record);
        self.event(shape, &Fields::from(texts.each_ref().map(|text| &**text)), outer)
    }

    #[inline]
    fn event(&mut self, shape: &Shape, fields: &Fields<'_>, outer: Outer<'_>) -> Result<(), DecodeError> {
        if self.rules.profile == Profile::Web {
            let moment = self.assembler.time(fields, outer.time)?;
            return self.assembler.request(moment, fields, shape, self.emit);
        }
        let mut cells = *fields;
        for field in [Field::Time, Field::Symbol, Field::Price] {
            cells[field] = unquoted(cells[field].trim_ascii());
        }
        let moment = self.assembler.time(&cells, outer.time)?;
        self.assembler.tick(moment, cells[Field::Symbol], cells[Field::Price], self.rules.decimal_mark, self.emit)
    }

    /// Notes that the record has this shape, and says whether there is anything in it to read.
    #[inline]
    fn has_content(&mut self, shape: &Shape) -> Result<bool, DecodeError> {
        if let Some(names) = self.names.as_mut().filter(|names| !names.contains(&shape.name)) {
            names.push(shape.name.clone());
        }
        match shape.meaning {
            Meaning::Content => Ok(true),
            Meaning::Control => Ok(false),
            Meaning::Partial => Err(DecodeError::PartialLine),
            Meaning::Unknown => self.unknown_line("").map(|()| false),
        }
    }

    fn inside<'t>(&self, outer: Outer<'t>, time: &'t str) -> Result<Outer<'t>, DecodeError> {
        if outer.depth >= self.rules.max_nesting {
            return Err(DecodeError::TooDeep { limit: self.rules.max_nesting });
        }
        Ok(Outer { depth: outer.depth + 1, time: if time.is_empty() { outer.time } else { time } })
    }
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
