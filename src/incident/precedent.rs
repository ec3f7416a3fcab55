//! What is kept of an incident that has ended, so that its group is known when it returns.

use serde::{Deserialize, Serialize};

use super::life::Incident;

/// Enough to tell a share of the members to about a tenth.
const MEMBERS_KEPT: usize = 64;
/// Fewer can be in two groups by chance.
const LEAST_SHARED: usize = 3;
/// A group that returns has half of its members in the larger of the two incidents, and is no sliver of that.
const SHARE_OF_THE_SMALLER: f32 = 0.5;
const SHARE_OF_THE_LARGER: f32 = 0.1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Precedent {
    /// Its incident's.
    pub number: u64,
    pub(super) id: String,
    size: usize,
    /// The lowest hashes of its members' names, which are a fair sample.
    sample: Vec<u64>,
}

impl Precedent {
    pub(super) fn of(incident: &Incident) -> Self {
        let mut sample = Vec::from_iter(incident.members());
        sample.sort_unstable();
        sample.truncate(MEMBERS_KEPT);
        sample.shrink_to_fit();
        Self { number: incident.number, id: incident.id.clone(), size: incident.size(), sample }
    }

    pub(super) fn is_repeated_by(&self, incident: &Incident) -> bool {
        let found = self.sample.iter().filter(|&&member| incident.has(member)).count();
        let shared = (found * self.size) as f32 / self.sample.len() as f32;
        let [smaller, larger] = [usize::min, usize::max].map(|pick| pick(self.size, incident.size()) as f32);
        self.number < incident.number
            && found >= LEAST_SHARED
            && shared >= (SHARE_OF_THE_SMALLER * smaller).max(SHARE_OF_THE_LARGER * larger)
    }
}
