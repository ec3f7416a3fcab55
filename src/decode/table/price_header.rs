//! Working out a price table's layout from its first lines.

use std::borrow::Cow;

use super::error::HeaderError;
use super::prices::{Column, PriceTable};
use super::rows::{Row, column, is_number, is_time};
use super::{headerless, paired_header, symbol_column};
use crate::decode::input::Input;
use crate::decode::shapes::column_names::{self, OTHER_PRICES, is_column_name, plain_name};
use crate::decode::syntax::cells::{DELIMITERS, cells, is_blank};
use crate::decode::syntax::content;
use crate::decode::syntax::escape::lenient_text;
use crate::decode::syntax::field::Field;

/// The table, and how many lines come before its first row.
pub fn find(input: &Input, lines: &[&str]) -> Result<Option<(PriceTable, usize)>, HeaderError> {
    let filled: Vec<_> = (0..lines.len()).filter(|&at| !is_blank(lines[at])).collect();
    let mut refusal = None;
    for (index, &at) in filled.iter().enumerate() {
        for delimiter in DELIMITERS.into_iter().filter(|&delimiter| lines[at].as_bytes().contains(&delimiter)) {
            let rows: Vec<Row<'_>> = filled[index..].iter().map(|&at| cells(lines[at], delimiter).collect()).collect();
            match layout(input, &rows) {
                Ok(Some((columns, header_rows))) => {
                    let first_row = filled.get(index + header_rows).copied().unwrap_or(lines.len());
                    // Rows under a header that was refused must not pass for rows without one.
                    return refusal
                        .filter(|_| header_rows == 0)
                        .map_or(Ok(Some((PriceTable { delimiter, columns }, first_row))), Err);
                }
                Ok(None) => {}
                Err(error) => refusal = refusal.or(Some(error)),
            }
        }
    }
    refusal.map_or(Ok(None), Err)
}

/// Gives a price column that has no symbol column beside it one by content, or else the symbol of the file's name.
/// `first_row` is a place in `lines`, which are the first of `start`.
pub fn settle_symbol(
    table: &mut PriceTable,
    lines: &[&str],
    first_row: usize,
    start: &[u8],
    symbol: Option<&str>,
) -> Result<(), HeaderError> {
    let PriceTable { delimiter, columns } = table;
    let price = columns.iter().position(|it| *it == Column::Price).filter(|_| !columns.contains(&Column::Symbol));
    let Some(price) = price else { return Ok(()) };
    let (above, below) = lines.split_at(first_row);
    if symbol_column::is_in_doubt(columns, &rows_of(below.iter().copied(), *delimiter)) {
        let (header, start) = (rows_of(above.iter().copied(), *delimiter).pop(), lenient_text(start));
        let rows = rows_of(start.lines().skip(first_row), *delimiter);
        if let Some(at) = symbol_column::find(&header.unwrap_or_default(), columns, &rows)? {
            columns[at] = Column::Symbol;
            return Ok(());
        }
    }
    columns[price] = Column::PriceOf(symbol.ok_or(HeaderError::NoSymbol)?.to_owned());
    Ok(())
}

fn rows_of<'a>(lines: impl Iterator<Item = &'a str>, delimiter: u8) -> Vec<Row<'a>> {
    lines.filter(|line| !is_blank(line)).map(|line| cells(line, delimiter).collect()).collect()
}

