//! Reading the rows of a table of prices.

use std::borrow::Cow;

use crate::base::event::Event;
use crate::base::time::DAY;
use crate::config::DecimalMark;
use crate::decode::error::DecodeError;
use crate::decode::event::assemble::Assembler;
use crate::decode::shapes::column_names::is_price_header;
use crate::decode::syntax::cells::{cells, is_blank};
use crate::decode::syntax::moment::Moment;

/// 1 January 1970 as a spreadsheet counts days.
const SPREADSHEET_EPOCH: i64 = 25_569;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Column {
    Unused,
    Date,
    Time,
    Symbol,
    /// Of the row's symbol.
    Price,
    PriceOf(String),
    /// Of the row's one price.
    Volume,
    /// Of the price that has this place among those of `PriceOf`.
    VolumeOf(usize),
}

#[derive(Clone, Debug)]
pub struct PriceTable {
    pub delimiter: u8,
    pub columns: Vec<Column>,
}

impl PriceTable {
    #[inline]
    pub fn read(
        &self,
        row: &str,
        assembler: &mut Assembler,
        mark: DecimalMark,
        emit: &mut dyn FnMut(Event<'_>),
    ) -> Result<(), DecodeError> {
        // Files that were joined together repeat their header.
        self.read_cells(row, assembler, mark, emit)
            .or_else(|error| if is_blank(row) || is_price_header(row) { Ok(()) } else { Err(error) })
    }

    #[inline]
    fn read_cells(
        &self,
        row: &str,
        assembler: &mut Assembler,
        mark: DecimalMark,
        emit: &mut dyn FnMut(Event<'_>),
    ) -> Result<(), DecodeError> {
        let [mut date, mut time, mut symbol, mut price, mut volume] = [const { Cow::Borrowed("") }; 5];
        let (mut named_prices, mut volumes) = (Vec::new(), Vec::new());
        let (mut found, mut is_too_wide) = (0, false);
        for cell in cells(row, self.delimiter) {
            match self.columns.get(found) {
                Some(Column::Unused) => {}
                Some(Column::Date) => date = cell,
                Some(Column::Time) => time = cell,
                Some(Column::Symbol) => symbol = cell,
                Some(Column::Price) => price = cell,
                Some(Column::PriceOf(name)) => named_prices.push((name, cell)),
                Some(Column::Volume) => volume = cell,
                Some(&Column::VolumeOf(place)) => {
                    volumes.resize(volumes.len().max(place + 1), Cow::Borrowed(""));
                    volumes[place] = cell;
                }
                None => is_too_wide |= !cell.is_empty(),
            }
            found += 1;
        }
        // Spreadsheets leave out a row's empty cells at its end.
        let is_too_narrow = self
            .columns
            .iter()
            .skip(found)
            .any(|column| matches!(column, Column::Date | Column::Time | Column::Symbol | Column::Price));
        if is_too_wide || is_too_narrow {
            return Err(DecodeError::Cells { found, expected: self.columns.len() });
        }
        let moment = match spreadsheet_day(&date).filter(|_| time.is_empty()) {
            Some(moment) => moment,
            None => assembler.time(&date, &time, "")?,
        };
        let times = (moment, assembler.time_of_bar(moment, &date, &time));
        let own = assembler.tick(times, &symbol, (&price, &volume), mark, emit);
        let named = |(place, (name, price)): (usize, &(&String, Cow<'_, str>))| {
            assembler.tick(times, name, (price, volumes.get(place).unwrap_or(&volume)), mark, emit)
        };
        named_prices.iter().enumerate().map(named).fold(own, Result::and)
    }
}

/// A date that a spreadsheet saved as its count of days, such as 46082 or 46082.5.
#[inline]
pub fn spreadsheet_day(text: &str) -> Option<Moment> {
    if text.len() != 5 && !matches!(text.as_bytes().get(5), Some(b'.' | b',')) {
        return None;
    }
    let days = text.replace(',', ".").parse::<f64>().ok().filter(|days| (1e4..1e5).contains(days))?;
    let seconds = (days * 86_400.0).round() as i64;
    Some(Moment { at: seconds * 1_000 - SPREADSHEET_EPOCH * DAY, nanos: 0 })
}
