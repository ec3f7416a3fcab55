//! A mark as a regular expression, for nginx and HAProxy. Their plain comparisons ignore case, or cannot be joined.
//!
//! The server puts the host, the method, the target, the user agent and the referrer on a line each. None of them can
//! hold a line's end, so no text can pass for another field's.

use std::fmt::Write;

use super::attributes::Holders;
use super::mark::{Mark, Path};

pub const ANY_LINE: &str = r"[^\n]*";

/// Only letters, digits and three signs stand for themselves, so the text is no pattern, variable, quote or comment.
fn literal(text: &str) -> String {
    text.bytes().fold(String::new(), |mut pattern, byte| {
        if byte.is_ascii_alphanumeric() || b"/_-".contains(&byte) {
            pattern.push(byte.into());
        } else {
            write!(pattern, r"\x{byte:02x}").expect("a string takes any text");
        }
        pattern
    })
}

/// Matches those five lines, and one more for each attribute that has a holder, up to the end.
pub fn of_request(mark: &Mark, holders: &Holders) -> String {
    let or_any = |text: &Option<String>| text.as_deref().map_or(ANY_LINE.to_owned(), literal);
    let host = mark.host.as_deref().map_or(ANY_LINE.to_owned(), |host| format!(r"{}[.]?(?::[0-9]*)?", literal(host)));
    let path = match &mark.path {
        Some(Path::Whole(path)) => literal(path),
        Some(Path::Prefix(prefix)) => format!(r"{}[^?\n]*", literal(prefix)),
        None => r"[^?\n]*".to_owned(),
    };
    // The group is atomic, or a query that repeats the name would be tried again at each repeat.
    let query = match &mark.parameter {
        Some(name) => format!(r"[?](?>(?:{ANY_LINE}&)?{}(?=[=&\n])){ANY_LINE}", literal(name)),
        None => format!("(?:[?]{ANY_LINE})?"),
    };
    // A log has a dash for no referrer, so a client that sends a dash was seen as sending none.
    let referrer = if mark.no_referrer { "-?" } else { ANY_LINE };
    let attributes = [(&holders.fingerprint, &mark.fingerprint), (&holders.asn, &mark.asn)];
    let attributes: String =
        attributes.iter().filter(|it| it.0.is_some()).map(|it| format!(r"\n{}", or_any(it.1))).collect();
    format!(r"{host}\n{}\n{path}{query}\n{}\n{referrer}{attributes}\z", or_any(&mark.method), or_any(&mark.agent))
}
