//! A pane: one key's events in one slice of event time. Partial panes merge in any order.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::base::event::Event;
use crate::base::names::Names;
use crate::base::time::{self, EVENT_TIMES, Millis};
use crate::config::{Detection, Limits, Method, Profile};
use crate::market::Prices;
use crate::web::Requests;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "UncheckedPane")]
pub struct Pane {
    pub key: String,
    pub start: Millis,
    pub body: Body,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Body {
    Web(Box<Requests>),
    Market(Box<Prices>),
}

/// Is stored exactly as the `Body` that it borrows from.
#[derive(Serialize)]
pub enum BodyRef<'a> {
    Web(&'a Requests),
    Market(&'a Prices),
}

#[derive(Deserialize)]
struct UncheckedPane {
    key: String,
    start: Millis,
    body: Body,
}

impl TryFrom<UncheckedPane> for Pane {
    type Error = &'static str;

    fn try_from(UncheckedPane { key, start, body }: UncheckedPane) -> Result<Self, Self::Error> {
        Self::checked(key, start, body)
    }
}

impl Body {
    /// Whether a body that was read back can be indexed safely.
    pub fn is_sound(&self) -> bool {
        match self {
            Self::Web(requests) => requests.is_sound(),
            Self::Market(prices) => prices.is_sound(),
        }
    }

    pub fn profile(&self) -> Profile {
        match self {
            Self::Web(_) => Profile::Web,
            Self::Market(_) => Profile::Market,
        }
    }

    pub fn events(&self) -> u64 {
        match self {
            Self::Web(requests) => requests.events(),
            Self::Market(prices) => prices.events(),
        }
    }

    pub fn cells(&self) -> usize {
        match self {
            Self::Web(requests) => requests.cells.len(),
            Self::Market(prices) => prices.cells.len(),
        }
    }

    /// Adds some of the cells of a body of the same profile.
    pub fn append(&mut self, other: &Self, cells: Range<usize>) {
        match (self, other) {
            (Self::Web(requests), Self::Web(more)) => requests.append(more, more.cells[cells].iter()),
            (Self::Market(prices), Self::Market(more)) => _ = prices.append(more, cells, Limits::NONE),
            _ => {}
        }
    }
}

impl Pane {
    /// For a pane that was read back.
    pub(super) fn checked(key: String, start: Millis, body: Body) -> Result<Self, &'static str> {
        if body.is_sound() && Self::is_in_time(start) {
            Ok(Self { key, start, body })
        } else {
            Err("the pane is damaged")
        }
    }

    pub(super) fn is_in_time(start: Millis) -> bool {
        (2 * EVENT_TIMES.start..EVENT_TIMES.end).contains(&start)
    }

    pub fn events(&self) -> u64 {
        self.body.events()
    }

    /// About the memory that it holds.
    pub fn bytes(&self) -> usize {
        let of_body = match &self.body {
            Body::Web(requests) => size_of::<Requests>() + requests.bytes(),
            Body::Market(prices) => size_of::<Prices>() + prices.bytes(),
        };
        size_of::<Self>() + 2 * self.key.len() + of_body
    }

    /// Adds `other`'s cells after this pane's.
    pub fn merge(&mut self, other: &Self) {
        self.body.append(&other.body, 0..other.body.cells());
    }

    /// A pane of the same key and time with only these cells.
    pub fn excerpt(&self, cells: Range<usize>) -> Self {
        let body = match self.body {
            Body::Web(_) => Body::Web(Box::default()),
            Body::Market(_) => Body::Market(Box::default()),
        };
        let mut excerpt = Self { key: self.key.clone(), start: self.start, body };
        excerpt.body.append(&self.body, cells);
        excerpt
    }

    /// Joins the cells that merging has repeated.
    pub fn compact(&mut self, tick: Millis) {
        match &mut self.body {
            Body::Web(requests) => requests.compact(tick),
            Body::Market(prices) => prices.compact(),
        }
    }

    /// Partial panes that each take at most `max_bytes` when stored, given a few kB of room.
    pub fn split(self, max_bytes: usize) -> Vec<Self> {
        let body_bytes = match &self.body {
            Body::Web(requests) => requests.stored_bytes(),
            Body::Market(prices) => prices.stored_bytes(),
        };
        let (bytes, cells) = (body_bytes + self.key.len() + 64, self.body.cells());
        if bytes <= max_bytes || cells <= 1 {
            return vec![self];
        }
        let share = cells.div_ceil(bytes / max_bytes.max(1) + 1);
        (0..cells)
            .step_by(share)
            .flat_map(|first| self.excerpt(first..cells.min(first + share)).split(max_bytes))
            .collect()
    }
}

/// Sorts events into partial panes.
pub struct PaneBuilder {
    pane_length: Millis,
    tick_length: Millis,
    folds_assets: bool,
    keys: Names,
    positions: foldhash::HashMap<(u32, Millis), usize>,
    panes: Vec<Pane>,
    latest: usize,
    cells: usize,
    target: String,
}

impl PaneBuilder {
    pub fn new(detection: &Detection) -> Self {
        Self {
            pane_length: detection.pane,
            tick_length: detection.tick,
            folds_assets: detection.method == Method::Auto,
            keys: Names::default(),
            positions: foldhash::HashMap::default(),
            panes: Vec::new(),
            latest: 0,
            cells: 0,
            target: String::new(),
        }
    }

    pub fn add(&mut self, event: &Event<'_>) {
        // An idle connection is logged with no request line, and is no row.
        if matches!(event, Event::Request(request) if request.target.is_empty()) {
            return;
        }
        let Some(position) = self.position(event) else { return };
        let pane = &mut self.panes[position];
        self.cells += 1;
        match (event, &mut pane.body) {
            (Event::Request(request), Body::Web(requests)) => {
                requests.add_request(request, pane.start, self.folds_assets, &mut self.target);
            }
            (Event::Tick(tick), Body::Market(prices)) => {
                let nanos = (tick.at - pane.start) as u64 * 1_000_000 + u64::from(tick.nanos);
                prices.add(tick.symbol, nanos, tick.price);
                prices.set_volume(tick.volume);
            }
            _ => {}
        }
    }

    #[inline]
    fn position(&mut self, event: &Event<'_>) -> Option<usize> {
        let holds_event =
            |pane: &Pane| (0..self.pane_length).contains(&(event.at() - pane.start)) && pane.key == event.key();
        if !self.panes.get(self.latest).is_some_and(holds_event) {
            let start = time::floor(event.at(), self.pane_length);
            let key = self.keys.intern(event.key(), usize::MAX)?;
            self.latest = *self.positions.entry((key, start)).or_insert_with(|| {
                let body = match event {
                    Event::Request(_) => Body::Web(Box::default()),
                    Event::Tick(_) => Body::Market(Box::default()),
                };
                self.panes.push(Pane { key: event.key().to_owned(), start, body });
                self.panes.len() - 1
            });
        }
        Some(self.latest)
    }

    /// A measure of what is held: the events added since the last `drain`.
    pub fn cells(&self) -> usize {
        self.cells
    }

    pub fn drain(&mut self) -> Vec<Pane> {
        self.keys = Names::default();
        self.positions.clear();
        self.cells = 0;
        self.panes.iter_mut().for_each(|pane| pane.compact(self.tick_length));
        std::mem::take(&mut self.panes)
    }
}
