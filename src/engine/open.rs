//! A pane that still takes events, and the parts in which it is stored.

use serde::{Deserialize, Serialize};

use super::earlier::{PaneV1, PartV2};
use super::pane::{Body, BodyRef, Pane};
use super::state::{Entry, StateError, Stored, encode};
use crate::base::time::Millis;
use crate::config::{Detection, Limits, Profile};
use crate::market::Prices;
use crate::web::{Omission, OpenVisits, Visits};

/// Parts repeat each other's cells. At this many times the cells held, the pane is stored anew.
const TIMES_HELD_THAT_ARE_STORED: usize = 3;

/// Fewer repeated cells are not worth any work.
const CELLS_OF_SLACK: usize = 4096;

pub struct OpenPane {
    start: Millis,
    content: Content,
    /// Those that were not refused at once.
    pub events: u64,
    /// What has come since the last commit. None when the next commit is to store the whole pane.
    journal: Option<Journal>,
    stored_parts: u32,
    /// In the parts and in the journal.
    stored_cells: usize,
}

enum Content {
    Web(Box<OpenVisits>),
    Market { prices: Prices, cells_when_compacted: usize },
}

#[derive(Default)]
struct Journal {
    body: Option<Body>,
    omissions: Vec<Omission>,
}

/// A pane with nothing more to come.
pub enum Complete {
    Web(Box<Visits>),
    Market(Prices),
}

/// What one commit added to a pane.
#[derive(Serialize, Deserialize)]
pub struct Part<B = Body, O = Vec<Omission>> {
    body: B,
    omissions: O,
}

impl Part {
    /// From any format.
    pub fn decode(detection: &Detection, stored: &Stored) -> Result<Self, StateError> {
        match stored.version() {
            1 => Ok(Self { body: Pane::from(stored.decode::<PaneV1>()?).body, omissions: Vec::new() }),
            2 => {
                let PartV2 { body, omissions } = stored.decode()?;
                let people = Omission::of_people(detection, omissions.into_iter().flat_map(|it| it.people));
                Ok(Self {
                    body: body.into(),
                    omissions: Vec::from_iter(Some(people).filter(|it| !it.clients.is_empty())),
                })
            }
            _ => stored.decode(),
        }
    }
}

impl OpenPane {
    pub fn new(detection: &Detection, start: Millis) -> Self {
        let content = match detection.profile {
            Profile::Web => Content::Web(Box::default()),
            Profile::Market => Content::Market { prices: Prices::default(), cells_when_compacted: 0 },
        };
        Self { start, content, events: 0, journal: None, stored_parts: 0, stored_cells: 0 }
    }

    /// Returns how many events were given up, of these or of earlier ones.
    pub fn absorb(&mut self, detection: &Detection, mut body: Body) -> u64 {
        let events = body.events();
        let (given_up, omissions) = self.take_in(detection, &mut body, detection.limits);
        self.events = (self.events + events).saturating_sub(given_up);
        self.stored_cells += body.cells();
        if self.stored_cells > TIMES_HELD_THAT_ARE_STORED * self.cells() + CELLS_OF_SLACK {
            self.journal = None;
        }
        if let Some(journal) = &mut self.journal {
            journal.omissions.extend(omissions);
            match &mut journal.body {
                Some(earlier) => earlier.append(&body, 0..body.cells()),
                none => *none = Some(body),
            }
        }
        given_up
    }

    /// Leaves in `body` what a journal must have of it.
    fn take_in(&mut self, detection: &Detection, body: &mut Body, limits: Limits) -> (u64, Vec<Omission>) {
        let is_needed = self.journal.is_some();
        match (&mut self.content, body) {
            (Content::Web(visits), Body::Web(requests)) => {
                let intake = visits.absorb(detection, requests, is_needed);
                self.journal.take_if(|_| intake.has_thinned);
                (intake.given_up, intake.omissions)
            }
            (Content::Market { prices, cells_when_compacted }, Body::Market(more)) => {
                let known = prices.cells.len();
                if known == 0 && !is_needed && more.fits(limits) {
                    (*cells_when_compacted, *prices) = (more.cells.len(), std::mem::take(&mut **more));
                    return (0, Vec::new());
                }
                let refused = prices.append(more, 0..more.cells.len(), limits);
                if refused > 0 {
                    **more = Prices::default();
                    more.append(prices, known..prices.cells.len(), Limits::NONE);
                }
                if prices.cells.len() > 2 * *cells_when_compacted + CELLS_OF_SLACK {
                    prices.compact();
                    *cells_when_compacted = prices.cells.len();
                }
                (refused, Vec::new())
            }
            (_, body) => (body.events(), Vec::new()),
        }
    }

