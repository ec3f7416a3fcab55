//! Campaigns: what each incident's members have done, and the one place in which a finding is matched to its incident.

pub mod matching;
pub mod rules;
pub mod state;
pub mod tally;
mod top;
