//! A table of either profile, and reading its rows.

use super::error::HeaderError;
use super::{named, price_header, prices};
use crate::base::event::Event;
use crate::config::{DateOrder, Profile};
use crate::decode::decoder::Decoder;
use crate::decode::error::DecodeError;
use crate::decode::input::Input;
use crate::decode::syntax::escape::lenient_text;
use crate::decode::syntax::moment;
use crate::decode::syntax::value::Value;

/// Titles and notes may come before a header.
const LINES_SEARCHED: usize = 40;

#[derive(Clone, Debug)]
pub enum Table {
    Prices(prices::PriceTable),
    Named(named::NamedTable),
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
                let name = symbol.unwrap_or_default().to_lowercase();
                let is_wide = table.columns.iter().all(|column| *column != prices::Column::Price);
                let has_volumes = table.columns.iter().any(|column| matches!(column, prices::Column::VolumeOf(_)));
                if is_wide
                    && !has_volumes
                    && name.contains("volume")
                    && !name.contains("price")
                    && !name.contains("close")
                {
                    return Err(HeaderError::Volumes);
                }
                price_header::settle_symbol(&mut table, &lines, at, start, symbol)?;
                Some((Self::Prices(table), at))
            }
            Profile::Web => named::find(input, &lines).map(|(table, at)| (Self::Named(table), at)),
        })
    }

    /// Like [`Decoder::decode`], for one of its rows.
    #[inline]
    pub fn decode(
        &self,
        decoder: &mut Decoder,
        row: &[u8],
        emit: &mut dyn FnMut(Event<'_>),
    ) -> Result<(), DecodeError> {
        decoder.begin_row(row)?;
        let row = lenient_text(row);
        match self {
            Self::Prices(prices) => {
                let (assembler, mark) = decoder.assembler();
                prices.read(&row, assembler, mark, emit)
            }
            Self::Named(named) => decoder.decode_value(&named.object(&row)?, emit),
        }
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
