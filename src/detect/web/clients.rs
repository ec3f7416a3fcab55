//! The URL × address matrix.

use crate::correlation::{Centring, Sparse};
use crate::window::{Hit, Traffic};

pub struct Clients {
    pub matrix: Sparse,
    /// The visitor of each column.
    pub visitors: Vec<u32>,
    /// By row, the visitors that requested it but too little in all to be a column.
    pub passers_by: Vec<u32>,
}

impl Clients {
    pub fn new(traffic: &Traffic, centring: Centring, least_requests: u32) -> Self {
        let matrix = Sparse::new(traffic.rows(), centring);
        Self::of(traffic, 0..traffic.visitors(), matrix, least_requests, |hit| hit.row)
    }

    /// Of some visitors, in order.
    pub fn of(
        traffic: &Traffic,
        some: impl Iterator<Item = u32>,
        mut matrix: Sparse,
        least_requests: u32,
        row_of: impl Fn(&Hit) -> u32,
    ) -> Self {
        let (mut visitors, mut passers_by, mut counts) = (Vec::new(), vec![0; matrix.rows()], Vec::new());
        for visitor in some {
            counts.clear();
            traffic.hits(visitor).for_each(|hit| counts.push((row_of(&hit), hit.count as f32)));
            if counts.iter().map(|entry| entry.1).sum::<f32>() < least_requests as f32 {
                counts.iter().for_each(|entry| passers_by[entry.0 as usize] += 1);
            } else if matrix.push(&mut counts) {
                visitors.push(visitor);
            }
        }
        Self { matrix, visitors, passers_by }
    }
}
