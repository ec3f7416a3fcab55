//! How large and how strong the planted groups are.

use std::fmt;

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus as Rng;
use serde::Serialize;

use crate::config::Profile;
use crate::correlation::Columns;

const LEAST_MEMBERS: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Scenario {
    /// 20% to 50% of the columns, from as strong as the others to ten times that.
    Big,
    /// 5% to 20% of the columns, with 50% to 95% of the window's strength.
    Strong,
    /// 20 to 200 columns, weaker than the others.
    Hidden,
    Control,
    /// On the market only: a few related symbols that go a long way in the last bars.
    Move,
}

#[derive(Clone, Copy)]
pub struct Plan {
    pub members: usize,
    /// The p-norm of each member's column.
    pub magnitude: f32,
}

impl Scenario {
    pub fn all(profile: Profile) -> &'static [Self] {
        match profile {
            Profile::Web => &[Self::Big, Self::Strong, Self::Hidden, Self::Control],
            Profile::Market => &[Self::Big, Self::Strong, Self::Hidden, Self::Control, Self::Move],
        }
    }

    /// None if no group follows a factor or a script for the whole window.
    pub fn plan(self, census: Census, rng: &mut Rng) -> Option<Plan> {
        let real = census.columns as f32;
        // Bots join a site's clients, while a market's group is made of symbols that were there.
        let with_share = |share: f32| {
            let members = if census.profile == Profile::Web { real * share / (1.0 - share) } else { real * share };
            (members as usize).max(LEAST_MEMBERS)
        };
        let (members, factor) = match self {
            Self::Big => (with_share(rng.random_range(0.2..0.5)), 10f32.powf(rng.random())),
            Self::Strong => {
                let (members, strength) = (with_share(rng.random_range(0.05..0.2)), rng.random_range(0.5..0.95));
                let others = if census.profile == Profile::Web { real } else { (real - members as f32).max(1.0) };
                (members, strength / (1.0 - strength) * others / members as f32)
            }
            // In the paper's windows, 200 is a sixth of the clients.
            Self::Hidden => (rng.random_range(20..=(census.columns / 6).clamp(20, 200)), rng.random_range(0.3..1.0)),
            Self::Control | Self::Move => return None,
        };
        Some(Plan { members, magnitude: factor * census.mean_magnitude })
    }
}

impl fmt::Display for Scenario {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// A window as the paper's methods see it.
#[derive(Clone, Copy)]
pub struct Census {
    pub profile: Profile,
    pub columns: usize,
    pub mean_magnitude: f32,
}

impl Census {
    pub fn new(profile: Profile, matrix: &impl Columns) -> Self {
        let mean_magnitude = matrix.magnitudes().iter().sum::<f32>() / matrix.len().max(1) as f32;
        Self { profile, columns: matrix.len(), mean_magnitude }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::correlation::testing::rng;

    #[test]
    fn plans_keep_to_the_papers_shares() {
        let rng = &mut rng(1);
        for profile in [Profile::Web, Profile::Market].repeat(50) {
            let census = Census { profile, columns: 3000, mean_magnitude: 2.0 };
            let [big, strong, hidden] =
                [Scenario::Big, Scenario::Strong, Scenario::Hidden].map(|scenario| scenario.plan(census, rng).unwrap());
            let others = |plan: Plan| (3000 - if profile == Profile::Web { 0 } else { plan.members }) as f32;
            let share = |plan: Plan, each: f32| 1.0 / (1.0 + others(plan) / (plan.members as f32 * each));
            assert!((0.199..0.5).contains(&share(big, 1.0)) && (0.049..0.2).contains(&share(strong, 1.0)));
            assert!((0.499..0.951).contains(&share(strong, strong.magnitude / 2.0)));
            assert!((20..=200).contains(&hidden.members) && hidden.magnitude < 2.0);
        }
    }
}
