//! gPS: correlations within each set follow a beta distribution of their own, and all others a background one.

use rayon::prelude::*;

use super::beta::{Beta, Histogram, bin};
use crate::config::Sign;
use crate::correlation::{BLOCK, Correlations, spread};
use crate::hash;

const HIGHEST_BACKGROUND_MEAN: f64 = 0.5;

/// Few enough that their correlations stay in cache.
const CANDIDATES_IN_A_TASK: usize = 256;

#[derive(Clone, Copy)]
pub struct Model {
    pub sign: Sign,
    /// The least mean of a set's beta: the paper's a.
    pub least_mean: f64,
    /// How many members stand for a set when a column is compared with it.
    pub anchors: usize,
    /// The limit of one pair's log-likelihood ratio.
    pub clip: f32,
    /// The least mean correlation of a member with its set.
    pub floor: f32,
    pub most_rounds: usize,
    pub seed: u64,
}

/// Correlations of pairs from all over the window, which the background is fitted to.
pub struct PairSample {
    columns: Vec<u32>,
    anchors: Vec<u32>,
    correlations: Vec<[f32; BLOCK]>,
}

impl PairSample {
    pub fn new(matrix: &impl Correlations) -> Self {
        let all: Vec<u32> = (0..matrix.len() as u32).collect();
        let columns: Vec<u32> = spread(&all, 8 * BLOCK).copied().collect();
        let anchors: Vec<u32> = spread(&columns, BLOCK).copied().collect();
        Self { correlations: matrix.block(&columns, &anchors), columns, anchors }
    }

    /// The background's beta, from the pairs that share no set.
    pub fn background(&self, sign: Sign, sets: &[Vec<u32>]) -> Beta {
        let label = |column: &u32| sets.iter().position(|set| set.binary_search(column).is_ok());
        let anchors: Vec<_> = self.anchors.iter().map(|anchor| (anchor, label(anchor))).collect();
        let mut histogram = Histogram::default();
        for (column, correlations) in self.columns.iter().zip(&self.correlations) {
            let own = label(column);
            for (&(anchor, other), &correlation) in anchors.iter().zip(correlations) {
                if anchor != column && (own.is_none() || own != other) {
                    histogram.0[bin(sign.fold(correlation)) as usize] += 1;
                }
            }
        }
        Beta::fit(&histogram, 0.0, HIGHEST_BACKGROUND_MEAN)
    }
}

impl Model {
    /// Alternates between fitting the betas and moving each candidate to its likeliest set, or to none.
    /// Candidates and sets are in column order, and every set lies within the candidates.
    pub fn fit(
        &self,
        matrix: &impl Correlations,
        candidates: &[u32],
        mut sets: Vec<Vec<u32>>,
        background: impl Fn(&[Vec<u32>]) -> Beta,
    ) -> Vec<Vec<u32>> {
        for _ in 0..self.most_rounds {
            sets.retain(|set| set.len() >= 2);
            let background = background(&sets);
            let mut choices = vec![(0.0, None); candidates.len()];
            for (label, set) in sets.iter().enumerate() {
                let comparison = self.compare(matrix, candidates, set);
                let ratios = comparison.beta(set, self.least_mean).log_ratios(background, self.clip);
                choices.par_iter_mut().enumerate().with_min_len(CANDIDATES_IN_A_TASK).for_each(|(place, choice)| {
                    if comparison.mean_correlation(place) >= self.floor {
                        let gain = comparison.mean_ratio(place, &ratios) * set.len() as f32;
                        if gain > choice.0 {
                            *choice = (gain, Some(label));
                        }
                    }
                });
            }
            let mut next = vec![Vec::new(); sets.len()];
            for (&column, (_, label)) in candidates.iter().zip(choices) {
                if let Some(label) = label {
                    next[label].push(column);
                }
            }
            let is_settled = sets.iter().zip(&next).all(|(before, after)| barely_differ(before, after));
            sets = next;
            if is_settled {
                break;
            }
        }
        sets.retain(|set| set.len() >= 2);
        sets
    }

    fn compare<'a>(&self, matrix: &impl Correlations, candidates: &'a [u32], set: &[u32]) -> Comparison<'a> {
        // The lowest hashes are a fair sample that changes little from round to round, so the fit settles.
        let mut anchors: Vec<_> = set.iter().map(|&column| (hash::combine(self.seed, column.into()), column)).collect();
        if anchors.len() > self.anchors {
            anchors.select_nth_unstable(self.anchors);
            anchors.truncate(self.anchors);
        }
        anchors.sort_unstable();
        let anchors: Vec<u32> = anchors.into_iter().map(|(_, column)| column).collect();
        let mut bins = vec![0; candidates.len() * anchors.len()];
        let tasks =
            bins.par_chunks_mut(CANDIDATES_IN_A_TASK * anchors.len()).zip(candidates.par_chunks(CANDIDATES_IN_A_TASK));
        tasks.for_each(|(bins, candidates)| {
            for (index, some) in anchors.chunks(BLOCK).enumerate() {
                for (bins, row) in bins.chunks_exact_mut(anchors.len()).zip(&matrix.block(candidates, some)) {
                    bins[index * BLOCK..][..some.len()].copy_from_slice(&row_of_bins(row, self.sign)[..some.len()]);
                }
            }
        });
        let mut own_places = vec![None; candidates.len()];
        for (own_place, anchor) in anchors.iter().enumerate() {
            if let Ok(place) = candidates.binary_search(anchor) {
                own_places[place] = Some(own_place);
            }
        }
        Comparison { candidates, anchors: anchors.len(), own_places, bins }
    }
}

