//! Columns that are zero in nearly every row: requests by URL.
//!
//! A standardised column is `a - offset · e`, where `a` is sparse and `e` is the constant unit vector.
//! So a correlation is `a · b - offset_a · offset_b`, and only shared rows need a visit.

use std::sync::OnceLock;

use super::norm::{p_norm, power};
use super::postings::Postings;
use super::{BLOCK, Columns, Correlations, NORM_ORDER, Operator, RowMap, buckets, vectorised};
use crate::config::Sign;

/// Rows of a direction that are lighter than this share of its heaviest are stray requests.
const LIGHTEST_SHARE: f32 = 0.01;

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
    /// Where each column's entries start, and what turns its counts into `a`. One more marks the end.
    heads: Vec<(u32, f32)>,
    /// Row and count, by column and then by row.
    entries: Vec<(u32, f32)>,
    offsets: Vec<f32>,
    magnitudes: OnceLock<Vec<f32>>,
    by_row: OnceLock<Postings>,
    /// By row, and zero but during `push`.
    sums: Vec<f32>,
}

#[derive(Clone, Debug)]
pub struct SparseDirection {
    /// Row and weight, by row.
    pub entries: Vec<(u32, f32)>,
    weights: RowMap<f32>,
    offset: f32,
}

impl SparseDirection {
    /// Zero for a row that it does not have.
    #[inline]
    pub fn weight(&self, row: u32) -> f32 {
        self.weights.get(row)
    }

    #[inline]
    fn dot(&self, entries: impl Iterator<Item = (u32, f32)>) -> f32 {
        entries.map(|(row, value)| value * self.weight(row)).sum()
    }
}

/// Gives a place that is still zero the next number.
#[inline(always)]
fn numbered(place: &mut u32, next: &mut u32) -> usize {
    let is_new = u32::from(*place == 0);
    *place += is_new * *next;
    *next += is_new;
    *place as usize
}

impl Sparse {
    pub fn new(rows: usize, centring: Centring) -> Self {
        let (entries, offsets, magnitudes, by_row) = Default::default();
        Self { rows, centring, heads: vec![(0, 0.0)], entries, offsets, magnitudes, by_row, sums: vec![0.0; rows] }
    }

    /// Adds a column from rows and positive counts in any order, unless it does not vary.
    #[inline]
    pub fn push(&mut self, counts: impl Iterator<Item = (u32, f32)>) -> bool {
        let start = self.entries.len();
        for (row, count) in counts {
            let sum = &mut self.sums[row as usize];
            if *sum == 0.0 {
                self.entries.push((row, 0.0));
            }
            *sum += count;
        }
        let column = &mut self.entries[start..];
        column.sort_unstable_by_key(|entry| entry.0);
        column.iter_mut().for_each(|(row, count)| *count = std::mem::take(&mut self.sums[*row as usize]));
        let (Some((scale, offset)), Ok(end)) =
            (self.standardisation(&self.entries[start..]), self.entries.len().try_into())
        else {
            self.entries.truncate(start);
            return false;
        };
        self.heads[self.offsets.len()].1 = scale;
        self.heads.push((end, 0.0));
        self.offsets.push(offset);
        true
    }

