//! A campaign's rules in force, and whom they have hit.

use foldhash::HashSet;
use serde::{Deserialize, Serialize};

use crate::web::request::pattern::Pattern;
use crate::web::tuning::MOST_COLLATERAL;

#[derive(Clone, Serialize, Deserialize)]
pub struct Rule {
    pub pattern: Pattern,
    /// The people and honest programs that it has hit.
    pub hit: Vec<u64>,
    /// One of them is a verified crawler, which no rule may hit.
    pub is_barred: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Rules {
    pub all: Vec<Rule>,
    /// How many people and honest programs they were tried on.
    pub tried_on: usize,
}

impl Rules {
    pub fn patterns(&self) -> impl Iterator<Item = &Pattern> + Clone {
        self.all.iter().map(|rule| &rule.pattern)
    }

    /// How many people and honest programs they may hit.
    pub fn tolerance(&self) -> usize {
        (MOST_COLLATERAL * self.tried_on as f32) as usize
    }

    /// Drops those that have hit the most, until the rest are safe. Says whether any went.
    pub fn withdraw_unsafe(&mut self) -> bool {
        let before = self.all.len();
        self.all.retain(|rule| !rule.is_barred);
        while self.all.iter().flat_map(|rule| &rule.hit).collect::<HashSet<_>>().len() > self.tolerance() {
            let worst = (0..self.all.len()).max_by_key(|&place| self.all[place].hit.len());
            self.all.remove(worst.unwrap_or(0));
        }
        self.all.len() < before
    }
}