/// The columns, if `rows` begin with a header or with a row that needs none, and the rows of that header.
fn layout(input: &Input, rows: &[Row<'_>]) -> Result<Option<(Vec<Column>, usize)>, HeaderError> {
    let (header, below) = (&rows[0], &rows[1..]);
    if let Some(columns) = headerless::columns(rows) {
        return Ok(Some((columns, 0)));
    }
    if is_time(&header[0]) {
        return Ok(is_plain_row(header).then(|| (plain_columns(), 0)));
    }
    let names = column_names::of_header(header);
    let place = |field| column_of(input, header, &names, field);
    if let Some(found) = paired_header::in_two_rows(rows) {
        return Ok(Some(found));
    }
    let lacks = |field| HeaderError::Column { header: header.join(",").as_str().into(), field };
    let mut columns = vec![Column::Unused; header.len()];
    let starts_with_time = below.first().is_some_and(|row| is_time(&row[0]));
    if let Some(price) = place(Field::Price).or_else(|| close_by_its_letter(header)) {
        let price = bid_without_trades(header, below, price).unwrap_or(price);
        let (date, time) = match (place(Field::Date), place(Field::Time)) {
            (None, None) if starts_with_time && !is_column_name(&header[0]) => (Some(0), None),
            (None, None) => (time_by_content(header, below), None),
            named => named,
        };
        let Some(day) = date.or(time) else {
            return if place(Field::Symbol).is_some() { Err(lacks("time")) } else { Ok(None) };
        };
        let (date, time) = match (date.zip(time), clock_beside(day, header, below)) {
            (None, Some(clock)) => (Some(day), Some(clock)),
            _ => (date, time),
        };
        for (at, column) in [(date, Column::Date), (time, Column::Time), (place(Field::Symbol), Column::Symbol)] {
            at.into_iter().for_each(|at| columns[at] = column.clone());
        }
        let by_letter =
            || header.iter().position(|name| name.eq_ignore_ascii_case("v")).filter(|_| place(Field::Price).is_none());
        place(Field::Volume).or_else(by_letter).into_iter().for_each(|at| columns[at] = Column::Volume);
        columns[price] = Column::Price;
        return Ok(Some((columns, 1)));
    }
    if let Some(columns) = paired_header::in_one_row(rows) {
        return Ok(Some((columns, 1)));
    }
    // A row of units can stand between a header and its data.
    let holds_times = |&at: &usize| below.iter().take(2).any(|row| row.get(at).is_some_and(|cell| is_time(cell)));
    let named_date = [Field::Date, Field::Time].into_iter().filter_map(place).find(holds_times);
    let Some(date) = named_date.or(starts_with_time.then_some(0)) else { return Ok(None) };
    if header.iter().enumerate().all(|(at, name)| at == date || name.is_empty()) {
        return Ok(None);
    }
    if header.len() == 3 && starts_with_time && is_plain_row(&below[0]) && !is_number(&below[0][1]) {
        return Ok(Some((plain_columns(), 1)));
    }
    columns[date] = Column::Date;
    let is_clock = |&at: &usize| at != date && column(below, at).any(|cell| cell.contains(':'));
    place(Field::Time)
        .filter(is_clock)
        .or_else(|| clock_beside(date, header, below))
        .into_iter()
        .for_each(|at| columns[at] = Column::Time);
    // These and a repeated day mark a row for each symbol, whose price column has an unknown name.
    let names_a_field = names.iter().any(|name| matches!(&**name, "symbol" | "ticker" | "volume"))
        || OTHER_PRICES.iter().all(|price| header.iter().any(|name| plain_name(name).starts_with(price)));
    let days: Vec<_> = column(below, date).collect();
    let repeats = days.windows(3).any(|days| days[0] == days[1] && days[1] == days[2]);
    let describes_bars = column_names::describes_bars(header);
    if names_a_field
        || describes_bars
        || holds_bars_by_other_names(header, below)
        || (repeats && !columns.contains(&Column::Time))
    {
        return Err(lacks("price"));
    }
    add_symbol_columns(header, below, &mut columns)?;
    if columns.iter().any(|it| matches!(it, Column::PriceOf(_))) { Ok(Some((columns, 1))) } else { Err(lacks("price")) }
}

/// The `c` of `t,o,h,l,c,v`. In a wide table those are five companies among many.
fn close_by_its_letter(header: &Row<'_>) -> Option<usize> {
    let place = |letter: &str| header.iter().position(|name| name.eq_ignore_ascii_case(letter));
    let is_of_bars = header.iter().filter(|name| is_column_name(name)).count() * 2 > header.len();
    ["o", "h", "l"].into_iter().all(|letter| place(letter).is_some()).then(|| place("c"))?.filter(|_| is_of_bars)
}

/// MetaTrader's ticks of a currency have a column for the last trade, and no trades. Its bars are of the bid too.
fn bid_without_trades(header: &Row<'_>, below: &[Row<'_>], price: usize) -> Option<usize> {
    let is_untraded = plain_name(&header[price]) == "last"
        && column(below, price).all(|cell| cell.is_empty() || cell.parse::<f64>() == Ok(0.0));
    header.iter().position(|name| is_untraded && plain_name(name) == "bid")
}

