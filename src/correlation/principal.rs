//! The principal score and principal component of some columns.

use foldhash::{HashMap, HashMapExt};
use nalgebra::DVector;

use super::lanczos::{TOLERANCE, largest_eigenpair};
use super::{BLOCK, Columns, Correlations, Operator, vectorised};
use crate::config::Sign;

/// Up to this many columns, computing their correlations once beats computing them at each step.
const MOST_HELD: usize = 4 * BLOCK;

/// Power iteration hands over to Lanczos after this many steps.
const MOST_POWER_STEPS: usize = 60;

pub struct Principal {
    /// The largest eigenvalue of the folded correlations, over the number of columns.
    pub score: f64,
    /// Each distinct column's part in the component, without its sign.
    loadings: Vec<(u32, f32)>,
}

/// `columns` may repeat, and must not be empty.
pub fn principal(matrix: &impl Correlations, columns: &[u32], sign: Sign) -> Principal {
    // Equal columns collapse into one with a weight w. The eigenvalue is then that of √w F √w.
    let mut places: HashMap<u64, usize> = HashMap::with_capacity(columns.len());
    let (mut distinct, mut weights) = (Vec::with_capacity(columns.len()), Vec::with_capacity(columns.len()));
    for &column in columns {
        let place = *places.entry(matrix.fingerprint(column)).or_insert(distinct.len());
        if place == distinct.len() {
            distinct.push(column);
            weights.push(0.0);
        }
        weights[place] += 1.0;
    }
    let by_power = (distinct.len() <= BLOCK && sign != Sign::Negative).then(|| {
        let block = matrix.block(&distinct, &distinct);
        vectorised(
            #[inline(always)]
            || power_iteration(block, &weights, sign),
        )
    });
    let (value, loadings) = by_power.flatten().unwrap_or_else(|| lanczos(matrix, &distinct, weights, sign));
    Principal {
        score: (value / columns.len() as f64).clamp(0.0, 1.0),
        loadings: distinct.into_iter().zip(loadings).collect(),
    }
}

/// The eigenvalue and the loadings. A group's eigenvalue is far above the next, so a few plain steps find it.
#[inline(always)]
fn power_iteration(mut block: Vec<[f32; BLOCK]>, weights: &[f64], sign: Sign) -> Option<(f64, Vec<f32>)> {
    #[inline(always)]
    fn dot(first: &[f32; BLOCK], second: &[f32; BLOCK]) -> f32 {
        let mut sums = [0.0; 8];
        for (first, second) in first.as_chunks::<8>().0.iter().zip(second.as_chunks::<8>().0) {
            for lane in 0..8 {
                sums[lane] += first[lane] * second[lane];
            }
        }
        ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]))
    }
    let mut roots = [0.0; BLOCK];
    roots.iter_mut().zip(weights).for_each(|(root, weight)| *root = (*weight as f32).sqrt());
    for (row, own_root) in block.iter_mut().zip(roots) {
        for place in 0..BLOCK {
            row[place] = sign.fold(row[place]) * own_root * roots[place];
        }
    }
    let mut image = roots;
    for _ in 0..MOST_POWER_STEPS {
        let (mut vector, scale) = (image, dot(&image, &image).sqrt().recip());
        vector.iter_mut().for_each(|value| *value *= scale);
        image = [0.0; BLOCK];
        for (row, value) in block.iter().zip(&vector) {
            for place in 0..BLOCK {
                image[place] += row[place] * value;
            }
        }
        let (value, mut residual) = (dot(&image, &vector), image);
        for place in 0..BLOCK {
            residual[place] -= value * vector[place];
        }
        if dot(&residual, &residual).sqrt() <= TOLERANCE as f32 * value {
            return Some((value.into(), (0..block.len()).map(|place| vector[place] * roots[place]).collect()));
        }
    }
    None
}

fn lanczos(matrix: &impl Correlations, distinct: &[u32], weights: Vec<f64>, sign: Sign) -> (f64, Vec<f32>) {
    let roots = DVector::from_vec(weights).map(f64::sqrt);
    let folded =
        if distinct.len() <= MOST_HELD { held(matrix, distinct, sign) } else { matrix.operator(distinct, sign) };
    let missing_diagonal = f64::from(1.0 - sign.fold(1.0));
    let pair = largest_eigenpair(roots.clone(), |vector| {
        let x: Vec<f32> = vector.iter().zip(&roots).map(|(value, root)| (value * root) as f32).collect();
        let mut y = vec![0.0; x.len()];
        folded(&x, &mut y);
        DVector::from_fn(y.len(), |place, _| f64::from(y[place]) * roots[place] + missing_diagonal * vector[place])
    });
    (pair.value, pair.vector.iter().zip(&roots).map(|(value, root)| (value.abs() * root) as f32).collect())
}

fn held<'a>(matrix: &impl Correlations, columns: &[u32], sign: Sign) -> Operator<'a> {
    let mut blocks: Vec<_> = columns.chunks(BLOCK).map(|anchors| matrix.block(columns, anchors)).collect();
    blocks.iter_mut().flatten().flatten().for_each(|value| *value = sign.fold(*value));
    Box::new(move |x, y| {
        for (block, y) in blocks.iter().zip(y.chunks_mut(BLOCK)) {
            let mut sums = [0.0; BLOCK];
            for (row, x) in block.iter().zip(x) {
                sums.iter_mut().zip(row).for_each(|(sum, value)| *sum += value * x);
            }
            y.copy_from_slice(&sums[..y.len()]);
        }
    })
}

