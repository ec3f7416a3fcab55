//! Warnings about the events as a whole.

mod cadence;
pub mod doubts;
