//! What a group of clients requests.

use foldhash::HashMap;

use crate::correlation::{Columns, Sparse, SparseDirection, spread};
use crate::detect::Signature;
use crate::window::Traffic;

const MEMBERS_ASKED: usize = 128;

/// A row that fewer of the members request is a stray.
const LEAST_SUPPORT: f32 = 0.3;

/// A row beside the script is a sideline if this many of its followers request it.
const LEAST_SIDELINE_SUPPORT: f32 = 0.04;

const MOST_SIGNATURE_ROWS: usize = 512;

pub struct Script {
    /// The members' centroid over the rows that many of them request.
    pub direction: SparseDirection,
    /// The median member's count in each row of `direction`, among those that request it.
    typical: Vec<f32>,
}

impl Script {
    pub fn of(matrix: &Sparse, members: &[u32]) -> Option<Self> {
        let asked = spread(members, MEMBERS_ASKED);
        let least_support = (asked.len() as f32 * LEAST_SUPPORT).max(2.0);
        let mut counts: HashMap<u32, Vec<f32>> = HashMap::default();
        for &(row, count) in asked.clone().flat_map(|&member| matrix.column(member)) {
            counts.entry(row).or_default().push(count);
        }
        let is_supported = |entry: &(u32, f32)| counts[&entry.0].len() as f32 >= least_support;
        let direction =
            matrix.direction_of(asked.flat_map(|&member| matrix.scaled(member)).filter(is_supported).collect());
        let typical = direction.entries.iter().filter_map(|entry| median(counts.remove(&entry.0)?)).collect();
        (!direction.entries.is_empty()).then_some(Self { direction, typical })
    }

    /// With the sidelines of those who follow the script, however loosely.
    pub fn signature(&self, traffic: &Traffic, matrix: &Sparse, followers: &[u32]) -> Signature {
        let asked = spread(followers, MEMBERS_ASKED);
        let least_support = (asked.len() as f32 * LEAST_SIDELINE_SUPPORT).max(2.0);
        let mut rows: Vec<u32> = asked.flat_map(|&column| matrix.column(column)).map(|entry| entry.0).collect();
        rows.sort_unstable();
        let is_sideline = |same: &&[u32]| same.len() as f32 >= least_support && !self.has(same[0]);
        let sidelines = rows.chunk_by(|a, b| a == b).filter(is_sideline).map(|same| (same[0], 0.0));
        signature(traffic, self.direction.entries.iter().copied().chain(sidelines))
    }

    pub fn rows(&self) -> impl ExactSizeIterator<Item = u32> {
        self.direction.entries.iter().map(|entry| entry.0)
    }

    pub fn has(&self, row: u32) -> bool {
        self.direction.weight(row).is_some()
    }

    /// A column's requests for the script's rows.
    pub fn volume(&self, column: &[(u32, f32)]) -> f32 {
        column.iter().filter(|entry| self.has(entry.0)).map(|entry| entry.1).sum()
    }

    /// How much of a typical member's requests a column has made, from 0 to 1.
    pub fn coverage(&self, column: &[(u32, f32)]) -> f32 {
        let made = |&(row, count): &(u32, f32)| {
            let place = self.direction.entries.binary_search_by_key(&row, |entry| entry.0).ok()?;
            Some(count.min(self.typical[place]))
        };
        column.iter().filter_map(made).sum::<f32>() / self.typical.iter().sum::<f32>()
    }

    pub fn agreement(&self, other: &Self, matrix: &Sparse) -> f32 {
        matrix.agreement(&self.direction, &other.direction)
    }
}

pub fn median(mut values: Vec<f32>) -> Option<f32> {
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable_by(middle, f32::total_cmp).1)
}

pub fn signature(traffic: &Traffic, weights: impl Iterator<Item = (u32, f32)>) -> Signature {
    let mut rows: Vec<(u64, f32)> = weights.map(|(row, weight)| (traffic.row_hash(row), weight)).collect();
    rows.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
    rows.truncate(MOST_SIGNATURE_ROWS);
    rows.sort_by_key(|entry| entry.0);
    let length = rows.iter().map(|entry| entry.1 * entry.1).sum::<f32>().sqrt().max(f32::MIN_POSITIVE);
    rows.iter_mut().for_each(|entry| entry.1 /= length);
    Signature::Requests(rows)
}
