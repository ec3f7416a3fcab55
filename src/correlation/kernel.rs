//! The vectorised loops over dense columns. The instruction set is chosen at run time.

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::BLOCK;
use crate::config::Sign;

/// One row of `BLOCK` neighbouring columns.
pub type Lanes = [f32; BLOCK];

/// Columns whose sums stay in registers together, two vectors each.
const HEIGHT: usize = 4;

/// The triangle is cut into a fixed number of tasks, so sums do not depend on the number of threads.
const TASKS: usize = 16;

/// Panels of columns that stay in the first-level cache while all others pass by.
const RESIDENT_PANELS: usize = 2;

/// Columns in panels of `BLOCK`, each panel row by row. The last is padded with zeros.
pub struct Panels {
    rows: usize,
    lanes: Vec<Lanes>,
}

impl Panels {
    pub fn pack<'a>(rows: usize, columns: impl ExactSizeIterator<Item = &'a [f32]>) -> Self {
        let mut lanes = vec![[0.0; BLOCK]; columns.len().div_ceil(BLOCK) * rows];
        for (place, column) in columns.enumerate() {
            for (row, &value) in lanes[place / BLOCK * rows..].iter_mut().zip(column) {
                row[place % BLOCK] = value;
            }
        }
        Self { rows, lanes }
    }

    fn count(&self) -> usize {
        self.lanes.len() / self.rows
    }

    fn panel(&self, index: usize) -> &[Lanes] {
        &self.lanes[index * self.rows..][..self.rows]
    }

    /// The dot product of every column with `vector`.
    pub fn project(&self, vector: &[f32]) -> Vec<Lanes> {
        Arch::new().dispatch(Products(self.lanes.chunks_exact(self.rows).map(|panel| (panel, vector))))
    }

    /// The dot products of each vector with the columns of the first panel.
    pub fn project_each<'a>(&'a self, vectors: impl Iterator<Item = &'a [f32]>) -> Vec<Lanes> {
        let panel = self.panel(0);
        Arch::new().dispatch(Products(vectors.map(|vector| (panel, vector))))
    }

    /// `y = fold(ZᵀZ) x`, from one triangle of the product, each tile folded and summed while it is in registers.
    pub fn multiply(&self, sign: Sign, x: &[f32], y: &mut [f32]) {
        let mut padded = vec![[0.0; BLOCK]; self.count()];
        padded.as_flattened_mut()[..x.len()].copy_from_slice(x);
        let tasks = TASKS.min(self.count().div_ceil(8));
        let run = |task| Arch::new().dispatch(Triangle { panels: self, sign, x: &padded, task, tasks });
        let partial_sums: Vec<Vec<Lanes>> = (0..tasks).into_par_iter().map(run).collect();
        y.fill(0.0);
        for partial in &partial_sums {
            y.iter_mut().zip(partial.as_flattened()).for_each(|(sum, part)| *sum += part);
        }
    }
}

struct Products<I>(I);

impl<'a, I: Iterator<Item = (&'a [Lanes], &'a [f32])>> WithSimd for Products<I> {
    type Output = Vec<Lanes>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Lanes> {
        let mut products = Vec::with_capacity(self.0.size_hint().0);
        for (panel, vector) in self.0 {
            let mut sums = [0.0; BLOCK];
            for (row, &value) in panel.iter().zip(vector) {
                let value = simd.splat_f32s(value);
                for (sum, &lanes) in S::as_mut_simd_f32s(&mut sums).0.iter_mut().zip(S::as_simd_f32s(row).0) {
                    *sum = simd.mul_add_e_f32s(lanes, value, *sum);
                }
            }
            products.push(sums);
        }
        products
    }
}

struct Triangle<'a> {
    panels: &'a Panels,
    sign: Sign,
    x: &'a [Lanes],
    task: usize,
    tasks: usize,
}

