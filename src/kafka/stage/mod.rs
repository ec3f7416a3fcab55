//! What both stages share: their job, a place in a consumer group, and transactions.

pub mod job;
pub mod loader;
pub mod manifest;
pub mod member;
pub mod notices;
pub mod pace;
pub mod rebalance;
pub mod transaction;
