//! What an experiment asks of a profile's data.

use foldhash::HashSet;
use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand::seq::SliceRandom;

use super::contestant::Contestant;
use super::scenario::{Census, Plan};
use crate::base::hash;
use crate::base::time::Span;
use crate::config::Detection;
use crate::correlation::{Columns, principal};
use crate::incident::Examination;
use crate::incident::Tracker;

/// Clients or symbols, by the hash of their name.
pub type Members = HashSet<u64>;

#[derive(Debug, thiserror::Error)]
pub enum Unfit {
    #[error("the log covers {have}; cad eval needs at least {need}, or a shorter --window")]
    ShortLog { have: Span, need: Span },
    #[error(
        "the busiest window after the first {warm_up} has {have} clients; cad eval needs windows with at least \
         {need}, so try a longer --window"
    )]
    ThinLog { warm_up: Span, have: usize, need: usize },
    #[error("the prices cover {have} bars; cad eval needs at least {need}, or a shorter --window or --bar")]
    ShortPrices { have: usize, need: usize },
    #[error("at most {have} symbols have a price in every bar of a window; cad eval needs at least {need}")]
    ThinPrices { have: usize, need: usize },
}

/// One site's or market's data.
pub trait Stage: Sync {
    type Scene: Scene;

    /// How many different windows `scenes` can give.
    fn windows(&self) -> usize;

    /// Real windows, drawn at random.
    fn scenes(&self, count: usize, rng: &mut Rng) -> impl Iterator<Item = Self::Scene> + Send;

    /// The largest size of a `crowd`.
    fn most_columns(&self) -> usize;

    /// A window with this many real columns, and room for a group of `members`.
    fn crowd(&self, columns: usize, members: usize, rng: &mut Rng) -> Self::Scene;
}

/// One window, with the history before it.
pub trait Scene: Clone + Send {
    fn census(&self) -> Census;

    fn remove(&mut self, members: &Members);

    fn plant(&mut self, plan: Plan, rng: &mut Rng) -> Members;

    /// Only a market has moves.
    fn plant_move(&mut self, _: &mut Rng) -> Members {
        Members::default()
    }

    fn run(&self, contestant: &Contestant, seed: u64) -> Outcome;
}

pub struct Outcome {
    /// Empty when the method raised no alert.
    pub named: Members,
    pub score: f64,
}

impl Outcome {
    pub fn of_service<'a>(examination: Examination, name: impl Fn(u32) -> &'a str) -> Self {
        let members = examination.verdicts.iter().flat_map(|verdict| &verdict.members);
        let scores = examination.scores;
        Self {
            named: members.map(|member| hash::text(name(member.column))).collect(),
            score: scores.gps.or(scores.rps).or(scores.dps).unwrap_or(0.0),
        }
    }

    /// As in the paper, Fraudar alerts when the principal score of its set is over the threshold.
    pub fn of_fraudar<'a>(
        contestant: &Contestant,
        matrix: &impl Columns,
        set: &[u32],
        name: impl Fn(u32) -> &'a str,
    ) -> Self {
        let score = if set.len() < 2 { 0.0 } else { principal(matrix, set, contestant.detection.sign).score };
        let named = set.iter().filter(|_| score > contestant.detection.threshold.into());
        Self { named: named.map(|&column| hash::text(name(column))).collect(), score }
    }
}

/// Each window is judged as if no alert had come before it.
pub fn no_incidents(detection: &Detection) -> Tracker {
    Tracker::new(detection, "".into(), std::sync::Arc::new(|_| false))
}

/// `count` of `choices` in order, of which none comes twice until all have come once.
pub fn draw<T: Copy + Ord>(choices: &[T], count: usize, rng: &mut Rng) -> Vec<T> {
    let mut shuffled = choices.to_vec();
    shuffled.shuffle(rng);
    let mut drawn: Vec<T> = shuffled.into_iter().cycle().take(count).collect();
    drawn.sort_unstable();
    drawn
}
