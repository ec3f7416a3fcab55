//! Matching a line against a format in nginx's `log_format` notation.
//!
//! A variable's name and the text around it decide where its value ends, so a line is read once from
//! left to right, without backtracking.

use memchr::{memchr, memchr2};
use serde::Deserialize;

use super::field::{Field, Fields};

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum FormatError {
    #[error("nothing separates ${0} from the variable after it")]
    Adjacent(String),
    #[error("a quote or a brace is never closed")]
    Unclosed,
    #[error("the format has no {0}")]
    Lacks(&'static str),
    #[error("%{{{0}}}t is a time format that cad does not read; use %t, %{{sec}}t or %{{msec}}t")]
    TimeFormat(String),
}

/// What a variable's value looks like.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    /// Anything up to the text that follows.
    Text,
    /// Up to a quote that no backslash escapes.
    Quoted,
    /// No spaces, except inside a list such as `a, b`.
    Word,
    /// A word of the characters of addresses and host names.
    Address,
    /// An address followed by `:port`, which in IPv6 is after the last colon.
    AddressBeforePort,
    Number,
    /// Digits after any spaces.
    PaddedNumber,
    /// `01/Mar/2026:10:00:07 +0000`
    CommonTime,
    /// `2026-03-01`
    IsoDate,
    /// Begins with such a date.
    IsoTime,
    /// `2026-03-01 10:00:07,250`
    DateAndClock,
    /// A time in digits and punctuation, in any order.
    Stamp,
    /// `Mar  1 10:00:07`
    SyslogTime,
    /// `nginx` or `haproxy[7]`
    SyslogTag,
    /// `INFO` and the like, plain or coloured.
    Level,
    /// A request line outside quotes.
    Request,
}

/// Variables with a meaning. Of two that give one field, the earlier here wins.
const VARIABLES: &[(&str, Option<Field>, Kind)] = &[
    ("msec", Some(Field::Time), Kind::Number),
    ("time_iso8601", Some(Field::Time), Kind::IsoTime),
    ("time_local", Some(Field::Time), Kind::CommonTime),
    ("time", Some(Field::Time), Kind::Word),
    ("date_and_clock", Some(Field::Time), Kind::DateAndClock),
    ("time_digits", Some(Field::Time), Kind::Stamp),
    ("date", Some(Field::Date), Kind::Word),
    ("date_iso8601", Some(Field::Date), Kind::IsoDate),
    ("time_syslog", None, Kind::SyslogTime),
    ("syslog_tag", None, Kind::SyslogTag),
    ("log_level", None, Kind::Level),
    ("remote_addr", Some(Field::Client), Kind::Address),
    ("client", Some(Field::Client), Kind::Word),
    ("proxy_protocol_addr", Some(Field::Client), Kind::Address),
    ("remote_host", Some(Field::Client), Kind::Address),
    ("http_cf_connecting_ip", Some(Field::ForwardedFor), Kind::Word),
    ("http_x_forwarded_for", Some(Field::ForwardedFor), Kind::Word),
    ("proxy_add_x_forwarded_for", Some(Field::ForwardedFor), Kind::Word),
    ("http_x_real_ip", Some(Field::ForwardedFor), Kind::Word),
    ("host", Some(Field::Host), Kind::Word),
    ("http_host", Some(Field::Host), Kind::Word),
    ("server_name", Some(Field::Host), Kind::Word),
    ("proxy_upstream_name", Some(Field::Route), Kind::Word),
    ("request", Some(Field::Request), Kind::Request),
    ("request_method", Some(Field::Method), Kind::Word),
    ("request_uri", Some(Field::Url), Kind::Word),
    ("uri", Some(Field::Url), Kind::Word),
    ("document_uri", Some(Field::Url), Kind::Word),
    ("args", Some(Field::Query), Kind::Word),
    ("query_string", Some(Field::Query), Kind::Word),
    ("http_user_agent", Some(Field::UserAgent), Kind::Text),
    ("http_referer", Some(Field::Referrer), Kind::Word),
    ("status", Some(Field::Status), Kind::Number),
    ("status_before_redirects", Some(Field::Status), Kind::Number),
    ("body_bytes_sent", Some(Field::Bytes), Kind::Word),
    ("bytes_sent", Some(Field::Bytes), Kind::Word),
    ("bytes", Some(Field::Bytes), Kind::Word),
    ("bytes_number", Some(Field::Bytes), Kind::Number),
    ("request_time", Some(Field::Duration), Kind::Word),
    ("duration", Some(Field::Duration), Kind::Word),
    ("duration_number", Some(Field::Duration), Kind::Number),
    ("duration_ms", Some(Field::DurationMs), Kind::Word),
    ("duration_ms_number", Some(Field::DurationMs), Kind::Number),
    ("padded_ms", Some(Field::DurationMs), Kind::PaddedNumber),
    ("duration_us", Some(Field::DurationUs), Kind::Word),
    ("account", Some(Field::Account), Kind::Word),
    ("outcome", Some(Field::Outcome), Kind::Word),
    ("fingerprint", Some(Field::Fingerprint), Kind::Word),
    ("http_ssl_ja4", Some(Field::Fingerprint), Kind::Word),
    ("http_cloudfront_viewer_ja4_fingerprint", Some(Field::Fingerprint), Kind::Word),
    ("http_ssl_ja3_hash", Some(Field::Fingerprint), Kind::Word),
    ("http_cloudfront_viewer_ja3_fingerprint", Some(Field::Fingerprint), Kind::Word),
    ("asn", Some(Field::Asn), Kind::Word),
    ("http_cloudfront_viewer_asn", Some(Field::Asn), Kind::Word),
    ("country", Some(Field::Country), Kind::Word),
    ("geoip_country_code", Some(Field::Country), Kind::Word),
    ("geoip2_data_country_code", Some(Field::Country), Kind::Word),
    ("http_cf_ipcountry", Some(Field::Country), Kind::Word),
    ("http_cloudfront_viewer_country", Some(Field::Country), Kind::Word),
    ("blocked", Some(Field::Blocked), Kind::Word),
    ("symbol", Some(Field::Symbol), Kind::Word),
    ("price", Some(Field::Price), Kind::Word),
    ("volume", Some(Field::Volume), Kind::Word),
    ("record", Some(Field::Record), Kind::Text),
    ("number", None, Kind::Number),
    ("remote_user", None, Kind::Text),
    ("text", None, Kind::Text),
];