    #[inline]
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
        &self.entries[self.heads[column as usize].0 as usize..self.heads[column as usize + 1].0 as usize]
    }

    /// Gives `columns` in batches, each brought into the cache first. Their misses then overlap, which they cannot
    /// do among loops of unforeseen length.
    #[inline(always)]
    pub fn fetched<'a>(&self, columns: &'a [u32]) -> impl Iterator<Item = &'a [u32]> {
        columns.chunks(2 * BLOCK).inspect(|some| {
            let first_row = |&column: &u32| self.entries[self.heads[column as usize].0 as usize].0;
            std::hint::black_box(some.iter().map(first_row).fold(0, |sum, row| sum ^ row));
        })
    }

    #[inline(always)]
    fn offset(&self, column: u32) -> f32 {
        if self.centring == Centring::Window { self.offsets[column as usize] } else { 0.0 }
    }

    fn postings(&self) -> &Postings {
        self.by_row.get_or_init(|| Postings::new(self.rows, (0..self.len() as u32).map(|column| self.scaled(column))))
    }

    /// The standardised sum of weighted columns, in those of their rows that `keeps`.
    pub fn direction_over(
        &self,
        weights: impl Iterator<Item = (u32, f32)>,
        keeps: impl Fn(u32) -> bool,
    ) -> SparseDirection {
        let weights: Vec<_> = weights.collect();
        let most = self.most_rows_of(weights.iter().map(|pair| pair.0));
        // The first entry stands for no row.
        let (mut places, mut entries, mut next) = (RowMap::new(most), vec![(0, 0.0); most + 1], 1u32);
        for (column, weight) in weights {
            for (row, value) in self.scaled(column) {
                let entry = &mut entries[numbered(places.entry(row), &mut next)];
                *entry = (row, entry.1 + value * weight);
            }
        }
        let mut entries: Vec<_> = entries.drain(1..next as usize).filter(|entry| keeps(entry.0)).collect();
        if self.centring == Centring::None {
            let heaviest = entries.iter().map(|entry| entry.1.abs()).fold(0.0, f32::max);
            entries.retain(|entry| entry.1.abs() >= LIGHTEST_SHARE * heaviest);
        }
        entries.sort_unstable_by_key(|entry| entry.0);
        let (scale, offset) = self.standardisation(&entries).unwrap_or_default();
        let mut weights = RowMap::new(2 * entries.len());
        for (row, weight) in &mut entries {
            *weight *= scale;
            *weights.entry(*row) = *weight;
        }
        SparseDirection { entries, weights, offset }
    }

    /// At least the number of distinct rows that these columns have.
    pub fn most_rows_of(&self, columns: impl Iterator<Item = u32>) -> usize {
        columns.map(|column| self.column(column).len()).sum::<usize>().min(self.rows)
    }

    /// A column's `a`.
    #[inline]
    pub fn scaled(&self, column: u32) -> impl Iterator<Item = (u32, f32)> {
        let scale = self.heads[column as usize].1;
        self.column(column).iter().map(move |&(row, count)| (row, count * scale))
    }

    /// Every column's correlation with `direction`, summed row by row.
    fn correlations(&self, direction: &SparseDirection) -> Vec<f32> {
        let mut sums = vec![0.0; self.len()];
        for &(row, weight) in &direction.entries {
            self.postings().row(row).iter().for_each(|&(column, value)| sums[column as usize] += value * weight);
        }
        sums.iter_mut().zip(&self.offsets).for_each(|(sum, offset)| *sum -= offset * direction.offset);
        sums
    }
}

impl Correlations for Sparse {
    fn len(&self) -> usize {
        self.offsets.len()
    }

    fn block(&self, rows: &[u32], anchors: &[u32]) -> Vec<[f32; BLOCK]> {
        let most = self.most_rows_of(anchors.iter().copied());
        // Rows that no anchor has share the first place, which stays zero.
        let (mut places, mut next) = (RowMap::new(most), 1);
        let (mut anchor_rows, mut anchor_offsets) = (Vec::with_capacity(most + 1), [0.0; BLOCK]);
        for (row, _) in anchors.iter().flat_map(|&anchor| self.column(anchor)) {
            numbered(places.entry(*row), &mut next);
        }
        anchor_rows.resize(next as usize, [0.0; BLOCK]);
        for (lane, &anchor) in anchors.iter().enumerate() {
            anchor_offsets[lane] = -self.offsets[anchor as usize];
            self.scaled(anchor).for_each(|(row, value)| anchor_rows[places.get(row) as usize][lane] = value);
        }
        vectorised(
            #[inline(always)]
            || {
                let mut block = Vec::with_capacity(rows.len());
                for some in self.fetched(rows) {
                    for &column in some {
                        let (mut sums, offset) = (anchor_offsets, self.offset(column));
                        for sum in &mut sums {
                            *sum *= offset;
                        }
                        let scale = self.heads[column as usize].1;
                        for &(row, count) in self.column(column) {
                            for (sum, value) in sums.iter_mut().zip(&anchor_rows[places.get(row) as usize]) {
                                *sum += count * scale * value;
                            }
                        }
                        block.push(sums);
                    }
                }
                block
            },
        )
    }

