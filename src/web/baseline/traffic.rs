//! Whose a site's requests were, pane by pane, for as long as the longest window. Assets do not count.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::base::time::{self, MINUTE, Millis};
use crate::config::Detection;
use crate::web::client::class::{Class, Classes};
use crate::web::tuning::TIMES_THE_USUAL_RATE;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct PaneTraffic {
    pub start: Millis,
    /// Exact, whatever was sampled. What the next three lack is other programs'.
    pub all: u64,
    pub people: u64,
    pub crawlers: u64,
    /// By the incident's number.
    pub named: BTreeMap<u64, u64>,
    /// The same for the programs of a notice, which also count as crawlers' or others'.
    pub noticed: BTreeMap<u64, u64>,
    /// Of those whom the site had served before: their visits, and those that got nothing.
    pub returns: u32,
    pub failed_returns: u32,
    /// Those of the failed ones whose client had been served the time before.
    pub first_failures: u32,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Traffic {
    /// Oldest first. A pane with no request has none.
    panes: VecDeque<PaneTraffic>,
}

impl PaneTraffic {
    pub fn add(&mut self, class: Class, incident: Option<u64>, requests: u64) {
        match incident {
            Some(incident) => *self.named.entry(incident).or_default() += requests,
            None if class == Class::Crawler => self.crawlers += requests,
            None if Classes::PEOPLE.has(class) => self.people += requests,
            None => {}
        }
    }

    /// Moves requests that were counted before their client was named.
    pub fn name(&mut self, class: Class, incident: u64, requests: u64) {
        match class {
            Class::Crawler => self.crawlers = self.crawlers.saturating_sub(requests),
            _ if Classes::PEOPLE.has(class) => self.people = self.people.saturating_sub(requests),
            _ => {}
        }
        let requests = requests.min(self.unnamed());
        self.add(class, Some(incident), requests);
    }

    pub fn unnamed(&self) -> u64 {
        self.all.saturating_sub(self.named.values().sum())
    }
}

impl Traffic {
    /// Panes must come in order.
    pub fn latest(&mut self, start: Millis) -> &mut PaneTraffic {
        if self.panes.back().is_none_or(|latest| latest.start < start) {
            self.panes.push_back(PaneTraffic { start, ..PaneTraffic::default() });
        }
        let last = self.panes.len() - 1;
        &mut self.panes[last]
    }

    fn places(&self, span: Range<Millis>) -> Range<usize> {
        let [start, end] = [span.start, span.end].map(|moment| self.panes.partition_point(|pane| pane.start < moment));
        start..end.max(start)
    }

    /// The panes that begin within `span`.
    pub fn within(&self, span: Range<Millis>) -> impl DoubleEndedIterator<Item = &PaneTraffic> + Clone {
        self.panes.range(self.places(span))
    }

    pub fn within_mut(&mut self, span: Range<Millis>) -> impl ExactSizeIterator<Item = &mut PaneTraffic> {
        self.panes.range_mut(self.places(span))
    }

    /// The requests a minute that nobody was named for, before `moment`. None if nothing is known of that time.
    pub fn usual_rate(&self, moment: Millis) -> Option<f32> {
        let earlier = self.within(Millis::MIN..moment);
        let length = moment - earlier.clone().next()?.start;
        Some(earlier.map(PaneTraffic::unnamed).sum::<u64>() as f32 * MINUTE as f32 / length as f32)
    }

    /// Whether the pane that is open at `now` has far more requests than usual that nobody is named for.
    pub fn is_surging(&self, detection: &Detection, now: Millis) -> bool {
        let start = time::floor(now, detection.pane);
        let requests = self.within(start..now).map(PaneTraffic::unnamed).sum::<u64>() as f32;
        self.usual_rate(start)
            .is_none_or(|usual| requests * MINUTE as f32 >= TIMES_THE_USUAL_RATE * usual * (now - start) as f32)
    }

    pub fn forget_before(&mut self, moment: Millis) {
        let old = self.panes.partition_point(|pane| pane.start < moment);
        self.panes.drain(..old);
    }

    pub fn bytes(&self) -> usize {
        self.panes.len() * 2 * size_of::<PaneTraffic>()
    }
}
