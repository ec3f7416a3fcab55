//! Follows groups across windows, and words their alerts.

pub mod alert;
mod assessment;
mod dismissal;
mod finding;
mod life;
mod precedent;
mod publish;
mod rule;
#[cfg(test)]
pub mod testing;
mod tracker;
pub mod v1;
mod verdict;

pub use alert::{Alert, Score};
pub use finding::{Finding, Portrait, Sighting, Timing, score};
pub use life::Incident;
pub use tracker::{Allowed, Tracker};
pub use verdict::{Baseline, Comparison, CorrelationSample, Examination, Known, Signature, Standing, Verdict};