#[derive(Clone, Debug)]
struct Step {
    field: Option<Field>,
    kind: Kind,
    /// The fixed text after the value. Only the last step's can be empty.
    then: String,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Template {
    start: String,
    steps: Vec<Step>,
}

impl TryFrom<String> for Template {
    type Error = FormatError;

    fn try_from(format: String) -> Result<Self, FormatError> {
        let (start, mut variables) = split_variables(&format)?;
        // Where a CDN's header stands beside X-Forwarded-For, the standard one names every hop.
        if variables.iter().any(|(name, _)| name == "http_x_forwarded_for") {
            variables.iter_mut().filter(|(name, _)| name == "http_cf_connecting_ip").for_each(|(name, _)| name.clear());
        }
        let rank = |name: &str| VARIABLES.iter().position(|(known, ..)| *known == name);
        let ranks: Vec<_> = variables.iter().filter_map(|(name, _)| rank(name)).collect();
        let mut steps: Vec<Step> = Vec::new();
        for (index, (name, then)) in variables.iter().enumerate() {
            let is_last = index + 1 == variables.len();
            if then.is_empty() && !is_last {
                return Err(FormatError::Adjacent(name.clone()));
            }
            let (field, kind) = rank(name).map_or((None, Kind::Word), |at| (VARIABLES[at].1, VARIABLES[at].2));
            let is_best = ranks.iter().filter(|&&at| VARIABLES[at].1 == field).min() == rank(name).as_ref();
            let kind = match (kind, then.as_bytes().first()) {
                (Kind::Word | Kind::Text | Kind::Request, Some(b'"')) => Kind::Quoted,
                (Kind::Address, Some(b':')) => Kind::AddressBeforePort,
                (Kind::Word | Kind::Request, Some(b' ')) | (Kind::Word, None) => kind,
                // With spaces allowed, a line's first value would swallow a syslog or container prefix.
                (Kind::Word, _) if index == 0 && start.is_empty() && field != Some(Field::Time) => kind,
                (Kind::Word | Kind::Request, _) => Kind::Text,
                _ => kind,
            };
            steps.push(Step { field: field.filter(|_| is_best), kind, then: then.clone() });
        }
        Ok(Self { start, steps })
    }
}

/// The text before the first variable, then each variable's name with the text after it.
fn split_variables(format: &str) -> Result<(String, Vec<(String, String)>), FormatError> {
    let mut pieces = format.split('$');
    let mut start = pieces.next().unwrap_or_default().to_owned();
    let mut variables: Vec<(String, String)> = Vec::new();
    for piece in pieces {
        let (name, then) = match piece.strip_prefix('{') {
            Some(braced) => braced.split_once('}').ok_or(FormatError::Unclosed)?,
            None => piece.split_at(piece.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(piece.len())),
        };
        match variables.last_mut() {
            last if name.is_empty() => last.map_or(&mut start, |(_, text)| text).extend(["$", then]),
            // A path with its query right behind it is one value.
            Some((path, text))
                if text.is_empty() && path.ends_with("uri") && matches!(name, "is_args" | "args" | "query_string") =>
            {
                then.clone_into(text);
            }
            _ => variables.push((name.to_owned(), then.to_owned())),
        }
    }
    Ok((start, variables))
}

impl Template {
    pub fn has(&self, field: Field) -> bool {
        self.steps.iter().any(|step| step.field == Some(field))
    }

