//! The body of a web pane: who requested what, how often. Bodies merge in any order.

use serde::{Deserialize, Serialize};

use super::cell::{Answer, Cell, Referrer, Stratum};
use super::url;
use crate::base::event::{Outcome, Request};
use crate::base::hash;
use crate::base::names::{Names, Translation};
use crate::base::sorting::sort_in_buckets;
use crate::base::text::prefix;
use crate::base::time::{Millis, SECOND};

/// Longer targets and user agents are compared by their start.
pub const TARGET_BYTES: usize = 512;
pub const AGENT_BYTES: usize = 320;
const METHOD_BYTES: usize = 16;

/// The most that a cell takes when stored.
const STORED_BYTES_OF_A_CELL: usize = 64;

/// The target under which all the assets that a client's pages need are counted.
pub const ASSETS: &str = "";

/// The target under which a client's requests past its cap are counted. Every real one has a space.
pub const PAST_THE_CAP: &str = "*";

/// Whether a browser fetched this for a page. An asset that is asked for on its own keeps its path.
fn is_for_a_page(method: &str, target: &str, referrer: Referrer) -> bool {
    matches!(referrer, Referrer::Unknown | Referrer::OtherPage) && url::is_asset(method, target)
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Requests {
    pub clients: Names,
    /// The method, a space, and the path with its query.
    pub targets: Names,
    pub agents: Names,
    /// Accounts and TLS fingerprints.
    pub labels: Names,
    pub cells: Vec<Cell>,
}

impl Requests {
    /// `target` is scratch space. The paper's methods take every URL as a row, and so do not fold assets.
    #[inline]
    pub fn add_request(&mut self, request: &Request, pane_start: Millis, folds_assets: bool, target: &mut String) {
        let referrer = request.referrer.map_or(Referrer::Unknown, |text| Referrer::new(text, request.target));
        let (attributes, status) = (&request.attributes, request.status.unwrap_or(0));
        let answer = match (attributes.blocked, attributes.outcome) {
            (Some(true), _) => Answer::Blocked,
            (_, Some(Outcome::Success)) => Answer::SignedIn,
            (_, Some(Outcome::Failure)) => Answer::WrongPassword,
            _ => Answer::of(status),
        };
        target.clear();
        if !(folds_assets && is_for_a_page(request.method, request.target, referrer)) {
            target.extend([prefix(request.method, METHOD_BYTES), " ", prefix(request.target, TARGET_BYTES)]);
        }
        let cell = Cell {
            count: 1,
            second: ((request.at - pane_start) / SECOND) as u32,
            status,
            answer,
            referrer,
            bytes: attributes.bytes.unwrap_or(0),
            milliseconds: attributes.duration.map_or(0, |seconds| (seconds * 1e3).round() as u32),
            account: self.add_label(attributes.account),
            fingerprint: self.add_label(attributes.fingerprint),
            asn: attributes.asn.unwrap_or(0),
            is_verified: attributes.is_verified,
            ..Cell::default()
        };
        self.add([request.client, target, prefix(request.agent, AGENT_BYTES)], cell);
    }

    /// Takes all but the client, target, agent and stratum from `cell`.
    #[inline]
    pub fn add(&mut self, [client, target, agent]: [&str; 3], cell: Cell) {
        let stratum = Stratum::new(target, agent, cell.answer, cell.referrer);
        // A page's assets follow each other, and comparing costs less than looking up.
        let last = self.cells.last().copied().filter(|last| self.clients.get(last.client) == client);
        let same_agent = last.map(|last| last.agent).filter(|&last| self.agents.get(last) == agent);
        if let Some(client) = last.map(|last| last.client).or_else(|| self.clients.intern(client, usize::MAX))
            && let Some(target) = self.targets.intern(target, usize::MAX)
            && let Some(agent) = same_agent.or_else(|| self.agents.intern(agent, usize::MAX))
        {
            self.cells.push(Cell { client, target, agent, stratum, ..cell });
        }
    }

    #[inline]
    fn add_label(&mut self, text: &str) -> u32 {
        if text.is_empty() { 0 } else { self.labels.intern(text, usize::MAX).map_or(0, |place| place + 1) }
    }

    /// A cell's account or fingerprint. Empty for none.
    pub fn label(&self, label: u32) -> &str {
        label.checked_sub(1).map_or("", |place| self.labels.get(place))
    }

    /// A cell's client, target and user agent.
    pub fn texts(&self, cell: &Cell) -> [&str; 3] {
        [self.clients.get(cell.client), self.targets.get(cell.target), self.agents.get(cell.agent)]
    }

    /// Tells a client's cells apart by what they hold, and not by the order in which they came.
    pub fn content_hash(&self, cell: &Cell, seed: u64) -> u64 {
        let [_, target, agent] = self.texts(cell);
        let texts = [target, agent, self.label(cell.account), self.label(cell.fingerprint)].map(hash::text);
        let answer = u64::from(cell.status) << 16 | (cell.answer as u64) << 8 | cell.referrer as u64;
        texts.into_iter().chain([u64::from(cell.asn) << 32 | answer]).fold(seed, hash::combine)
    }

    /// Turns requests with every URL apart into those that `auto` takes, without their labels.
    pub fn with_assets_as_one(&self) -> Self {
        let mut folded = Self::default();
        for cell in &self.cells {
            let [client, target, agent] = self.texts(cell);
            let (method, path) = target.split_once(' ').unwrap_or_default();
            let target = if is_for_a_page(method, path, cell.referrer) { ASSETS } else { target };
            folded.add([client, target, agent], Cell { account: 0, fingerprint: 0, ..*cell });
        }
        folded
    }

    /// Adds some of `other`'s cells.
    pub fn append<'a>(&mut self, other: &Self, cells: impl Iterator<Item = &'a Cell>) {
        let [mut clients, mut targets, mut agents, mut labels] =
            [&other.clients, &other.targets, &other.agents, &other.labels].map(|it| Translation::new(it, usize::MAX));
        self.cells.reserve(cells.size_hint().0);
        for cell in cells {
            let [account, fingerprint] = [cell.account, cell.fingerprint].map(|label| {
                label.checked_sub(1).and_then(|place| labels.carry(place, &mut self.labels)).map_or(0, |it| it + 1)
            });
            if let Some(client) = clients.carry(cell.client, &mut self.clients)
                && let Some(target) = targets.carry(cell.target, &mut self.targets)
                && let Some(agent) = agents.carry(cell.agent, &mut self.agents)
            {
                self.cells.push(Cell { client, target, agent, account, fingerprint, ..*cell });
            }
        }
    }

    /// A copy with only these of its cells, and only their texts.
    pub fn with_only<'a>(&self, cells: impl Iterator<Item = &'a Cell>) -> Self {
        let mut copy = Self::default();
        copy.append(self, cells);
        copy
    }

    /// Sums the equal cells of each tick, and orders them by client, tick and stratum.
    pub fn compact(&mut self, tick: Millis) {
        let seconds = (tick / SECOND).max(1) as u32;
        let place = |it: &Cell| {
            let first = u64::from(it.second / seconds) << 40 | u64::from(it.stratum.0) << 32 | u64::from(it.target);
            let answer = u64::from(it.status) << 16 | (it.answer as u64) << 8 | it.referrer as u64;
            (first, u64::from(it.agent) << 32 | answer, it.account, it.fingerprint, it.asn)
        };
        sort_in_buckets(&mut self.cells, self.clients.len(), |cell| cell.client as usize, place);
        self.cells.dedup_by(|cell, kept| {
            let is_equal = cell.client == kept.client && cell.target == kept.target && place(cell) == place(kept);
            if is_equal {
                kept.absorb(cell);
            }
            is_equal
        });
    }

    pub fn events(&self) -> u64 {
        self.cells.iter().map(|cell| u64::from(cell.count)).sum()
    }

    fn tables(&self) -> [&Names; 4] {
        [&self.clients, &self.targets, &self.agents, &self.labels]
    }

    /// About the memory that it takes, with its indexes and their room to grow.
    pub fn bytes(&self) -> usize {
        let texts: usize = self.tables().iter().map(|names| names.stored_bytes() + 24 * names.len()).sum();
        texts + size_of::<Cell>() * self.cells.len()
    }

    pub fn stored_bytes(&self) -> usize {
        self.tables().iter().map(|names| names.stored_bytes()).sum::<usize>()
            + STORED_BYTES_OF_A_CELL * self.cells.len()
    }

    /// Whether requests that were read back can be indexed safely.
    pub fn is_sound(&self) -> bool {
        let in_range = |cell: &Cell| {
            (cell.client as usize) < self.clients.len()
                && (cell.target as usize) < self.targets.len()
                && (cell.agent as usize) < self.agents.len()
                && cell.account.max(cell.fingerprint) as usize <= self.labels.len()
                && cell.count > 0
        };
        self.tables().iter().all(|names| names.is_sound()) && self.cells.iter().all(in_range)
    }
}
