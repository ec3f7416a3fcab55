//! The rules that stop most of a campaign's requests, and next to none of anybody else's.

pub mod choice;
pub mod record;
pub mod trial;
