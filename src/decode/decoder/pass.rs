//! The reading of one record, and its last step: from fields to an event.

use std::sync::Arc;

use super::flat::FlatReader;
use crate::base::event::Event;
use crate::base::time::Millis;
use crate::config::{DecimalMark, Profile};
use crate::decode::error::DecodeError;
use crate::decode::event::assemble::Assembler;
use crate::decode::guess::survey::{LineFormat, Survey};
use crate::decode::guess::unused::Unused;
use crate::decode::shapes::catalog::Shapes;
use crate::decode::shapes::column_names::is_price_header;
use crate::decode::shapes::shape::{Meaning, Shape};
use crate::decode::syntax::escape::unquoted;
use crate::decode::syntax::field::{Field, Fields};
use crate::decode::syntax::moment::Moment;
use crate::decode::syntax::value::Limits;

#[derive(Debug)]
pub struct Rules {
    pub profile: Profile,
    pub own: Arc<Shapes>,
    pub built_in: &'static Shapes,
    pub line_format: LineFormat,
    pub decimal_mark: DecimalMark,
    pub max_record_bytes: usize,
    pub limits: Limits,
}

impl Rules {
    /// In the order in which they are tried.
    #[inline]
    pub fn objects(&self) -> impl Iterator<Item = &Shape> + Clone {
        let amended = self.own.amended.as_ref().filter(|_| self.profile == Profile::Web);
        self.own.objects.iter().chain(amended.unwrap_or(&self.built_in.objects))
    }

    #[inline]
    pub fn check_length(&self, record: &[u8]) -> Result<(), DecodeError> {
        if record.len() > self.max_record_bytes {
            Err(DecodeError::TooLong { limit: self.max_record_bytes })
        } else {
            Ok(())
        }
    }
}

/// What the envelopes around a value have said.
#[derive(Clone, Copy, Default)]
pub struct Outer<'a> {
    pub depth: usize,
    pub time: &'a str,
    pub kafka_time: Option<Millis>,
    /// Where the value begins is a guess already, so no other is made.
    pub is_guessed: bool,
}

/// The files beside this one have its other steps, which call each other as records nest.
pub struct Pass<'a> {
    pub rules: &'a Rules,
    pub assembler: &'a mut Assembler,
    pub flat: &'a mut FlatReader,
    /// Not generic, or every caller would have the whole reading compiled again.
    pub emit: &'a mut dyn FnMut(Event<'_>),
    pub names: Option<&'a mut Vec<String>>,
    pub unused: Option<&'a Unused>,
    pub survey: Option<&'a mut Survey>,
    /// Events and control messages so far. After one, no other reading may be tried.
    pub understood: usize,
}

impl Pass<'_> {
    #[inline]
    pub(super) fn event(&mut self, shape: &Shape, fields: &Fields<'_>, outer: Outer<'_>) -> Result<(), DecodeError> {
        self.assemble(shape, fields, outer).map(|()| self.understood += 1)
    }

    #[inline]
    fn assemble(&mut self, shape: &Shape, fields: &Fields<'_>, outer: Outer<'_>) -> Result<(), DecodeError> {
        if self.rules.profile == Profile::Web {
            let moment = self.time(shape, fields, outer)?;
            return self.assembler.request(moment, fields, shape, self.emit);
        }
        let mut cells = *fields;
        for field in [Field::Time, Field::Symbol, Field::Price, Field::Volume] {
            cells[field] = Some(unquoted(cells.text(field).trim_ascii()));
        }
        let moment = self.time(shape, &cells, outer)?;
        let times = (moment, self.assembler.time_of_bar(moment, cells.value(Field::Date), cells.value(Field::Time)));
        let (symbol, price) = (cells.text(Field::Symbol), cells.text(Field::Price));
        self.assembler.tick(times, symbol, (price, cells.text(Field::Volume)), self.rules.decimal_mark, self.emit)
    }

    /// Notes that the record has this shape, and says whether there is anything in it to read.
    #[inline]
    pub(super) fn has_content(&mut self, shape: &Shape) -> Result<bool, DecodeError> {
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
    pub(super) fn note(&mut self, name: &str) {
        if let Some(names) = self.names.as_mut().filter(|names| !names.iter().any(|known| known == name)) {
            names.push(name.to_owned());
        }
    }

    #[inline]
    pub(super) fn time(&mut self, shape: &Shape, fields: &Fields<'_>, outer: Outer<'_>) -> Result<Moment, DecodeError> {
        match (self.assembler.time(fields.value(Field::Date), fields.value(Field::Time), outer.time), outer.kafka_time)
        {
            (Err(DecodeError::Missing(_)), Some(at)) if shape.may_lack_time => {
                self.assembler.time("", &at.to_string(), "")
            }
            (own, _) => own,
        }
    }

    pub(super) fn unknown_line(&self, line: &str) -> Result<(), DecodeError> {
        match self.rules.profile {
            Profile::Web => Err(DecodeError::UnknownLogLine),
            Profile::Market if is_price_header(line) => Ok(()),
            Profile::Market => Err(DecodeError::UnknownPriceRow),
        }
    }

    pub(super) fn inside<'t>(&self, outer: Outer<'t>, time: &'t str) -> Result<Outer<'t>, DecodeError> {
        if outer.depth >= self.rules.limits.nesting {
            return Err(self.rules.limits.too_deep());
        }
        Ok(Outer { depth: outer.depth + 1, time: if time.is_empty() { outer.time } else { time }, ..outer })
    }
}

/// Envoy's lines and IPv6 addresses also begin with a bracket.
#[inline]
pub fn is_json(line: &str) -> bool {
    match line.as_bytes() {
        [b'{', ..] => true,
        [b'[', rest @ ..] => matches!(rest.trim_ascii_start(), [b'{' | b'[' | b']' | b'"', ..]),
        _ => false,
    }
}
