//! Working out a price table's layout from its first lines.

use std::borrow::Cow;

use jiff::tz::TimeZone;

use super::HeaderError;
use super::cells::{DELIMITERS, cells, is_blank};
use super::prices::{Column, PriceTable, spreadsheet_day};
use crate::config::Profile;
use crate::decode::field::Field;
use crate::decode::moment::{self, OrderEvidence, TimeReader};
use crate::decode::{DecimalMark, DecodeError, Input, price, shape};

type Row<'a> = Vec<Cow<'a, str>>;

/// The table, and how many lines come before its first row.
pub fn find(input: &Input, lines: &[&str], symbol: Option<&str>) -> Result<Option<(PriceTable, usize)>, HeaderError> {
    let filled: Vec<_> = (0..lines.len()).filter(|&at| !is_blank(lines[at])).collect();
    let mut refusal = None;
    for (index, &at) in filled.iter().enumerate() {
        for delimiter in DELIMITERS.into_iter().filter(|&delimiter| lines[at].as_bytes().contains(&delimiter)) {
            let rows: Vec<Row<'_>> = filled[index..].iter().map(|&at| cells(lines[at], delimiter).collect()).collect();
            match layout(input, &rows, symbol) {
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

/// The columns, if `rows` begin with a header or with a `date,symbol,close` row, and the rows of that header.
fn layout(input: &Input, rows: &[Row<'_>], symbol: Option<&str>) -> Result<Option<(Vec<Column>, usize)>, HeaderError> {
    let (header, below) = (&rows[0], &rows[1..]);
    if is_time(&header[0]) {
        return Ok(is_plain_row(header).then(|| (plain_columns(), 0)));
    }
    if let Some(found) = yfinance(rows) {
        return Ok(Some(found));
    }
    let place = |field| column_of(input, header, field);
    let lacks = |field| HeaderError::Column { header: header.join(",").as_str().into(), field };
    let mut columns = vec![Column::Unused; header.len()];
    let starts_with_time = below.first().is_some_and(|row| is_time(&row[0]));
    if let Some(price) = place(Field::Price) {
        match (place(Field::Date), place(Field::Time)) {
            (None, None) if starts_with_time => columns[0] = Column::Date,
            (None, None) if place(Field::Symbol).is_some() => return Err(lacks("time")),
            (None, None) => return Ok(None),
            (date, time) => {
                date.into_iter().for_each(|at| columns[at] = Column::Date);
                time.into_iter().for_each(|at| columns[at] = Column::Time);
            }
        }
        columns[price] = match place(Field::Symbol) {
            Some(at) => {
                columns[at] = Column::Symbol;
                Column::Price
            }
            None => Column::PriceOf(symbol.ok_or(HeaderError::NoSymbol)?.to_owned()),
        };
        return Ok(Some((columns, 1)));
    }
    if !starts_with_time || header[1..].iter().all(|name| name.is_empty()) {
        return Ok(None);
    }
    if header.len() == 3 && is_plain_row(&below[0]) && !is_number(&below[0][1]) {
        return Ok(Some((plain_columns(), 1)));
    }
    let names_a_field = |name: &Cow<'_, str>| matches!(&*plain_name(name), "symbol" | "ticker" | "volume");
    let first_symbol =
        if place(Field::Time) == Some(1) && below[0].get(1).is_some_and(|cell| cell.contains(':')) { 2 } else { 1 };
    if header.iter().any(names_a_field) || !below[0].iter().skip(first_symbol).all(|cell| is_number(cell)) {
        return Err(lacks("price"));
    }
    wide(header, below, first_symbol).map(|columns| Some((columns, 1)))
}

/// A time, then a column of prices for each symbol.
fn wide(header: &Row<'_>, below: &[Row<'_>], first_symbol: usize) -> Result<Vec<Column>, HeaderError> {
    let numbers = || below.iter().flat_map(|row| row.iter().skip(first_symbol)).filter(|cell| cell.len() > 1);
    if numbers().filter(|cell| cell.starts_with('-')).count() * 5 > numbers().count() {
        return Err(HeaderError::Returns);
    }
    let price_of =
        |name: &Cow<'_, str>| if name.is_empty() { Column::Unused } else { Column::PriceOf(name.to_string()) };
    Ok([Column::Date, Column::Time]
        .into_iter()
        .take(first_symbol)
        .chain(header.iter().skip(first_symbol).map(price_of))
        .collect())
}

/// yfinance names a column by two rows, `Price` and `Ticker`, in either order. A third names the first column.
fn yfinance(rows: &[Row<'_>]) -> Option<(Vec<Column>, usize)> {
    let [first, second, rest @ ..] = rows else { return None };
    let (fields, symbols) = match (&*plain_name(&first[0]), &*plain_name(&second[0])) {
        ("price", "ticker") => (first, second),
        ("ticker", "price") => (second, first),
        _ => return None,
    };
    let fields: Vec<_> = fields.iter().map(|field| plain_name(field)).collect();
    let wanted = known_names(Field::Price).iter().find(|name| fields[1..].contains(name))?;
    let prices = fields.iter().zip(symbols).skip(1);
    let prices = prices
        .map(|(field, symbol)| if field == wanted { Column::PriceOf(symbol.to_string()) } else { Column::Unused });
    let has_third = rest.first().is_some_and(|row| !is_time(&row[0]));
    Some((std::iter::once(Column::Date).chain(prices).collect(), 2 + usize::from(has_third)))
}

fn known_names(field: Field) -> &'static [String] {
    shape::built_in(Profile::Market).columns.get(&field).map_or(&[], |names| &names.0)
}

fn column_of(input: &Input, header: &Row<'_>, field: Field) -> Option<usize> {
    let own = input.shapes.columns.get(&field).map_or(&[][..], |names| &names.0);
    let header: Vec<_> = header.iter().map(|name| plain_name(name)).collect();
    own.iter()
        .chain(known_names(field))
        .map(|name| plain_name(name))
        .find_map(|name| header.iter().position(|it| *it == name))
}

fn plain_name(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn plain_columns() -> Vec<Column> {
    vec![Column::Date, Column::Symbol, Column::Price]
}

fn is_plain_row(row: &Row<'_>) -> bool {
    matches!(row.as_slice(), [_, symbol, price] if !symbol.is_empty() && !symbol.contains([';', '\t']) && is_number(price))
}

fn is_time(text: &str) -> bool {
    // Short numbers would pass for moments early in 1970.
    let is_moment = || text.len() >= 6 && TimeReader::new(TimeZone::UTC, None).read(text).is_ok();
    spreadsheet_day(text).is_some() || is_moment() || moment::order_evidence(text) != OrderEvidence::NotNeeded
}

/// Or a gap.
fn is_number(text: &str) -> bool {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    text.parse::<f64>().is_ok() || !matches!(price::read(unsigned, DecimalMark::Point), Err(DecodeError::Price(_)))
}

/// Whether the line names a price column beside a date or a symbol.
pub fn is_price_header(line: &str) -> bool {
    let input = Input::default();
    DELIMITERS.into_iter().any(|delimiter| {
        let header: Row<'_> = cells(line, delimiter).take(30).collect();
        let has = |field| column_of(&input, &header, field).is_some();
        header.len() > 1 && has(Field::Price) && (has(Field::Date) || has(Field::Time) || has(Field::Symbol))
    })
}
