//! Clients that request the same pages, found by rPS and then gPS.

mod buckets;
pub mod likeness;
mod matrix;
mod pages;
pub mod search;
