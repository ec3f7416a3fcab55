//! How `auto` finds groups: rPS on the window and inside each dense neighbourhood, then gPS on each result.

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use super::beta::Beta;
use super::gps::{Model, PairSample};
use super::group::{Group, Named, Role, Scores, Search};
use super::rps;
use crate::config::{Sign, Tuning};
use crate::correlation::{BLOCK, Columns, Principal, principal, spread};

/// The sampling error of the score is small by this many draws, however large the window.
const MOST_WINDOW_DRAWS: usize = 4 * BLOCK;

/// gPS considers columns this far under the threshold.
const REACH: f32 = 0.15;

/// Directions that agree this well belong to one group.
const SAME_DIRECTION: f32 = 0.92;

/// A direction is well known from this many members.
const MOST_IN_A_DIRECTION: usize = 16 * BLOCK;

pub struct Finder<'a, C: Columns> {
    matrix: &'a C,
    model: Model,
    threshold: f32,
    least_members: usize,
    rng: Xoshiro256PlusPlus,
    background: Option<Beta>,
    groups: Vec<Group<C::Direction>>,
    /// Columns that an earlier neighbourhood or group accounts for.
    is_covered: Vec<bool>,
    /// Columns in a set that gPS has settled on.
    is_member: Vec<bool>,
}

impl<'a, C: Columns> Finder<'a, C> {
    pub fn new(matrix: &'a C, sign: Sign, threshold: f32, least_members: usize, seed: u64) -> Self {
        let model = Model {
            sign,
            least_mean: f64::from(threshold + 0.05).min(0.95),
            anchors: BLOCK,
            clip: 6.0,
            // Without a floor, one set swallows a market whose stocks all follow the index a little.
            floor: threshold - 0.04,
            most_rounds: 4,
            seed,
        };
        Self {
            matrix,
            model,
            threshold,
            least_members,
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            background: None,
            groups: Vec::new(),
            is_covered: vec![false; matrix.len()],
            is_member: vec![false; matrix.len()],
        }
    }

    /// Explores the seeds that `is_promising`.
    pub fn search(mut self, is_promising: impl Fn(&[u32]) -> bool) -> Search<C::Direction> {
        let matrix = self.matrix;
        if matrix.len() < self.least_members {
            return Search::default();
        }
        let count = rps::sample_size(matrix.len(), Tuning::WEB.sample_ratio).clamp(BLOCK, MOST_WINDOW_DRAWS);
        let mut sample = rps::draw(matrix.magnitudes().iter().copied(), count, &mut self.rng);
        // One heavy client drawn many times is no group.
        sample.dedup();
        let whole = principal(matrix, &sample, self.model.sign);
        if sample.len() >= self.least_members {
            self.refine(&whole);
        }
        for seed in matrix.seeds(self.model.sign, self.threshold, self.least_members) {
            let covered = seed.iter().filter(|&&column| self.is_covered[column as usize]).count();
            if 4 * covered < 3 * seed.len() && is_promising(&seed) {
                self.explore(&seed);
            }
        }
        let best = self.groups.iter().filter_map(|group| group.scores.gps).fold(0.0, f64::max);
        Search { groups: self.groups, scores: Scores { dps: None, rps: Some(whole.score), gps: Some(best) } }
    }

    fn explore(&mut self, seed: &[u32]) {
        let matrix = self.matrix;
        let centre = matrix.direction(spread(seed, BLOCK).map(|&column| (column, 1.0)));
        if self.is_known(&centre) {
            return;
        }
        let around = self.close_to(&centre, self.threshold);
        self.cover(&around);
        if self.is_taken(around.iter().map(|pair| pair.0)) {
            return;
        }
        let mut sample: Vec<u32> = around.iter().map(|pair| pair.0).collect();
        if sample.len() > BLOCK {
            let magnitudes = sample.iter().map(|&column| matrix.magnitudes()[column as usize]);
            let mut drawn = rps::draw(magnitudes, BLOCK, &mut self.rng);
            drawn.dedup();
            // A few giants can take every draw, and then say nothing of the neighbourhood.
            sample = if drawn.len() >= BLOCK / 4 {
                drawn.into_iter().map(|place| sample[place as usize]).collect()
            } else {
                spread(&sample, BLOCK).copied().collect()
            };
        }
        self.refine(&principal(matrix, &sample, self.model.sign));
    }

