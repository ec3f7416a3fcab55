//! A complete web pane, put in an order that arrival cannot change and prepared once for all its windows.

use std::ops::Range;

use foldhash::HashMap;

use super::names::Names;
use super::requests::{ASSETS, RequestCell, Requests};
use super::url::{self, Target};
use crate::hash;
use crate::time::Millis;

pub struct Slice {
    pub start: Millis,
    /// Its cells are ordered by the hashes of client, target and agent.
    pub requests: Requests,
    /// Those that are not for assets.
    pub page_requests: u64,
    /// Each client's hash, and its cells.
    pub(super) visits: Vec<(u64, Range<u32>)>,
    /// By target.
    pub(super) pages: Vec<Page>,
    /// The targets that have cells, ordered by hash.
    pub(super) page_order: Vec<u32>,
    pub(super) parameters: Vec<Parameter>,
    /// Who sent each parameter's name and each `name=value`.
    pub(super) senders: Vec<(u64, Senders)>,
    pub(super) agents: Vec<Agent>,
}

pub struct Page {
    pub hash: u64,
    pub template: u64,
    pub(super) path: u64,
    pub(super) parameters: Range<u32>,
}

/// Hashes within the parameter's path.
#[derive(Clone, Copy)]
pub struct Parameter {
    pub name: u64,
    pub pair: u64,
}

impl Parameter {
    pub fn new(path: u64, (name, pair): (&str, &str)) -> Self {
        Self { name: hash::combine(path, hash::text(name)), pair: hash::combine(path, hash::text(pair)) }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Senders {
    One(u64),
    Several,
}

impl Senders {
    pub fn note(self, token: u64, all: &mut HashMap<u64, Self>) {
        let known = all.entry(token).or_insert(self);
        if *known != self {
            *known = Self::Several;
        }
    }
}

#[derive(Clone, Copy)]
pub struct Agent {
    pub hash: u64,
    /// The same for all versions of one program.
    pub family: u64,
}

/// The names' hashes, and each name's place when ordered by them.
fn hashes_and_ranks(names: &Names) -> (Vec<u64>, Vec<u32>) {
    let hashes: Vec<u64> = names.iter().map(hash::text).collect();
    let mut order: Vec<(u64, u32)> = hashes.iter().copied().zip(0..).collect();
    order.sort_unstable();
    let mut ranks = vec![0; order.len()];
    (0..).zip(order).for_each(|(rank, (_, id))| ranks[id as usize] = rank);
    (hashes, ranks)
}

impl Slice {
    pub fn new(start: Millis, mut requests: Requests) -> Self {
        let (client_hashes, client_ranks) = hashes_and_ranks(&requests.clients);
        let (target_hashes, target_ranks) = hashes_and_ranks(&requests.targets);
        let agents: Vec<Agent> = requests
            .agents
            .iter()
            .map(|agent| Agent { hash: hash::text(agent), family: url::hash_without_numbers(agent) })
            .collect();
        requests.compact_by(|cell: &RequestCell| {
            let (client, target) = (client_ranks[cell.client as usize], target_ranks[cell.target as usize]);
            (u64::from(client) << 32 | u64::from(target), agents[cell.agent as usize].hash)
        });
        requests.shrink();

        let (mut parameters, mut template) = (Vec::new(), String::new());
        let page = |(text, hash): (&str, u64)| {
            let (target, first) = (Target(text), parameters.len() as u32);
            let path = if target.path().len() == text.len() { hash } else { hash::text(target.path()) };
            parameters.extend(target.parameters().map(|parameter| Parameter::new(path, parameter)));
            target.write_template(&mut template);
            Page { hash, template: hash::text(&template), path, parameters: first..parameters.len() as u32 }
        };
        let pages: Vec<Page> = requests.targets.iter().zip(target_hashes).map(page).collect();

        let (mut visits, mut senders) = (Vec::with_capacity(client_hashes.len()), HashMap::default());
        let mut ranked_pages = vec![None; pages.len()];
        let (mut end, mut page_requests) = (0, 0);
        for cells in requests.cells.chunk_by(|a, b| a.client == b.client) {
            let client = client_hashes[cells[0].client as usize];
            visits.push((client, end..end + cells.len() as u32));
            end += cells.len() as u32;
            for cell in cells.iter().filter(|cell| requests.targets.get(cell.target) != ASSETS) {
                page_requests += u64::from(cell.count);
                ranked_pages[target_ranks[cell.target as usize] as usize] = Some(cell.target);
                for parameter in pages[cell.target as usize].parameters.clone().map(|place| parameters[place as usize])
                {
                    Senders::One(client).note(parameter.name, &mut senders);
                    Senders::One(client).note(parameter.pair, &mut senders);
                }
            }
        }
        let (page_order, senders) = (ranked_pages.into_iter().flatten().collect(), senders.into_iter().collect());
        Self { start, requests, page_requests, visits, pages, page_order, parameters, senders, agents }
    }
}