    /// The fixed text before the first variable.
    pub fn start(&self) -> &str {
        &self.start
    }

    /// Makes the value of `from` that of `to`.
    pub fn rename(&mut self, from: Field, to: Field) {
        self.steps.iter_mut().filter(|step| step.field == Some(from)).for_each(|step| step.field = Some(to));
    }

    /// Reads the start of `line` into `fields`, and returns what is left of it.
    /// After a mismatch, `fields` holds the values that came before it.
    #[inline]
    pub fn read<'a>(&self, line: &'a str, fields: &mut Fields<'a>) -> Option<&'a str> {
        let mut rest = after(line, &self.start)?;
        for (index, step) in self.steps.iter().enumerate() {
            let length = step.value_length(rest.as_bytes(), self.steps.get(index + 1))?;
            let (value, tail) = rest.split_at_checked(length)?;
            rest = after(tail, &step.then)?;
            if let Some(field) = step.field {
                fields[field] = Some(value);
            }
        }
        Some(rest)
    }

    #[inline]
    pub fn would_overwrite(&self, fields: &Fields<'_>) -> bool {
        self.steps.iter().filter_map(|step| step.field).any(|field| fields[field].is_some())
    }

    /// Takes back the values of a [`Self::read`] that failed.
    pub fn forget(&self, fields: &mut Fields<'_>) {
        self.steps.iter().filter_map(|step| step.field).for_each(|field| fields[field] = None);
    }
}

/// `strip_prefix` without a call to `memcmp`, which costs more than the byte or two compared here.
#[inline]
fn after<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    if begins(text.as_bytes(), prefix.as_bytes()) { text.get(prefix.len()..) } else { None }
}

#[inline]
fn begins(bytes: &[u8], prefix: &[u8]) -> bool {
    bytes.len() >= prefix.len() && prefix.iter().zip(bytes).all(|(a, b)| a == b)
}

