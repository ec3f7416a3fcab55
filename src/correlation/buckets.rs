//! Finds like sparse columns without comparing pairs.
//!
//! Every column draws rows in proportion to their squared counts, all with the same random numbers.
//! Like columns draw the same rows, and so fall into the same bucket.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::LazyLock;

use rayon::prelude::*;

use super::{Columns, vectorised};
use crate::base::hash;
use crate::base::sorting::sort_by_hash;

const DRAWS: usize = 12;

/// The draws that make up a bucket in each round. Few draws forgive noise; many tell popular pages apart.
const ROUNDS: [Range<usize>; 4] = [0..4, 4..7, 7..10, 10..12];

/// How many buckets go forward by each of the two rankings, which bounds the work in a crowded window.
const MOST_BY_RANKING: usize = 256;

/// Rows or columns that are worth a task of their own.
const LEAST_IN_A_TASK: usize = 16_384;

/// A bucket need only catch part of a group, as its neighbourhood brings in the rest.
pub fn least_in_a_bucket(least_members: usize) -> usize {
    least_members.div_ceil(2).max(2)
}

/// `counts_of` gives a column's rows and counts.
pub fn of_like_columns<'a>(
    matrix: &impl Columns,
    rows: usize,
    counts_of: impl Fn(u32) -> &'a [(u32, f32)] + Sync,
    least_members: usize,
) -> Vec<Vec<u32>> {
    if matrix.len() < least_members {
        return Vec::new();
    }
    let clocks: Vec<[f32; DRAWS]> =
        (0..rows).into_par_iter().with_min_len(LEAST_IN_A_TASK).map(exponential_clocks).collect();
    let mut labels = vec![[0; ROUNDS.len()]; matrix.len()];
    labels.par_chunks_mut(LEAST_IN_A_TASK).enumerate().for_each(|(task, labels)| {
        vectorised(
            #[inline(always)]
            || {
                for (column, labels) in ((task * LEAST_IN_A_TASK) as u32..).zip(labels) {
                    *labels = labels_of(counts_of(column), &clocks);
                }
            },
        );
    });
    let round =
        |round: usize| full_buckets(labels.iter().map(|labels| labels[round]), least_in_a_bucket(least_members));
    let rounds_in_a_task = if labels.len() < LEAST_IN_A_TASK { ROUNDS.len() } else { 1 };
    let rounds: Vec<_> = (0..ROUNDS.len()).into_par_iter().with_min_len(rounds_in_a_task).map(round).collect();
    most_promising(matrix, rounds.into_iter().flatten().collect())
}

fn full_buckets(labels: impl ExactSizeIterator<Item = u32> + Clone, least: usize) -> Vec<Vec<u32>> {
    // Most columns are alone with their label, which a rough count shows without sorting them.
    let mut counts = vec![0u8; (2 * labels.len()).next_power_of_two()];
    let mask = counts.len() - 1;
    for label in labels.clone() {
        counts[label as usize & mask] = counts[label as usize & mask].saturating_add(1);
    }
    let (mut labelled, mut kept) = (vec![(0, 0); labels.len()], 0);
    for (column, label) in (0..).zip(labels) {
        labelled[kept] = (label, column);
        kept += usize::from(usize::from(counts[label as usize & mask]) >= least.min(u8::MAX.into()));
    }
    labelled.truncate(kept);
    sort_by_hash(&mut labelled, |entry| u64::from(entry.0) << 32);
    let full = labelled.chunk_by(|a, b| a.0 == b.0).filter(|bucket| bucket.len() >= least);
    full.map(|bucket| bucket.iter().map(|entry| entry.1).collect()).collect()
}

fn exponential_clocks(row: usize) -> [f32; DRAWS] {
    static QUANTILES: LazyLock<[f32; 4096]> =
        LazyLock::new(|| std::array::from_fn(|step| -((step as f32 + 0.5) / 4096.0).ln()));
    let hashes: [u64; DRAWS / 4] = std::array::from_fn(|part| hash::combine(row as u64, part as u64));
    let quantiles = &*QUANTILES;
    std::array::from_fn(|draw| quantiles[(hashes[draw / 4] >> (draw % 4 * 16)) as usize % 4096])
}

/// Each draw goes to the row whose clock, run at the speed of its squared count, rings first.
#[inline(always)]
fn labels_of(column: &[(u32, f32)], clocks: &[[f32; DRAWS]]) -> [u32; ROUNDS.len()] {
    let (mut earliest, mut drawn) = ([f32::INFINITY; DRAWS], [0; DRAWS]);
    for &(row, count) in column {
        let (slowness, clocks) = ((count * count).recip(), &clocks[row as usize]);
        for draw in 0..DRAWS {
            let time = clocks[draw] * slowness;
            let mask = u32::from(time < earliest[draw]).wrapping_neg();
            earliest[draw] = if time < earliest[draw] { time } else { earliest[draw] };
            drawn[draw] = (row & mask) | (drawn[draw] & !mask);
        }
    }
    let mut labels = [0; ROUNDS.len()];
    for (label, draws) in labels.iter_mut().zip(ROUNDS) {
        *label = drawn[draws].iter().fold(0, |label, &row| hash::mix(label, row.into())) as u32;
    }
    labels
}

/// The largest buckets, and those whose columns are heaviest: chance makes many small ones of light visitors.
fn most_promising(matrix: &impl Columns, mut buckets: Vec<Vec<u32>>) -> Vec<Vec<u32>> {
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
