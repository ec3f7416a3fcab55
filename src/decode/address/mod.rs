//! Who made a request, from which network, and whether they may be named.

pub mod allow;
pub mod client;
pub mod crawlers;
pub mod edges;
pub mod geo;
pub mod network;
mod replaceable;
