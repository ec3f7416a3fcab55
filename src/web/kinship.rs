//! Which open incident a group belongs to, if it is not an attack of its own.

use foldhash::HashMap;

use super::campaign::{Campaign, Watch};
use super::judge::{Aim, Ruling};
use super::tally::Row;
use super::tuning::{TIMES_AS_BUSY, WINDOWS_OF_A_PAUSE};
use super::views::{SCRIPT, Suspects, VIEWS};
use super::window::Window;
use crate::base::time::Millis;
use crate::incident::{Incident, Tracker};

pub struct Kinship<'a> {
    pub window: &'a Window<'a>,
    pub campaigns: &'a [Campaign],
    pub tracker: &'a Tracker,
}

/// A member that has been quiet since this moment is free to be named for another attack.
pub fn lapse(window: &Window) -> Millis {
    window.traffic.span.start - WINDOWS_OF_A_PAUSE * window.detection.longest().size
}

/// The value that most visitors have, and how many have it. The latest incident wins a tie.
fn commonest(numbers: impl Iterator<Item = u64>) -> Option<(usize, u64)> {
    let mut counts = HashMap::<u64, usize>::default();
    numbers.for_each(|number| *counts.entry(number).or_default() += 1);
    counts.into_iter().map(|(number, count)| (count, number)).max()
}

impl<'a> Kinship<'a> {
    fn open(&self) -> impl DoubleEndedIterator<Item = (&'a Campaign, &'a Incident)> {
        self.campaigns.iter().filter_map(|campaign| Some((campaign, self.tracker.get(campaign.incident)?)))
    }

    /// The incident that holds half of these visitors. One that has just opened, or that an earlier release left,
    /// has named only the first of its group, and needs only a few of them.
    pub fn holder(&self, visitors: &[u32]) -> Option<u64> {
        let holder = |&visitor: &u32| self.tracker.holder(self.window.traffic.client(visitor), lapse(self.window));
        let (count, number) = commonest(visitors.iter().filter_map(holder))?;
        let is_young = (self.campaigns.iter())
            .any(|it| it.incident == number && (it.is_inherited || it.has_just_opened(self.window)));
        (2 * count >= visitors.len() || (is_young && count >= self.window.least(&SCRIPT))).then_some(number)
    }

    /// Whether the group must wait for the pane's end. A quick look only opens incidents, as the wait gives the
    /// bystanders among later members time to show.
    pub fn must_wait(&self, visitors: &[u32]) -> bool {
        let traffic = &self.window.traffic;
        let holder = |visitor| self.tracker.get(self.tracker.holder(traffic.client(visitor), Millis::MIN)?);
        let is_just_told = |&visitor: &u32| holder(visitor).is_some_and(|it| it.active().start >= traffic.span.start);
        self.window.is_early() && visitors.iter().any(is_just_told)
    }

    /// Whether a script may be part of one that was just reported. A quick look sees each client only a few steps into
    /// its script, so one script can look like several until the pane's end.
    pub fn may_be_a_fragment(&self, aim: Option<Aim>) -> bool {
        self.window.is_early() && self.twins(aim).any(|campaign| campaign.rows.is_empty())
    }

    /// The campaigns that have just opened with this aim, the latest first. One attack shows in several views within
    /// minutes.
    pub fn twins(&self, aim: Option<Aim>) -> impl Iterator<Item = &'a Campaign> {
        let is_twin =
            move |it: &&Campaign| it.has_just_opened(self.window) && aim.is_some_and(|aim| it.aims.contains(&aim));
        self.open().rev().map(|(campaign, _)| campaign).filter(is_twin)
    }

    /// Whether the visitor passes for a person in a row where a campaign's members do.
    pub fn doubts(&self, visitor: u32) -> bool {
        let mut watches = self.campaigns.iter().flat_map(|it| &it.rows).filter(|watch| watch.reach.is_some());
        watches.any(|watch| {
            let mut views = VIEWS.iter().filter(|view| matches!(view.suspects, Suspects::Token | Suspects::Rendering));
            views.any(|view| {
                watch.row.view == view.name && self.window.hits_in(view, watch.key, visitor).next().is_some()
            })
        })
    }

    /// For the unnamed `members` of a row, which `found` describes. `claims` has the campaign that is about to take
    /// a visitor in by one of its other rows.
    pub fn home(
        &self,
        row: &Row,
        members: &[u32],
        (&Ruling { kind, aim, .. }, found): (&Ruling, &Watch),
        claims: &HashMap<u32, u64>,
    ) -> Option<u64> {
        let (window, size) = (self.window, members.len());
        if kind.is_notice() {
            let has_half = |incident: &&Incident| {
                let shared = members.iter().filter(|&&visitor| incident.has(window.traffic.client(visitor)));
                incident.kind == kind && 2 * shared.count() >= size
            };
            return self.tracker.open().find(has_half).map(|incident| incident.number);
        }
        let since = window.traffic.span.start;
        let is_as_busy = |incident: &Incident| TIMES_AS_BUSY * incident.members_since(since) >= size;
        // A trickle, the next burst or more of the same, as opposed to a sharp attack of its own.
        let goes_on = |(campaign, incident): (&Campaign, &Incident)| {
            window.is_slow() || campaign.recurs(size, window) || is_as_busy(incident)
        };
        let owns_the_row = |(campaign, incident): &(&Campaign, &Incident)| {
            let Some(watch) = campaign.rows.iter().find(|watch| watch.is_of(row.view, row.key)) else { return false };
            let recurs = campaign.recurs(size, window);
            let has_only_paused = incident.active().end > since - window.detection.hold();
            match watch.reach {
                Some(_) => goes_on((campaign, incident)),
                None => incident.kind == kind && recurs && (watch.may_recur || has_only_paused),
            }
        };
        let claimant = || {
            let (count, number) = commonest(members.iter().filter_map(|visitor| claims.get(visitor).copied()))?;
            let claimant = self.open().find(|(campaign, _)| campaign.incident == number)?;
            (TIMES_AS_BUSY * count >= size && goes_on(claimant)).then_some(number)
        };
        let is_the_whole = |(campaign, incident): &(&Campaign, &Incident)| {
            let resembles = |watch: &Watch| watch.likeness.agreement(&found.likeness) >= window.detection.threshold;
            let may_be = !campaign.rows.is_empty() && (window.is_slow() || campaign.rows.iter().any(resembles));
            incident.kind == kind && may_be && is_as_busy(incident)
        };
        let number = |(campaign, _): (&Campaign, &Incident)| campaign.incident;
        (self.open().rfind(owns_the_row).map(number))
            .or_else(|| self.holder(&row.suspects))
            .or_else(claimant)
            .or_else(|| self.twins(aim).next().map(|campaign| campaign.incident))
            .or_else(|| self.open().filter(is_the_whole).max_by_key(|pair| pair.1.members_since(since)).map(number))
    }
}
