//! Columns with a value in every row: returns by bar.

use super::kernel::{Panels, Reduction};
use super::{BLOCK, Columns, Correlations, NORM_ORDER, Operator, p_norm};
use crate::config::Sign;

pub struct Dense {
    rows: usize,
    /// Column after column, as given.
    raw: Vec<f32>,
    /// The same, each with mean 0 and length 1, so that a dot product is a correlation.
    standard: Vec<f32>,
    panels: Panels,
    magnitudes: Vec<f32>,
}

/// Gives `values` mean 0 and length 1. Values that do not vary become zeros, and the answer is false.
pub fn standardise(values: &mut [f32]) -> bool {
    let mean = values.iter().copied().map(f64::from).sum::<f64>() / values.len() as f64;
    let squares: f64 = values.iter().map(|&value| (f64::from(value) - mean).powi(2)).sum();
    // Steady growth has equal returns but for rounding, which must not be taken for a pattern.
    let varies = squares.is_finite() && squares > 1e-10 * mean * mean * values.len() as f64;
    let scale = squares.sqrt().recip();
    for value in values {
        *value = if varies { ((f64::from(*value) - mean) * scale) as f32 } else { 0.0 };
    }
    varies
}

fn dot(first: &[f32], second: &[f32]) -> f32 {
    first.iter().zip(second).map(|(a, b)| a * b).sum()
}

impl Dense {
    /// Takes columns of `rows` values, one after another. Also gives the places of those kept: the ones that vary.
    pub fn new(rows: usize, values: &[f32]) -> (Self, Vec<u32>) {
        let (mut raw, mut standard) = (Vec::with_capacity(values.len()), Vec::with_capacity(values.len()));
        let mut kept = Vec::new();
        for (place, column) in (0..).zip(values.chunks_exact(rows)) {
            let start = standard.len();
            standard.extend_from_slice(column);
            if standardise(&mut standard[start..]) {
                raw.extend_from_slice(column);
                kept.push(place);
            } else {
                standard.truncate(start);
            }
        }
        let magnitudes = raw.chunks_exact(rows).map(|column| p_norm(column.iter().copied(), NORM_ORDER)).collect();
        let panels = Panels::pack(rows, standard.chunks_exact(rows));
        (Self { rows, raw, standard, panels, magnitudes }, kept)
    }

    pub fn standard(&self, column: u32) -> &[f32] {
        &self.standard[column as usize * self.rows..][..self.rows]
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
        Box::new(move |x, y| panels.multiply(Reduction::Fold(sign), x, y))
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
        let correlations = self.panels.project(direction);
        let all = (0..self.len() as u32).zip(correlations.as_flattened().iter().copied());
        all.filter(|(_, correlation)| correlation.abs() >= floor).collect()
    }

    fn agreement(&self, first: &Vec<f32>, second: &Vec<f32>) -> f32 {
        dot(first, second)
    }

    fn seeds(&self, sign: Sign, threshold: f32, least: usize) -> Vec<Vec<u32>> {
        let mut neighbours = vec![0.0; self.len()];
        self.panels.multiply(Reduction::Exceeds(sign, threshold), &vec![1.0; self.len()], &mut neighbours);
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
        let (dense, _) = Dense::new(20, &[column.clone(), moved(50.0), moved(-2.0)].concat());
        let block = dense.block(&[0], &[1, 2]);
        assert!((block[0][0] - 1.0).abs() < 1e-5 && (block[0][1] + 1.0).abs() < 1e-5);
    }

    #[test]
    fn columns_that_do_not_vary_are_left_out() {
        let values = [[0.0; 3], [0.01, 0.010000001, 0.01], [1.0, f32::INFINITY, 0.0], [1.0, 2.0, 4.0]];
        assert_eq!(Dense::new(3, values.as_flattened()).1, [3]);
    }
}
