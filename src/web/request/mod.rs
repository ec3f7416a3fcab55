//! Requests as they travel from ingest to a site: their texts, their cells, and the sample that an open pane keeps.

pub mod agent;
pub mod cell;
pub mod network;
pub mod open;
pub mod page;
pub mod pattern;
pub mod requests;
pub mod sampling;
pub mod url;
