//! Each symbol's steps with the market taken out, in units of its usual move.
//!
//! All of it is worked out afresh from the bars, so nothing more is stored, and a restart changes nothing.

use std::ops::Range;

use super::bars::{Bars, median};
use super::run::Steps;
use super::tuning::{self, MOVE_BARS};
use crate::base::sharing::Sharing;
use crate::correlation::vectorised;

/// Symbols whose sums and history stay in cache together.
const SYMBOLS_IN_A_BLOCK: usize = 1024;

/// The mean size of a normal variable, times this, is its standard deviation. One split hardly changes a mean size.
const DEVIATION_OF_A_MEAN_SIZE: f32 = 1.25;

pub struct Residuals<'a> {
    /// Places in the bars.
    pub window: Range<usize>,
    /// History, and then the window.
    rows: Vec<Row<'a>>,
    /// By symbol.
    habits: Vec<Habit>,
}

struct Row<'a> {
    steps: &'a [f32],
    market: f32,
    /// Under 1 when all symbols scatter more than usual, as at the open.
    calm: f32,
    is_overnight: bool,
}

#[derive(Clone, Copy, Default)]
struct Habit {
    beta: f32,
    /// Zero for a symbol that is too seldom traded to have a usual move.
    usual: f32,
    /// One over the usual move with its floor.
    scale: f32,
}

impl Row<'_> {
    #[inline]
    fn residual(&self, symbol: u32, beta: f32) -> f32 {
        self.steps.get(symbol as usize).map_or(0.0, |&step| self.residual_of(step, beta))
    }

    #[inline(always)]
    fn residual_of(&self, step: f32, beta: f32) -> f32 {
        if step == 0.0 { 0.0 } else { (step - beta * self.market) * self.calm }
    }
}

impl<'a> Residuals<'a> {
    /// None until there is history enough.
    pub fn latest(bars: &'a Bars, sharing: Sharing) -> Option<Self> {
        let window = bars.len().checked_sub(MOVE_BARS)?..bars.len();
        let history = window.start.saturating_sub(tuning::USUAL_BARS).max(1)..window.start;
        if history.len() < tuning::LEAST_USUAL_BARS {
            return None;
        }
        let scatters = history.clone().map(|place| bars.tone(place).scatter);
        let typical = median(&mut scatters.filter(|&scatter| scatter > 0.0).collect::<Vec<_>>())?;
        let row = |place| {
            let tone = bars.tone(place);
            Row {
                steps: bars.steps(place),
                market: tone.market,
                calm: typical / tone.scatter.max(typical),
                is_overnight: bars.follows_a_pause(place),
            }
        };
        let rows: Vec<Row> = (history.start..window.end).map(row).collect();
        let (symbols, floor) = (bars.symbols().len(), tuning::FLOOR_OF_A_USUAL_MOVE * typical);
        let habits_from = |first: usize| {
            let block = first..symbols.min(first + SYMBOLS_IN_A_BLOCK);
            Some(vectorised(
                #[inline(always)]
                || learn(&rows[..history.len()], block, floor),
            ))
        };
        let habits = sharing.filter_map((0..symbols).step_by(SYMBOLS_IN_A_BLOCK).collect(), habits_from).concat();
        Some(Self { window, rows, habits })
    }

    pub fn history_length(&self) -> usize {
        self.rows.len() - MOVE_BARS
    }

    pub fn is_traded(&self, symbol: u32) -> bool {
        self.habits[symbol as usize].usual > 0.0
    }

    /// The size of the larger of the symbol's last two steps.
    #[inline]
    pub fn late_step(&self, symbol: u32) -> f32 {
        let Habit { beta, scale, .. } = self.habits[symbol as usize];
        let size = |age: usize| self.rows[self.rows.len() - age].residual(symbol, beta).abs();
        size(1).max(size(2)) * scale
    }

    pub fn present(&self, symbol: u32) -> Steps {
        let (Habit { beta, scale, .. }, first) = (self.habits[symbol as usize], self.history_length());
        std::array::from_fn(|bar| self.rows[first + bar].residual(symbol, beta) * scale)
    }

