//! The stretch of a window in which a price went furthest one way.

use std::ops::Range;

use super::tuning::{self, MOVE_BARS};

/// A window's changes of a price, each in usual moves.
pub type Steps = [f32; MOVE_BARS];

#[derive(Clone, Debug, PartialEq)]
pub struct Run {
    /// Places in the window.
    pub bars: Range<usize>,
    /// In usual moves over as many bars. Negative for a fall.
    pub size: f32,
}

impl Run {
    /// Of the runs of `shortest` bars or more that end with the window, or a bar before. None begins with the window, whose
    /// first price has no earlier one to vouch for it.
    pub fn strongest(steps: &Steps, shortest: usize) -> Self {
        let stretches = (MOVE_BARS - 1..=MOVE_BARS).flat_map(|end| (1..=end - shortest).map(move |start| start..end));
        let runs = stretches.map(|bars| Self::over(bars, steps));
        runs.max_by(|a, b| a.size.abs().total_cmp(&b.size.abs())).unwrap_or(Self { bars: 0..MOVE_BARS, size: 0.0 })
    }

    pub fn over(bars: Range<usize>, steps: &Steps) -> Self {
        Self { size: steps[bars.clone()].iter().sum::<f32>() / (bars.len() as f32).sqrt(), bars }
    }
}

/// The steps that no single bad print could have made. Each price becomes the median of itself and its neighbours,
/// which removes a spike and keeps a trend. The latest has no successor yet, so its step counts as the largest other.
pub fn confirmed(steps: &Steps) -> Steps {
    let mut prices = [0.0; MOVE_BARS + 1];
    (0..MOVE_BARS).for_each(|bar| prices[bar + 1] = prices[bar] + steps[bar]);
    let smooth = |place: usize| match place {
        0 | MOVE_BARS => prices[place],
        _ => {
            let (before, after) = (prices[place - 1], prices[place + 1]);
            prices[place].max(before.min(after)).min(before.max(after))
        }
    };
    let mut steps: Steps = std::array::from_fn(|bar| smooth(bar + 1) - smooth(bar));
    let [earlier @ .., latest] = &mut steps;
    *latest = limited(*latest, earlier.iter().fold(0.0, |largest, step| step.abs().max(largest)));
    steps
}

/// The size of the `rank`th largest step, from 1.
pub fn ranked(steps: &Steps, rank: usize) -> f32 {
    let mut sizes = steps.map(f32::abs);
    sizes.sort_unstable_by(f32::total_cmp);
    sizes[MOVE_BARS - rank]
}

/// Pulls in the largest steps, so that it takes `large_steps` of them to make a move.
pub fn sustained(steps: &Steps, large_steps: usize) -> Steps {
    let limit = tuning::LARGEST_STEP * ranked(steps, large_steps);
    steps.map(|step| limited(step, limit))
}

fn limited(step: f32, limit: f32) -> f32 {
    step.abs().min(limit).copysign(step)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(steps: Steps) -> Run {
        Run::strongest(&sustained(&confirmed(&steps), 2), 2)
    }

    #[test]
    fn a_trend_is_measured_over_its_own_bars() {
        assert_eq!(run([0.0, 0.0, 0.0, 0.0, -3.0, -3.0, -3.0, -3.0]), Run { bars: 4..8, size: -6.0 });
    }

    #[test]
    fn neither_a_spike_nor_one_jump_is_a_run_wherever_it_falls() {
        for (place, back) in (0..MOVE_BARS).flat_map(|place| [(place, 0.0), (place, -50.0)]) {
            let mut steps = [0.5; MOVE_BARS + 1];
            (steps[place], steps[place + 1]) = (50.0, back);
            let size = run(std::array::from_fn(|bar| steps[bar])).size;
            assert!(size.abs() < 2.0, "{size} at {place}");
        }
    }
}
