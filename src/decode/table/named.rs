//! Web logs as tables. A row becomes an object, which the shapes then read like any other.

use std::borrow::Cow;

use super::prices::spreadsheet_day;
use crate::config::{DateOrder, Profile};
use crate::decode::decoder::{Decoder, GUESSED};
use crate::decode::error::DecodeError;
use crate::decode::guess::names;
use crate::decode::input::Input;
use crate::decode::syntax::cells::{DELIMITERS, cells, is_blank};
use crate::decode::syntax::content;
use crate::decode::syntax::escape::unquoted;
use crate::decode::syntax::field::Field;
use crate::decode::syntax::value::Value;

const TIME_NAMES: [&str; 5] = ["ts", "time", "timestamp", "date", "datetime"];

#[derive(Clone, Debug)]
pub struct NamedTable {
    names: Vec<String>,
    /// None in a W3C log, whose values are set apart by white space.
    delimiter: Option<u8>,
}

impl NamedTable {
    pub fn w3c(line: &str) -> Self {
        Self { names: line.split_ascii_whitespace().skip(1).map(str::to_owned).collect(), delimiter: None }
    }

    pub fn has_accounts(&self) -> bool {
        self.names.iter().any(|name| matches!(&*plain_name(name), "account" | "user.name" | "user_name" | "username"))
    }

    pub fn cells<'a>(&self, row: &'a str) -> Vec<Cow<'a, str>> {
        match self.delimiter {
            Some(delimiter) => cells(row, delimiter).collect(),
            None => {
                let (row, mark) = (row.trim(), if row.contains('\t') { b'\t' } else { b' ' });
                let bare: Vec<_> = row.split(char::from(mark)).map(|cell| Cow::Borrowed(unquoted(cell))).collect();
                // IIS lets a client's stray quote through, so quotes join cells only in a row that has too many.
                if bare.len() > self.names.len() { cells(row, mark).collect() } else { bare }
            }
        }
    }

    /// Null for a line that is no row.
    pub fn object<'a>(&'a self, row: &'a str) -> Result<Value<'a>, DecodeError> {
        let cells = self.cells(row);
        let is_header = || {
            cells.len() == self.names.len()
                && cells.iter().zip(&self.names).all(|(cell, name)| plain_name(cell) == plain_name(name))
        };
        if row.starts_with('#') || is_blank(row) || is_header() {
            return Ok(Value::Null);
        }
        if cells.len() < self.names.len() || cells[self.names.len()..].iter().any(|cell| !cell.is_empty()) {
            return Err(DecodeError::Cells { found: cells.len(), expected: self.names.len() });
        }
        let entry = |(name, cell): (&'a String, Cow<'a, str>)| {
            let day = spreadsheet_day(&cell).filter(|_| TIME_NAMES.contains(&plain_name(name).as_str()));
            (Cow::from(name), Value::Text(day.map_or(cell, |moment| moment.to_string().into())))
        };
        Ok(Value::Map(self.names.iter().zip(cells).map(entry).collect()))
    }
}

fn plain_name(name: &str) -> String {
    name.to_lowercase().replace(' ', "_")
}

/// The first line that, as a header, makes one of the next rows readable. Failing that, the first that looks like a
/// header, so that its rows get advice on their columns.
pub fn find(input: &Input, lines: &[&str]) -> Option<(NamedTable, usize)> {
    let trial = input.for_trial();
    let mut decoders = [DateOrder::Dmy, DateOrder::Mdy]
        .map(|order| Decoder::new(Profile::Web, &Input { date_order: Some(order), ..trial.clone() }));
    decoders.iter_mut().for_each(Decoder::note_shapes);
    let mut likely = None;
    for (at, line) in lines.iter().enumerate() {
        let mut has_event = false;
        if line.starts_with("#Fields:") {
            return None;
        }
        if decoders[0].decode(line.as_bytes(), &mut |_| has_event = true).is_ok() && has_event {
            break;
        }
        let rows: Vec<_> = lines[at + 1..].iter().copied().filter(|row| !is_blank(row)).take(3).collect();
        let mut guessed = None;
        for delimiter in DELIMITERS.into_iter().filter(|&delimiter| line.as_bytes().contains(&delimiter)) {
            let as_written: Vec<_> = cells(line, delimiter).map(Cow::into_owned).collect();
            let plain = as_written.iter().map(|name| plain_name(name)).collect();
            for names in [as_written, plain] {
                let named = NamedTable { names, delimiter: Some(delimiter) };
                match named.read_any(&rows, &mut decoders) {
                    Some(shapes) if !shapes.iter().any(|name| name == GUESSED) => return Some((named, at + 1)),
                    Some(_) if named.has_names() => guessed = guessed.or(Some((named, at + 1))),
                    None if likely.is_none() && named.heads(&rows) => likely = Some((named, at + 1)),
                    _ => {}
                }
            }
        }
        if guessed.is_some() {
            return guessed;
        }
    }
    likely
}

impl NamedTable {
    /// The shapes of the first of these rows that gives an event.
    fn read_any(&self, rows: &[&str], decoders: &mut [Decoder]) -> Option<Vec<String>> {
        rows.iter().find_map(|row| {
            decoders.iter_mut().find_map(|decoder| {
                let mut has_event = false;
                decoder.take_shapes();
                decoder.decode_value(&self.object(row).ok()?, &mut |_| has_event = true).ok()?;
                has_event.then(|| decoder.take_shapes())
            })
        })
    }

    /// A title fills few cells, and a row has values in them.
    fn has_names(&self) -> bool {
        let is_value = |name: &String| content::is_hops(name) || content::is_url(name) || content::is_time(name);
        self.names.iter().filter(|name| !name.is_empty()).count() * 2 > self.names.len()
            && !self.names.iter().any(is_value)
    }

    /// Whether it looks like the header of these rows, or of none.
    fn heads(&self, rows: &[&str]) -> bool {
        let has = |field| self.names.iter().any(|name| names::name(name).is_some_and(|it| it.field == field));
        let is_its_row =
            |cells: Vec<Cow<'_, str>>| cells.len() == self.names.len() && cells.iter().any(|it| content::is_hops(it));
        self.has_names() && rows.first().map_or_else(|| has(Field::Client), |row| is_its_row(self.cells(row)))
    }
}
