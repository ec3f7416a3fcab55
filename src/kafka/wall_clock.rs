//! The time of day, which only the service may ask: the engine has no clock.

use crate::base::time::Millis;

pub fn wall_clock() -> Millis {
    jiff::Timestamp::now().as_millisecond()
}
