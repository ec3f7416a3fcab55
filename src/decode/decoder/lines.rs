//! Reading text: a line, several lines, or JSON.

use super::combined;
use super::pass::{Outer, Pass, is_json};
use crate::config::Profile;
use crate::decode::binary::otlp;
use crate::decode::error::DecodeError;
use crate::decode::guess::line;
use crate::decode::shapes::shape::Shape;
use crate::decode::syntax::escape::repair_json;
use crate::decode::syntax::field::{Field, Fields};
use crate::decode::syntax::value::Value;

impl Pass<'_> {
    /// One line, one JSON document, or several lines.
    #[inline]
    pub(super) fn text(&mut self, text: &str, outer: Outer<'_>) -> Result<(), DecodeError> {
        let text = if text.starts_with('\0') { text.trim_start_matches('\0') } else { text };
        let text = text.strip_prefix('\u{feff}').unwrap_or(text).trim_ascii();
        let rules = self.rules;
        if rules.profile == Profile::Web && rules.own.lines.is_empty() && self.unused.is_none() && self.survey.is_none()
        {
            let mut fields = Fields::default();
            if combined::read(text, &mut fields).is_some() && self.event(&combined::SHAPE, &fields, outer).is_ok() {
                self.note(&combined::SHAPE.name);
                return Ok(());
            }
        }
        let may_be_flat_json =
            text.starts_with('{') && self.unused.is_none() && !rules.own.lines.iter().any(Shape::is_bracketed);
        if may_be_flat_json && let Some((shape, fields)) = &self.flat.read(text, rules.profile, rules.objects()) {
            // After an error the long way looks for another reading.
            if self.event(shape, fields, outer).is_ok() {
                self.note(&shape.name);
                return Ok(());
            }
        }
        if let Some(records) = otlp::records_in_json(text) {
            self.note("OTLP");
            return records.map(|record| self.json(record, outer)).fold(Ok(()), Result::and);
        }
        if memchr::memchr(b'\n', text.as_bytes()).is_none() {
            return self.line(text, outer);
        }
        match Value::from_json(text, self.rules.limits) {
            Ok(value) => self.value(&value, outer),
            Err(error @ DecodeError::TooManyValues { .. }) => Err(error),
            Err(_) => text.lines().map(|line| self.line(line.trim_ascii(), outer)).fold(Ok(()), Result::and),
        }
    }

    #[inline]
    pub(super) fn line(&mut self, line: &str, outer: Outer<'_>) -> Result<(), DecodeError> {
        if self.rules.own.lines.is_empty() {
            return self.built_in_line(line, outer);
        }
        let mut fields = Fields::default();
        let is_its_kind = |shape: &&Shape| shape.is_bracketed() || !is_json(line);
        let Some(shape) =
            self.rules.own.lines.iter().filter(is_its_kind).find(|it| it.read_line(line, &mut fields).is_some())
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
        let found =
            self.rules.built_in.lines.iter().find_map(|shape| Some((shape, shape.read_line(line, &mut fields)?)));
        let outcome = match found {
            Some((shape, tail)) => {
                if fields[Field::UserAgent].is_none() && tail.contains(['"', '/']) {
                    line::read_tail(tail, &mut fields, &self.rules.line_format, self.survey.as_deref_mut());
                }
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

    #[inline]
    pub(super) fn line_of_shape(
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
            unused.inspect_line(shape, line, fields, self.assembler.clients(), self.assembler.host_in_url);
        }
        if let Some(survey) = &mut self.survey {
            survey.note_url(fields.url());
        }
        self.event(shape, fields, outer)
    }

    pub(super) fn json(&mut self, text: &str, outer: Outer<'_>) -> Result<(), DecodeError> {
        match Value::from_json(text, self.rules.limits) {
            Ok(value) => self.value(&value, outer),
            Err(DecodeError::Json(_)) if text.contains("\\x") => {
                self.value(&Value::from_json(&repair_json(text), self.rules.limits)?, outer)
            }
            Err(error) => Err(error),
        }
    }
}
