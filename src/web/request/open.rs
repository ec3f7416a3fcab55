//! The visits of a pane that still takes events. A visit is what one client did in one tick.
//!
//! Two bounds hold, and what they leave depends on no order of arrival. A visit keeps a few different requests of each
//! stratum, and only counts the rest. A tick that is still too large keeps a sample of the clients of its largest
//! strata, so a flood thins itself and leaves the rest whole.

use serde::{Deserialize, Serialize};

use super::cell::{Answer, Cell, Referrer, Stratum};
use super::requests::{PAST_THE_CAP, Requests};
use super::sampling::{self, ClientFilter, LEVELS};
use crate::base::hash;
use crate::base::time::SECOND;
use crate::config::{Detection, Method};
use crate::web::tuning::{BYTES_OF_A_LONG_CELL, BYTES_OF_A_SHORT_CELL, CELLS_OF_A_VISIT, REQUESTS_WORTH_A_LOOK};

/// Fewer repeated cells are not worth any work.
const CELLS_OF_SLACK: usize = 2048;

/// What one tick has given up.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Omission {
    /// Counts from the pane's start.
    pub tick: u32,
    /// How often the room of a stratum was halved.
    halvings: u8,
    /// The level of each stratum's sample. Empty while all are whole.
    levels: Vec<u8>,
    /// The requests, other than for assets, that are counted here alone.
    pub requests: u64,
    /// The clients of which something was given up that could have cleared them.
    pub clients: ClientFilter,
}

/// Ticks to which nothing more will come. Their cells are in order of client.
pub struct Visits {
    pub requests: Requests,
    pub omissions: Vec<Omission>,
}

#[derive(Default)]
pub struct OpenVisits {
    requests: Requests,
    omissions: Vec<Omission>,
    cells_when_compacted: usize,
    is_compact: bool,
    /// By tick, those that are neither assets nor followed links.
    suspect_requests: Vec<u64>,
}

/// What `absorb` did.
#[derive(Default)]
pub struct Intake {
    /// The requests whose detail was given up, other than those that speak for their client.
    pub given_up: u64,
    /// What it left out of the new cells.
    pub omissions: Vec<Omission>,
    /// Earlier cells were given up too, so what is stored is out of date.
    pub has_thinned: bool,
}

impl Omission {
    /// For clients that an earlier format had given up as people.
    pub fn of_people(detection: &Detection, people: impl Iterator<Item = u64>) -> Self {
        let mut omission = Self::default();
        people.for_each(|client| omission.clients.add(client, detection.budget.client_filter()));
        omission
    }

    pub fn level(&self, stratum: Stratum) -> u8 {
        self.levels.get(usize::from(stratum.0)).copied().unwrap_or(0)
    }

    fn of(all: &mut Vec<Self>, tick: u32) -> &mut Self {
        let place = all.binary_search_by_key(&tick, |it| it.tick).unwrap_or_else(|place| {
            all.insert(place, Self { tick, ..Self::default() });
            place
        });
        &mut all[place]
    }

    /// Returns how many requests that loses.
    fn note(&mut self, detection: &Detection, cell: &Cell, client: u64) -> u64 {
        self.requests += if cell.stratum.is_of_assets() { 0 } else { cell.count.into() };
        if !cell.stratum.speaks_for_its_client() {
            return cell.count.into();
        }
        self.clients.add(client, detection.budget.client_filter());
        0
    }
}

/// A cell of damaged state may claim a moment past its pane.
pub fn tick_of(detection: &Detection, cell: &Cell) -> u32 {
    (cell.second / (detection.tick / SECOND) as u32).min(detection.ticks() as u32 - 1)
}

fn cost(stratum: Stratum) -> usize {
    if stratum.is_long() { BYTES_OF_A_LONG_CELL } else { BYTES_OF_A_SHORT_CELL }
}

/// Keeps the cells that `omissions` have room for, and notes the others in `notes`. Returns the requests lost.
fn leave_out(detection: &Detection, requests: &mut Requests, omissions: &[Omission], notes: &mut Vec<Omission>) -> u64 {
    let clients = Vec::from_iter(requests.clients.iter().map(hash::text));
    let (before, mut given_up) = (requests.cells.len(), 0);
    requests.cells.retain(|cell| {
        let (tick, client) = (tick_of(detection, cell), clients[cell.client as usize]);
        let least = omissions.iter().find(|it| it.tick == tick).map_or(0, |it| it.level(cell.stratum));
        let stays = least == 0 || sampling::level(client, detection.seed) >= least;
        given_up += if stays { 0 } else { Omission::of(notes, tick).note(detection, cell, client) };
        stays
    });
    if requests.cells.len() < before {
        *requests = requests.with_only(requests.cells.iter());
    }
    given_up
}

