//! Acting on alerts: block lists, rules for servers, the guard, and notifications.

mod blocks;
mod entry;
pub mod guard;
pub mod incident;
pub mod list;
pub mod notify;
pub mod rules;
mod spared;
mod wording;

pub use blocks::{Blocks, Standing};
pub use entry::Entry;
pub use spared::{Spared, is_private, published_edges};
pub use wording::rule_in_words;

use crate::base::time::Millis;

/// The first line of each file that is kept for a server.
const NOTICE: &str = "# Written by `cad alerts`. Changes will be lost.\n";

/// A time as a record gives it.
fn moment(text: &str) -> Option<Millis> {
    text.parse().ok().map(jiff::Timestamp::as_millisecond)
}

/// An incident's id, as it may stand in a file or a URL. Anyone who can write to the topic chooses it.
fn plain_id(id: &str) -> String {
    id.chars().filter(|&c| c.is_ascii_alphanumeric() || c == '-').take(64).collect()
}
