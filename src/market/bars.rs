//! A market's latest bars that had trades, as returns by symbol.

use std::collections::{BTreeSet, VecDeque};
use std::ops::Range;
use std::sync::OnceLock;

use super::prices::Prices;
use super::{suspect, tuning};
use crate::base::names::Names;
use crate::base::sharing::Sharing;
use crate::base::time::{DAY, Millis};
use crate::config::Detection;

/// This many returns cost about as much as one request on the web.
const CELLS_TO_A_REQUEST: usize = 4;

#[derive(Clone)]
pub struct Bars {
    symbols: Names,
    /// The symbols' positions, ordered by name.
    order: Vec<u32>,
    bars: VecDeque<Bar>,
    capacity: usize,
    /// A return reaches back over at most this many bars in which the symbol did not trade.
    longest_gap: usize,
    /// The size of the table at which symbols that no bar has any more are dropped from it.
    tidy_at: usize,
}

/// The lists go by a symbol's position, and end early for symbols added later.
#[derive(Clone)]
struct Bar {
    start: Millis,
    /// The bar is the first of a session. It has no returns, and its steps are the gaps since the last session.
    follows_a_pause: bool,
    /// NaN for none.
    prices: Vec<f64>,
    /// Zero for none.
    volumes: Vec<f32>,
    /// NaN for none.
    returns: Vec<f32>,
    /// The logarithms of the changes of price that surely happened since the bar before, and zero for all others.
    steps: Vec<f32>,
    /// The symbols whose change was taken for no trade.
    suspects: Vec<u32>,
    tone: OnceLock<Tone>,
}

/// What the symbols that changed in a bar did.
#[derive(Clone, Copy, Default)]
pub struct Tone {
    /// Their median step.
    pub market: f32,
    /// Their median distance from it.
    pub scatter: f32,
}

/// Reorders `values`.
pub fn median(values: &mut [f32]) -> Option<f32> {
    let (middle, is_even) = (values.len().checked_sub(1)? / 2, values.len().is_multiple_of(2));
    let (_, &mut lower, above) = values.select_nth_unstable_by(middle, f32::total_cmp);
    Some(if is_even { lower.midpoint(above.iter().copied().fold(f32::INFINITY, f32::min)) } else { lower })
}

fn step_of(simple_return: f32) -> f32 {
    Some(simple_return.ln_1p()).filter(|step| step.is_finite()).unwrap_or(0.0)
}

impl Bars {
    /// Keeps what is needed to work out the returns of the last `returns` bars again after a restart. With no
    /// `longest_gap`, as for the paper's methods, there are no sessions either.
    pub fn new(returns: usize, longest_gap: usize) -> Self {
        let (symbols, order, bars) = Default::default();
        Self { symbols, order, bars, capacity: returns + 2 * longest_gap + 1, longest_gap, tidy_at: usize::MAX }
    }

    /// About the memory that it holds.
    pub fn bytes(&self) -> usize {
        let of_bar = |bar: &Bar| {
            size_of_val(bar) + 8 * bar.prices.len() + 4 * (bar.volumes.len() + bar.returns.len() + bar.steps.len())
        };
        self.symbols.stored_bytes() + 20 * self.symbols.len() + self.bars.iter().map(of_bar).sum::<usize>()
    }

    /// Adds the next bar, whose prices must be compacted.
    pub fn push(&mut self, start: Millis, bar: &Prices) {
        if self.symbols.len() > self.tidy_at {
            let mut tidy = Self { capacity: self.capacity, ..Self::new(0, self.longest_gap) };
            (0..self.len()).for_each(|place| tidy.append(self.start(place), &self.prices(place)));
            *self = tidy;
        }
        self.append(start, bar);
        self.tidy_at = self.tidy_at.min(2 * self.symbols.len() + 1000);
    }