/// As in another language. Four companies' prices can stand in that order too, but not under words.
fn holds_bars_by_other_names(header: &Row<'_>, below: &[Row<'_>]) -> bool {
    /// A date, a time, four prices, an adjusted one and a volume.
    const COLUMNS_OF_A_BAR: usize = 8;
    let is_word = |name: &Cow<'_, str>| name.contains(|c: char| c.is_alphabetic() && !c.is_ascii_uppercase());
    let is_bar =
        |(open, names): (usize, &[Cow<'_, str>])| names.iter().all(is_word) && headerless::begin_bars(below, open);
    header.len() <= COLUMNS_OF_A_BAR && header.windows(4).enumerate().any(is_bar)
}

/// A volume can be as large as a Unix time.
fn time_by_content(header: &Row<'_>, below: &[Row<'_>]) -> Option<usize> {
    let holds_times = |&at: &usize| below.first().and_then(|row| row.get(at)).is_some_and(|it| content::is_time(it));
    (0..header.len()).filter(|&at| !is_column_name(&header[at])).find(holds_times)
}

/// The one column of times of day, where the column `day` has none.
fn clock_beside(day: usize, header: &Row<'_>, below: &[Row<'_>]) -> Option<usize> {
    let row = below.first().filter(|row| row.get(day).is_some_and(|cell| !cell.contains(':')))?;
    let is_unix = row[day].len() > "20260301".len() && is_number(&row[day]) && !row[day].contains('.');
    let mut clocks = (0..row.len().min(header.len())).filter(|&at| !is_unix && content::is_clock(&row[at]));
    clocks.next().filter(|_| clocks.next().is_none())
}

/// In a wide table, each named column of numbers holds one symbol's prices.
fn add_symbol_columns(header: &Row<'_>, below: &[Row<'_>], columns: &mut [Column]) -> Result<(), HeaderError> {
    let (mut numbers, mut negative) = (0, 0);
    for (at, name) in header.iter().enumerate() {
        let is_numeric = column(below, at).filter(|cell| is_number(cell)).count() * 2 >= column(below, at).count();
        if columns[at] == Column::Unused && !name.is_empty() && is_numeric {
            columns[at] = Column::PriceOf(name.to_string());
            numbers += column(below, at).filter(|cell| cell.len() > 1).count();
            negative += column(below, at).filter(|cell| cell.len() > 1 && cell.starts_with('-')).count();
        }
    }
    if negative * 5 > numbers { Err(HeaderError::Returns) } else { Ok(()) }
}

/// The user's name for the field counts as it is written, and before any other.
fn column_of(input: &Input, header: &Row<'_>, names: &[String], field: Field) -> Option<usize> {
    let own = input.shapes.columns.get(&field).map_or(&[][..], |names| &names.0);
    let is_at = |name: &String| header.iter().position(|it| plain_name(it) == plain_name(name));
    own.iter().find_map(is_at).or_else(|| column_names::place_of(field, names))
}

fn plain_columns() -> Vec<Column> {
    vec![Column::Date, Column::Symbol, Column::Price]
}

fn is_plain_row(row: &Row<'_>) -> bool {
    matches!(row.as_slice(), [_, symbol, price] if !symbol.is_empty() && !symbol.contains([';', '\t']) && is_number(price))
}
