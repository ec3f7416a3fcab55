//! Whether the service and its cluster are well: metrics, probes, stalls and counts of trouble.

pub mod stall;
pub mod status;
pub mod survey;
pub mod tally;