    fn append(&mut self, start: Millis, bar: &Prices) {
        let mut prices = vec![f64::NAN; self.symbols.len()];
        for cell in &bar.cells {
            if let Some(symbol) = self.symbols.intern(bar.symbols.get(cell.symbol), usize::MAX) {
                prices.resize(self.symbols.len(), f64::NAN);
                prices[symbol as usize] = cell.price;
            }
        }
        let mut volumes = Vec::new();
        for (cell, volume) in bar.volumes() {
            if let Some(symbol) = self.symbols.intern(bar.symbols.get(cell.symbol), usize::MAX) {
                volumes.resize(self.symbols.len(), 0.0);
                volumes[symbol as usize] = volume as f32;
            }
        }
        if self.order.len() < self.symbols.len() {
            self.order.extend(self.order.len() as u32..self.symbols.len() as u32);
            self.order.sort_by_key(|&symbol| self.symbols.get(symbol));
        }
        let follows_a_pause = self.longest_gap > 0 && self.is_paused_until(start);
        let earlier: Vec<&Bar> = self.bars.iter().rev().take(self.longest_gap + 1).collect();
        let in_session = if follows_a_pause {
            0
        } else {
            earlier.iter().position(|bar| bar.follows_a_pause).map_or(earlier.len(), |at| at + 1)
        };
        let changes = |(symbol, price): (usize, &f64)| {
            let earlier = || earlier.iter().map(|bar| bar.prices.get(symbol).copied().unwrap_or(f64::NAN));
            let (age, before) = earlier().enumerate().find(|(_, price)| !price.is_nan()).unwrap_or((0, f64::NAN));
            // After a halt or a stale price, a change holds the news of many bars.
            let stood_for = earlier().take_while(|&price| price == before).count();
            let simple_return = (price / before - 1.0) as f32;
            let is_fresh = (1..tuning::BARS_OF_A_STALE_PRICE).contains(&stood_for);
            (
                if age < in_session { simple_return } else { f32::NAN },
                if is_fresh { step_of(simple_return) } else { 0.0 },
            )
        };
        let (returns, mut steps): (Vec<f32>, Vec<f32>) = prices.iter().enumerate().map(changes).unzip();
        let suspects = if self.longest_gap > 0 { suspect::clear(&mut steps) } else { Vec::new() };
        self.bars.push_back(Bar {
            start,
            follows_a_pause,
            prices,
            volumes,
            returns,
            steps,
            suspects,
            tone: OnceLock::new(),
        });
        if self.bars.len() > self.capacity {
            self.bars.pop_front();
        }
    }

    /// Whether the wait for a bar at `start` is far longer than those before it. A weekend between daily bars is none:
    /// each of them spans a night anyway.
    fn is_paused_until(&self, start: Millis) -> bool {
        let newest_first = || self.bars.iter().rev().map(|bar| bar.start);
        let spacings = newest_first().zip(newest_first().skip(1)).map(|(later, earlier)| later - earlier);
        let usual = spacings.take(tuning::SPACINGS_BEFORE_A_PAUSE).max().filter(|&usual| usual < DAY);
        let wait = newest_first().next().map_or(0, |latest| start - latest);
        usual.is_some_and(|usual| wait > 2 * usual && wait >= tuning::SHORTEST_PAUSE)
    }

    /// Whether one of the latest `count` bars is among the first of a session.
    pub fn has_an_opening(&self, count: usize) -> bool {
        self.bars.iter().rev().take(count - 1 + tuning::OPENING_BARS).any(|bar| bar.follows_a_pause)
    }

    /// Says whose prices were suspect in the latest `count` bars, if any were.
    pub fn suspect_data(&self, count: usize) -> Option<String> {
        const SHOWN: usize = 5;
        let suspects = self.bars.iter().rev().take(count).flat_map(|bar| &bar.suspects);
        let names = BTreeSet::from_iter(suspects.map(|&symbol| self.symbols.get(symbol)));
        let shown = Vec::from_iter(names.iter().copied().take(SHOWN)).join(", ");
        let more = if names.len() > SHOWN { format!(" and {} more", names.len() - SHOWN) } else { String::new() };
        (!names.is_empty())
            .then(|| format!("suspect prices for {shown}{more}, as of a split or another unit, were taken for no move"))
    }

    pub fn follows_a_pause(&self, place: usize) -> bool {
        self.bars[place].follows_a_pause
    }

    /// How to share the work on a window of these bars.
    pub fn sharing(&self, detection: &Detection) -> Sharing {
        let cells = self.symbols.len() * detection.windows[0].size as usize;
        Sharing::of(cells / CELLS_TO_A_REQUEST, detection.least_shared_cells)
    }

    pub fn len(&self) -> usize {
        self.bars.len()
    }

