//! Talking to the brokers and the Schema Registry, with no knowledge of what the service stores.

pub mod cluster;
pub mod create;
pub mod lenient;
pub mod listener;
#[cfg(any(test, feature = "msk-iam"))]
mod msk;
pub mod partition;
pub mod reader;
pub mod registry;
