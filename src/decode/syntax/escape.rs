//! Turning a log's bytes and escapes into the text that the client sent.

use std::borrow::Cow;

use serde::Deserialize;

/// UTF-8, with any byte that is not taken as Windows-1252, the superset of Latin-1.
#[inline]
pub fn lenient_text(bytes: &[u8]) -> Cow<'_, str> {
    simdutf8::basic::from_utf8(bytes).map_or_else(|_| Cow::Owned(mixed_text(bytes)), Cow::Borrowed)
}

fn mixed_text(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len() + 8);
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&encoding_rs::WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    text
}

/// How a shape writes awkward characters in the URL, the referrer and the user agent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Escape {
    #[default]
    None,
    /// `\"`, `\n`, `\xHH` and `\uHHHH`.
    Backslash,
    /// `#HH`.
    Hash,
    /// `%HH`, or `+` for a space, in the user agent only.
    W3c,
    /// As in a form, for each value that shows by its marks that it was encoded as a whole.
    Percent,
}

impl Escape {
    #[inline]
    pub fn url(self, text: &str) -> Cow<'_, str> {
        match self {
            Self::None | Self::W3c => Cow::Borrowed(text),
            Self::Backslash => unescape(text, b'\\', after_backslash),
            Self::Hash => unescape(text, b'#', hex_byte),
            Self::Percent if is_percent_encoded(text) => unescape(text, b'%', hex_byte),
            Self::Percent => Cow::Borrowed(text),
        }
    }

    #[inline]
    pub fn agent(self, text: &str) -> Cow<'_, str> {
        match self {
            Self::W3c if text.contains("%20") => unescape(text, b'%', hex_byte),
            Self::W3c if !text.contains(' ') => Cow::Owned(text.replace('+', " ")),
            Self::Percent if is_encoded_agent(text) => {
                Cow::Owned(unescape(&text.replace('+', " "), b'%', hex_byte).into_owned())
            }
            _ => self.url(text),
        }
    }
}

/// A URL has a slash and a query has an equals sign, unless they were encoded too.
fn is_percent_encoded(text: &str) -> bool {
    let has = |codes: [&str; 2]| codes.iter().any(|code| text.contains(code));
    let is_whole_url = ["http%3A", "https%3A", "http%3a", "https%3a"].iter().any(|start| text.starts_with(start));
    is_whole_url || (!text.contains(['/', '=']) && has(["%2F", "%3D"]))
}

pub fn is_encoded_agent(text: &str) -> bool {
    !text.contains(' ')
        && (text.starts_with("Mozilla/5.0+") || ["%2F", "%2f", "%20"].iter().any(|code| text.contains(code)))
}

/// Reads what follows an escape's mark into the output, and says how many bytes that was.
type Reader = fn(&[u8], &mut Vec<u8>) -> Option<usize>;

#[inline]
fn unescape(text: &str, mark: u8, read: Reader) -> Cow<'_, str> {
    let mut rest = text.as_bytes();
    let mut bytes = Vec::new();
    while let Some(at) = memchr::memchr(mark, rest) {
        bytes.extend_from_slice(&rest[..at]);
        rest = &rest[at + 1..];
        match read(rest, &mut bytes) {
            Some(length) => rest = &rest[length..],
            None => bytes.push(mark),
        }
    }
    if bytes.is_empty() {
        return Cow::Borrowed(text);
    }
    bytes.extend_from_slice(rest);
    Cow::Owned(mixed_text(&bytes))
}

fn hex(digits: &[u8]) -> Option<u32> {
    digits.iter().try_fold(0, |sum, &digit| Some(sum * 16 + char::from(digit).to_digit(16)?))
}

fn hex_byte(rest: &[u8], out: &mut Vec<u8>) -> Option<usize> {
    out.push(hex(rest.get(..2)?)? as u8);
    Some(2)
}

fn after_backslash(rest: &[u8], out: &mut Vec<u8>) -> Option<usize> {
    let byte = match *rest.first()? {
        b'x' => return Some(1 + hex_byte(&rest[1..], out)?),
        b'u' => {
            let character = char::from_u32(hex(rest.get(1..5)?)?)?;
            out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
            return Some(5);
        }
        b'n' => b'\n',
        b'r' => b'\r',
        b't' => b'\t',
        same @ (b'"' | b'\\' | b'/') => same,
        _ => return None,
    };
    out.push(byte);
    Some(1)
}

/// Rewrites the `\xHH` escapes that nginx puts into JSON, unless told `escape=json`, as valid JSON.
pub fn repair_json(text: &str) -> Cow<'_, str> {
    unescape(text, b'\\', |rest, out| match *rest.first()? {
        b'x' => {
            match hex(rest.get(1..3)?)? {
                ascii @ ..0x80 => out.extend_from_slice(format!("\\u{ascii:04x}").as_bytes()),
                high => out.push(high as u8),
            }
            Some(3)
        }
        other => {
            out.extend_from_slice(&[b'\\', other]);
            Some(1)
        }
    })
}

/// Logstash keeps the quotes of a user agent and a referrer, and CSV those of any cell.
#[inline]
pub fn unquoted(text: &str) -> &str {
    match text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some("-") => "",
        Some(inside) => inside,
        None => text,
    }
}
