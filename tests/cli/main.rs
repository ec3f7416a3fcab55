//! Tests of the `cad` binary on files.

mod allow;
mod check;
mod files;
mod limits;
mod market;
mod market_shapes;
mod nginx;
mod scan;
mod support;
mod traffic;
mod web_shapes;
