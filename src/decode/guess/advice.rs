//! Writing the `--log-format` that reads a line's fields from where they were found.

use std::ops::Range;

use super::tokens::{separator, span};
use crate::base::text;
use crate::decode::shapes::shape::Shape;
use crate::decode::syntax::content::is_clock;
use crate::decode::syntax::field::{Field, Fields};

const LONGEST_FORMAT: usize = 500;
const VARIABLES: [(Field, &str); 13] = [
    (Field::Date, "$date"),
    (Field::Client, "$remote_addr"),
    (Field::ForwardedFor, "$http_x_forwarded_for"),
    (Field::Host, "$host"),
    (Field::Request, "$request"),
    (Field::Method, "$request_method"),
    (Field::Url, "$request_uri"),
    (Field::Query, "$args"),
    (Field::Status, "$status"),
    (Field::UserAgent, "$http_user_agent"),
    (Field::Referrer, "$http_referer"),
    (Field::Bytes, "$body_bytes_sent"),
    (Field::Account, "$account"),
];

/// The flag with its format, or alone if no format can be shown to give these fields.
pub fn log_format_flag(line: &str, fields: &Fields<'_>) -> String {
    let reads_them = |format: &String| {
        let mut read = Fields::default();
        Shape::from_log_format(format).is_ok_and(|shape| shape.read_line(line, &mut read).is_some())
            && VARIABLES.iter().all(|&(field, _)| field == Field::Date || read[field] == fields[field])
    };
    let format = Some(format(line, fields)).filter(|format| format.len() <= LONGEST_FORMAT).filter(reads_them);
    format.map_or("--log-format".to_owned(), |format| format!("--log-format {}", shell_word(&format)))
}

fn time_variable(time: &str) -> &'static str {
    match time.as_bytes() {
        [_, _, b'/', _, _, _, b'/', .., b' ', _, _, _, _, _] => "$time_local",
        _ if time.contains(' ') && !is_clock(time) => "$date $time",
        _ => "$time",
    }
}

fn format(line: &str, fields: &Fields<'_>) -> String {
    let time = (Field::Time, time_variable(fields.text(Field::Time)));
    let place = |(field, variable)| Some((span(line, fields[field]?)?, variable));
    let mut places: Vec<(Range<usize>, &str)> = VARIABLES.into_iter().chain([time]).filter_map(place).collect();
    places.sort_by_key(|(span, _)| span.start);
    let (separator, mut format, mut at) = (separator(line), String::new(), 0);
    for (span, variable) in places {
        add_gap(&mut format, line.get(at..span.start).unwrap_or_default(), separator);
        format += variable;
        at = span.end;
    }
    // The last value needs only the mark that ends it.
    format.extend(line[at..].chars().next().filter(|&mark| mark != ' '));
    format.replace('\t', "\\t")
}

/// Keeps the marks between values, and puts a variable for each value.
fn add_gap(format: &mut String, mut gap: &str, separator: char) {
    let is_mark = |c: char| c == separator || "\"[]{}()|".contains(c);
    while let Some(first) = gap.chars().next().filter(|_| format.len() <= LONGEST_FORMAT) {
        let is_quoted = format.ends_with('"') && format.matches('"').count() % 2 == 1;
        let is_captured = format.matches('{').count() > format.matches('}').count();
        let end = gap.find(|c| {
            if is_quoted {
                c == '"'
            } else if is_captured {
                "|}".contains(c)
            } else {
                is_mark(c)
            }
        });
        let (text, length) = match end {
            Some(0) => (&gap[..first.len_utf8()], first.len_utf8()),
            // The colon before a port.
            _ if first == ':' => (":", 1),
            // A label.
            None => (gap, gap.len()),
            Some(end) if gap[..end].ends_with('=') => (&gap[..end], end),
            Some(end) => ("$other", end),
        };
        format.push_str(text);
        gap = &gap[length..];
    }
}

/// The text as one word that is safe to paste into a shell.
pub fn shell_word(word: &str) -> String {
    let word = text::printable(word);
    if word.chars().all(|c| c.is_alphanumeric() || "._-@/".contains(c)) {
        word.into_owned()
    } else {
        format!("'{}'", word.replace('\'', "'\\''"))
    }
}
