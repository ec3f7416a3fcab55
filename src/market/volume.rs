//! How much a group traded in its move, against what it usually does.

use std::ops::Range;

use super::bars::{Bars, median};
use super::tuning::{self, MEMBERS_ASKED};
use crate::correlation::spread;

/// The typical symbol's mean volume in these bars, in times its median before them. None if most have no volumes.
pub fn times_usual(bars: &Bars, symbols: &[u32], places: Range<usize>) -> Option<f32> {
    let history = places.start.saturating_sub(tuning::BARS_OF_A_USUAL_VOLUME)..places.start;
    let of_symbol = |&symbol: &u32| {
        let during: f32 = places.clone().filter_map(|place| bars.volume(symbol, place)).reduce(|sum, it| sum + it)?;
        let mut earlier: Vec<f32> = history.clone().filter_map(|place| bars.volume(symbol, place)).collect();
        let usual = (2 * earlier.len() >= history.len()).then(|| median(&mut earlier))??;
        Some(during / places.len() as f32 / usual).filter(|times| times.is_finite())
    };
    let asked = spread(symbols, MEMBERS_ASKED);
    let mut ratios: Vec<f32> = asked.clone().filter_map(of_symbol).collect();
    (2 * ratios.len() > asked.len()).then(|| median(&mut ratios))?
}

/// What the weight of the members' move is multiplied by. It is 1 without volumes.
pub fn weight(bars: &Bars, members: &[u32], market: &[u32], places: Range<usize>) -> f32 {
    let Some(times) = times_usual(bars, members, places.clone()) else { return 1.0 };
    // At the open, everything is traded heavily.
    let times = times / times_usual(bars, market, places).unwrap_or(1.0).max(1.0);
    let most = tuning::MOST_WEIGHT_OF_VOLUME;
    (times / tuning::VOLUME_OF_NEWS).powf(tuning::WEIGHT_OF_VOLUME).clamp(most.recip(), most)
}