    /// Parts must come in order. Returns how many events a smaller budget has no room for. None if it is damaged.
    pub fn restore(&mut self, detection: &Detection, count: u32, Part { mut body, omissions }: Part) -> Option<u64> {
        if !body.is_sound() || body.profile() != detection.profile {
            return None;
        }
        (self.events, self.stored_cells) = (self.events + body.events(), self.stored_cells + body.cells());
        if let Content::Web(visits) = &mut self.content {
            omissions.into_iter().for_each(|omission| visits.omit(detection, omission));
        }
        self.journal = None;
        let (given_up, _) = self.take_in(detection, &mut body, Limits::NONE);
        (self.journal, self.stored_parts) = (Some(Journal::default()), count + 1);
        Some(given_up)
    }

    fn cells(&self) -> usize {
        match &self.content {
            Content::Web(visits) => visits.cells(),
            Content::Market { prices, .. } => prices.cells.len(),
        }
    }

    /// About the memory that it holds.
    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + match &self.content {
                Content::Web(visits) => visits.bytes(),
                Content::Market { prices, .. } => prices.bytes(),
            }
    }

    /// Gives up about half of a site's pane. Returns how many events that is.
    pub fn halve(&mut self, detection: &Detection) -> u64 {
        let Content::Web(visits) = &mut self.content else { return 0 };
        self.journal = None;
        visits.halve(detection)
    }

    /// The end of the first tick after `moment` that is worth a look. The last tick ends the pane.
    pub fn next_look(&self, detection: &Detection, moment: Millis) -> Option<Millis> {
        let Content::Web(visits) = &self.content else { return None };
        let ends = (1..detection.ticks()).map(|ticks| (ticks - 1, self.start + ticks as i64 * detection.tick));
        ends.filter(|it| it.1 > moment).find(|it| visits.is_worth_a_look(it.0)).map(|it| it.1)
    }

    /// Shows the first `ticks` of a site's pane, and lets go of them. Returns how many events were given up.
    pub fn take(&mut self, detection: &Detection, ticks: usize, show: impl FnOnce(&Visits)) -> u64 {
        let Content::Web(visits) = &mut self.content else { return 0 };
        self.journal = None;
        visits.take(detection, ticks, show)
    }

    /// Also returns how many events were given up.
    pub fn finish(self, detection: &Detection) -> (Complete, u64) {
        match self.content {
            Content::Web(open) => {
                let (visits, given_up) = open.finish(detection);
                (Complete::Web(Box::new(visits)), given_up)
            }
            Content::Market { prices, .. } => (Complete::Market(prices), 0),
        }
    }

    pub fn parts(&self) -> impl Iterator<Item = Entry> + use<> {
        let start = self.start;
        (0..self.stored_parts).map(move |count| Entry::Part(start, count))
    }

    /// Of two changes to one entry, the later counts.
    pub fn take_changes(&mut self, changes: &mut Vec<(Entry, Option<Vec<u8>>)>) {
        let part = match self.journal.replace(Journal::default()) {
            Some(Journal { body, omissions }) => body.map(|body| encode(&Part { body, omissions })),
            None => {
                changes.extend(self.parts().map(|entry| (entry, None)));
                (self.stored_parts, self.stored_cells) = (0, self.cells());
                let (body, omissions) = match &self.content {
                    Content::Web(visits) => (BodyRef::Web(visits.requests()), visits.omissions()),
                    Content::Market { prices, .. } => (BodyRef::Market(prices), &[][..]),
                };
                Some(encode(&Part { body, omissions }))
            }
        };
        if let Some(part) = part {
            changes.push((Entry::Part(self.start, self.stored_parts), Some(part)));
            self.stored_parts += 1;
        }
    }
}
