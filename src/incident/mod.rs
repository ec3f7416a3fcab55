//! Follows groups across windows, and words their alerts.

pub mod alert;

pub use alert::{Alert, Score};
