//! Splitting one line of CSV without copying it.

use std::borrow::Cow;

pub const DELIMITERS: [u8; 4] = *b",;\t|";

/// The cells of `line`, without their quotes and the spaces around them.
#[inline]
pub fn cells(line: &str, delimiter: u8) -> impl Iterator<Item = Cow<'_, str>> {
    let mut rest = Some(line);
    std::iter::from_fn(move || {
        let text = rest?;
        let opening = text.bytes().take_while(|&byte| byte == b' ').count();
        let quoted = text[opening..].strip_prefix('"').and_then(quoted_cell);
        let from = quoted.as_ref().map_or(0, |(_, length)| opening + 1 + length);
        let end = text.as_bytes()[from..].iter().position(|&byte| byte == delimiter).map(|at| from + at);
        rest = end.map(|end| &text[end + 1..]);
        Some(quoted.map_or_else(|| Cow::Borrowed(trimmed(&text[..end.unwrap_or(text.len())])), |(cell, _)| cell))
    })
}

#[inline]
fn trimmed(cell: &str) -> &str {
    match cell.as_bytes() {
        [b'!'..=b'~', .., b'!'..=b'~'] => cell,
        _ => cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}'),
    }
}

/// The cell that begins after an opening quote, and its length with the closing one.
fn quoted_cell(text: &str) -> Option<(Cow<'_, str>, usize)> {
    let mut end = text.find('"')?;
    while text[end + 1..].starts_with('"') {
        end += 2 + text[end + 2..].find('"')?;
    }
    let cell = trimmed(&text[..end]);
    Some((if cell.contains('"') { cell.replace("\"\"", "\"").into() } else { cell.into() }, end + 1))
}

pub fn is_blank(line: &str) -> bool {
    line.chars().all(|c| c.is_whitespace() || c == '"' || u8::try_from(c).is_ok_and(|byte| DELIMITERS.contains(&byte)))
}
