//! Finds like sparse columns without comparing pairs.
//!
//! Every column draws rows in proportion to their squared counts, all with the same random numbers.
//! Like columns draw the same rows, and so fall into the same bucket.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::LazyLock;

use rayon::prelude::*;

use super::{Columns, Correlations, Sparse};
use crate::hash;

const DRAWS: usize = 12;

/// The draws that make up a bucket in each round. Few draws forgive noise; many tell popular pages apart.
const ROUNDS: [Range<usize>; 4] = [0..4, 4..7, 7..10, 10..12];

/// How many buckets go forward by each of the two rankings, which bounds the work in a crowded window.
const MOST_BY_RANKING: usize = 256;

pub fn of_like_columns(matrix: &Sparse, least: usize) -> Vec<Vec<u32>> {
    if matrix.len() < least {
        return Vec::new();
    }
    let clocks: Vec<[f32; DRAWS]> =
        (0..matrix.rows()).into_par_iter().with_min_len(1024).map(exponential_clocks).collect();
    let labels: Vec<[u32; ROUNDS.len()]> = (0..matrix.len() as u32)
        .into_par_iter()
        .with_min_len(1024)
        .map(|column| labels(matrix.column(column), &clocks))
        .collect();
    // A bucket need only catch part of a group, as its neighbourhood brings in the rest.
    let least = least.div_ceil(2).max(2);
    let mut buckets: Vec<Vec<u32>> = Vec::new();
    for round in 0..ROUNDS.len() {
        let mut labelled: Vec<u64> =
            (0..).zip(&labels).map(|(column, labels)| u64::from(labels[round]) << 32 | column).collect();
        labelled.par_sort_unstable();
        let full = labelled.chunk_by(|a, b| a >> 32 == b >> 32).filter(|bucket| bucket.len() >= least);
        buckets.extend(full.map(|bucket| bucket.iter().map(|&entry| entry as u32).collect()));
    }
    most_promising(matrix, buckets)
}

fn exponential_clocks(row: usize) -> [f32; DRAWS] {
    static QUANTILES: LazyLock<[f32; 4096]> =
        LazyLock::new(|| std::array::from_fn(|step| -((step as f32 + 0.5) / 4096.0).ln()));
    let hashes: [u64; DRAWS / 4] = std::array::from_fn(|part| hash::combine(row as u64, part as u64));
    std::array::from_fn(|draw| QUANTILES[(hashes[draw / 4] >> (draw % 4 * 16)) as usize % 4096])
}

/// Each draw goes to the row whose clock, run at the speed of its squared count, rings first.
fn labels(column: &[(u32, f32)], clocks: &[[f32; DRAWS]]) -> [u32; ROUNDS.len()] {
    let (mut earliest, mut drawn) = ([f32::INFINITY; DRAWS], [0; DRAWS]);
    for &(row, count) in column {
        let slowness = (count * count).recip();
        for ((earliest, drawn), clock) in earliest.iter_mut().zip(&mut drawn).zip(clocks[row as usize]) {
            let is_earlier = clock * slowness < *earliest;
            *earliest = if is_earlier { clock * slowness } else { *earliest };
            *drawn = if is_earlier { row } else { *drawn };
        }
    }
    ROUNDS.map(|draws| drawn[draws].iter().fold(0, |label, &row| hash::combine(label, row.into())) as u32)
}

/// The largest buckets, and those whose columns are heaviest: chance makes many small ones of light visitors.
fn most_promising(matrix: &Sparse, mut buckets: Vec<Vec<u32>>) -> Vec<Vec<u32>> {
    buckets.sort_by_key(|bucket| Reverse(bucket.len()));
    if buckets.len() > 2 * MOST_BY_RANKING {
        buckets[MOST_BY_RANKING..].sort_by_cached_key(|bucket| {
            let log_magnitudes: f32 = bucket.iter().map(|&column| matrix.magnitudes()[column as usize].ln()).sum();
            let size = bucket.len() as f32;
            Reverse(((log_magnitudes / size).exp() * size.ln()).to_bits())
        });
        buckets.truncate(2 * MOST_BY_RANKING);
    }
    buckets
}
