//! Columns that are zero in nearly every row: requests by URL.
//!
//! A standardised column is `a - offset · e`, where `a` is sparse and `e` is the constant unit vector.
//! So a correlation is `a · b - offset_a · offset_b`, and only shared rows need a visit.

use std::sync::OnceLock;

use foldhash::HashMap;

use super::{BLOCK, Columns, Correlations, NORM_ORDER, Operator, buckets, p_norm};
use crate::config::Sign;

/// Rows of a direction that are lighter than this share of its heaviest are stray requests.
const LIGHTEST_SHARE: f32 = 0.01;

/// Comparing one column with a direction takes as long as adding this many entries of a row.
const CANDIDATE_COST: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Centring {
    /// Pearson's correlation over the window's rows.
    Window,
    /// Its limit as unrequested rows are added: the cosine, which means the same in every window.
    None,
}

pub struct Sparse {
    rows: usize,
    centring: Centring,
    ends: Vec<usize>,
    /// Row and count, by column and then by row.
    entries: Vec<(u32, f32)>,
    /// What turns a column's counts into `a`.
    scales: Vec<f32>,
    offsets: Vec<f32>,
    magnitudes: Vec<f32>,
    by_row: OnceLock<Postings>,
}

#[derive(Clone, Debug)]
pub struct SparseDirection {
    /// Row and weight, by row.
    pub entries: Vec<(u32, f32)>,
    offset: f32,
}

impl SparseDirection {
    pub fn weight(&self, row: u32) -> Option<f32> {
        self.entries.binary_search_by_key(&row, |entry| entry.0).ok().map(|place| self.entries[place].1)
    }

    fn dot(&self, entries: impl Iterator<Item = (u32, f32)>) -> f32 {
        entries.filter_map(|(row, value)| Some(value * self.weight(row)?)).sum()
    }
}

/// For each row, the columns that have it, by their place in a subset, with their value in `a`.
struct Postings {
    starts: Vec<usize>,
    entries: Vec<(u32, f32)>,
}

impl Postings {
    fn new(sparse: &Sparse, subset: impl Iterator<Item = u32> + Clone) -> Self {
        let mut starts = vec![0; sparse.rows + 2];
        for column in subset.clone() {
            sparse.column(column).iter().for_each(|&(row, _)| starts[row as usize + 2] += 1);
        }
        for row in 1..starts.len() {
            starts[row] += starts[row - 1];
        }
        let mut entries = vec![(0, 0.0); starts[sparse.rows + 1]];
        for (place, column) in (0..).zip(subset) {
            for (row, value) in sparse.scaled(column) {
                let next = &mut starts[row as usize + 1];
                entries[*next] = (place, value);
                *next += 1;
            }
        }
        Self { starts, entries }
    }

    fn row(&self, row: u32) -> &[(u32, f32)] {
        &self.entries[self.starts[row as usize]..self.starts[row as usize + 1]]
    }
}

/// Sorts by row and sums the values of each.
fn sum_by_row(entries: &mut Vec<(u32, f32)>) {
    entries.sort_by_key(|entry| entry.0);
    entries.dedup_by(|entry, kept| {
        let is_same_row = entry.0 == kept.0;
        if is_same_row {
            kept.1 += entry.1;
        }
        is_same_row
    });
}

impl Sparse {
    pub fn new(rows: usize, centring: Centring) -> Self {
        let (ends, entries, scales, offsets, magnitudes, by_row) = Default::default();
        Self { rows, centring, ends, entries, scales, offsets, magnitudes, by_row }
    }

    /// Adds a column from rows and counts in any order, unless it does not vary.
    pub fn push(&mut self, counts: &mut Vec<(u32, f32)>) -> bool {
        sum_by_row(counts);
        let Some((scale, offset)) = self.standardisation(counts) else { return false };
        self.entries.extend_from_slice(counts);
        self.ends.push(self.entries.len());
        self.scales.push(scale);
        self.offsets.push(offset);
        self.magnitudes.push(p_norm(counts.iter().map(|entry| entry.1), NORM_ORDER));
        true
    }

