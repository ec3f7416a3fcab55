//! What tools put before a line: a time, a container's name, a file's.

use crate::decode::syntax::content::{is_hops, is_method};

/// Kubernetes tools write four words at most, and a time has several places to cut.
const MOST_PLACES: usize = 16;
const LONGEST_PREFIX: usize = 512;

/// The ends of `line` at which its record may begin, the longest first.
///
/// They stop where the record must have begun, so that nothing which a client sent can pass for a record.
pub fn records(line: &str) -> impl Iterator<Item = &str> {
    let mut rest = line;
    let next = move || {
        let word = rest.split([' ', '\t']).next()?;
        let is_own = is_hops(word.trim_matches(['[', ']', ',']))
            || is_method(word)
            || matches!(word, "-" | "unix:")
            || word.starts_with(['"', '{']);
        let at = rest.find([' ', '\t', ':', '|']).filter(|_| !is_own)?;
        rest = rest[at + 1..].trim_ascii_start();
        (line.len() - rest.len() <= LONGEST_PREFIX).then_some(rest)
    };
    std::iter::from_fn(next).take(MOST_PLACES)
}
