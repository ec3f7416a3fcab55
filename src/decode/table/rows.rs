//! The first rows of a table of prices, cut into cells, and what a cell looks like.

use std::borrow::Cow;

use jiff::tz::TimeZone;

use super::prices::spreadsheet_day;
use crate::config::DecimalMark;
use crate::decode::error::DecodeError;
use crate::decode::syntax::moment::{self, OrderEvidence, TimeReader};
use crate::decode::syntax::price;

pub type Row<'a> = Vec<Cow<'a, str>>;

pub fn column<'a>(rows: &'a [Row<'_>], at: usize) -> impl Iterator<Item = &'a str> {
    rows.iter().filter_map(move |row| row.get(at)).map(|cell| &**cell)
}

pub fn is_time(text: &str) -> bool {
    // A price would pass for a moment early in 1970.
    let is_small = text.parse::<f64>().is_ok_and(|number| number < 1e7);
    let is_moment = || !is_small && TimeReader::new(TimeZone::UTC, None).read(text).is_ok();
    spreadsheet_day(text).is_some() || is_moment() || moment::order_evidence(text) != OrderEvidence::NotNeeded
}

/// Or a gap.
pub fn is_number(text: &str) -> bool {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    text.parse::<f64>().is_ok() || !matches!(price::read(unsigned, DecimalMark::Point), Err(DecodeError::Price(_)))
}