    fn standardisation(&self, entries: &[(u32, f32)]) -> Option<(f32, f32)> {
        let values = || entries.iter().map(|entry| f64::from(entry.1));
        let squares: f64 = values().map(|value| value * value).sum();
        let along_constant = match self.centring {
            Centring::Window => values().sum::<f64>() / (self.rows as f64).sqrt(),
            Centring::None => 0.0,
        };
        let spread = squares - along_constant * along_constant;
        let scale = spread.sqrt().recip();
        (spread > 1e-6 * squares).then_some((scale as f32, (along_constant * scale) as f32))
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Rows and counts, by row.
    #[inline]
    pub fn column(&self, column: u32) -> &[(u32, f32)] {
        let start = column.checked_sub(1).map_or(0, |before| self.ends[before as usize]);
        &self.entries[start..self.ends[column as usize]]
    }

    /// The columns that have `row`.
    pub fn columns_of(&self, row: u32) -> impl ExactSizeIterator<Item = u32> {
        self.postings().row(row).iter().map(|entry| entry.0)
    }

    fn postings(&self) -> &Postings {
        self.by_row.get_or_init(|| Postings::new(self, 0..self.len() as u32))
    }

    /// Standardises weights given by row.
    pub fn direction_of(&self, mut entries: Vec<(u32, f32)>) -> SparseDirection {
        sum_by_row(&mut entries);
        if self.centring == Centring::None {
            let heaviest = entries.iter().map(|entry| entry.1.abs()).fold(0.0, f32::max);
            entries.retain(|entry| entry.1.abs() >= LIGHTEST_SHARE * heaviest);
        }
        let (scale, offset) = self.standardisation(&entries).unwrap_or_default();
        entries.iter_mut().for_each(|entry| entry.1 *= scale);
        SparseDirection { entries, offset }
    }

    /// A column's `a`.
    #[inline]
    pub fn scaled(&self, column: u32) -> impl Iterator<Item = (u32, f32)> {
        let scale = self.scales[column as usize];
        self.column(column).iter().map(move |&(row, count)| (row, count * scale))
    }

    /// The rows of `direction`, but for its commonest if those alone cannot reach `floor`.
    fn telling_rows(&self, direction: &SparseDirection, floor: f32) -> Vec<u32> {
        let mut rows = direction.entries.clone();
        rows.sort_by_key(|&(row, _)| std::cmp::Reverse(self.columns_of(row).len()));
        let mut room = floor * floor * 0.999;
        rows.retain(|(_, weight)| {
            let fits = weight * weight < room;
            room -= if fits { weight * weight } else { 0.0 };
            !fits
        });
        rows.into_iter().map(|entry| entry.0).collect()
    }

    /// Every column's correlation with `direction`, summed row by row.
    fn correlations(&self, direction: &SparseDirection) -> Vec<f32> {
        let mut sums = vec![0.0; self.len()];
        for &(row, weight) in &direction.entries {
            self.postings().row(row).iter().for_each(|&(column, value)| sums[column as usize] += value * weight);
        }
        if self.centring == Centring::Window {
            sums.iter_mut().zip(&self.offsets).for_each(|(sum, offset)| *sum -= offset * direction.offset);
        }
        sums
    }
}

impl Correlations for Sparse {
    fn len(&self) -> usize {
        self.ends.len()
    }

    fn block(&self, rows: &[u32], anchors: &[u32]) -> Vec<[f32; BLOCK]> {
        let mut anchor_rows: HashMap<u32, [f32; BLOCK]> = HashMap::default();
        let mut anchor_offsets = [0.0; BLOCK];
        for (place, &anchor) in anchors.iter().enumerate() {
            anchor_offsets[place] = self.offsets[anchor as usize];
            for (row, value) in self.scaled(anchor) {
                anchor_rows.entry(row).or_default()[place] = value;
            }
        }
        let correlate = |&column: &u32| {
            let mut sums = anchor_offsets.map(|offset| -offset * self.offsets[column as usize]);
            for (row, value) in self.scaled(column) {
                if let Some(values) = anchor_rows.get(&row) {
                    sums.iter_mut().zip(values).for_each(|(sum, other)| *sum += value * other);
                }
            }
            sums
        };
        rows.iter().map(correlate).collect()
    }

    fn operator<'a>(&'a self, subset: &'a [u32], sign: Sign) -> Operator<'a> {
        let postings = Postings::new(self, subset.iter().copied());
        let offsets: Vec<f32> = subset.iter().map(|&column| self.offsets[column as usize]).collect();
        Box::new(move |x, y| {
            // Pairs with no row in common correlate at minus the product of their offsets.
            let apart = sign.fold(-1.0) * offsets.iter().zip(x).map(|(offset, x)| offset * x).sum::<f32>();
            let (mut dots, mut touched) = (vec![0.0; subset.len()], Vec::new());
            for ((&column, &offset), y) in subset.iter().zip(&offsets).zip(y) {
                for (row, value) in self.scaled(column) {
                    for &(other, other_value) in postings.row(row) {
                        if dots[other as usize] == 0.0 {
                            touched.push(other as usize);
                        }
                        dots[other as usize] += value * other_value;
                    }
                }
                let mut sum = f64::from(offset * apart);
                for other in touched.drain(..) {
                    let shift = offset * offsets[other];
                    sum +=
                        f64::from((sign.fold(std::mem::take(&mut dots[other]) - shift) - sign.fold(-shift)) * x[other]);
                }
                *y = sum as f32;
            }
        })
    }