    /// Takes rPS's members as the start of gPS, and keeps the set that gPS settles on.
    fn refine(&mut self, sampled: &Principal) {
        let (matrix, sign) = (self.matrix, self.model.sign);
        if sampled.score <= self.model.floor.into() {
            return;
        }
        let component = sampled.direction(matrix, sign);
        if self.is_known(&component) {
            return;
        }
        let columns_within = |floor| Vec::from_iter(self.close_to(&component, floor).iter().map(|pair| pair.0));
        let by_rps = columns_within(self.threshold);
        if self.is_taken(by_rps.iter().copied()) {
            return;
        }
        let candidates = columns_within(self.threshold - REACH);
        let background = *self.background.get_or_insert_with(|| PairSample::new(matrix).background(sign, &[]));
        let with_sign = |&column: &u32| (column, matrix.correlation_with(column, &component).signum());
        let direction_of = |set: &[u32]| matrix.direction(spread(set, MOST_IN_A_DIRECTION).map(with_sign));
        // Many a set drifts towards a group that is already known, and need not be followed all the way.
        let has_arrived = |sets: &[Vec<u32>]| {
            let is_mostly_taken = |set: &&Vec<u32>| set.len() > BLOCK && self.is_taken(set.iter().copied());
            sets.iter().filter(is_mostly_taken).any(|set| self.is_known(&direction_of(set)))
        };
        let sets = self.model.fit(matrix, &candidates, vec![by_rps.clone()], |_| background, has_arrived);
        let Some(set) = sets.first().filter(|set| set.len() >= self.least_members) else { return };
        let direction = direction_of(set);
        let members: Vec<_> = set.iter().map(|&column| (column, matrix.correlation_with(column, &direction))).collect();
        self.cover(&members);
        set.iter().for_each(|&column| self.is_member[column as usize] = true);
        if self.is_known(&direction) {
            return;
        }
        let named = |(column, correlation)| Named {
            column,
            correlation,
            role: Role::core_if(by_rps.binary_search(&column).is_ok()),
        };
        let score = principal(matrix, &spread(set, BLOCK).copied().collect::<Vec<_>>(), sign).score;
        let scores = Scores { dps: None, rps: Some(sampled.score), gps: Some(score) };
        self.groups.push(Group { direction, members: members.into_iter().map(named).collect(), scores });
    }

    fn close_to(&self, direction: &C::Direction, floor: f32) -> Vec<(u32, f32)> {
        let mut near = self.matrix.roughly_near(direction, floor.max(0.01));
        near.retain(|pair| self.model.sign.closeness(pair.1) > 0.0);
        near
    }

    /// From the rim of a group that is already known, gPS would only find that group again.
    fn is_taken(&self, columns: impl ExactSizeIterator<Item = u32>) -> bool {
        let size = columns.len();
        let taken = columns.filter(|&column| self.is_member[column as usize]).count();
        size - taken < self.least_members.max(taken)
    }

    fn is_known(&self, direction: &C::Direction) -> bool {
        let agreement =
            |group: &Group<_>| self.model.sign.closeness(self.matrix.agreement(&group.direction, direction));
        self.groups.iter().any(|group| agreement(group) >= SAME_DIRECTION)
    }

    /// A column at the rim may be the centre of another group, so it stays open.
    fn cover(&mut self, columns: &[(u32, f32)]) {
        let well_inside = self.threshold + (1.0 - self.threshold) / 10.0;
        for &(column, correlation) in columns {
            self.is_covered[column as usize] |= correlation.abs() >= well_inside;
        }
    }
}
