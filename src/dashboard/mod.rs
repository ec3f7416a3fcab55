//! What people look at: incidents, notices and scores, gathered from their records, and the page that shows them.
//!
//! The service feeds a [`Board`] from its topics and serves it; `cad scan` feeds one and writes it into a file.

mod board;
mod incident;
mod incident_list;
mod live;
pub mod page;
mod search;
mod series;
mod throughput;
mod traffic;

pub use board::{Board, Shelf};
pub use live::{Dismissal, Live, View};

/// A time as a record gives it.
fn millis(text: &str) -> Option<crate::base::time::Millis> {
    text.parse().ok().map(jiff::Timestamp::as_millisecond)
}
