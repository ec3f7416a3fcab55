//! Peeling a record from the outside in: framing, batch, envelopes, then the line or object itself.

mod combined;
mod fallback;
pub mod flat;
mod framing;
mod lines;
mod objects;
mod pass;

use std::sync::Arc;

pub use self::fallback::GUESSED;
use self::flat::FlatReader;
use self::pass::{Outer, Pass, Rules};
use super::binary::message::{Message, Schema};
use super::error::{BadAttribute, DecodeError};
use super::event::assemble::{Assembler, Dropped};
use super::guess::survey::{LineFormat, Survey};
use super::guess::unused::Unused;
use super::input::Input;
use super::shapes::catalog;
use super::syntax::value::{Limits, Value};
use crate::base::event::Event;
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

impl Decoder {
    pub fn new(profile: Profile, input: &Input) -> Self {
        let rules = Rules {
            profile,
            own: Arc::clone(&input.shapes),
            built_in: catalog::built_in(profile),
            decimal_mark: input.decimal_mark.unwrap_or(DecimalMark::Point),
            max_record_bytes: input.max_record_bytes,
            limits: Limits::new(input.max_record_bytes, input.max_nesting),
            line_format: input.line_format.clone(),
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

    /// What the first lines of a web log show about all of its lines.
    pub fn survey<'a>(input: &Input, lines: impl Iterator<Item = &'a [u8]>) -> LineFormat {
        let (mut decoder, mut survey) = (Self::new(Profile::Web, &input.for_trial()), Survey::default());
        for value in lines {
            let mut ignore = |_: Event<'_>| {};
            let mut pass = Pass { survey: Some(&mut survey), ..decoder.pass(&mut ignore) };
            // Its error is reported when the line is read in earnest.
            pass.message(Message { value, ..Message::default() }, None).ok();
        }
        survey.conclude(&input.line_format)
    }

    /// Checks a table's row, and notes that it is one.
    #[inline]
    pub(super) fn begin_row(&mut self, row: &[u8]) -> Result<(), DecodeError> {
        if let Some(names) = self.shape_names.as_mut().filter(|names| names.is_empty()) {
            names.push("table".to_owned());
        }
        self.rules.check_length(row)
    }

    pub(super) fn decode_value(
        &mut self,
        value: &Value<'_>,
        emit: &mut dyn FnMut(Event<'_>),
    ) -> Result<(), DecodeError> {
        self.pass(emit).value(value, Outer::default())
    }

    /// For rows whose columns need no shape.
    #[inline]
    pub(super) fn assembler(&mut self) -> (&mut Assembler, DecimalMark) {
        (&mut self.assembler, self.rules.decimal_mark)
    }

    #[inline]
    fn pass<'a>(&'a mut self, emit: &'a mut dyn FnMut(Event<'_>)) -> Pass<'a> {
        let Self { rules, assembler, flat, shape_names, unused } = self;
        unused.take_if(|unused| !unused.takes_record());
        Pass {
            rules,
            assembler,
            flat,
            emit,
            names: shape_names.as_mut(),
            unused: unused.as_ref(),
            survey: None,
            understood: 0,
        }
    }
}
