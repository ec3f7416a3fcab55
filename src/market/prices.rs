//! The body of a market pane: each symbol's last price in one bar, and its volume.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::base::names::{Names, Translation};
use crate::config::Limits;

/// Volumes are whole numbers of this many parts, so that their sum does not depend on the order of arrival.
const PARTS_OF_A_VOLUME: f64 = 1e9;

#[derive(Clone, Debug, Default)]
pub struct Prices {
    pub symbols: Names,
    pub cells: Vec<PriceCell>,
    /// One for each cell, ending early if the last have none. Zero is none.
    pub(super) volumes: Vec<u128>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct PriceCell {
    pub symbol: u32,
    /// How many ticks this cell is the last of.
    pub count: u32,
    /// Since the start of the bar.
    pub nanos: u64,
    pub price: f64,
}

impl Prices {
    #[inline]
    pub fn add(&mut self, symbol: &str, nanos: u64, price: f64) {
        if let Some(symbol) = self.symbols.intern(symbol, usize::MAX) {
            self.cells.push(PriceCell { symbol, count: 1, nanos, price });
        }
    }

    /// Gives the cell that was added last its volume.
    #[inline]
    pub fn set_volume(&mut self, volume: Option<f64>) {
        if let Some(volume) = volume {
            self.set_parts((volume * PARTS_OF_A_VOLUME).round() as u128);
        }
    }

    fn set_parts(&mut self, parts: u128) {
        self.volumes.resize(self.cells.len(), 0);
        self.volumes.last_mut().into_iter().for_each(|last| *last = parts);
    }

    /// Each cell that has one, with its volume.
    pub(super) fn volumes(&self) -> impl Iterator<Item = (&PriceCell, f64)> {
        self.cells
            .iter()
            .zip(&self.volumes)
            .filter(|pair| *pair.1 > 0)
            .map(|(cell, &parts)| (cell, parts as f64 / PARTS_OF_A_VOLUME))
    }

    /// Adds some of `other`'s cells. Returns how many ticks did not fit the limits.
    pub fn append(&mut self, other: &Self, cells: Range<usize>, limits: Limits) -> u64 {
        let mut symbols = Translation::new(&other.symbols, limits.columns);
        let mut refused = 0;
        for (place, cell) in cells.clone().zip(&other.cells[cells]) {
            match symbols.carry(cell.symbol, &mut self.symbols) {
                Some(symbol) => {
                    self.cells.push(PriceCell { symbol, ..*cell });
                    other.volumes.get(place).into_iter().for_each(|&parts| self.set_parts(parts));
                }
                None => refused += u64::from(cell.count),
            }
        }
        refused
    }

    /// Keeps each symbol's latest price, and the sum of its volumes. The higher price wins a tie, so arrival order never decides.
    pub fn compact(&mut self) {
        let mut totals = vec![0u128; if self.volumes.is_empty() { 0 } else { self.symbols.len() }];
        for (cell, parts) in self.cells.iter().zip(&self.volumes) {
            totals[cell.symbol as usize] = totals[cell.symbol as usize].saturating_add(*parts);
        }
        self.cells.sort_unstable_by_key(|cell| cell.symbol);
        self.cells.dedup_by(|cell, kept| {
            let is_same_symbol = cell.symbol == kept.symbol;
            if is_same_symbol {
                let count = kept.count.saturating_add(cell.count);
                let latest = if (cell.nanos, cell.price) > (kept.nanos, kept.price) { *cell } else { *kept };
                *kept = PriceCell { count, ..latest };
            }
            is_same_symbol
        });
        self.volumes = self.cells.iter().map_while(|cell| totals.get(cell.symbol as usize).copied()).collect();
    }

    pub fn events(&self) -> u64 {
        self.cells.iter().map(|cell| u64::from(cell.count)).sum()
    }

    pub fn fits(&self, limits: Limits) -> bool {
        self.symbols.len() <= limits.columns
    }

    /// About the memory that it holds.
    pub fn bytes(&self) -> usize {
        self.stored_bytes() + 16 * self.symbols.len()
    }

    pub fn stored_bytes(&self) -> usize {
        self.symbols.stored_bytes() + 28 * self.cells.len() + 19 * self.volumes.len()
    }

    pub fn is_sound(&self) -> bool {
        let in_range = |cell: &PriceCell| {
            (cell.symbol as usize) < self.symbols.len() && cell.price.is_finite() && cell.price > 0.0
        };
        self.symbols.is_sound() && self.volumes.len() <= self.cells.len() && self.cells.iter().all(in_range)
    }
}