impl Step {
    #[inline]
    fn value_length(&self, bytes: &[u8], next: Option<&Step>) -> Option<usize> {
        let then = self.then.as_bytes();
        let stop = then.first().copied().unwrap_or(b' ');
        let run = |wanted: fn(u8) -> bool| bytes.iter().take_while(|&&byte| wanted(byte) && byte != stop).count();
        match self.kind {
            Kind::Text if then.is_empty() => Some(bytes.len()),
            Kind::Text => {
                // A user name is the client's choice, and may hold the bracket that opens the time.
                let before_time = next.is_some_and(|step| step.kind == Kind::CommonTime);
                (0..bytes.len()).find(|&at| {
                    bytes[at] == stop
                        && begins(&bytes[at..], then)
                        && (!before_time || is_common_time(&bytes[at + then.len()..]))
                })
            }
            Kind::Quoted => quoted_length(bytes),
            Kind::Word => Some(list_length(bytes, |byte| byte != b' ' && byte != stop)),
            Kind::Address => {
                let length = list_length(bytes, |byte| byte != stop && is_address_byte(byte));
                (length > 1).then_some(length)
            }
            Kind::AddressBeforePort => {
                let length = bytes.iter().take_while(|&&byte| is_address_byte(byte)).count();
                memchr::memrchr(b':', &bytes[..length])
            }
            Kind::Number => Some(run(|byte| byte.is_ascii_digit() || b"-+.".contains(&byte))).filter(|&it| it > 0),
            Kind::PaddedNumber => {
                let rest = bytes.trim_ascii_start();
                Some(
                    bytes.len() - rest.len()
                        + rest.iter().position(|byte| !byte.is_ascii_digit()).filter(|&it| it > 0)?,
                )
            }
            Kind::CommonTime => is_common_time(bytes).then_some(26),
            Kind::IsoDate => is_iso_date(bytes).then_some(10),
            Kind::IsoTime => {
                is_iso_date(bytes).then(|| run(|byte| byte.is_ascii_digit() || b"-+:./TZ".contains(&byte)))
            }
            Kind::DateAndClock => {
                let clock = bytes.get(10..).filter(|_| is_iso_date(bytes))?.strip_prefix(b" ")?;
                Some(11 + clock.iter().take_while(|byte| byte.is_ascii_digit() || b":,.".contains(byte)).count())
            }
            Kind::SyslogTime => {
                matches!(bytes, [b'A'..=b'Z', _, _, b' ', _, _, b' ', _, _, b':', _, _, b':', _, _, ..]).then_some(15)
            }
            Kind::Stamp => {
                Some(run(|byte| byte.is_ascii_digit() || b"-+:./TZe \"".contains(&byte))).filter(|&it| it > 0)
            }
            Kind::SyslogTag => Some(run(|byte| byte != b' ')),
            Kind::Level => Some(run(|_| true)).filter(|&length| is_level(&bytes[..length])),
            Kind::Request => memchr::memchr_iter(b' ', bytes).nth(2),
        }
    }
}

#[inline]
fn is_common_time(bytes: &[u8]) -> bool {
    bytes.len() >= 26 && bytes[2] == b'/' && bytes[6] == b'/' && bytes[11] == b':' && bytes[20] == b' '
}

fn is_level(word: &[u8]) -> bool {
    let name = word.strip_suffix(b"\x1b[0m").and_then(|coloured| coloured.get(b"\x1b[34m".len()..)).unwrap_or(word);
    ["debug", "info", "warn", "error"].iter().any(|level| name.eq_ignore_ascii_case(level.as_bytes()))
}

#[inline]
fn is_iso_date(bytes: &[u8]) -> bool {
    matches!(bytes, [b'1' | b'2', _, _, _, b'-' | b'/', _, _, b'-' | b'/', _, _, ..])
}

#[inline]
fn is_address_byte(byte: u8) -> bool {
    matches!(byte, b'0'..=b':' | b'.' | b'a'..=b'z' | b'A'..=b'Z' | b'-' | b'_' | b',' | b'[' | b']' | b'%')
}

/// The length of a word, or of words joined by `, ` or ` : ` as nginx joins hops and upstreams.
#[inline]
fn list_length(bytes: &[u8], is_inside: impl Fn(u8) -> bool) -> usize {
    let mut length = 0;
    loop {
        length += bytes[length..].iter().take_while(|&&byte| is_inside(byte)).count();
        match &bytes[length..] {
            [b' ', b':', b' ', ..] => length += 3,
            [b' ', ..] if bytes[..length].ends_with(b",") => length += 1,
            _ => return length,
        }
    }
}

#[inline]
pub fn quoted_length(bytes: &[u8]) -> Option<usize> {
    let mut at = 0;
    loop {
        // Servers that escape nothing leave a value's last backslash right before the closing quote.
        let Some(found) = memchr2(b'"', b'\\', bytes.get(at..)?) else { return memchr(b'"', bytes) };
        at += found;
        if bytes[at] == b'"' {
            return Some(at);
        }
        at += 2;
    }
}
