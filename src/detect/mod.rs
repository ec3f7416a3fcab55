//! Finds the groups in one window, and judges by history which of them are news.

mod beta;
mod gps;
mod group;
pub mod market;
mod paper;
mod rps;
mod search;
mod strictness;
mod usual;
mod verdict;
pub mod web;

pub use group::{Named, Role, Scores};
pub use verdict::{Baseline, Comparison, CorrelationSample, Examination, Known, Signature, Standing, Verdict};
