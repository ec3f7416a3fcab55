//! Reading prices and volumes as feeds and spreadsheets write them.

use crate::config::DecimalMark;
use crate::decode::error::{BadAttribute, DecodeError};

const GAPS: [&str; 10] = ["", "-", ".", "null", "none", "nan", "na", "n/a", "#n/a", "\\n"];

/// The price, or `None` for a gap.
#[inline]
pub fn read(text: &str, mark: DecimalMark) -> Result<Option<f64>, DecodeError> {
    let plain = if mark == DecimalMark::Point { text.parse().ok() } else { None };
    match plain.or_else(|| formatted(text, mark)) {
        Some(price) if price > 0.0 && price < f64::INFINITY => Ok(Some(price)),
        _ if GAPS.iter().any(|gap| gap.eq_ignore_ascii_case(text.trim())) => Ok(None),
        _ if mark == DecimalMark::Point && mark_evidence(text) == MarkEvidence::Proves(DecimalMark::Comma) => {
            Err(DecodeError::AmbiguousNumber(text.into()))
        }
        _ => Err(DecodeError::Price(text.into())),
    }
}

/// The volume, or `None` for a gap. Sites for people write `1.2M`.
#[inline]
pub fn volume(text: &str, mark: DecimalMark) -> Result<Option<f64>, BadAttribute> {
    if text.is_empty() {
        return Ok(None);
    }
    let scaled = || {
        [('K', 1e3), ('M', 1e6), ('B', 1e9)]
            .iter()
            .find_map(|(unit, size)| Some(formatted(text.strip_suffix(*unit)?, mark)? * size))
    };
    let plain = if mark == DecimalMark::Point { text.parse().ok() } else { None };
    match plain.or_else(|| formatted(text, mark)).or_else(scaled) {
        Some(volume) if (0.0..f64::INFINITY).contains(&volume) => Ok(Some(volume)),
        _ if GAPS.iter().any(|gap| gap.eq_ignore_ascii_case(text.trim())) => Ok(None),
        _ => Err(BadAttribute::Volume),
    }
}

fn without_currency(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '$' | '€' | '£' | '¥' | '₹'))
}

fn formatted(text: &str, mark: DecimalMark) -> Option<f64> {
    let (decimal, thousands) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    let text = without_currency(text);
    let (whole, fraction) = text.split_once(decimal).unwrap_or((text, ""));
    let mut groups = whole.split([thousands, ' ', '\'', '’', '\u{a0}', '\u{202f}']);
    let mut plain = groups.next()?.to_owned();
    for group in groups {
        if group.len() != 3 || plain.is_empty() || plain.starts_with('0') {
            return None;
        }
        plain.push_str(group);
    }
    if !fraction.is_empty() {
        plain.extend([".", fraction]);
    }
    plain.parse().ok()
}

/// What a number says about its file's decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MarkEvidence {
    NotNeeded,
    /// It holds this mark before three digits, as in 1,234.
    Ambiguous(DecimalMark),
    Proves(DecimalMark),
}

pub fn mark_evidence(text: &str) -> MarkEvidence {
    match (formatted(text, DecimalMark::Point), formatted(text, DecimalMark::Comma)) {
        (Some(_), None) => MarkEvidence::Proves(DecimalMark::Point),
        (None, Some(_)) => MarkEvidence::Proves(DecimalMark::Comma),
        (Some(_), Some(_)) if text.contains('.') => MarkEvidence::Ambiguous(DecimalMark::Point),
        (Some(_), Some(_)) if text.contains(',') => MarkEvidence::Ambiguous(DecimalMark::Comma),
        _ => MarkEvidence::NotNeeded,
    }
}
