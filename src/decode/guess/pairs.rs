//! Lines that label their values: logfmt's `key=value`, the same between commas, and LTSV's `key:value` between tabs.

use crate::decode::syntax::escape::Escape;
use crate::decode::syntax::template::quoted_length;
use crate::decode::syntax::value::Value;

/// Fewer can be part of a sentence.
const LEAST_PAIRS: usize = 3;
const MOST_PAIRS: usize = 200;

/// The line as an object, if it is nothing but pairs.
pub fn object(line: &str) -> Option<Value<'_>> {
    let is_ltsv = line.contains('\t');
    let has_commas = line.split(' ').next().is_some_and(|pair| pair.ends_with(','));
    let (mark, separator) = if is_ltsv { (':', "\t") } else { ('=', if has_commas { ", " } else { " " }) };
    let (mut entries, mut rest) = (Vec::new(), line);
    while !rest.is_empty() && entries.len() < MOST_PAIRS {
        let is_key =
            |key: &str| !key.is_empty() && key.bytes().all(|it| it.is_ascii_alphanumeric() || b"_-.@".contains(&it));
        let Some((key, after)) = rest.split_once(mark).filter(|(key, _)| is_key(key)) else {
            // Values between commas need no quotes, so a user's name can hold what looks like the start of a pair.
            rest = rest
                .split_once(separator)
                .map(|(_, rest)| rest)
                .or(Some(""))
                .filter(|_| has_commas && !entries.is_empty())?;
            continue;
        };
        let (value, after) = match after.strip_prefix('"').filter(|_| !is_ltsv) {
            Some(inside) => inside.split_at(quoted_length(inside.as_bytes())?),
            None => after.split_at(after.find(separator).unwrap_or(after.len())),
        };
        rest = after.strip_prefix('"').unwrap_or(after).trim_start_matches(separator);
        // LTSV's labels come from Apache's directives.
        let (key, value) = match key {
            "host" if is_ltsv => ("remote_addr", value),
            "req" if is_ltsv => ("request", value),
            "time" => (key, value.trim_matches(['[', ']'])),
            _ => (key, value),
        };
        entries.push((key.into(), Value::Text(Escape::Backslash.url(value))));
    }
    (entries.len() >= LEAST_PAIRS).then_some(Value::Map(entries))
}