    fn operator<'a>(&'a self, subset: &'a [u32], sign: Sign) -> Operator<'a> {
        let postings = Postings::new(self.rows, subset.iter().map(|&column| self.scaled(column)));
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
            crate::base::hash::mix(hash, u64::from(row) << 32 | u64::from(count.to_bits()))
        })
    }
}

impl Columns for Sparse {
    type Direction = SparseDirection;

    fn magnitude(&self, column: u32, order: f32) -> f32 {
        p_norm(self.column(column).iter().map(|entry| entry.1), order)
    }

    fn magnitudes(&self) -> &[f32] {
        self.magnitudes.get_or_init(|| {
            // Most request counts are small.
            let known: [f32; 32] = std::array::from_fn(|count| power(count as f32, NORM_ORDER));
            let raised = |&(_, count): &(u32, f32)| match known.get(count as u32 as usize) {
                Some(&raised) if count as u32 as f32 == count => raised,
                _ => power(count, NORM_ORDER),
            };
            let sum = |column: u32| self.column(column).iter().map(raised).sum::<f32>();
            let mut sums: Vec<f32> = (0..self.len() as u32).map(sum).collect();
            sums.iter_mut().for_each(|sum| *sum = power(*sum, NORM_ORDER.recip()));
            sums
        })
    }

    fn direction(&self, weights: impl Iterator<Item = (u32, f32)>) -> SparseDirection {
        self.direction_over(weights, |_| true)
    }

    #[inline]
    fn correlation_with(&self, column: u32, direction: &SparseDirection) -> f32 {
        direction.dot(self.scaled(column)) - self.offset(column) * direction.offset
    }

    fn near(&self, direction: &SparseDirection, floor: f32) -> Vec<(u32, f32)> {
        let is_near = |pair: &(u32, f32)| pair.1.abs() >= floor;
        if self.centring == Centring::Window {
            return (0..).zip(self.correlations(direction)).filter(is_near).collect();
        }
        let columns = self.postings().candidates(&direction.entries, floor);
        let mut near = Vec::with_capacity(columns.len());
        for some in self.fetched(&columns) {
            near.extend(some.iter().map(|&column| (column, self.correlation_with(column, direction))));
        }
        near.retain(is_near);
        near
    }

    fn agreement(&self, first: &SparseDirection, second: &SparseDirection) -> f32 {
        let (long, short) = if first.entries.len() > second.entries.len() { (first, second) } else { (second, first) };
        long.dot(short.entries.iter().copied()) - first.offset * second.offset
    }

    fn seeds(&self, _: Sign, _: f32, least: usize) -> Vec<Vec<u32>> {
        buckets::of_like_columns(self, self.rows, |column| self.column(column), least)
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
    fn the_short_cuts_lose_no_neighbour() {
        for (rows, floor) in [(3000, 0.6), (3000, 0.05), (200, 0.6), (10, 0.95)] {
            let matrix = sparse(&count_columns(&mut rng(2), rows, 2000), Centring::None);
            for column in 0..50 {
                let direction = matrix.direction((column..=column + column % 5).map(|column| (column, 1.0)));
                let all = (0..2000).map(|other| (other, matrix.correlation_with(other, &direction)));
                assert_eq!(matrix.near(&direction, floor), all.filter(|pair| pair.1 >= floor).collect::<Vec<_>>());
            }
        }
    }
}
