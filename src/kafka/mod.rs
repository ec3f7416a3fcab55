//! The service on Kafka: two stages, each a consumer group that commits in transactions.
//!
//! `ingest` turns input records into panes and watermarks on `<group>.panes`. `detect` feeds those to
//! the engine, and publishes its alerts together with its state. Both recover from every fault in one
//! way: drop what is not committed, and load it again.
//!
//! Imports point down: `service` and `tools`, the two stages, `stage`, `topics` and `health`, and `client`.

mod client;
mod detect;
mod error;
mod format;
mod health;
mod ingest;
mod service;
mod stage;
mod stop;
mod tools;
mod topics;
mod wall_clock;

pub use client::cluster::Cluster;
pub use client::partition::{Extents, Partition};
pub use client::reader::Reader;
pub use error::Error;
pub use health::status::Status;
pub use ingest::intake::Intake;
pub use service::{examine, run};
pub use stage::job::{Hosting, Job};
pub use stop::{Stop, Worker};
pub use tools::embedded::Embedded;
pub use tools::feed::Feed;
pub use tools::notifier::Notifier;
pub use tools::order_client::OrderClient;
pub use tools::replay::Replayer;
pub use tools::tail::Tail;
#[cfg(test)]
pub use topics::dead_letter::DeadLetter;