/// A loop of fixed length for each sign compiles to vector instructions.
#[inline]
fn row_of_bins(row: &[f32; BLOCK], sign: Sign) -> [u8; BLOCK] {
    match sign {
        Sign::Abs => std::array::from_fn(|place| bin(row[place].abs())),
        Sign::Positive => std::array::from_fn(|place| bin(Sign::Positive.fold(row[place]))),
        Sign::Negative => std::array::from_fn(|place| bin(Sign::Negative.fold(row[place]))),
    }
}

fn barely_differ(before: &[u32], after: &[u32]) -> bool {
    let kept = after.iter().filter(|column| before.binary_search(column).is_ok()).count();
    (before.len() + after.len() - 2 * kept) * 50 <= after.len()
}

/// The binned correlations of every candidate with one set's anchors.
struct Comparison<'a> {
    candidates: &'a [u32],
    anchors: usize,
    /// Where a candidate that is an anchor meets itself.
    own_places: Vec<Option<usize>>,
    bins: Vec<u8>,
}

impl Comparison<'_> {
    /// A candidate's bins with all anchors but itself.
    #[inline]
    fn pairs(&self, place: usize) -> [&[u8]; 2] {
        let bins = &self.bins[place * self.anchors..][..self.anchors];
        self.own_places[place].map_or([bins, &[]], |own| [&bins[..own], &bins[own + 1..]])
    }

    fn beta(&self, set: &[u32], least_mean: f64) -> Beta {
        let mut histogram = Histogram::default();
        for place in spread(set, 8 * BLOCK).filter_map(|column| self.candidates.binary_search(column).ok()) {
            self.pairs(place).into_iter().flatten().for_each(|&bin| histogram.0[bin as usize] += 1);
        }
        Beta::fit(&histogram, least_mean, 1.0)
    }

    /// A candidate's mean log-likelihood ratio.
    #[inline]
    fn mean_ratio(&self, place: usize, ratios: &[f32; super::beta::BINS]) -> f32 {
        let [before, after] = self.pairs(place);
        let sum = |bins: &[u8]| bins.iter().map(|&bin| ratios[bin as usize]).sum::<f32>();
        (sum(before) + sum(after)) / (before.len() + after.len()) as f32
    }

    #[inline]
    fn mean_correlation(&self, place: usize) -> f32 {
        let [before, after] = self.pairs(place);
        let sum = |bins: &[u8]| bins.iter().copied().map(u32::from).sum::<u32>();
        (sum(before) + sum(after)) as f32 / (before.len() + after.len()) as f32 / f32::from(bin(1.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::correlation::testing::{Explicit, rng};

    #[test]
    fn planted_components_are_recovered_from_a_poor_start() {
        let matrix = Explicit::planted(&mut rng(1), 400, &[(60, 16.0, 4.0), (25, 18.0, 3.0)], (2.0, 6.0));
        let model = Model {
            sign: Sign::Abs,
            least_mean: 0.75,
            anchors: 64,
            clip: f32::MAX,
            floor: 0.0,
            most_rounds: 20,
            seed: 0,
        };
        let (all, sample): (Vec<u32>, _) = ((0..400).collect(), PairSample::new(&matrix));
        let start = vec![(0..12).chain(300..304).collect(), (70..80).chain(200..202).collect()];

        let sets = model.fit(&matrix, &all, start, |sets| sample.background(Sign::Abs, sets));

        assert_eq!(sets, [(0..60).collect::<Vec<_>>(), (60..85).collect()]);
        let beta_of = |set: &[u32]| model.compare(&matrix, &all, set).beta(set, 0.75);
        let fitted = [beta_of(&sets[0]), beta_of(&sets[1]), sample.background(Sign::Abs, &sets)];
        for (beta, (a, b)) in fitted.into_iter().zip([(16.0, 4.0), (18.0, 3.0), (2.0, 6.0)]) {
            assert!((beta.a / a - 1.0).abs() < 0.25 && (beta.b / b - 1.0).abs() < 0.25, "{beta:?}");
            assert!((beta.mean() - a / (a + b)).abs() < 0.015, "{beta:?}");
        }
    }

    #[test]
    fn a_set_of_background_columns_dissolves() {
        let matrix = Explicit::planted(&mut rng(2), 200, &[], (2.0, 6.0));
        let model =
            Model { sign: Sign::Abs, least_mean: 0.75, anchors: 32, clip: 6.0, floor: 0.66, most_rounds: 5, seed: 0 };
        let (all, sample): (Vec<u32>, _) = ((0..200).collect(), PairSample::new(&matrix));
        assert!(
            model.fit(&matrix, &all, vec![(0..20).collect()], |sets| sample.background(Sign::Abs, sets)).is_empty()
        );
    }
}
