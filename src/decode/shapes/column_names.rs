//! What the columns of a table of prices are called.

use std::borrow::Cow;

use super::catalog;
use crate::config::Profile;
use crate::decode::syntax::cells::{DELIMITERS, cells};
use crate::decode::syntax::field::Field;

/// The prices of a bar beside its close.
pub const OTHER_PRICES: [&str; 3] = ["open", "high", "low"];
const OTHERS: &str = "o|h|l|c|v|n|vw|close|adjclose|adjusted|adjustedclose|price|last|bid|ask|mid|vwap|volume|vol|size|qty|\
                      quantity|amount|turnover|count|trades|change|return|value|dividends|stocksplits|openinterest|spread";
/// Words that are part of such names, and of no symbol's.
const WORDS_OF_A_BAR: [&str; 9] = ["open", "opening", "high", "low", "close", "closing", "volume", "qty", "quantity"];
/// No header that is repeated among rows has more columns before those that are read.
const COLUMNS_OF_A_REPEATED_HEADER: usize = 30;

/// Case, spaces and punctuation do not count.
pub fn plain_name(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// A header's plain names, without what its writer adds to each: a number, as in `4. close`, a unit, as in
/// `Close (USD)`, or a prefix that all have, as in `CH_SYMBOL`.
pub fn of_header(header: &[Cow<'_, str>]) -> Vec<String> {
    let named = || header.iter().filter(|name| !name.is_empty());
    let prefix = named().next().and_then(|first| Some(&first[..=first.find('_')?]));
    let prefix = prefix.filter(|prefix| !is_column_name(prefix) && named().all(|name| name.starts_with(prefix)));
    let bare = |name: &Cow<'_, str>| {
        let name = name.strip_prefix(prefix.unwrap_or_default()).unwrap_or(name);
        let is_number = |text: &str| text.len() <= 3 && text.starts_with(|c: char| c.is_ascii_digit());
        let name = name.split_once(". ").filter(|(number, _)| is_number(number)).map_or(name, |(_, rest)| rest);
        // With different words in the brackets, they are the symbols of a wide table.
        let is_alone = |start: &str| named().filter(|other| other.starts_with(start)).nth(1).is_none();
        let start = name
            .split_once(['(', '['])
            .map(|(start, _)| start)
            .filter(|start| is_column_name(start) && is_alone(start));
        plain_name(start.unwrap_or(name))
    };
    header.iter().map(bare).collect()
}

pub fn known_names(field: Field) -> &'static [String] {
    catalog::built_in(Profile::Market).columns.get(&field).map_or(&[], |names| &names.0)
}

/// The column that has the most preferred of the field's names.
pub fn place_of(field: Field, names: &[String]) -> Option<usize> {
    known_names(field).iter().find_map(|known| names.iter().position(|name| name == known))
}

/// Whether this is a usual name for a column of one symbol's bars.
pub fn is_column_name(name: &str) -> bool {
    let name = plain_name(name);
    let name = name.strip_suffix("price").filter(|rest| !rest.is_empty()).unwrap_or(&name);
    OTHER_PRICES.into_iter().chain(OTHERS.split('|')).any(|known| known == name)
}

/// Whether names of several words tell of different parts of a bar. LOW and OPEN alone are symbols.
pub fn describes_bars(header: &[Cow<'_, str>]) -> bool {
    let phrases: Vec<_> =
        header.iter().filter(|name| name.contains([' ', '_', '.'])).map(|it| it.to_lowercase()).collect();
    let has = |word: &&str| phrases.iter().any(|name| name.split([' ', '_', '.']).any(|it| it == *word));
    WORDS_OF_A_BAR.into_iter().filter(has).count() > 1
}

/// Whether the line names a price column beside a date or a symbol.
pub fn is_price_header(line: &str) -> bool {
    DELIMITERS.into_iter().any(|delimiter| {
        let names = of_header(&cells(line, delimiter).take(COLUMNS_OF_A_REPEATED_HEADER).collect::<Vec<_>>());
        let has = |field| place_of(field, &names).is_some();
        has(Field::Price) && (has(Field::Date) || has(Field::Time) || has(Field::Symbol))
    })
}
