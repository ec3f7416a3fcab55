//! The time of day, which only the service may ask: the engine has no clock.

use crate::base::time::{MINUTE, Millis};

/// A producer's clock may run this far ahead of ours before its events count as from the future.
pub const CLOCK_SKEW: Millis = MINUTE;

pub fn wall_clock() -> Millis {
    jiff::Timestamp::now().as_millisecond()
}
