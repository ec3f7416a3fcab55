//! A web pane, and what else is still of use, as format 2 stored them. These types must never change.

use serde::Deserialize;

use crate::base::names::Names;
use crate::base::time::Millis;
use crate::web::request::cell::{self, Answer, Stratum};
use crate::web::request::requests;

#[derive(Deserialize)]
pub struct Requests {
    pub(super) clients: Names,
    pub(super) targets: Names,
    pub(super) agents: Names,
    pub(super) cells: Vec<Cell>,
}

#[derive(Default, Deserialize)]
pub(super) struct Cell {
    pub client: u32,
    pub target: u32,
    pub agent: u32,
    pub count: u32,
    pub second: u32,
    pub status: u16,
    pub referrer: Referrer,
    #[expect(dead_code, reason = "it must be read to get past it")]
    pub halvings: u8,
}

#[derive(Default, Deserialize)]
#[expect(dead_code, reason = "all must be read to get past it")]
pub(super) enum Referrer {
    #[default]
    Unknown,
    Absent,
    Sent {
        host: u32,
        is_same_path: bool,
        is_inner: bool,
    },
}

/// The start of what followed a complete pane's requests.
#[derive(Deserialize)]
pub struct Remainder {
    _revision: u32,
    /// The people whose requests had been given up.
    pub people: Vec<u64>,
}

/// What a tick of an open pane had given up.
#[derive(Deserialize)]
pub struct Omission {
    _tick: usize,
    _level: u8,
    pub people: Vec<u64>,
}

/// The people of panes that were gone.
#[derive(Deserialize)]
pub struct Acquaintances {
    _end: Millis,
    pub people: Vec<u64>,
}

/// A damaged pane stays damaged, for `is_sound` to refuse.
impl From<Requests> for requests::Requests {
    fn from(Requests { clients, targets, agents, cells }: Requests) -> Self {
        let cell = |Cell { client, target, agent, count, second, status, referrer, .. }| {
            let referrer = match referrer {
                Referrer::Unknown => cell::Referrer::Unknown,
                Referrer::Absent => cell::Referrer::Absent,
                Referrer::Sent { is_same_path: true, .. } => cell::Referrer::SamePage,
                Referrer::Sent { .. } => cell::Referrer::OtherPage,
            };
            cell::Cell {
                client,
                target,
                agent,
                count,
                second,
                status,
                answer: Answer::of(status),
                referrer,
                ..Default::default()
            }
        };
        let mut requests =
            Self { clients, targets, agents, labels: Names::default(), cells: cells.into_iter().map(cell).collect() };
        if requests.is_sound() {
            for cell in &mut requests.cells {
                cell.stratum = Stratum::new(
                    requests.targets.get(cell.target),
                    requests.agents.get(cell.agent),
                    cell.answer,
                    cell.referrer,
                );
            }
        }
        requests
    }
}
