//! Learning a table's date order and decimal mark from the rows that can be read only one way.

use super::layout::Table;
use super::prices::Column;
use crate::config::{DateOrder, DecimalMark};
use crate::decode::error::DecodeError;
use crate::decode::input::Input;
use crate::decode::syntax::cells::{cells, is_blank};
use crate::decode::syntax::escape::lenient_text;
use crate::decode::syntax::moment::{self, OrderEvidence};
use crate::decode::syntax::price::{self, MarkEvidence};

#[derive(Debug)]
pub struct Conventions {
    pub date_order: Option<DateOrder>,
    pub decimal_mark: Option<DecimalMark>,
    /// The first value that waits for each, with its line.
    date_doubt: Option<(u64, DecodeError)>,
    mark_doubt: Option<(u64, DecodeError)>,
    has_plain_date: bool,
}

impl Conventions {
    pub fn new(input: &Input) -> Self {
        let Input { date_order, decimal_mark, .. } = *input;
        Self { date_order, decimal_mark, date_doubt: None, mark_doubt: None, has_plain_date: false }
    }

    /// Whether more rows can change nothing.
    pub fn is_settled(&self) -> bool {
        self.decimal_mark.is_some() && (self.date_order.is_some() || self.has_plain_date && self.date_doubt.is_none())
    }

    /// A value that the rows so far leave open to two readings, and its line.
    pub fn doubt(&self) -> Option<&(u64, DecodeError)> {
        let date = self.date_doubt.as_ref().filter(|_| self.date_order.is_none());
        date.or(self.mark_doubt.as_ref().filter(|_| self.decimal_mark.is_none()))
    }

    pub fn observe(&mut self, table: &Table, line: u64, row: &[u8]) {
        let row = lenient_text(row);
        match table {
            Table::Named(named) => {
                self.decimal_mark = Some(DecimalMark::Point);
                named.cells(&row).iter().for_each(|cell| self.observe_date(line, cell));
                self.has_plain_date |= !is_blank(&row);
            }
            Table::Prices(prices) => {
                for (column, cell) in prices.columns.iter().zip(cells(&row, prices.delimiter)) {
                    match column {
                        Column::Date | Column::Time => self.observe_date(line, &cell),
                        Column::Price | Column::PriceOf(_) => self.observe_price(line, &cell, prices.delimiter),
                        Column::Unused | Column::Symbol | Column::Volume | Column::VolumeOf(_) => {}
                    }
                }
            }
        }
    }

    fn observe_date(&mut self, line: u64, text: &str) {
        match moment::order_evidence(text) {
            OrderEvidence::Proves(order) => self.date_order = self.date_order.or(Some(order)),
            OrderEvidence::Ambiguous => {
                self.date_doubt.get_or_insert_with(|| (line, DecodeError::AmbiguousDate(text.into())));
            }
            OrderEvidence::NotNeeded => self.has_plain_date |= text.starts_with(|c: char| c.is_ascii_digit()),
        }
    }

    fn observe_price(&mut self, line: u64, text: &str, delimiter: u8) {
        if self.decimal_mark.is_some() {
            return;
        }
        match price::mark_evidence(text) {
            MarkEvidence::Proves(mark) => self.decimal_mark = Some(mark),
            // Where the decimal mark is a comma, cells are not separated by one.
            MarkEvidence::Ambiguous(DecimalMark::Point) if delimiter == b',' => {
                self.decimal_mark = Some(DecimalMark::Point)
            }
            MarkEvidence::Ambiguous(_) => {
                self.mark_doubt.get_or_insert_with(|| (line, DecodeError::AmbiguousNumber(text.into())));
            }
            MarkEvidence::NotNeeded => {}
        }
    }
}
