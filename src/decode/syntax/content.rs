//! What a value looks like.

use std::ops::Range;

use jiff::tz::TimeZone;

use super::moment::TimeReader;
use crate::base::time::Millis;
use crate::config::DateOrder;
use crate::decode::address::network;
use crate::decode::error::LONGEST_NAME;

/// The years 2000 to 2099. Other numbers are sizes, durations and ids.
const LIKELY_TIMES: Range<Millis> = 946_684_800_000..4_102_444_800_000;
const LONGEST_TIME: usize = 50;
const METHODS: &str = "GET|POST|HEAD|PUT|DELETE|OPTIONS|PATCH|CONNECT|TRACE|PROPFIND|PROPPATCH|MKCOL|COPY|MOVE|LOCK|\
                       UNLOCK|REPORT|SEARCH|PURGE|QUERY";
const FILE_ENDINGS: [&str; 12] =
    ["log", "gz", "txt", "out", "json", "jsonl", "csv", "html", "php", "js", "css", "sock"];

#[inline]
pub fn is_blank(text: &str) -> bool {
    matches!(text, "" | "-")
}

pub fn is_address(text: &str) -> bool {
    network::address(text).is_some()
}

/// The entry of a list of hops that its writer added. The others can be anything.
pub fn last_hop(text: &str) -> &str {
    text.rsplit(',').next().unwrap_or(text).trim_ascii()
}

/// An address, or a list that ends with one.
pub fn is_hops(text: &str) -> bool {
    is_address(last_hop(text))
}

pub fn is_method(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_uppercase()) && METHODS.split('|').any(|method| method == text)
}

pub fn is_absolute_url(text: &str) -> bool {
    ["http://", "https://", "http%3A%2F%2F", "https%3A%2F%2F"].iter().any(|start| text.starts_with(start))
}

pub fn is_url(text: &str) -> bool {
    text.starts_with('/') || is_absolute_url(text)
}

pub fn is_request_line(text: &str) -> bool {
    text.split_once(' ').is_some_and(|(method, rest)| {
        (is_method(method) && is_url(rest))
            || (method.bytes().all(|it| it.is_ascii_uppercase()) && rest.contains(" HTTP/"))
    })
}

/// One that servers send. A size can have three digits too.
pub fn is_status(text: &str) -> bool {
    text.len() == 3 && matches!(text.parse(), Ok(100..=103 | 200..=208 | 300..=308 | 400..=431 | 444 | 451 | 499..=511))
}

/// `name=value`, which the padding of Base64 is not.
pub fn is_query(text: &str) -> bool {
    text.trim_start_matches('?').split_once('=').is_some_and(|(name, value)| {
        let is_name = !name.is_empty() && name.bytes().all(|it| it.is_ascii_alphanumeric() || b"_-.%[]&".contains(&it));
        is_name && !matches!(value, "" | "=") && !value.contains(' ')
    })
}

pub fn is_browser(text: &str) -> bool {
    text.starts_with("Mozilla/") || text.starts_with("Mozilla%2F")
}

/// It begins with a product and its version, such as `curl/8`.
pub fn is_agent(text: &str) -> bool {
    text.split_once('/').is_some_and(|(product, version)| {
        product.starts_with(|c: char| c.is_ascii_alphabetic())
            && product.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
            && !["HTTP", "http", "SPDY"].contains(&product)
            // A proxy's result code, such as `TCP_MISS/200`.
            && (!product.contains('_') || product.contains(char::is_lowercase))
            && version.split([' ', '%', '+']).next().is_some_and(is_version)
    })
}

fn is_version(text: &str) -> bool {
    text.split(['.', '-']).next().is_some_and(|major| major.parse::<u16>().is_ok()) && !text.contains('/')
}

/// A host and its port, if it has one.
#[inline]
pub fn split_port(text: &str) -> (&str, Option<&str>) {
    match text.rsplit_once(':') {
        Some((host, port)) if port.parse::<u16>().is_ok() && (host.ends_with(']') || !host.contains(':')) => {
            (host, Some(port))
        }
        _ => (text, None),
    }
}

/// A domain name such as `example.org`, with or without a port, that is not a file's name.
pub fn is_site(text: &str) -> bool {
    let name = split_port(text).0.trim_end_matches('.');
    let Some((_, ending)) = name.rsplit_once('.') else { return false };
    name.len() <= LONGEST_NAME
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_*".contains(&byte))
        && ending.len() > 1
        && (ending.bytes().all(|byte| byte.is_ascii_alphabetic()) || ending.starts_with("xn--"))
        && !FILE_ENDINGS.contains(&ending)
}

/// A day, with or without its time.
pub fn is_time(text: &str) -> bool {
    let reads_as =
        |order| TimeReader::new(TimeZone::UTC, Some(order)).read(text).is_ok_and(|it| LIKELY_TIMES.contains(&it.at));
    (6..=LONGEST_TIME).contains(&text.len())
        && text.bytes().filter(u8::is_ascii_digit).count() >= 4
        && (reads_as(DateOrder::Dmy) || reads_as(DateOrder::Mdy))
}

/// A time of day without its day.
pub fn is_clock(text: &str) -> bool {
    matches!(text.as_bytes(), [b'0'..=b'9', b':', _, _, ..] | [b'0'..=b'2', b'0'..=b'9', b':', _, _, ..])
        && text.len() <= LONGEST_TIME
        && is_time(&format!("2001-01-01 {text}"))
}

/// Whether something in it may be a time, in whatever spelling.
pub fn has_clock(text: &str) -> bool {
    text.as_bytes().windows(6).any(|it| matches!(it, [b'0'..=b'9', b':', b'0'..=b'5', b'0'..=b'9', b':', b'0'..=b'5']))
}

pub fn is_price(text: &str) -> bool {
    text.parse::<f64>().is_ok_and(|price| price > 0.0 && price.is_finite())
}

/// Such as `BRK.B`, `BTC-USD` or `^N225`.
pub fn is_symbol(text: &str) -> bool {
    const LONGEST_SYMBOL: usize = 32;
    const OTHER_WORDS: [&str; 10] = ["ok", "true", "false", "buy", "sell", "bid", "ask", "yes", "no", "null"];
    text.len() <= LONGEST_SYMBOL
        && text.bytes().any(|byte| byte.is_ascii_alphabetic())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_/:^=&".contains(&byte))
        && !OTHER_WORDS.iter().any(|word| word.eq_ignore_ascii_case(text))
        && !is_time(text)
}
