//! Follows groups across windows, and words their alerts.

pub mod alert;
mod finding;
mod life;
mod market;
mod tracker;
mod web;

pub use alert::{Alert, Score};
pub use finding::{Finding, Timing, score};
pub use life::Incident;
pub use tracker::{Allowed, Tracker};
