//! What uses the service's topics from outside its stages: the dashboard's feed, and the other commands.

pub mod embedded;
pub mod feed;
pub mod lease;
pub mod notifier;
pub mod order_client;
pub mod replay;
pub mod tail;
