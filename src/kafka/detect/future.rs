//! Bounds the memory of events dated in the future. They wait for their windows, and nothing else would ever free it.

use std::collections::BTreeMap;

use crate::base::time::{self, HOUR, Millis};
use crate::config::Budget;

/// Of the default budget: an eighth for such panes, and only while all keys together hold less than two fifths. The
/// second limit holds after a restore too, which does not tell what its future panes take.
const MOST_AHEAD_BYTES: usize = 116 << 20;
const MOST_HELD_BYTES: usize = 372 << 20;

#[derive(Default)]
pub struct FuturePanes {
    /// What they took, by the end of the hour in which they start.
    bytes: BTreeMap<Millis, usize>,
    all_bytes: usize,
}

impl FuturePanes {
    /// `held` is what all keys hold.
    pub fn has_room(&mut self, budget: Budget, held: usize, now: Millis) -> bool {
        while let Some(passed) = self.bytes.first_entry().filter(|hour| *hour.key() <= now) {
            self.all_bytes -= passed.remove();
        }
        self.all_bytes < budget.scaled(MOST_AHEAD_BYTES) && held < budget.scaled(MOST_HELD_BYTES)
    }

    pub fn add(&mut self, start: Millis, bytes: usize) {
        *self.bytes.entry(time::next(start, HOUR)).or_default() += bytes;
        self.all_bytes += bytes;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn room_comes_back_when_the_panes_are_no_longer_ahead() {
        let (mut panes, budget) = (FuturePanes::default(), "1GiB".parse().unwrap());
        assert!(panes.has_room(budget, 0, 0) && !panes.has_room(budget, MOST_HELD_BYTES, 0));
        panes.add(5 * HOUR, MOST_AHEAD_BYTES);
        assert_eq!([5 * HOUR, 6 * HOUR].map(|now| panes.has_room(budget, 0, now)), [false, true]);
    }
}