impl OpenVisits {
    /// Takes `more`, or if it `is_needed` still, leaves in it what was kept.
    pub fn absorb(&mut self, detection: &Detection, more: &mut Requests, is_needed: bool) -> Intake {
        let mut intake = Intake::default();
        self.suspect_requests.resize(detection.ticks(), 0);
        for cell in more.cells.iter().filter(|cell| cell.stratum.may_be_an_attack()) {
            self.suspect_requests[tick_of(detection, cell) as usize] += u64::from(cell.count);
        }
        self.is_compact = false;
        if !self.omissions.is_empty() {
            intake.given_up = leave_out(detection, more, &self.omissions, &mut intake.omissions);
            intake.omissions.iter().for_each(|omission| self.omit(detection, omission.clone()));
        }
        if self.requests.cells.is_empty() && !is_needed {
            self.requests = std::mem::take(more);
        } else {
            self.requests.append(more, more.cells.iter());
        }
        if 2 * self.requests.cells.len() > 3 * self.cells_when_compacted + CELLS_OF_SLACK {
            let given_up = self.compact(detection);
            (intake.given_up, intake.has_thinned) = (intake.given_up + given_up.unwrap_or(0), given_up.is_some());
        }
        intake
    }

    /// Adds to what is known to have been given up.
    pub fn omit(&mut self, detection: &Detection, more: Omission) {
        let own = Omission::of(&mut self.omissions, more.tick);
        (own.halvings, own.requests) = (own.halvings.max(more.halvings), own.requests.saturating_add(more.requests));
        own.levels.resize(own.levels.len().max(more.levels.len()), 0);
        own.levels.iter_mut().zip(more.levels).for_each(|(own, level)| *own = level.max(*own).min(LEVELS as u8));
        // Filters of two sizes meet only in the minutes after `--memory` was changed, and the larger part stays.
        drop(own.clients.merge(more.clients, detection.budget.client_filter()));
    }

    /// Applies both bounds. Returns the requests lost, if a sample was thinned.
    fn compact(&mut self, detection: &Detection) -> Option<u64> {
        self.requests.compact(detection.tick);
        if detection.method == Method::Auto {
            self.cap_visits(detection);
        }
        let may_be_too_large = self.requests.cells.len() * BYTES_OF_A_LONG_CELL > detection.budget.open(detection.tick);
        let given_up = (may_be_too_large || !self.omissions.is_empty()).then(|| self.thin(detection, false)).flatten();
        (self.cells_when_compacted, self.is_compact) = (self.requests.cells.len(), true);
        given_up
    }

    /// Keeps the cells with the lowest hashes, which are the same for clients that ask for the same.
    fn cap_visits(&mut self, detection: &Detection) {
        let is_together = |a: &Cell, b: &Cell| {
            a.client == b.client && a.stratum == b.stratum && tick_of(detection, a) == tick_of(detection, b)
        };
        let requests = &mut self.requests;
        if requests.cells.chunk_by(is_together).all(|cells| cells.len() <= CELLS_OF_A_VISIT) {
            return;
        }
        let (Some(rest), Some(no_agent)) =
            (requests.targets.intern(PAST_THE_CAP, usize::MAX), requests.agents.intern("", usize::MAX))
        else {
            return;
        };
        let mut all = std::mem::take(&mut requests.cells);
        let mut kept = Vec::with_capacity(all.len());
        for cells in all.chunk_by_mut(is_together) {
            if cells.len() <= CELLS_OF_A_VISIT {
                kept.extend_from_slice(cells);
                continue;
            }
            cells.sort_by_cached_key(|cell| (cell.target == rest, requests.content_hash(cell, detection.seed)));
            let (sample, others) = cells.split_at(CELLS_OF_A_VISIT);
            let Cell { client, second, stratum, .. } = others[0];
            let (answer, referrer) = (Answer::Failed, Referrer::Unknown);
            let mut sum = Cell { client, second, stratum, answer, referrer, ..Cell::default() };
            others.iter().for_each(|cell| sum.absorb(cell));
            kept.extend(sample.iter().copied().chain([Cell { target: rest, agent: no_agent, ..sum }]));
        }
        *requests = requests.with_only(kept.iter());
    }

