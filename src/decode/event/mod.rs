//! From fields to events, and back to the plain event.

pub mod assemble;
mod attributes;
pub mod plain;
