//! A web pane as format 1 stored it. This type must never change.

use serde::Deserialize;

use super::v2;
use crate::base::names::Names;

/// It had no status, referrer or second, and counted all of a client's assets as one target, as today for a log
/// that has no referrers.
#[derive(Deserialize)]
pub struct Requests {
    clients: Names,
    targets: Names,
    agents: Names,
    /// The client, target, agent and count.
    cells: Vec<[u32; 4]>,
}

impl From<Requests> for v2::Requests {
    fn from(Requests { clients, targets, agents, cells }: Requests) -> Self {
        let cell =
            |[client, target, agent, count]: [u32; 4]| v2::Cell { client, target, agent, count, ..Default::default() };
        Self { clients, targets, agents, cells: cells.into_iter().map(cell).collect() }
    }
}
