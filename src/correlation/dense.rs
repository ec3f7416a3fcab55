//! Columns with a value in every row: returns by bar.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::kernel::Panels;
use super::norm::{p_norm, power};
use super::rough::Rough;
use super::{BLOCK, Columns, Correlations, NORM_ORDER, Operator, vectorised};
use crate::config::Sign;

/// Columns that one task prepares.
const COLUMNS_IN_A_TASK: usize = 512;

/// Strong correlations nearly all have one sign, so the mean of their sizes is within this of the size of their mean.
const SIGN_MARGIN: f32 = 0.02;

pub struct Dense {
    rows: usize,
    /// Column after column, as given.
    raw: Vec<f32>,
    /// The same, each with mean 0 and length 1, so that a dot product is a correlation.
    standard: Vec<f32>,
    panels: OnceLock<Panels>,
    rough: Rough,
    magnitudes: Vec<f32>,
}

/// Gives `values` mean 0 and length 1. Values that do not vary become zeros, and the answer is false.
#[inline(always)]
pub fn standardise(values: &mut [f32]) -> bool {
    let mean = sum_of(values, f64::from) / values.len() as f64;
    let squares = sum_of(values, |value| (f64::from(value) - mean).powi(2));
    // Steady growth has equal returns but for rounding, which must not be taken for a pattern.
    let varies = squares.is_finite() && squares > 1e-10 * mean * mean * values.len() as f64;
    let scale = squares.sqrt().recip();
    for value in values {
        *value = if varies { ((f64::from(*value) - mean) * scale) as f32 } else { 0.0 };
    }
    varies
}

/// Separate sums let the compiler use vector instructions.
#[inline(always)]
fn sum_of(values: &[f32], term: impl Fn(f32) -> f64) -> f64 {
    let (chunks, rest) = values.as_chunks::<4>();
    let mut sums = [0.0; 4];
    for chunk in chunks {
        sums.iter_mut().zip(chunk).for_each(|(sum, &value)| *sum += term(value));
    }
    rest.iter().fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, &value| sum + term(value))
}

