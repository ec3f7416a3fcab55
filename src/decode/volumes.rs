//! The volumes of a table that stands beside one of prices.

use foldhash::HashMap;

use crate::base::time::Millis;

#[derive(Debug, Default)]
pub struct Volumes {
    places: HashMap<String, usize>,
    /// By time, and then by the symbol's place. NaN for none.
    rows: HashMap<Millis, Vec<f64>>,
}

impl Volumes {
    pub fn add(&mut self, at: Millis, symbol: &str, volume: f64) {
        let next = self.places.len();
        let place =
            self.places.get(symbol).copied().unwrap_or_else(|| *self.places.entry(symbol.to_owned()).or_insert(next));
        let row = self.rows.entry(at).or_default();
        row.resize(row.len().max(place + 1), f64::NAN);
        row[place] = volume;
    }

    #[inline]
    pub fn get(&self, at: Millis, symbol: &str) -> Option<f64> {
        self.rows.get(&at)?.get(*self.places.get(symbol)?).copied().filter(|volume| !volume.is_nan())
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }
}
