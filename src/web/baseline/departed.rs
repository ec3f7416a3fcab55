//! The user agents of the latest people whose sessions have expired. A small site takes weeks to show enough people
//! to try a rule on.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::base::time::Millis;
use crate::web::tuning::PEOPLE_FOR_RULES;

/// When each was last seen, and its user agent's hash. The oldest comes first.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Departed(VecDeque<(Millis, u64)>);

impl Departed {
    pub fn add(&mut self, last: Millis, agent: u64) {
        self.0.push_back((last, agent));
    }

    /// A site that has ample people at `present` needs none, and they would be stored again each minute.
    pub fn trim(&mut self, present: usize) {
        let kept = if present < 2 * PEOPLE_FOR_RULES { PEOPLE_FOR_RULES } else { 0 };
        self.0.drain(..self.0.len().saturating_sub(kept));
    }

    /// How many were seen from `moment` on, or none if one of them had this user agent.
    pub fn all_without(&self, agent: u64, moment: Millis) -> usize {
        let people = self.0.iter().filter(|person| person.0 >= moment);
        if people.clone().any(|person| person.1 == agent) { 0 } else { people.count() }
    }
}
