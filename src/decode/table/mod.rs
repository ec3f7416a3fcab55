//! Files whose header says what their rows mean. A Kafka message has no header to look back to.

mod cells;
mod conventions;
mod headerless;
mod named;
mod paired_header;
mod price_header;
mod prices;
mod symbol_column;

pub use conventions::Conventions;
pub use price_header::is_price_header;

use super::error::Quoted;
use super::value::Value;
use super::{Input, lenient_text, moment};
use crate::config::{DateOrder, Profile};

/// Titles and notes may come before a header.
const LINES_SEARCHED: usize = 40;

#[derive(Clone, Debug)]
pub enum Table {
    Prices(prices::PriceTable),
    Named(named::NamedTable),
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum HeaderError {
    #[error("no column of the header {header} is known to hold the {field}; name it with --field {field}=COLUMN")]
    Column { header: Quoted, field: &'static str },
    #[error("there is no symbol column, and no file name to stand for the symbol")]
    NoSymbol,
    #[error("the rows are of several symbols; name their column, as in --field symbol={0}")]
    SeveralSymbols(Quoted),
    #[error("many cells are negative, so these look like returns; cad needs prices")]
    Returns,
}

impl Table {
    /// The table that a file's `start` begins, and how many lines come before its first row.
    /// `symbol` is what the file's name suggests.
    pub fn recognise(
        profile: Profile,
        input: &Input,
        start: &[u8],
        symbol: Option<&str>,
    ) -> Result<Option<(Self, usize)>, HeaderError> {
        let lines: Vec<_> = start.split(|&byte| byte == b'\n').take(LINES_SEARCHED).map(lenient_text).collect();
        let lines: Vec<&str> = lines.iter().map(|line| line.trim_end_matches('\r')).collect();
        let is_json =
            lines.iter().find(|line| !line.trim().is_empty()).is_some_and(|line| line.trim().starts_with(['{', '[']));
        if is_json || !input.shapes.lines.is_empty() {
            return Ok(None);
        }
        Ok(match profile {
            Profile::Market => {
                let Some((mut table, at)) = price_header::find(input, &lines)? else { return Ok(None) };
                price_header::settle_symbol(&mut table, &lines, at, start, symbol)?;
                Some((Self::Prices(table), at))
            }
            Profile::Web => named::find(input, &lines).map(|(table, at)| (Self::Named(table), at)),
        })
    }

    /// The table that a W3C log's `#Fields:` line announces.
    pub fn from_w3c_fields(line: &[u8]) -> Self {
        Self::Named(named::NamedTable::w3c(&lenient_text(line)))
    }

    pub fn has_accounts(&self) -> bool {
        matches!(self, Self::Named(named) if named.has_accounts())
    }

    /// The row as a JSON object that needs no header, if it is of a web log.
    pub fn row_as_json(&self, row: &[u8], order: Option<DateOrder>) -> Option<Vec<u8>> {
        let Self::Named(named) = self else { return None };
        let row = lenient_text(row);
        let Value::Map(mut entries) = named.object(&row).ok()? else { return None };
        // Only the whole file showed the order of day and month.
        for (_, value) in &mut entries {
            if let Some(spelled) = order.and_then(|order| moment::with_iso_date(&value.text(), order)) {
                *value = Value::Text(spelled.into());
            }
        }
        serde_json::to_vec(&Value::Map(entries)).ok()
    }
}
