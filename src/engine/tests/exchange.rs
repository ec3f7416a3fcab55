//! A made-up exchange whose stocks follow the index a little, with funds that always follow it closely.

use std::ops::Range;

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::StandardNormal;

use super::{Names, START, scan, settings};
use crate::base::event::{DEFAULT_KEY, Event, Tick};
use crate::base::time::{DAY, MINUTE, Millis};
use crate::config::Profile;
use crate::correlation::testing::rng;
use crate::incident::Alert;

/// The bars of a day, for `Exchange::by_the_minute`.
pub const SESSION: usize = 150;

pub struct Exchange {
    rng: Xoshiro256PlusPlus,
    names: Vec<String>,
    /// By symbol and day.
    pub returns: Vec<Vec<f64>>,
    /// When a bar begins, from the start.
    pub clock: fn(i64) -> Millis,
}

impl Exchange {
    /// Every fifth symbol is a fund.
    pub fn new(symbols: usize, days: usize) -> Self {
        let names = (0..symbols).map(|symbol| format!("S{symbol:04}")).collect();
        let returns = vec![vec![0.0; days]; symbols];
        let mut exchange = Self { rng: rng(symbols as u64), names, returns, clock: |day| day * DAY };
        let index = exchange.normal(days);
        for symbol in 0..symbols {
            exchange.follow(symbol, 0, &index, if symbol % 5 == 0 { 0.9 } else { 0.25 });
        }
        exchange
    }

    pub fn by_the_minute(self) -> Self {
        Self { clock: |bar| bar / SESSION as i64 * DAY + bar % SESSION as i64 * MINUTE, ..self }
    }

    fn normal(&mut self, days: usize) -> Vec<f64> {
        (0..days).map(|_| self.rng.sample(StandardNormal)).collect()
    }

    fn follow(&mut self, symbol: usize, first_day: usize, factor: &[f64], correlation: f64) {
        let own = self.normal(factor.len());
        for ((value, common), own) in self.returns[symbol][first_day..].iter_mut().zip(factor).zip(own) {
            *value = 0.01 * (correlation.sqrt() * common + (1.0 - correlation).sqrt() * own);
        }
    }

    /// Makes `symbols` follow a factor of their own.
    pub fn unite(&mut self, symbols: Range<usize>, days: Range<usize>, correlation: f64) -> Names {
        let factor = self.normal(days.len());
        symbols.clone().for_each(|symbol| self.follow(symbol, days.start, &factor, correlation));
        self.names[symbols].iter().cloned().collect()
    }

    /// Multiplies the prices of `symbols` by one plus each of `changes` in turn, from `first_day`.
    pub fn shock(&mut self, symbols: Range<usize>, first_day: usize, changes: &[f64]) -> Names {
        for returns in &mut self.returns[symbols.clone()] {
            let days = returns[first_day..].iter_mut().zip(changes);
            days.for_each(|(value, change)| *value = (1.0 + *value) * (1.0 + change) - 1.0);
        }
        self.names[symbols].iter().cloned().collect()
    }

    pub fn events(&self) -> Vec<Event<'_>> {
        let mut events = Vec::new();
        for (symbol, returns) in self.names.iter().zip(&self.returns) {
            let mut price = 50.0;
            for (day, value) in (0..).zip(returns) {
                price *= 1.0 + value;
                events.push(Event::Tick(Tick {
                    at: START + (self.clock)(day),
                    nanos: 0,
                    key: DEFAULT_KEY,
                    symbol,
                    price,
                    volume: None,
                }));
            }
        }
        events
    }

    pub fn scan(&self) -> Vec<Alert> {
        scan(&settings(Profile::Market, |_| {}), &self.events())
    }
}
