//! Notifications: which records are news, how each receiver is told, and what its answer means.

mod bodies;
mod endpoint;
mod message;
mod news;
mod receiver;

pub use endpoint::{Endpoint, Reply, dashboard_url};
pub use news::{Threshold, Triage, is_belated};
pub use receiver::{Channel, Receiver, Request};