#[inline(always)]
fn dot(first: &[f32], second: &[f32]) -> f32 {
    let ((first, first_rest), (second, second_rest)) = (first.as_chunks::<4>(), second.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in first.iter().zip(second) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum::<f32>() + first_rest.iter().zip(second_rest).map(|(a, b)| a * b).sum::<f32>()
}

/// Standardises the columns, and gives the magnitude that each had, if it varies.
#[inline(always)]
fn prepare(rows: usize, columns: &mut [f32]) -> Vec<Option<f32>> {
    let mut powers = columns.to_vec();
    for value in &mut powers {
        *value = power(value.abs(), NORM_ORDER);
    }
    let mut magnitudes = Vec::with_capacity(columns.len() / rows);
    for (column, powers) in columns.chunks_exact_mut(rows).zip(powers.chunks_exact(rows)) {
        let magnitude = power(sum_of(powers, f64::from) as f32, NORM_ORDER.recip());
        magnitudes.push(standardise(column).then_some(magnitude));
    }
    magnitudes
}

impl Dense {
    /// Takes columns of `rows` values, one after another. Also gives the places of those kept: the ones that vary.
    pub fn new(rows: usize, values: impl Into<Vec<f32>>) -> (Self, Vec<u32>) {
        let mut raw = values.into();
        let mut standard = raw.clone();
        let task = |columns: &mut [f32]| {
            vectorised(
                #[inline(always)]
                || prepare(rows, columns),
            )
        };
        let magnitudes: Vec<_> = standard.par_chunks_mut(rows * COLUMNS_IN_A_TASK).map(task).collect();
        let (kept, magnitudes): (Vec<u32>, _) =
            (0..).zip(magnitudes.concat()).filter_map(|(place, magnitude)| Some((place, magnitude?))).unzip();
        for values in [&mut raw, &mut standard] {
            for (to, from) in kept.iter().map(|&place| place as usize).enumerate().filter(|(to, from)| to != from) {
                values.copy_within(from * rows..(from + 1) * rows, to * rows);
            }
            values.truncate(kept.len() * rows);
        }
        let rough = Rough::new(rows, &standard);
        (Self { rows, raw, standard, panels: OnceLock::new(), rough, magnitudes }, kept)
    }

    fn panels(&self) -> &Panels {
        self.panels.get_or_init(|| Panels::pack(self.rows, self.standard.chunks_exact(self.rows)))
    }

    #[inline]
    pub fn standard(&self, column: u32) -> &[f32] {
        &self.standard[column as usize * self.rows..][..self.rows]
    }

    /// Of every column with a standardised `direction`.
    pub fn correlations(&self, direction: &[f32]) -> Vec<f32> {
        let mut correlations = self.panels().project(direction).into_flattened();
        correlations.truncate(self.len());
        correlations
    }

    fn pack(&self, columns: &[u32]) -> Panels {
        Panels::pack(self.rows, columns.iter().map(|&column| self.standard(column)))
    }
}

impl Correlations for Dense {
    fn len(&self) -> usize {
        self.magnitudes.len()
    }

    fn block(&self, rows: &[u32], anchors: &[u32]) -> Vec<[f32; BLOCK]> {
        self.pack(anchors).project_each(rows.iter().map(|&row| self.standard(row)))
    }

    fn operator<'a>(&'a self, subset: &'a [u32], sign: Sign) -> Operator<'a> {
        let panels = self.pack(subset);
        Box::new(move |x, y| panels.multiply(sign, x, y))
    }

    fn screen(&self, anchors: &[u32], floor: f32) -> impl Fn(u32) -> bool {
        let mut sum = vec![0.0; self.rows];
        for &anchor in anchors {
            let side = dot(self.standard(anchor), &sum).signum();
            sum.iter_mut().zip(self.standard(anchor)).for_each(|(sum, value)| *sum += side * value);
        }
        // Weak correlations have both signs, and then their mean says nothing.
        let least = if floor >= 0.6 { (floor - SIGN_MARGIN) * anchors.len() as f32 } else { 0.0 };
        move |column| dot(self.standard(column), &sum).abs() >= least
    }
}

impl Columns for Dense {
    type Direction = Vec<f32>;

    fn magnitude(&self, column: u32, order: f32) -> f32 {
        p_norm(self.raw[column as usize * self.rows..][..self.rows].iter().copied(), order)
    }

    fn magnitudes(&self) -> &[f32] {
        &self.magnitudes
    }

    fn direction(&self, weights: impl Iterator<Item = (u32, f32)>) -> Vec<f32> {
        let mut sum = vec![0.0; self.rows];
        for (column, weight) in weights {
            sum.iter_mut().zip(self.standard(column)).for_each(|(sum, value)| *sum += weight * value);
        }
        standardise(&mut sum);
        sum
    }

    fn correlation_with(&self, column: u32, direction: &Vec<f32>) -> f32 {
        dot(self.standard(column), direction)
    }

    fn near(&self, direction: &Vec<f32>, floor: f32) -> Vec<(u32, f32)> {
        let (mut near, mut kept) = (Vec::new(), [(0, 0.0); BLOCK]);
        for (first, correlations) in (0..).step_by(BLOCK).zip(self.panels().project(direction)) {
            // Which columns pass is a toss-up, so writing them all beats a branch for each.
            let mut count = 0;
            for (column, correlation) in (first..).zip(correlations) {
                kept[count % BLOCK] = (column, correlation);
                count += usize::from(correlation.abs() >= floor);
            }
            near.extend_from_slice(&kept[..count]);
        }
        near.truncate(near.partition_point(|pair| (pair.0 as usize) < self.len()));
        near
    }

    fn roughly_near(&self, direction: &Vec<f32>, floor: f32) -> Vec<(u32, f32)> {
        self.rough.near(direction, floor)
    }

    fn agreement(&self, first: &Vec<f32>, second: &Vec<f32>) -> f32 {
        dot(first, second)
    }

    fn seeds(&self, sign: Sign, threshold: f32, least: usize) -> Vec<Vec<u32>> {
        let neighbours = self.rough.neighbours(sign, threshold);
        let count = |column: &u32| neighbours[*column as usize] as usize;
        let mut centres: Vec<u32> = (0..self.len() as u32).filter(|column| count(column) >= least).collect();
        centres.sort_by_key(|column| std::cmp::Reverse(count(column)));
        centres.into_iter().map(|column| vec![column]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::correlation::testing::{factor_columns, rng};

    #[test]
    fn correlation_ignores_shift_and_positive_scale() {
        let column = factor_columns(&mut rng(1), 20, 1, 0.0).remove(0);
        let moved = |scale: f32| column.iter().map(|value| 3.0 + scale * value).collect::<Vec<_>>();
        let (dense, _) = Dense::new(20, [column.clone(), moved(50.0), moved(-2.0)].concat());
        let block = dense.block(&[0], &[1, 2]);
        assert!((block[0][0] - 1.0).abs() < 1e-5 && (block[0][1] + 1.0).abs() < 1e-5);
    }

    #[test]
    fn columns_that_do_not_vary_are_left_out() {
        let values = [[0.0; 3], [0.01, 0.010000001, 0.01], [1.0, f32::INFINITY, 0.0], [1.0, 2.0, 4.0]];
        assert_eq!(Dense::new(3, values.as_flattened()).1, [3]);
    }
}
