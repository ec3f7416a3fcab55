//! How often this site's real browsers leave a sign undone: the odds that a cohort is held against.
//!
//! Only user agents that people have shown vote, each with the weight of its people. So bots with other agents have no
//! say however many they are, and those that borrow a popular agent move one vote.

use serde::{Deserialize, Serialize};

use crate::web::client::class::Class;
use crate::web::counts::table::{Census, Counts};
use crate::web::tuning::{CLIENTS_OF_A_PRIOR, TIMES_THE_MEDIAN_ODDS};

#[derive(Clone, Serialize, Deserialize)]
pub struct Browsers {
    /// For each class, how many come for each one of its betters.
    odds: [f32; Class::ALL.len()],
}

impl Default for Browsers {
    fn default() -> Self {
        Self { odds: [1.0; Class::ALL.len()] }
    }
}

impl Browsers {
    pub fn learn(counts: &Counts) -> Self {
        let agents = Vec::from_iter(counts.agents_of_people());
        Self { odds: Class::ALL.map(|class| odds(&agents, class)) }
    }

    pub fn odds(&self, class: Class) -> f32 {
        self.odds[class as usize]
    }
}

fn odds(agents: &[&Census], class: Class) -> f32 {
    let votes = agents.iter().map(|agent| (agent[class] as f32, agent.of(class.betters())));
    // Those that are people themselves vote even with none of their betters: that is what a site without assets shows.
    let is_of_people = matches!(class, Class::Linked | Class::Rendered);
    let mut votes = Vec::from_iter(votes.filter(|vote| vote.1 > 0.0 || (is_of_people && vote.0 > 0.0)));
    let weight = |vote: &(f32, f32)| vote.1.max(1.0);
    votes.sort_by(|a, b| (a.0 / weight(a)).total_cmp(&(b.0 / weight(b))));
    let (half, mut so_far) = (votes.iter().map(weight).sum::<f32>() / 2.0, 0.0);
    let median = votes.iter().find(|vote| {
        so_far += weight(vote);
        so_far >= half
    });
    let most = 1.0 + TIMES_THE_MEDIAN_ODDS * median.map_or(0.0, |vote| vote.0 / weight(vote));
    let (lesser, betters) =
        votes.iter().fold((0.0, 0.0), |sum, it| (sum.0 + it.0.min(most * weight(it)), sum.1 + it.1));
    (lesser + CLIENTS_OF_A_PRIOR) / (betters + CLIENTS_OF_A_PRIOR)
}