    /// Gives each stratum of a tick the same room, as much as lets all fit. A stratum that was thinned counts as full,
    /// so more requests never make more room, and the result does not depend on when this is called.
    fn thin(&mut self, detection: &Detection, must_halve: bool) -> Option<u64> {
        let room = detection.budget.open(detection.tick);
        let levels =
            Vec::from_iter(self.requests.clients.iter().map(|it| sampling::level(hash::text(it), detection.seed)));
        let mut costs = vec![[0; LEVELS]; detection.ticks() * Stratum::COUNT];
        for cell in &self.requests.cells {
            let place = tick_of(detection, cell) as usize * Stratum::COUNT + usize::from(cell.stratum.0);
            costs[place][usize::from(levels[cell.client as usize])] += cost(cell.stratum);
        }
        let mut has_changed = false;
        for (tick, costs) in (0..).zip(costs.chunks(Stratum::COUNT)) {
            let known = self.omissions.iter().find(|it| it.tick == tick);
            let level = |stratum: usize| known.map_or(0, |it| it.level(Stratum(stratum as u8)));
            let totals = Vec::from_iter(costs.iter().map(|costs| costs.iter().sum::<usize>()));
            let largest = totals.iter().copied().max().unwrap_or(0);
            let fits = |&halvings: &u8| {
                let cap = room >> halvings;
                let charge = |(stratum, &total): (usize, &usize)| if level(stratum) > 0 { cap } else { cap.min(total) };
                totals.iter().enumerate().map(charge).sum::<usize>() <= room && !(must_halve && 2 * cap > largest)
            };
            let Some(halvings) = (known.map_or(0, |it| it.halvings.min(40))..=40).find(fits).filter(|_| largest > 0)
            else {
                continue;
            };
            let within = |(stratum, costs)| sampling::level_within(costs, level(stratum), room >> halvings);
            let levels = Vec::from_iter(costs.iter().enumerate().map(within));
            if levels.iter().enumerate().any(|(stratum, &new)| new != level(stratum)) {
                self.omit(detection, Omission { tick, halvings, levels, ..Omission::default() });
                has_changed = true;
            }
        }
        has_changed.then(|| {
            let mut notes = Vec::new();
            let given_up = leave_out(detection, &mut self.requests, &self.omissions, &mut notes);
            notes.into_iter().for_each(|note| self.omit(detection, note));
            given_up
        })
    }

    /// Gives up about half of its largest strata. Returns the requests lost.
    pub fn halve(&mut self, detection: &Detection) -> u64 {
        self.compact(detection).unwrap_or(0) + self.thin(detection, true).unwrap_or(0)
    }

    /// Shows the first `ticks`, and lets go of them. Returns the requests lost.
    pub fn take(&mut self, detection: &Detection, ticks: usize, show: impl FnOnce(&Visits)) -> u64 {
        let given_up = if self.is_compact { 0 } else { self.compact(detection).unwrap_or(0) };
        self.suspect_requests.iter_mut().take(ticks).for_each(|requests| *requests = 0);
        let later =
            Vec::from_iter(self.requests.cells.extract_if(.., |cell| tick_of(detection, cell) as usize >= ticks));
        let omissions = self.omissions.extract_if(.., |it| (it.tick as usize) < ticks).collect();
        let visits = Visits { requests: std::mem::take(&mut self.requests), omissions };
        show(&visits);
        (self.cells_when_compacted, self.requests) = (later.len(), Requests { cells: later, ..visits.requests });
        given_up
    }

    /// Also returns the requests lost.
    pub fn finish(mut self, detection: &Detection) -> (Visits, u64) {
        let given_up = if self.is_compact { 0 } else { self.compact(detection).unwrap_or(0) };
        (Visits { requests: self.requests, omissions: self.omissions }, given_up)
    }

    pub fn requests(&self) -> &Requests {
        &self.requests
    }

    pub fn omissions(&self) -> &[Omission] {
        &self.omissions
    }

    /// Whether the tick could hold the start of an attack that should not wait for its pane's end.
    pub fn is_worth_a_look(&self, tick: usize) -> bool {
        self.suspect_requests.get(tick).is_some_and(|&requests| requests >= REQUESTS_WORTH_A_LOOK)
            || self.omissions.iter().any(|it| it.tick as usize == tick && !it.levels.is_empty())
    }

    pub fn cells(&self) -> usize {
        self.requests.cells.len()
    }

    /// About the memory that it holds.
    pub fn bytes(&self) -> usize {
        self.requests.bytes() + self.omissions.iter().map(|it| it.levels.len() + it.clients.bytes()).sum::<usize>()
    }
}
