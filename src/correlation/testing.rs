//! Seeded matrices for tests.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{Beta, StandardNormal};

use super::{BLOCK, Centring, Correlations, Operator, Sparse};
use crate::config::Sign;

pub fn rng(seed: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}

/// Normal columns that correlate at about `correlation`.
pub fn factor_columns(rng: &mut Xoshiro256PlusPlus, rows: usize, count: usize, correlation: f32) -> Vec<Vec<f32>> {
    let mut normal = || rng.sample::<f32, _>(StandardNormal);
    let factor: Vec<f32> = (0..rows).map(|_| normal()).collect();
    let (common, own) = (correlation.sqrt(), (1.0 - correlation).sqrt());
    (0..count).map(|_| factor.iter().map(|value| common * value + own * normal()).collect()).collect()
}

/// Columns of a few requests each, the first rows being the popular ones.
pub fn count_columns(rng: &mut Xoshiro256PlusPlus, rows: usize, count: usize) -> Vec<Vec<f32>> {
    let mut columns = vec![vec![0.0; rows]; count];
    for column in &mut columns {
        for _ in 0..rng.random_range(1..8) {
            column[(rng.random::<f32>().powi(2) * rows as f32) as usize] += 1.0;
        }
    }
    columns
}

pub fn sparse(columns: &[Vec<f32>], centring: Centring) -> Sparse {
    let mut matrix = Sparse::new(columns[0].len(), centring);
    for column in columns {
        assert!(matrix.push((0..).zip(column.iter().copied()).filter(|entry| entry.1 > 0.0)));
    }
    matrix
}

/// A correlation matrix as the paper's model generates it.
pub struct Explicit(Vec<Vec<f32>>);

impl Explicit {
    /// `sets` are the size and beta parameters of consecutive blocks, from the first column on.
    pub fn planted(rng: &mut Xoshiro256PlusPlus, size: usize, sets: &[(usize, f32, f32)], rest: (f32, f32)) -> Self {
        let labels: Vec<usize> = sets.iter().enumerate().flat_map(|(label, set)| vec![label; set.0]).collect();
        let mut entries = vec![vec![1.0; size]; size];
        for (i, j) in (0..size).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let (a, b) = match labels.get(i) {
                Some(&label) if labels[j] == label => (sets[label].1, sets[label].2),
                _ => rest,
            };
            entries[i][j] = rng.sample(Beta::new(a, b).unwrap());
            entries[j][i] = entries[i][j];
        }
        Self(entries)
    }
}

impl Correlations for Explicit {
    fn len(&self) -> usize {
        self.0.len()
    }

    fn block(&self, rows: &[u32], anchors: &[u32]) -> Vec<[f32; BLOCK]> {
        let entry =
            |row: u32, place| anchors.get(place).map_or(0.0, |&anchor: &u32| self.0[row as usize][anchor as usize]);
        rows.iter().map(|&row| std::array::from_fn(|place| entry(row, place))).collect()
    }

    fn operator<'a>(&'a self, subset: &'a [u32], sign: Sign) -> Operator<'a> {
        Box::new(move |x, y| {
            for (&row, y) in subset.iter().zip(y) {
                *y =
                    subset.iter().zip(x).map(|(&column, x)| sign.fold(self.0[row as usize][column as usize]) * x).sum();
            }
        })
    }
}