impl Principal {
    /// The component itself. Folding lost the columns' signs, so they are recovered here.
    pub fn direction<C: Columns>(&self, matrix: &C, sign: Sign) -> C::Direction {
        if sign == Sign::Positive {
            return matrix.direction(self.loadings.iter().copied());
        }
        let signed_by = |reference: &C::Direction| {
            let with_sign = |&(column, loading): &(u32, f32)| {
                (column, loading.copysign(matrix.correlation_with(column, reference)))
            };
            matrix.direction(self.loadings.iter().map(with_sign))
        };
        let heaviest = self.loadings.iter().copied().max_by(|a, b| a.1.total_cmp(&b.1));
        signed_by(&signed_by(&matrix.direction(heaviest.into_iter())))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::correlation::testing::{Explicit, count_columns, factor_columns, rng, sparse};
    use crate::correlation::{Centring, Dense};

    const SIGNS: [Sign; 3] = [Sign::Abs, Sign::Positive, Sign::Negative];

    /// The score by the definition, in f64 with a dense solver.
    fn exact_score(columns: &[Vec<f32>], sign: Sign) -> f64 {
        let standard = |column: &Vec<f32>| {
            let column = DVector::from_iterator(column.len(), column.iter().copied().map(f64::from));
            column.add_scalar(-column.mean()).normalize()
        };
        let columns: Vec<_> = columns.iter().map(standard).collect();
        let entry =
            |i: usize, j: usize| if i == j { 1.0 } else { sign.fold(columns[i].dot(&columns[j]) as f32).into() };
        nalgebra::DMatrix::<f64>::from_fn(columns.len(), columns.len(), entry).symmetric_eigenvalues().max()
            / columns.len() as f64
    }

    fn score_of_all(matrix: &impl Correlations, sign: Sign) -> f64 {
        principal(matrix, &(0..matrix.len() as u32).collect::<Vec<_>>(), sign).score
    }

    #[test]
    fn dense_scores_match_a_dense_solver() {
        for count in [2, 20, 40, 300] {
            let columns = factor_columns(&mut rng(1), 30, count, 0.2);
            let (matrix, _) = Dense::new(30, columns.concat());
            for sign in SIGNS {
                assert!((score_of_all(&matrix, sign) - exact_score(&columns, sign)).abs() < 1e-5, "{count} {sign}");
            }
        }
    }

    #[test]
    fn collapsing_equal_sparse_columns_keeps_the_score() {
        let mut columns = count_columns(&mut rng(2), 40, 200);
        columns.extend(vec![columns[0].clone(); 60]);
        let matrix = sparse(&columns, Centring::Window);
        for sign in SIGNS {
            assert!((score_of_all(&matrix, sign) - exact_score(&columns, sign)).abs() < 1e-5, "{sign}");
        }
    }

    #[test]
    fn signs_are_recovered() {
        let mut columns = factor_columns(&mut rng(3), 30, 20, 0.9);
        columns[12..].iter_mut().flatten().for_each(|value| *value = -*value);
        let (matrix, _) = Dense::new(30, columns.concat());
        let all: Vec<u32> = (0..20).collect();
        let direction = principal(&matrix, &all, Sign::Abs).direction(&matrix, Sign::Abs);
        let near = matrix.near(&direction, 0.7);
        assert_eq!(near.len(), 20);
        assert!(near.iter().all(|&(column, correlation)| (correlation * near[0].1 > 0.0) == (column < 12)));
    }

    /// Proposition 1: with k = n^0.6 anomalies the score stays under μ + σ √(2 ln n / n) + (k + 1) / n, and falls to μ.
    #[test]
    fn the_score_degenerates_to_the_background() {
        let (mean, deviation) = (0.3, (0.3f64 * 0.7 / 11.0).sqrt());
        let mut scores = Vec::new();
        for size in [50, 200, 800] {
            let n = size as f64;
            let anomalies = n.powf(0.6) as usize;
            let matrix = Explicit::planted(&mut rng(4), size, &[(anomalies, 17.0, 3.0)], (3.0, 7.0));
            scores.push(score_of_all(&matrix, Sign::Abs));
            let bound = mean + deviation * (2.0 * n.ln() / n).sqrt() + (anomalies + 1) as f64 / n;
            assert!(scores[scores.len() - 1] < bound);
        }
        assert!(scores.is_sorted_by(|a, b| a > b) && scores[2] < mean + 0.01, "{scores:?}");
    }

    /// Proposition 2 puts the score at μ + (μ̃ - μ) φ². That is the mean entry, so it is a lower bound: the proof
    /// scatters the strong entries, while a group gathers them in a block, whose exact limit is higher.
    #[test]
    fn a_fixed_share_of_anomalies_keeps_the_score_up() {
        let (size, background, strong) = (600, 0.3f64, 0.85);
        for share in [0.2, 0.5, 0.8] {
            let matrix = Explicit::planted(&mut rng(5), size, &[((share * 600.0) as usize, 17.0, 3.0)], (3.0, 7.0));
            let score = score_of_all(&matrix, Sign::Abs);
            let proposed = background + (strong - background) * share * share;
            let (inside, outside) = (strong * share, background * (1.0 - share));
            let coupling = background * background * share * (1.0 - share);
            let block_limit = (inside + outside) / 2.0 + ((inside - outside).powi(2) / 4.0 + coupling).sqrt();
            assert!(score > proposed, "{score} against {proposed}");
            assert!((score - block_limit).abs() < 0.005, "{score} against {block_limit}");
        }
    }
}
