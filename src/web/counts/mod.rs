//! A site's sessions, and how many of each class were last seen in each row and pane.

pub mod batches;
pub mod row;
pub mod sessions;
mod sorted;
pub mod table;
