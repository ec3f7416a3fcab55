//! Wide tables that name each column by a field and a symbol, as data frames of several stocks do.

use std::collections::HashMap;

use super::prices::Column;
use super::rows::{Row, is_time};
use crate::decode::shapes::column_names::{is_column_name, known_names, plain_name};
use crate::decode::syntax::field::Field;

/// What pandas writes for the name of a level of its columns.
const LEVELS: [&str; 8] = ["", "price", "ticker", "attributes", "symbols", "symbol", "field", "unnamed0"];

/// The columns, and the rows of the header. The two come in either order, and a third can name the first column.
pub fn in_two_rows(rows: &[Row<'_>]) -> Option<(Vec<Column>, usize)> {
    let [first, second, rest @ ..] = rows else { return None };
    if ![first, second].iter().all(|row| LEVELS.contains(&&*plain_name(&row[0]))) {
        return None;
    }
    let names = |row: &Row<'_>| row.iter().skip(1).filter(|name| is_column_name(name)).count();
    let (fields, symbols) = if names(first) >= names(second) { (first, second) } else { (second, first) };
    let pairs: Vec<_> = fields.iter().zip(symbols).skip(1).map(|(field, symbol)| (&**field, &**symbol)).collect();
    let has_third = rest.first().is_some_and(|row| !is_time(&row[0]));
    Some((prices(&pairs)?, 2 + usize::from(has_third)))
}

/// `Close_ACME`, `ACME.Close` or `('Close', 'ACME')`.
pub fn in_one_row(rows: &[Row<'_>]) -> Option<Vec<Column>> {
    let pairs: Vec<_> = rows[0].iter().skip(1).map(|name| split(name)).collect::<Option<_>>()?;
    let mut columns = prices(&pairs).filter(|_| rows.get(1).is_some_and(|row| is_time(&row[0])))?;
    // What all columns share need not be a symbol: `close_usd,volume_usd`.
    if pairs.iter().all(|pair| pair.1 == pairs[0].1) {
        *columns.iter_mut().find(|column| matches!(column, Column::PriceOf(_)))? = Column::Price;
        columns
            .iter_mut()
            .filter(|column| matches!(column, Column::VolumeOf(_)))
            .for_each(|column| *column = Column::Volume);
    }
    Some(columns)
}

fn split(name: &str) -> Option<(&str, &str)> {
    let is_joint = |c: char| "_. ,()'".contains(c);
    let halves = name.match_indices(is_joint).take(8).map(|(at, _)| name.split_at(at));
    let pairs = halves.flat_map(|(left, right)| [(left, right), (right, left)]);
    let pairs = pairs.map(|(field, symbol)| (field.trim_matches(is_joint), symbol.trim_matches(is_joint)));
    let pairs = pairs.filter(|(field, symbol)| field.len() > 1 && is_column_name(field) && !symbol.is_empty());
    pairs.max_by_key(|(field, _)| field.len())
}

fn prices(pairs: &[(&str, &str)]) -> Option<Vec<Column>> {
    let pairs: Vec<_> = pairs.iter().map(|&(field, symbol)| (plain_name(field), symbol)).collect();
    let is_price = |(field, symbol): &(String, &str), name: &String| field == name && !symbol.is_empty();
    let wanted = known_names(Field::Price).iter().find(|name| pairs.iter().any(|pair| is_price(pair, name)))?;
    let priced = pairs.iter().filter(|pair| is_price(pair, wanted));
    let places: HashMap<&str, usize> = priced.enumerate().map(|(place, pair)| (pair.1, place)).collect();
    let column = |pair: &(String, &str)| match places.get(pair.1) {
        _ if is_price(pair, wanted) => Column::PriceOf(pair.1.to_owned()),
        Some(&place) if pair.0 == "volume" => Column::VolumeOf(place),
        _ => Column::Unused,
    };
    Some(std::iter::once(Column::Date).chain(pairs.iter().map(column)).collect())
}