    /// Steps that are zero but for the last bar but one, if the symbol jumped in it. Only what the last bar has not
    /// taken back counts, so a bad print is no jump. Nor is the way back from one.
    #[inline]
    pub fn jump(&self, symbol: u32) -> Option<Steps> {
        let (Habit { beta, scale, .. }, [.., before, row, next]) = (self.habits[symbol as usize], &self.rows[..])
        else {
            return None;
        };
        let step = row.residual(symbol, beta) * scale;
        if step.abs() < tuning::LEAST_JUMP_IN_ITS_BAR {
            return None;
        }
        let whole = step + before.residual(symbol, beta) * scale / before.calm * row.calm;
        if whole.abs() < tuning::LEFT_AFTER_A_BAD_PRINT * step.abs() {
            return None;
        }
        let later = step + next.residual(symbol, beta) * scale / next.calm * row.calm;
        let mut steps = Steps::default();
        steps[MOVE_BARS - 2] =
            later.clamp(step.min(0.0), step.max(0.0)) / row.calm.powf(1.0 - tuning::SCATTER_THAT_EXCUSES_A_JUMP);
        Some(steps)
    }

    /// In the same units as the present.
    pub fn past(&self, symbol: u32) -> impl Iterator<Item = f32> {
        let Habit { beta, usual, scale } = self.habits[symbol as usize];
        let (rows, limit) = (self.rows[..self.history_length()].iter(), tuning::LARGEST_PAST_STEP * usual);
        rows.map(move |row| row.residual(symbol, beta).max(-limit).min(limit) * scale)
    }

    /// The logarithm of the change of price over some bars of the window: less beta times the market's, less the
    /// market's, and as it is.
    pub fn changes(&self, symbol: u32, bars: Range<usize>) -> [f32; 3] {
        let (beta, rows) = (self.habits[symbol as usize].beta, &self.rows[self.history_length()..][bars]);
        [beta, 1.0, 0.0].map(|beta| rows.iter().map(|row| row.residual(symbol, beta) / row.calm).sum())
    }

    /// The market's own steps, in its usual moves. Only the scatter of the open excuses a large one, and every
    /// night has a gap.
    pub fn market(&self, is_opening: bool) -> Option<Steps> {
        let (history, window) = self.rows.split_at(self.history_length());
        let market = |row: &Row| if row.is_overnight { 0.0 } else { row.market };
        let sizes = history.iter().map(|row| market(row).abs()).sum::<f32>();
        let usual = DEVIATION_OF_A_MEAN_SIZE * sizes / history.len() as f32;
        let step = |row: &Row| market(row) * if is_opening { row.calm } else { 1.0 } / usual;
        usual.is_normal().then(|| std::array::from_fn(|bar| step(&window[bar])))
    }
}

/// The habits of a block of symbols. Each has sums of its own, so its place in the block changes nothing.
#[inline(always)]
fn learn(history: &[Row], block: Range<usize>, floor: f32) -> Vec<Habit> {
    let [mut products, mut squares, mut counts, mut sizes] = [[0.0f32; SYMBOLS_IN_A_BLOCK]; 4];
    let within = |row: &Row| block.start.min(row.steps.len())..block.end.min(row.steps.len());
    for row in history {
        let weight = row.market * row.calm * row.calm;
        let sums = products.iter_mut().zip(&mut squares).zip(&mut counts);
        for (((product, square), count), &step) in sums.zip(&row.steps[within(row)]) {
            let present = f32::from(u8::from(step != 0.0));
            *product += weight * step;
            *square += weight * row.market * present;
            *count += present;
        }
    }
    let mut betas = products;
    for (beta, square) in betas.iter_mut().zip(squares).take(block.len()) {
        *beta = if square.is_normal() { *beta / square } else { 0.0 };
    }
    for row in history {
        for ((size, &beta), &step) in sizes.iter_mut().zip(&betas).zip(&row.steps[within(row)]) {
            *size += row.residual_of(step, beta).abs();
        }
    }
    let least_count = tuning::LEAST_SHARE_TRADED * history.len() as f32;
    Vec::from_iter((0..block.len()).map(|place| {
        let usual = DEVIATION_OF_A_MEAN_SIZE * sizes[place] / counts[place];
        if counts[place] < least_count || !usual.is_normal() {
            return Habit::default();
        }
        Habit { beta: betas[place], usual, scale: (usual * usual + floor * floor).sqrt().recip() }
    }))
}
