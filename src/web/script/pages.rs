//! What a group of clients requests.

use crate::correlation::{Columns, RowMap, Sparse, SparseDirection, spread};
use crate::web::tuning::{MEMBERS_OF_A_CENTROID, SUPPORT_OF_A_STEP};

pub struct Script {
    /// The members' centroid over the rows that many of them request.
    pub direction: SparseDirection,
}

impl Script {
    pub fn of(matrix: &Sparse, members: &[u32]) -> Option<Self> {
        let asked: Vec<u32> = spread(members, MEMBERS_OF_A_CENTROID).copied().collect();
        let least_support = (asked.len() as f32 * SUPPORT_OF_A_STEP).max(2.0);
        let mut support = RowMap::<u32>::new(matrix.most_rows_of(asked.iter().copied()));
        asked.iter().flat_map(|&member| matrix.column(member)).for_each(|entry| *support.entry(entry.0) += 1);
        let is_supported = |row| support.get(row) as f32 >= least_support;
        let direction = matrix.direction_over(asked.iter().map(|&member| (member, 1.0)), is_supported);
        (!direction.entries.is_empty()).then_some(Self { direction })
    }

    pub fn has(&self, row: u32) -> bool {
        self.direction.weight(row) != 0.0
    }

    /// A column's requests for the script's rows.
    pub fn volume(&self, column: &[(u32, f32)]) -> f32 {
        column.iter().map(|&(row, count)| count * f32::from(self.has(row))).sum()
    }

    /// How many pages carry its weight: all of them if they weigh the same.
    pub fn breadth(&self) -> f32 {
        self.direction.entries.iter().map(|entry| entry.1).sum::<f32>().powi(2)
    }

    pub fn agreement(&self, other: &Self, matrix: &Sparse) -> f32 {
        matrix.agreement(&self.direction, &other.direction)
    }
}