impl WithSimd for Triangle<'_> {
    type Output = Vec<Lanes>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Lanes> {
        let count = self.panels.count();
        let mut y = vec![[0.0; BLOCK]; count];
        for first in (self.task * RESIDENT_PANELS..count).step_by(self.tasks * RESIDENT_PANELS) {
            // Each resident column keeps a whole vector of sums, which is added up once at the end.
            let mut resident_sums = [[simd.splat_f32s(0.0); BLOCK]; RESIDENT_PANELS];
            for (passing, y) in y.iter_mut().enumerate().skip(first) {
                for (resident, sums) in (first..=passing).zip(&mut resident_sums) {
                    let mut passing_sums = *y;
                    self.tile(simd, resident, passing, sums, &mut passing_sums);
                    // A tile on the diagonal already holds both orders of each pair.
                    if resident != passing {
                        *y = passing_sums;
                    }
                }
            }
            for (totals, sums) in y[first..].iter_mut().zip(resident_sums) {
                for (total, sum) in totals.iter_mut().zip(sums) {
                    *total += simd.reduce_sum_f32s(sum);
                }
            }
        }
        y
    }
}

impl Triangle<'_> {
    #[inline(always)]
    fn tile<S: Simd>(
        &self,
        simd: S,
        resident: usize,
        passing: usize,
        resident_sums: &mut [S::f32s; BLOCK],
        passing_sums: &mut Lanes,
    ) {
        let sign = self.sign;
        // Bit operations fold a correlation without a branch for each sign mode.
        let flip = simd.splat_f32s(if sign == Sign::Negative { -0.0 } else { 0.0 });
        let keep = simd.not_f32s(simd.splat_f32s(if sign == Sign::Abs { -0.0 } else { 0.0 }));
        let zero = simd.splat_f32s(0.0);
        let (left, right) = (self.panels.panel(resident), self.panels.panel(passing));
        let passing_x = S::as_simd_f32s(&self.x[passing]).0;
        let passing_sums = S::as_mut_simd_f32s(passing_sums).0;
        for top in (0..BLOCK / HEIGHT).map(|strip| strip * HEIGHT) {
            for vector in (0..BLOCK / S::F32_LANES / 2).map(|pair| pair * 2) {
                let mut products = [[zero; 2]; HEIGHT];
                for (left, right) in left.iter().zip(right) {
                    let right = &S::as_simd_f32s(right).0[vector..vector + 2];
                    for (products, &left) in products.iter_mut().zip(&left[top..top + HEIGHT]) {
                        let left = simd.splat_f32s(left);
                        products[0] = simd.mul_add_e_f32s(left, right[0], products[0]);
                        products[1] = simd.mul_add_e_f32s(left, right[1], products[1]);
                    }
                }
                for (column, products) in (top..).zip(products) {
                    let resident_x = simd.splat_f32s(self.x[resident][column]);
                    for (vector, product) in (vector..).zip(products) {
                        let value = simd.max_f32s(simd.and_f32s(simd.xor_f32s(product, flip), keep), zero);
                        resident_sums[column] = simd.mul_add_e_f32s(value, passing_x[vector], resident_sums[column]);
                        passing_sums[vector] = simd.mul_add_e_f32s(value, resident_x, passing_sums[vector]);
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::correlation::testing::{factor_columns, rng};

    #[test]
    fn the_triangle_equals_a_plain_product_with_and_without_vector_instructions() {
        for (count, rows) in [(1, 5), (33, 7), (300, 30), (700, 11)] {
            let columns = factor_columns(&mut rng(1), rows, count, 0.3);
            let panels = Panels::pack(rows, columns.iter().map(Vec::as_slice));
            let x: Vec<f32> = (0..count).map(|place| 1.0 + (place % 3) as f32).collect();
            let mut padded = vec![[0.0; BLOCK]; panels.count()];
            padded.as_flattened_mut()[..count].copy_from_slice(&x);
            for sign in [Sign::Abs, Sign::Positive, Sign::Negative] {
                let mut fast = vec![0.0; count];
                panels.multiply(sign, &x, &mut fast);
                let scalar =
                    Triangle { panels: &panels, sign, x: &padded, task: 0, tasks: 1 }.with_simd(pulp::Scalar::new());
                for (place, column) in columns.iter().enumerate() {
                    let dot = |other: &Vec<f32>| column.iter().zip(other).map(|(a, b)| a * b).sum();
                    let plain: f32 = columns.iter().zip(&x).map(|(other, x)| sign.fold(dot(other)) * x).sum();
                    for got in [fast[place], scalar.as_flattened()[place]] {
                        assert!((got - plain).abs() <= 1e-4 * plain.max(1.0), "{got} is not {plain}");
                    }
                }
            }
        }
    }
}
