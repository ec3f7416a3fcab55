//! Changes of price that are no trades: splits, and feeds that change their unit.

use super::tuning::{LEAST_SUSPECT_FACTOR, NEAR_A_ROUND_FACTOR, ROUND_FACTORS, UNTRADED_FACTOR};

fn is_round(step: f32) -> bool {
    ROUND_FACTORS.iter().any(|factor| (step.abs() - factor.ln()).abs() <= NEAR_A_ROUND_FACTOR)
}

/// Zeroes the suspect ones among a bar's steps, and says whose they were. Real crashes fall near a round factor now
/// and then, so it takes half of the bar's large steps. All of those then go: a day's own move takes some further off.
pub fn clear(steps: &mut [f32]) -> Vec<u32> {
    let (large, untraded) = (LEAST_SUSPECT_FACTOR.ln(), UNTRADED_FACTOR.ln());
    let mut doubtful = Vec::from_iter((0..).zip(steps).filter(|(_, step)| step.abs() >= large));
    if 2 * doubtful.iter().filter(|(_, step)| is_round(**step)).count() < doubtful.len() {
        doubtful.retain(|(_, step)| step.abs() >= untraded);
    }
    doubtful.iter_mut().for_each(|(_, step)| **step = 0.0);
    doubtful.into_iter().map(|(symbol, _)| symbol).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cleared(factors: &[f32]) -> usize {
        clear(&mut factors.iter().map(|factor| factor.ln()).collect::<Vec<_>>()).len()
    }

    #[test]
    fn splits_and_cents_are_suspect_and_a_crash_is_not() {
        assert_eq!(cleared(&[1.01, 0.51, 0.49, 0.46, 0.9]), 3);
        assert_eq!(cleared(&[0.29, 0.5, 0.58, 0.38, 131.0]), 1);
    }
}