    fn fingerprint(&self, column: u32) -> u64 {
        self.column(column).iter().fold(0, |hash, &(row, count)| {
            crate::hash::combine(hash, u64::from(row) << 32 | u64::from(count.to_bits()))
        })
    }
}

impl Columns for Sparse {
    type Direction = SparseDirection;

    fn magnitude(&self, column: u32, order: f32) -> f32 {
        p_norm(self.column(column).iter().map(|entry| entry.1), order)
    }

    fn magnitudes(&self) -> &[f32] {
        &self.magnitudes
    }

    fn direction(&self, weights: impl Iterator<Item = (u32, f32)>) -> SparseDirection {
        let weighted =
            |(column, weight): (u32, f32)| self.scaled(column).map(move |(row, value)| (row, value * weight));
        self.direction_of(weights.flat_map(weighted).collect())
    }

    #[inline]
    fn correlation_with(&self, column: u32, direction: &SparseDirection) -> f32 {
        direction.dot(self.scaled(column)) - self.offsets[column as usize] * direction.offset
    }

    fn near(&self, direction: &SparseDirection, floor: f32) -> Vec<(u32, f32)> {
        let is_near = |pair: &(u32, f32)| pair.1.abs() >= floor;
        let telling = self.telling_rows(direction, floor);
        let candidates: usize = telling.iter().map(|&row| self.columns_of(row).len()).sum();
        let entries: usize = direction.entries.iter().map(|entry| self.columns_of(entry.0).len()).sum();
        if self.centring == Centring::Window || entries + self.len() / 4 < CANDIDATE_COST * candidates {
            let (correlations, mut near) = (self.correlations(direction), Vec::new());
            for (first, some) in (0..).step_by(BLOCK).zip(correlations.chunks(BLOCK)) {
                if some.iter().fold(false, |any, correlation| any | (correlation.abs() >= floor)) {
                    near.extend((first..).zip(some.iter().copied()).filter(is_near));
                }
            }
            return near;
        }
        let mut columns: Vec<u32> = telling.into_iter().flat_map(|row| self.columns_of(row)).collect();
        columns.sort();
        columns.dedup();
        columns.into_iter().map(|column| (column, self.correlation_with(column, direction))).filter(is_near).collect()
    }

    fn agreement(&self, first: &SparseDirection, second: &SparseDirection) -> f32 {
        first.dot(second.entries.iter().copied()) - first.offset * second.offset
    }

    fn seeds(&self, _: Sign, _: f32, least: usize) -> Vec<Vec<u32>> {
        buckets::of_like_columns(self, least)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::correlation::Dense;
    use crate::correlation::testing::{count_columns, rng, sparse};

    #[test]
    fn sparse_correlations_equal_dense_ones() {
        let columns = count_columns(&mut rng(1), 25, 90);
        let (sparse, (dense, _)) = (sparse(&columns, Centring::Window), Dense::new(25, columns.concat()));
        let all: Vec<u32> = (0..90).collect();
        let pairs = sparse.block(&all, &all[..32]).into_iter().flatten().zip(dense.block(&all, &all[..32]).concat());
        assert!(pairs.into_iter().all(|(a, b)| (a - b).abs() < 1e-5));
        for sign in [Sign::Abs, Sign::Positive, Sign::Negative] {
            let (mut from_sparse, mut from_dense) = ([0.0; 90], [0.0; 90]);
            sparse.operator(&all, sign)(&[1.0; 90], &mut from_sparse);
            dense.operator(&all, sign)(&[1.0; 90], &mut from_dense);
            assert!(from_sparse.iter().zip(from_dense).all(|(a, b)| (a - b).abs() < 1e-3), "{sign}");
        }
    }

    #[test]
    fn skipping_common_rows_loses_no_neighbour() {
        let matrix = sparse(&count_columns(&mut rng(2), 3000, 2000), Centring::None);
        for column in 0..100 {
            let direction = matrix.direction([(column, 1.0), (column + 1, 1.0)].into_iter());
            let all = (0..2000).map(|other| (other, matrix.correlation_with(other, &direction)));
            assert_eq!(matrix.near(&direction, 0.6), all.filter(|pair| pair.1 >= 0.6).collect::<Vec<_>>());
        }
    }
}
