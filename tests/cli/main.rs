//! Tests of the `cad` binary on files.

mod allow;
#[path = "../browser/mod.rs"]
mod browser;
mod check;
mod completions;
mod crawlers;
mod edges;
mod eval;
mod explain;
mod files;
/// The traffic of the Kafka tests, which has crawlers and crowds.
#[path = "../kafka/support"]
#[expect(dead_code, reason = "only the Kafka tests use all of it")]
mod generated {
    pub mod browsing;
    pub mod traffic;
}
mod geo;
mod limits;
mod market;
mod market_moves;
mod market_reading;
mod market_shapes;
#[path = "../geo/mod.rs"]
mod mmdb;
mod nginx;
mod overview;
mod report;
mod scan;
mod settings_file;
mod sites;
mod support;
mod traffic;
mod web_attributes;
mod web_fields;
mod web_reading;
mod web_shapes;
