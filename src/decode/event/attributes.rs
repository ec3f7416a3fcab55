//! Reading a request's optional attributes. A bad value is left out, and the request is kept.

use crate::base::event::{Attributes, Outcome};
use crate::decode::address::geo::country_code;
use crate::decode::error::{BadAttribute, LONGEST_NAME};
use crate::decode::shapes::shape::Shape;
use crate::decode::syntax::field::{Field, Fields};

/// Each field of a duration, the finest first, and how many of its unit make a second.
const DURATIONS: [(Field, f64); 4] =
    [(Field::DurationNs, 1e9), (Field::DurationUs, 1e6), (Field::DurationMs, 1e3), (Field::Duration, 1.0)];
const UNITS: [(&str, f64); 5] = [("ms", 1e3), ("us", 1e6), ("µs", 1e6), ("ns", 1e9), ("s", 1.0)];
/// No request takes a year, and sums of shorter ones stay finite.
const LONGEST_DURATION: f64 = 365.0 * 86_400.0;

/// None is a value by which a log says that it does not know.
type Reading<T> = Result<Option<T>, BadAttribute>;

/// `account` is that field without its escapes.
#[inline]
pub fn read<'a>(
    fields: &Fields<'a>,
    account: &'a str,
    shape: &Shape,
    report: &mut impl FnMut(BadAttribute),
) -> Attributes<'a> {
    let bytes = kept(bytes(fields.text(Field::Bytes)), report);
    if !fields.has_more_than_bytes() {
        return Attributes { bytes, ..Attributes::default() };
    }
    let account = if account.len() > LONGEST_NAME { Err(BadAttribute::Account) } else { Ok(Some(account)) };
    Attributes {
        bytes,
        duration: kept(duration(fields), report),
        account: kept(account, report).unwrap_or_default(),
        outcome: kept(outcome(fields.value(Field::Outcome), shape), report),
        fingerprint: kept(fingerprint(fields.value(Field::Fingerprint)), report).unwrap_or_default(),
        asn: kept(asn(fields.value(Field::Asn)), report),
        country: kept(country(fields.value(Field::Country)), report).unwrap_or_default(),
        blocked: fields[Field::Blocked].and_then(|text| kept(blocked(text, shape), report)),
        is_verified: None,
    }
}

#[inline]
fn kept<T>(reading: Reading<T>, report: &mut impl FnMut(BadAttribute)) -> Option<T> {
    reading.map_err(report).unwrap_or_default()
}

/// Load balancers write -1 for what they could not measure.
#[inline]
fn is_unmeasured(text: &str) -> bool {
    matches!(text, "" | "-" | "-1")
}

/// A data frame with gaps exports 512 as 512.0.
#[inline]
fn whole_number<T: std::str::FromStr>(text: &str) -> Option<T> {
    text.strip_suffix(".0").unwrap_or(text).parse().ok()
}

#[inline]
fn bytes(text: &str) -> Reading<u64> {
    if is_unmeasured(text) { Ok(None) } else { whole_number(text).map(Some).ok_or(BadAttribute::Bytes) }
}

fn duration(fields: &Fields<'_>) -> Reading<f64> {
    let mut given = DURATIONS.iter().map(|&(field, per_second)| (fields.text(field).trim_ascii(), per_second));
    let Some((text, per_second)) = given.find(|(text, _)| !is_unmeasured(text)) else { return Ok(None) };
    let with_unit = UNITS.iter().find_map(|&(unit, per_second)| Some((text.strip_suffix(unit)?, per_second)));
    let (number, per_second) = with_unit.unwrap_or((text, per_second));
    let seconds = number.parse::<f64>().ok().map(|number| number / per_second);
    seconds.filter(|seconds| (0.0..LONGEST_DURATION).contains(seconds)).map(Some).ok_or(BadAttribute::Duration)
}

fn is_among(text: &str, words: &[impl AsRef<str>]) -> bool {
    words.iter().any(|word| word.as_ref().eq_ignore_ascii_case(text))
}

fn outcome(text: &str, shape: &Shape) -> Reading<Outcome> {
    match text {
        "" | "unknown" => Ok(None),
        _ if is_among(text, &["success", "true"]) || is_among(text, &shape.success_if.0) => Ok(Some(Outcome::Success)),
        _ if is_among(text, &["failure", "false"]) || is_among(text, &shape.failure_if.0) => Ok(Some(Outcome::Failure)),
        _ => Err(BadAttribute::Outcome),
    }
}

/// It can end up in a server's rule, so it has no mark that means anything there.
fn fingerprint(text: &str) -> Reading<&str> {
    let is_sound = |byte: u8| byte.is_ascii_alphanumeric() | matches!(byte, b'_' | b','..=b'.' | b':');
    let is_one = text.len() <= LONGEST_NAME && text.bytes().fold(true, |is, byte| is & is_sound(byte));
    if is_one { Ok(Some(text)) } else { Err(BadAttribute::Fingerprint) }
}

fn asn(text: &str) -> Reading<u32> {
    if text.is_empty() {
        return Ok(None);
    }
    let number = whole_number(text.strip_prefix("AS").unwrap_or(text)).ok_or(BadAttribute::Asn)?;
    Ok(Some(number).filter(|&number| number != 0))
}

fn country(text: &str) -> Reading<&'static str> {
    // CDNs write these for an address that they cannot place, and for Tor.
    if is_among(text, &["", "XX", "ZZ", "T1"]) {
        return Ok(None);
    }
    country_code(text).map(Some).ok_or(BadAttribute::Country)
}

fn blocked(text: &str, shape: &Shape) -> Reading<bool> {
    match text {
        _ if is_among(text, &["true", "1"]) || is_among(text, &shape.blocked_if.0) => Ok(Some(true)),
        _ if is_among(text, &["false", "0"]) || !shape.blocked_if.0.is_empty() => Ok(Some(false)),
        "" | "-" => Ok(None),
        _ => Err(BadAttribute::Blocked),
    }
}
