//! Brokers, instances and traffic for tests and benchmarks.

pub mod browsing;
mod cluster;
mod deployment;
pub mod forged;
mod instance;
mod relay;
mod topics;
pub mod traffic;

use std::time::{Duration, Instant};

pub use cluster::Cluster;
pub use deployment::Deployment;
pub use instance::{Instance, cad};
pub use relay::{Mischief, Relay};
pub use topics::Kafka;

/// Only a guard against hanging: no test depends on speed.
pub const PATIENCE: Duration = Duration::from_secs(180);

#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}
