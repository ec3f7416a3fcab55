//! Checking the guess that a table without a known symbol column is all of one symbol.

use std::collections::HashSet;

use super::error::HeaderError;
use super::prices::Column;
use super::rows::{Row, column, is_number, is_time};
use crate::decode::syntax::content;

/// One symbol's prices of one moment differ by less than this, and its neighbouring prices by less than that.
const SPREAD: f64 = 0.002;
const JUMP: f64 = 0.25;
/// The work grows with the columns times the rows, and no real table of one price has more.
const MOST_COLUMNS: usize = 500;

/// Whether these first rows give a reason to read on and call [`find`], which takes time.
pub fn is_in_doubt(columns: &[Column], rows: &[Row<'_>]) -> bool {
    if columns.len() > MOST_COLUMNS {
        return false;
    }
    let has_text = (0..columns.len()).any(|at| columns[at] == Column::Unused && is_text(rows, at));
    has_text || rows.iter().map(|row| time_of(columns, row)).collect::<HashSet<_>>().len() < rows.len()
}

/// The column that tells symbols apart: where it changes, the price or the time starts anew.
pub fn find(header: &Row<'_>, columns: &[Column], rows: &[Row<'_>]) -> Result<Option<usize>, HeaderError> {
    let breaks = breaks(columns, rows);
    let explains_breaks = |&at: &usize| {
        let changes = || (1..rows.len()).filter(|&row| rows[row].get(at) != rows[row - 1].get(at));
        changes().filter(|&row| breaks[row]).count() * 2 > changes().count()
    };
    let series = |at: usize| rows.iter().map(|row| (time_of(columns, row), row.get(at))).collect::<HashSet<_>>().len();
    let is_id = |at: usize| {
        column(rows, at).all(|cell| cell.parse::<u64>().is_ok())
            && column(rows, at).collect::<HashSet<_>>().len() * 2 <= rows.len()
    };
    let unused = (0..columns.len()).filter(|&at| columns[at] == Column::Unused);
    let candidates = unused.filter(|&at| is_text(rows, at) || is_id(at)).filter(explains_breaks);
    // A sector tells fewer rows apart than a symbol, and a company's name looks less like one.
    let mut ranked: Vec<_> =
        candidates.map(|at| ((series(at), column(rows, at).all(content::is_symbol)), at)).collect();
    ranked.sort_by_key(|&(merit, at)| (std::cmp::Reverse(merit), at));
    match ranked[..] {
        [] => Ok(None),
        [(best, at), ref others @ ..] if is_text(rows, at) && others.iter().all(|other| other.0 < best) => Ok(Some(at)),
        [(_, at), ..] => Err(HeaderError::SeveralSymbols(header.get(at).map_or("COLUMN", |name| name).into())),
    }
}

fn is_text(rows: &[Row<'_>], at: usize) -> bool {
    column(rows, at).find(|cell| !cell.is_empty()).is_some_and(|cell| !is_number(cell) && !is_time(cell))
}

fn time_of<'a>(columns: &[Column], row: &'a Row<'_>) -> Vec<&'a str> {
    let cells = columns.iter().zip(row).filter(|(column, _)| matches!(column, Column::Date | Column::Time));
    cells.map(|(_, cell)| &**cell).collect()
}

/// For each row, whether it cannot go on from the one before as the same symbol.
fn breaks(columns: &[Column], rows: &[Row<'_>]) -> Vec<bool> {
    let place = columns.iter().position(|column| *column == Column::Price);
    let (mut times, mut previous) = (HashSet::new(), None::<f64>);
    let is_break = |row| {
        let is_repeated = !times.insert(time_of(columns, row));
        let price = place.and_then(|at| rough_price(row.get(at)?));
        let change = previous.zip(price).map_or(0.0, |(before, now)| (now / before).ln().abs());
        previous = price.or(previous);
        change > if is_repeated { SPREAD } else { JUMP }
    };
    rows.iter().map(is_break).collect()
}

/// The decimal mark is not settled yet. The last mark will do to compare one cell with the next.
fn rough_price(cell: &str) -> Option<f64> {
    let (whole, fraction) = cell.rsplit_once(['.', ',']).unwrap_or((cell, ""));
    let digits = |text: &str| text.chars().filter(char::is_ascii_digit).collect::<String>();
    format!("{}.{}", digits(whole), digits(fraction)).parse().ok()
}
