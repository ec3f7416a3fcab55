//! The service's topics, and the records in them.

pub mod activity;
pub mod admin;
pub mod bookmark;
pub mod dead_letter;
pub mod orders;
pub mod record;
pub mod shipment;
