//! Fitting transactions to the speed of the brokers.
//!
//! A stage commits once it has gathered a budget of bytes, and the budget follows how long commits take. Some work
//! cannot be cut, such as one key's step, so a transaction that was still being written at its timeout gets a longer one.

use std::time::{Duration, Instant};

const MOST_BYTES: usize = 4 << 20;
/// Below this, a smaller transaction is hardly quicker.
const LEAST_BYTES: usize = 256 << 10;
const FIRST_BYTES: usize = 1 << 20;
/// A commit should take at most this part of the usual timeout.
const AIM: u32 = 5;
/// In bytes a second. A transaction that does not get even this is not held up by its size.
const SLOWEST_RATE: f64 = 10_000.0;
/// The brokers' own limit, unless they are set otherwise.
const LONGEST_TIMEOUT: Duration = Duration::from_secs(15 * 60);
/// A longer timeout is halved when it has not been needed for this many times its length.
const KEPT_FOR: u32 = 20;

pub struct Pace {
    budget: usize,
    usual_timeout: Duration,
    timeout: Duration,
    longest_timeout: Duration,
    needed_at: Instant,
}

impl Pace {
    pub fn new(timeout: Duration, now: Instant) -> Self {
        let longest_timeout = LONGEST_TIMEOUT.max(timeout);
        Self { budget: FIRST_BYTES, usual_timeout: timeout, timeout, longest_timeout, needed_at: now }
    }

    /// The bytes at which a stage should commit.
    pub fn budget(&self) -> usize {
        self.budget
    }

    pub fn is_slow(&self) -> bool {
        self.budget < FIRST_BYTES
    }

    pub fn timeout(&self) -> Duration {
        self.timeout
    }

    pub fn is_stretched(&self) -> bool {
        self.timeout > self.usual_timeout
    }

    pub fn note_commit(&mut self, took: Duration, now: Instant) {
        let aim = self.usual_timeout / AIM;
        if took > aim {
            self.budget = LEAST_BYTES.max((self.budget as f64 * aim.div_duration_f64(took)) as usize);
        } else if took < aim / 2 {
            // Gently, because a quota lets a burst through before it delays anything.
            self.budget = MOST_BYTES.min(self.budget + self.budget / 4);
        }
        if took > self.timeout / 4 {
            self.needed_at = now;
        } else if now - self.needed_at > self.timeout * KEPT_FOR {
            (self.timeout, self.needed_at) = (self.usual_timeout.max(self.timeout / 2), now);
        }
    }

    /// A transaction of `bytes` ran out of time, with `delivered` of them written.
    pub fn note_overrun(&mut self, bytes: usize, delivered: usize, now: Instant) {
        if delivered == 0 {
            return;
        }
        let wanted = self.timeout.mul_f64((1.5 * bytes as f64 / delivered as f64).clamp(2.0, 8.0));
        let deserved = self.usual_timeout + Duration::from_secs((bytes as f64 / SLOWEST_RATE) as u64);
        self.timeout = wanted.min(deserved).min(self.longest_timeout).max(self.timeout);
        (self.budget, self.needed_at) = (LEAST_BYTES, now);
    }

    /// The brokers allow no timeout as long as the present one.
    pub fn note_refusal(&mut self) {
        self.longest_timeout = self.usual_timeout.max(self.timeout.mul_f64(0.75));
        self.timeout = self.longest_timeout;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    #[test]
    fn the_budget_settles_where_a_commit_takes_a_part_of_the_timeout() {
        let now = Instant::now();
        let mut pace = Pace::new(10 * SECOND, now);
        for (rate, expected) in [(100e6, MOST_BYTES..=MOST_BYTES), (300e3, 300_000..=600_000), (1e3, 0..=LEAST_BYTES)] {
            (0..20).for_each(|_| pace.note_commit(Duration::from_secs_f64(pace.budget() as f64 / rate), now));
            assert!(expected.contains(&pace.budget()), "{} at {rate}", pace.budget());
        }
    }

    #[test]
    fn only_a_large_transaction_under_way_gets_more_time_and_not_for_good() {
        let now = Instant::now();
        let mut pace = Pace::new(10 * SECOND, now);
        pace.note_overrun(9_000_000, 0, now);
        pace.note_overrun(900, 300, now);
        assert!(!pace.is_stretched());
        pace.note_overrun(9_000_000, 3_000_000, now);
        assert_eq!(pace.timeout(), 45 * SECOND);
        pace.note_refusal();
        pace.note_overrun(9_000_000, 3_000_000, now);
        assert!(pace.is_stretched() && pace.timeout() < 45 * SECOND);
        (1..3).for_each(|hour| pace.note_commit(SECOND, now + hour * 3_600 * SECOND));
        assert!(!pace.is_stretched());
    }
}
