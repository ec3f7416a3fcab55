//! Stops enforcing a rule that matches far more than its incident ever sent: it has most likely begun to hit people.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

/// Leaves room for a group that speeds up before the service has said so, and for bots that retry when refused.
const TIMES_THE_PEAK: u64 = 10;
/// In a minute. A slow group's peak is a handful, which chance alone can pass tenfold.
const LEAST_LIMIT: u64 = 600;

#[derive(Default)]
pub struct Brake {
    limit: AtomicU64,
    /// In this minute.
    matches: AtomicU64,
    is_on: AtomicBool,
}

impl Brake {
    /// `peak_rate` is in requests a minute.
    pub fn set_peak(&self, peak_rate: u64) {
        self.limit.store(peak_rate.saturating_mul(TIMES_THE_PEAK).max(LEAST_LIMIT), Relaxed);
    }

    pub fn limit(&self) -> u64 {
        self.limit.load(Relaxed)
    }

    /// Counts a match, and says whether that has put the brake on.
    pub fn count(&self) -> bool {
        self.matches.fetch_add(1, Relaxed) >= self.limit() && !self.is_on.swap(true, Relaxed)
    }

    pub fn is_on(&self) -> bool {
        self.is_on.load(Relaxed)
    }

    /// Says whether the brake is off again, as it is after a whole minute within the limit.
    pub fn end_minute(&self) -> bool {
        self.matches.swap(0, Relaxed) <= self.limit() && self.is_on.swap(false, Relaxed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_goes_on_past_the_limit_and_off_after_a_calm_minute_or_with_a_higher_peak() {
        let brake = Brake::default();
        let minute = |matches| ((0..matches).filter(|_| brake.count()).count(), brake.end_minute(), brake.is_on());
        brake.set_peak(100);
        assert_eq!([1_000, 1_001, 5_000].map(minute), [(0, false, false), (1, false, true), (0, false, true)]);
        assert_eq!([1_000, 5_000].map(minute), [(0, true, false), (1, false, true)]);
        brake.set_peak(500);
        assert_eq!(minute(5_000), (0, true, false));
    }
}
