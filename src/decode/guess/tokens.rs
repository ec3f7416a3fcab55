//! Cutting a line of an unknown format into its values.

use std::ops::Range;

use crate::decode::syntax::content::{is_address, is_hops, is_request_line, is_time};
use crate::decode::syntax::template::quoted_length;

/// Enough for any real line, and little work for a hostile one.
const MOST_TOKENS: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wrapping {
    /// Also square brackets.
    None,
    /// How servers write what a client sent.
    Quotes,
    /// Behind a label, in parentheses, or among the headers that HAProxy captures in braces.
    Aside,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    /// A part of the line.
    pub text: &'a str,
    pub wrapping: Wrapping,
}

/// Where `part` lies in `line`, if it was cut from it.
pub fn span(line: &str, part: &str) -> Option<Range<usize>> {
    let start = part.as_ptr().addr().checked_sub(line.as_ptr().addr())?;
    (start + part.len() <= line.len()).then_some(start..start + part.len())
}

/// The mark after the first value, which the server wrote. Later ones can be a client's.
pub fn separator(line: &str) -> char {
    let first = line.strip_prefix('"').and_then(|rest| quoted_length(rest.as_bytes())).map_or(0, |length| length + 2);
    let Some(at) = line[first..].find(['\t', '|', ';', ',']).map(|at| first + at) else { return ' ' };
    let (mark, rest) = (char::from(line.as_bytes()[at]), &line[at + 1..]);
    let is_one_value = |text: &str| {
        let text = text.trim_matches(['[', ']', ' ']);
        !text.contains(' ') || is_time(text)
    };
    // With a space after it, the mark can also end a container's name, or stand in a list of hops.
    let second = rest.split(mark).next().unwrap_or_default();
    let is_spaced_well = || {
        !rest.starts_with(' ')
            || ((is_one_value(second) || is_request_line(second.trim_matches([' ', '"'])))
                && !(mark == ',' && is_hops(second)))
    };
    let ends_value = is_one_value(&line[first..at]) && is_spaced_well();
    // A comma can also stand before the fraction of a second, or between hops.
    let is_frequent = line.matches(mark).nth(2).is_some() && !(mark == ',' && line.contains("] \""));
    if ends_value && is_frequent { mark } else { ' ' }
}

pub fn tokens(line: &str, separator: char) -> Vec<Token<'_>> {
    let (mut tokens, mut rest) = (Vec::new(), line.trim_start_matches(' '));
    while !rest.is_empty() && tokens.len() < MOST_TOKENS {
        let Some(length) = next(rest, separator, &mut tokens) else { break };
        rest = rest[length..].split_once(separator).map_or("", |(_, rest)| rest.trim_start_matches(' '));
    }
    tokens
}

/// Adds what `rest` begins with, and gives its length. None if the line was cut short in it.
fn next<'a>(rest: &'a str, separator: char, tokens: &mut Vec<Token<'a>>) -> Option<usize> {
    let mut add = |text, wrapping| tokens.push(Token { text, wrapping });
    let mut length = rest.find(separator).unwrap_or(rest.len());
    let label = rest[..length].find("=\"").map(|at| at + 1);
    if let Some(opening) = rest.starts_with('"').then_some(0).or(label) {
        let inside = &rest[opening + 1..];
        let inside = &inside[..quoted_length(inside.as_bytes())?];
        add(inside, if opening == 0 { Wrapping::Quotes } else { Wrapping::Aside });
        return Some(opening + inside.len() + 2);
    }
    if let Some((inside, _)) = rest.strip_prefix('{').and_then(|rest| rest.split_once('}')) {
        inside.split('|').take(MOST_TOKENS).for_each(|header| add(header, Wrapping::Aside));
        return Some(inside.len() + 2);
    }
    if let Some((inside, _)) = rest.strip_prefix('(').and_then(|rest| rest.split_once(')')).filter(|it| is_hops(it.0)) {
        add(inside, Wrapping::Aside);
        return Some(inside.len() + 2);
    }
    let bracketed = rest.strip_prefix('[').and_then(|rest| rest.split_once(']'));
    if let Some((inside, _)) = bracketed.filter(|_| !is_address(&rest[..length])) {
        add(inside.strip_prefix("Client ").or(inside.strip_prefix("client ")).unwrap_or(inside), Wrapping::None);
        return Some(inside.len() + 2);
    }
    // A list of hops is one value.
    while separator == ' ' && rest[..length].ends_with(',') && length < rest.len() {
        length += 1 + rest[length + 1..].find(' ').unwrap_or(rest.len() - length - 1);
    }
    add(rest[..length].trim_ascii_end(), Wrapping::None);
    Some(length)
}