    pub fn start(&self, place: usize) -> Millis {
        self.bars[place].start
    }

    /// The time that some bars of this `length` cover.
    pub fn span(&self, places: Range<usize>, length: Millis) -> Range<Millis> {
        self.start(places.start)..self.start(places.end - 1) + length
    }

    /// The bar at `place` as `push` took it.
    pub fn prices(&self, place: usize) -> Prices {
        let mut bar = Prices::default();
        for (symbol, (name, &price)) in (0..).zip(self.symbols.iter().zip(&self.bars[place].prices)) {
            if !price.is_nan() {
                bar.add(name, 0, price);
                bar.set_volume(self.volume(symbol, place).map(f64::from));
            }
        }
        bar
    }

    /// In the order of their names.
    pub fn symbols(&self) -> &[u32] {
        &self.order
    }

    pub fn name(&self, symbol: u32) -> &str {
        self.symbols.get(symbol)
    }

    pub fn symbol(&self, name: &str) -> Option<u32> {
        Some(self.order[self.order.binary_search_by_key(&name, |&symbol| self.name(symbol)).ok()?])
    }

    pub fn price(&self, symbol: u32, place: usize) -> Option<f64> {
        self.bars[place].prices.get(symbol as usize).copied().filter(|price| !price.is_nan())
    }

    pub fn volume(&self, symbol: u32, place: usize) -> Option<f32> {
        self.bars[place].volumes.get(symbol as usize).copied().filter(|&volume| volume > 0.0)
    }

    /// NaN where the symbol has no return.
    #[inline]
    pub fn returns(&self, symbol: u32, places: Range<usize>) -> impl Iterator<Item = f32> {
        self.bars.range(places).map(move |bar| bar.returns.get(symbol as usize).copied().unwrap_or(f32::NAN))
    }

    /// By symbol, and ending early for symbols added later.
    pub fn steps(&self, place: usize) -> &[f32] {
        &self.bars[place].steps
    }

    pub fn tone(&self, place: usize) -> Tone {
        *self.bars[place].tone.get_or_init(|| {
            let mut steps = self.steps(place).to_vec();
            steps.retain(|&step| step != 0.0);
            let market = median(&mut steps).unwrap_or(0.0);
            steps.iter_mut().for_each(|step| *step = (*step - market).abs());
            Tone { market, scatter: median(&mut steps).unwrap_or(0.0) }
        })
    }

    /// For planting a group. The prices stay as they were.
    pub fn replace_returns(&mut self, symbol: u32, places: Range<usize>, returns: impl Iterator<Item = f32>) {
        for (bar, value) in self.bars.range_mut(places).zip(returns) {
            bar.returns.resize(self.symbols.len(), f32::NAN);
            bar.steps.resize(self.symbols.len(), 0.0);
            (bar.returns[symbol as usize], bar.steps[symbol as usize]) = (value, step_of(value));
            bar.tone.take();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bar(prices: impl IntoIterator<Item = (String, f64)>) -> Prices {
        let mut bar = Prices::default();
        prices.into_iter().for_each(|(symbol, price)| bar.add(&symbol, 0, price));
        bar
    }

    #[test]
    fn a_return_spans_a_short_gap_only() {
        let mut bars = Bars::new(10, 1);
        for (start, price) in (0..).zip([Some(10.0), None, Some(15.0), None, None, Some(30.0), Some(15.0)]) {
            bars.push(start, &bar(price.map(|price| ("A".into(), price))));
        }
        let returns: Vec<_> = bars.returns(0, 0..7).map(|value| Some(value).filter(|value| !value.is_nan())).collect();
        assert_eq!(returns, [None, None, Some(0.5), None, None, None, Some(-0.5)]);
    }

    #[test]
    fn symbols_that_left_are_forgotten_and_the_others_keep_their_returns() {
        let mut bars = Bars::new(2, 0);
        for start in 0..100 {
            let passing = (0..100).map(|number| (format!("X{start}-{number}"), 1.0));
            bars.push(start, &bar(passing.chain([("A".into(), 2f64.powi(start as i32))])));
            assert!(start < 2 || bars.returns(bars.symbols()[0], 1..3).eq([1.0, 1.0]));
        }
        assert!(bars.symbols().len() < 2000);
    }
}
