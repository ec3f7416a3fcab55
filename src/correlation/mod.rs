//! Correlations among a window's columns, computed as needed and never held as an n × n matrix.

mod buckets;
mod dense;
mod kernel;
mod lanczos;
mod norm;
mod postings;
mod principal;
mod rough;
mod row_map;
mod sparse;

pub use buckets::least_in_a_bucket;
pub use dense::{Dense, standardise};
pub use norm::p_norm;
pub use principal::{Principal, principal};
pub use row_map::RowMap;
pub use sparse::{Centring, Sparse, SparseDirection};

use crate::config::{Sign, Tuning};

/// How many columns one block compares against.
pub const BLOCK: usize = 32;

/// The order of the norm that measures a column's magnitude: the paper's p.
pub const NORM_ORDER: f32 = Tuning::WEB.norm_order;

/// Writes the product of a matrix and the first vector to the second.
pub type Operator<'a> = Box<dyn Fn(&[f32], &mut [f32]) + 'a>;

impl Sign {
    /// Makes a correlation non-negative.
    #[inline]
    pub fn fold(self, correlation: f32) -> f32 {
        match self {
            Self::Abs => correlation.abs(),
            Self::Positive => correlation.max(0.0),
            Self::Negative => (-correlation).max(0.0),
        }
    }

    /// How well a column belongs to a direction. Under `negative`, a group has a camp on each side of it.
    #[inline]
    pub fn closeness(self, correlation: f32) -> f32 {
        if self == Self::Positive { correlation } else { correlation.abs() }
    }
}

/// The entries of a correlation matrix.
pub trait Correlations: Sync {
    fn len(&self) -> usize;

    /// The correlations of each of `rows` with up to `BLOCK` anchors. Unused places are zero.
    fn block(&self, rows: &[u32], anchors: &[u32]) -> Vec<[f32; BLOCK]>;

    /// Multiplies by the folded correlations of `subset`, whose diagonal is folded too.
    fn operator<'a>(&'a self, subset: &'a [u32], sign: Sign) -> Operator<'a>;

    /// A cheap test, which a column passes if its mean correlation with `anchors`, in size, could reach `floor`.
    fn screen(&self, _anchors: &[u32], _floor: f32) -> impl Fn(u32) -> bool {
        |_| true
    }

    /// Equal for two columns only if they are equal.
    fn fingerprint(&self, column: u32) -> u64 {
        column.into()
    }
}

/// Standardised columns, which can be combined into directions.
pub trait Columns: Correlations {
    /// A standardised combination of columns.
    type Direction: Clone + Send + Sync;

    /// The p-norm of a column's raw values.
    fn magnitude(&self, column: u32, order: f32) -> f32;

    /// The magnitudes of all columns at `NORM_ORDER`.
    fn magnitudes(&self) -> &[f32];

    fn direction(&self, weights: impl Iterator<Item = (u32, f32)>) -> Self::Direction;

    fn correlation_with(&self, column: u32, direction: &Self::Direction) -> f32;

    /// In column order, those whose correlation with `direction` is at least `floor` in size.
    fn near(&self, direction: &Self::Direction, floor: f32) -> Vec<(u32, f32)>;

    /// As `near`, where an error of 0.01 does no harm.
    fn roughly_near(&self, direction: &Self::Direction, floor: f32) -> Vec<(u32, f32)> {
        self.near(direction, floor)
    }

    /// The correlation of two directions.
    fn agreement(&self, first: &Self::Direction, second: &Self::Direction) -> f32;

    /// Columns at the centres of dense neighbourhoods of about `least` columns or more, the most promising first.
    fn seeds(&self, sign: Sign, threshold: f32, least: usize) -> Vec<Vec<u32>>;

    /// The members' share of the summed magnitudes.
    fn strength(&self, members: impl Iterator<Item = u32>) -> f64 {
        let magnitudes = self.magnitudes();
        let total: f64 = magnitudes.iter().copied().map(f64::from).sum();
        let share = members.map(|column| f64::from(magnitudes[column as usize])).sum::<f64>() / total;
        if share.is_finite() { share.min(1.0) } else { 0.0 }
    }
}

/// Runs `work`, and whatever is inlined into it, with the widest vector instructions that this CPU has.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// The lower middle value.
pub fn median(mut values: Vec<f32>) -> Option<f32> {
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable_by(middle, f32::total_cmp).1)
}

/// At most `most` items, evenly spread over `items`.
pub fn spread<T>(items: &[T], most: usize) -> impl ExactSizeIterator<Item = &T> + Clone {
    let taken = items.len().min(most);
    (0..taken).map(move |place| &items[place * items.len() / taken])
}

#[cfg(test)]
pub mod testing;
