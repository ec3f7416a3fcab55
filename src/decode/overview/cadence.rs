//! Noticing prices that come many times a day, when no `--bar` was given and each day would keep only its last.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use crate::base::event::Event;
use crate::base::hash;
use crate::base::time::{DAY, HOUR, MINUTE, Millis, Span};

/// Enough to see each symbol of the widest market twice. Later ticks cost nothing.
const TICKS_WATCHED: usize = 250_000;
const SYMBOLS_WATCHED: usize = 256;
const TIMES_OF_A_SYMBOL: usize = 16;

/// Closes are a day apart, give or take a change of the clocks or a short session.
const LONGEST_INTRADAY_SPACING: Millis = DAY / 2;

const COMMON_BARS: [Millis; 6] = [MINUTE, 5 * MINUTE, 15 * MINUTE, 30 * MINUTE, HOUR, 4 * HOUR];

/// The default watches nothing.
#[derive(Default)]
pub struct Cadence {
    ticks_left: usize,
    /// By the hash of the market and the symbol.
    times: BTreeMap<u64, BTreeSet<Millis>>,
}

/// How far apart a symbol's prices typically are.
#[derive(Debug, PartialEq)]
pub struct Intraday(Millis);

impl Cadence {
    pub fn new(is_bar_assumed: bool) -> Self {
        Self { ticks_left: if is_bar_assumed { TICKS_WATCHED } else { 0 }, times: BTreeMap::new() }
    }

    #[inline]
    pub fn add(&mut self, event: &Event<'_>) {
        if self.ticks_left > 0 {
            self.ticks_left -= 1;
            self.note(hash::combine(hash::text(event.key()), hash::text(event.member())), event.at());
        }
    }

    fn note(&mut self, symbol: u64, at: Millis) {
        if self.times.len() < SYMBOLS_WATCHED {
            self.times.entry(symbol).or_default();
        }
        if let Some(times) = self.times.get_mut(&symbol).filter(|times| times.len() < TIMES_OF_A_SYMBOL) {
            times.insert(at);
        }
    }

    /// Some if most symbols that came again do so several times a day.
    pub fn intraday(&self) -> Option<Intraday> {
        let of_a_symbol = |times: &BTreeSet<Millis>| {
            typical(times.iter().zip(times.iter().skip(1)).map(|(earlier, later)| later - earlier).collect())
        };
        let spacing = typical(self.times.values().filter_map(of_a_symbol).collect())?;
        (spacing <= LONGEST_INTRADAY_SPACING).then_some(Intraday(spacing))
    }

    /// As `intraday`, but only once, and not on the word of a stream's first few ticks.
    pub fn take_intraday(&mut self) -> Option<Intraday> {
        let is_well_known = self.times.values().any(|times| times.len() > 2);
        let intraday = self.intraday().filter(|_| is_well_known);
        if intraday.is_some() || self.ticks_left == 0 {
            *self = Self::default();
        }
        intraday
    }
}

/// A little over the median, since a daily candle that is sent twice makes every other spacing short.
fn typical(mut spacings: Vec<Millis>) -> Option<Millis> {
    spacings.sort_unstable();
    spacings.get(spacings.len() * 3 / 5).copied()
}

impl fmt::Display for Intraday {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Ticks at random times fall a little to either side of their usual spacing.
        let bar = COMMON_BARS.into_iter().find(|bar| 5 * bar >= 4 * self.0).unwrap_or(self.0);
        write!(
            f,
            "a symbol's prices are about {} apart, but without --bar only the last of each day counts. Set --bar {} to \
             see moves within the day, or --bar 1d for daily closes",
            Span(self.0),
            Span(bar)
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::event::Tick;

    fn watched(times: &[Millis]) -> Cadence {
        let mut cadence = Cadence::new(true);
        for (key, offset) in [("east", 0), ("west", 5 * HOUR)] {
            let tick = |at| Event::Tick(Tick { at: at + offset, nanos: 0, key, symbol: "A", price: 1.0, volume: None });
            times.iter().for_each(|&at| cadence.add(&tick(at)));
        }
        cadence
    }

    #[test]
    fn repeats_corrections_and_other_markets_leave_closes_daily() {
        assert_eq!(watched(&[0, 0, DAY, DAY + MINUTE, 2 * DAY - HOUR, 5 * DAY]).intraday(), None);
    }

    #[test]
    fn the_advice_comes_once_and_names_a_bar_that_fits() {
        for (spacing, bar) in [(250, "1m"), (MINUTE + 900, "1m"), (5 * MINUTE, "5m"), (6 * HOUR, "6h")] {
            let mut cadence = watched(&[2 * spacing, 0, spacing, 3 * DAY]);
            let advice = cadence.take_intraday().unwrap().to_string();
            assert!(advice.contains(&format!("Set --bar {bar} ")), "{advice}");
            assert_eq!(cadence.take_intraday(), None);
        }
    }
}
