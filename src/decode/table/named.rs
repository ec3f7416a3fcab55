//! Web logs as tables. A row becomes an object, which the shapes then read like any other.

use std::borrow::Cow;

use super::Table;
use super::cells::{DELIMITERS, cells, is_blank};
use super::prices::spreadsheet_day;
use crate::config::Profile;
use crate::decode::value::Value;
use crate::decode::{DateOrder, DecodeError, Decoder, Input};

const TIME_NAMES: [&str; 5] = ["ts", "time", "timestamp", "date", "datetime"];

#[derive(Clone, Debug)]
pub struct NamedTable {
    names: Vec<String>,
    /// None in a W3C log, whose values hold no white space.
    delimiter: Option<u8>,
}

impl NamedTable {
    pub fn w3c(line: &str) -> Self {
        Self { names: line.split_ascii_whitespace().skip(1).map(str::to_owned).collect(), delimiter: None }
    }

    pub fn cells<'a>(&self, row: &'a str) -> Vec<Cow<'a, str>> {
        match self.delimiter {
            Some(delimiter) => cells(row, delimiter).collect(),
            None => row.trim().split(if row.contains('\t') { '\t' } else { ' ' }).map(Cow::Borrowed).collect(),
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

/// The first line that, as a header, makes one of the next rows readable.
pub fn find(input: &Input, lines: &[&str]) -> Option<(NamedTable, usize)> {
    let unfiltered = Input { allowed: Default::default(), ignored_paths: Vec::new(), ..input.clone() };
    let mut decoders = [DateOrder::Dmy, DateOrder::Mdy]
        .map(|order| Decoder::new(Profile::Web, &Input { date_order: Some(order), ..unfiltered.clone() }));
    let mut has_event = false;
    for (at, line) in lines.iter().enumerate() {
        if line.starts_with("#Fields:")
            || (decoders[0].decode(line.as_bytes(), &mut |_| has_event = true).is_ok() && has_event)
        {
            return None;
        }
        for delimiter in DELIMITERS.into_iter().filter(|&delimiter| line.as_bytes().contains(&delimiter)) {
            let as_written: Vec<_> = cells(line, delimiter).map(Cow::into_owned).collect();
            let plain = as_written.iter().map(|name| plain_name(name)).collect();
            for names in [as_written, plain] {
                let named = NamedTable { names, delimiter: Some(delimiter) };
                let table = Table::Named(named.clone());
                for row in lines[at + 1..].iter().filter(|row| !is_blank(row)).take(3) {
                    for decoder in &mut decoders {
                        if decoder.decode_row(&table, row.as_bytes(), &mut |_| has_event = true).is_ok() && has_event {
                            return Some((named, at + 1));
                        }
                    }
                }
            }
        }
    }
    None
}
