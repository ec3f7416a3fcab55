//! One key's incidents: which of them a finding belongs to, and when each is published.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use clap::ValueEnum;
use foldhash::HashMap;

use super::alert::{Alert, Reason};
use super::finding::{Finding, Sighting};
use super::life::{Heading, Incident};
use super::precedent::Precedent;
use crate::base::hash;
use crate::base::time::Millis;
use crate::config::{Detection, Kind, MemberLists, Profile};
use crate::incident::{Baseline, Known, Standing};

const MOST_INCIDENTS: usize = 100;
const MOST_PRECEDENTS: usize = 2 * MOST_INCIDENTS;
const MOST_MEMBERS: usize = 500_000;

/// With its evidence.
const BYTES_OF_AN_INCIDENT: usize = 12_000;
const BYTES_OF_A_PRECEDENT: usize = 640;
/// With its name, and its place in the roll and in the news.
const BYTES_OF_A_MEMBER: usize = 160;

/// Whether a client or symbol must never be named.
pub type Allowed = Arc<dyn Fn(&str) -> bool + Send + Sync>;

pub struct Tracker {
    profile: Profile,
    key: Arc<str>,
    pub allowed: Allowed,
    /// Oldest first. Closed ones stay for as long as a window can show their group.
    incidents: Vec<Incident>,
    /// In the order of their numbers.
    pub precedents: Vec<Precedent>,
    pub next_number: u64,
    members: MemberLists,
    most_members: usize,
    /// The kinds whose records nobody reads.
    unread: Vec<Kind>,
    /// Built when first needed.
    roll: OnceLock<HashMap<u64, Enrolment>>,
}

/// What the incidents together say of one member. Notices say nothing.
#[derive(Clone, Copy)]
struct Enrolment {
    standing: Standing,
    /// The number of its open incident, if it has exactly one.
    only_incident: Option<u64>,
}

impl Tracker {
    pub fn new(detection: &Detection, key: Arc<str>, allowed: Allowed) -> Self {
        let is_unread = |&kind: &Kind| !detection.wants_notices && !detection.alerts_on(kind);
        let (profile, most_members) = (detection.profile, detection.budget.scaled(MOST_MEMBERS));
        Self {
            profile,
            key,
            allowed,
            incidents: Vec::new(),
            precedents: Vec::new(),
            next_number: 0,
            members: detection.members,
            most_members,
            unread: Kind::value_variants().iter().copied().filter(is_unread).collect(),
            roll: OnceLock::new(),
        }
    }

    pub fn incidents(&self) -> &[Incident] {
        &self.incidents
    }

    /// Incidents must come oldest first.
    pub fn restore(&mut self, incident: Incident) {
        self.incidents.push(incident);
        self.roll.take();
    }

    /// As if the key were new.
    pub fn reset(&mut self) {
        (self.incidents, self.precedents, self.next_number, self.roll) = Default::default();
    }

    fn roll(&self) -> &HashMap<u64, Enrolment> {
        self.roll.get_or_init(|| {
            let mut roll = HashMap::default();
            self.incidents.iter().for_each(|incident| enrol(&mut roll, incident, incident.members()));
            roll
        })
    }

    pub fn key(&self) -> &str {
        &self.key
    }

    pub fn open(&self) -> impl Iterator<Item = &Incident> {
        self.incidents.iter().filter(|incident| incident.is_open)
    }

    /// Those that are alerts by these settings.
    pub fn open_incidents(&self, detection: &Detection) -> usize {
        self.open().filter(|incident| detection.alerts_on(incident.kind) && !incident.is_dismissed()).count()
    }

    pub fn get(&self, number: u64) -> Option<&Incident> {
        self.open().find(|incident| incident.number == number)
    }

    pub fn get_mut(&mut self, number: u64) -> Option<&mut Incident> {
        self.incidents.iter_mut().find(|incident| incident.is_open && incident.number == number)
    }

    /// The number of the latest open incident, other than a notice, with which this member has acted since `moment`.
    pub fn holder(&self, member: u64, moment: i64) -> Option<u64> {
        let enrolment = self.roll().get(&member).filter(|enrolment| enrolment.standing == Standing::Open)?;
        let may_hold = |it: &&Incident| enrolment.only_incident.is_none_or(|only| only == it.number);
        let holds = |it: &&Incident| it.is_open && !it.kind.is_notice() && it.last_seen(member) > Some(moment);
        self.incidents.iter().filter(may_hold).rfind(holds).map(|incident| incident.number)
    }

    /// Adds a finding to the open incident of that number, or else to a new one, and returns the number.
    /// None if it has nobody who may be named.
    pub fn add(&mut self, number: Option<u64>, mut finding: Finding) -> Option<u64> {
        finding.members.retain(|member| !(self.allowed)(&member.id));
        if finding.members.is_empty() {
            return None;
        }
        let place = number.and_then(|number| self.place_of(number)).unwrap_or_else(|| self.start(&finding));
        let gained = self.incidents[place].take_in(finding);
        self.note_gain(place, gained);
        Some(self.incidents[place].number)
    }

    /// Adds members to an open incident one by one, or notes that they still act. Returns how many are new.
    pub fn admit(&mut self, number: u64, mut members: Vec<Sighting>, window: Range<Millis>) -> usize {
        let Some(place) = self.place_of(number) else { return 0 };
        members.retain(|member| !(self.allowed)(&member.id));
        let gained = self.incidents[place].admit(members, window);
        let count = gained.len();
        self.note_gain(place, gained);
        count
    }

    fn place_of(&self, number: u64) -> Option<usize> {
        self.incidents.iter().position(|incident| incident.is_open && incident.number == number)
    }

    /// Returns the new incident's place, or that of a dismissed one which has the same group.
    fn start(&mut self, finding: &Finding) -> usize {
        if let Some(place) = self.incidents.iter().position(|incident| incident.excuses(finding)) {
            return place;
        }
        let heading = Heading {
            profile: self.profile,
            key: &self.key,
            is_allowed: &*self.allowed,
            unread: &self.unread,
            members: self.members,
        };
        self.incidents.push(Incident::new(self.next_number, heading, finding));
        self.next_number += 1;
        self.incidents.len() - 1
    }

    fn note_gain(&mut self, place: usize, gained: Vec<u64>) {
        if let Some(roll) = self.roll.get_mut() {
            enrol(roll, &self.incidents[place], gained.into_iter());
        }
    }

    /// Adds a finding to the incident that has its members or its signature, else to `fallback` or a new one.
    /// Returns its number.
    pub fn observe(&mut self, mut finding: Finding, fallback: Option<u64>) -> Option<u64> {
        finding.members.retain(|member| !(self.allowed)(&member.id));
        if finding.members.is_empty() {
            return None;
        }
        let hashes: Vec<u64> = finding.members.iter().map(|member| hash::text(&member.id)).collect();
        let (mut counts, mut in_several) = (HashMap::<u64, usize>::default(), Vec::new());
        for &member in &hashes {
            match self.roll().get(&member) {
                Some(&Enrolment { only_incident: Some(number), .. }) => *counts.entry(number).or_default() += 1,
                Some(Enrolment { standing: Standing::Open, .. }) => in_several.push(member),
                _ => {}
            }
        }
        let overlap = |(place, incident): (usize, &Incident)| {
            let shared = counts.get(&incident.number).unwrap_or(&0)
                + in_several.iter().filter(|&&member| incident.has(member)).count();
            // Half of any set of symbols can be in a market-wide incident by chance.
            let is_inside =
                if incident.dwarfs(&finding) { 8 * shared >= 7 * hashes.len() } else { 2 * shared >= hashes.len() };
            // A few bars name a group's members less surely than a whole window does.
            let contains_it =
                4 * shared >= 3 * incident.size() || (incident.kind == Kind::Move && 2 * shared >= incident.size());
            let is_kin = is_inside || contains_it || incident.acts_like(&finding) || incident.is_tip_of(&finding);
            is_kin.then_some((shared, place))
        };
        let open = self.incidents.iter().enumerate().filter(|(_, it)| it.is_open && !it.kind.is_notice());
        let mut kin: Vec<(usize, usize)> = open.filter_map(overlap).collect();
        kin.sort_by_key(|&(shared, _)| std::cmp::Reverse(shared));
        let place = match kin.split_first() {
            Some((&(_, closest), others)) => {
                others.iter().for_each(|other| self.incidents[other.1].note_presence(&hashes, &finding));
                // A member is named once, so those that a related incident has named stay there.
                let stays = |member: u64| {
                    others.iter().any(|other| self.incidents[other.1].has(member))
                        && !self.incidents[closest].has(member)
                };
                let mut hashes = hashes.iter();
                finding.members.retain(|_| hashes.next().is_some_and(|&member| !stays(member)));
                closest
            }
            // As a market-wide move enters the window, each sector's share of it first shows as a loose group.
            None if finding.is_loose && self.open().any(|incident| incident.is_related(&finding)) => {
                return None;
            }
            None => fallback.and_then(|number| self.place_of(number)).unwrap_or_else(|| self.start(&finding)),
        };
        if self.profile == Profile::Web {
            // Nor is a client named again that an unrelated incident has, unless that would leave nobody.
            let is_free = |member: &Sighting| {
                let member = hash::text(&member.id);
                self.incidents[place].has(member) || self.standing(member) != Standing::Open
            };
            if self.incidents[place].size() > 0 || finding.members.iter().any(is_free) {
                finding.members.retain(is_free);
            }
        }
        let gained = self.incidents[place].take_in(finding);
        self.note_gain(place, gained);
        Some(self.incidents[place].number)
    }

    /// The next time on the stream's clock at which `publish` has work.
    pub fn next_due(&self) -> Option<i64> {
        let due = |incident: &Incident| {
            let closes = incident.timing.seen + incident.timing.patience;
            match incident.is_open {
                true => incident.news_due().unwrap_or(closes).min(closes),
                false => closes + incident.timing.memory,
            }
        };
        self.incidents.iter().map(due).min()
    }

    /// Publishes what is due at `now`.
    pub fn publish(&mut self, now: i64, alerts: &mut Vec<Alert>) {
        self.link_repeats(now, false);
        let before = self.headcount();
        let mut by_worth: Vec<_> = self.open().map(|it| (!it.kind.is_notice(), it.timing.seen, it.number)).collect();
        by_worth.sort_unstable();
        by_worth.truncate(by_worth.len().saturating_sub(MOST_INCIDENTS));
        self.each_open(|incident, heading| {
            if incident.has_outlasted_its_dismissal() {
                incident.reinstate(now, heading, alerts);
            } else if now >= incident.timing.seen + incident.timing.patience && !incident.is_held() {
                incident.close(Reason::Ended, now, heading, alerts);
            } else if by_worth.iter().any(|surplus| surplus.2 == incident.number) {
                incident.close(Reason::Limit, now, heading, alerts);
            } else if incident.news_due().is_some_and(|due| now >= due) {
                incident.publish_news(now, heading, alerts);
            }
        });
        let timing_out = |incident: &Incident| incident.timing.seen + incident.timing.patience + incident.timing.memory;
        self.incidents.retain(|incident| incident.is_open || now < timing_out(incident));
        self.keep_in_bounds(now, alerts);
        if self.headcount() != before {
            self.roll.take();
        }
    }

    /// Remembers the incidents that have ended, and links those with a record due to the latest of their group.
    fn link_repeats(&mut self, now: i64, is_flush: bool) {
        for incident in self.incidents.iter_mut().filter(|it| !it.kind.is_notice() && !it.is_dismissed()) {
            if !incident.is_open {
                if let Err(place) = self.precedents.binary_search_by_key(&incident.number, |it| it.number) {
                    self.precedents.insert(place, Precedent::of(incident));
                }
            } else if (is_flush || incident.is_due(now))
                && incident.assessment.repeats.is_none()
                && let Some(earlier) = self.precedents.iter().rfind(|it| it.is_repeated_by(incident))
            {
                incident.assess(|assessment| assessment.repeats = Some(earlier.id.clone()));
            }
        }
        self.precedents.drain(..self.precedents.len().saturating_sub(MOST_PRECEDENTS));
    }

    /// The open incidents, and the members of all.
    fn headcount(&self) -> (usize, usize) {
        (self.open().count(), self.incidents.iter().map(Incident::size).sum())
    }

    /// About the memory that it holds.
    pub fn bytes(&self) -> usize {
        BYTES_OF_AN_INCIDENT * self.incidents.len()
            + BYTES_OF_A_PRECEDENT * self.precedents.len()
            + BYTES_OF_A_MEMBER * self.headcount().1
    }

    /// Publishes all news, due or not.
    pub fn flush(&mut self, now: i64, alerts: &mut Vec<Alert>) {
        self.link_repeats(now, true);
        self.each_open(|incident, heading| incident.publish_news(now, heading, alerts));
    }

    pub fn close_all(&mut self, now: i64, alerts: &mut Vec<Alert>) {
        self.amend(|incident, heading| {
            if incident.is_open && !incident.is_held() {
                incident.close(Reason::Ended, now, heading, alerts);
            }
        });
    }

    /// Goes through all incidents, of which any may open or close.
    pub(super) fn amend(&mut self, mut act: impl FnMut(&mut Incident, Heading)) {
        let heading = Heading {
            profile: self.profile,
            key: &self.key,
            is_allowed: &*self.allowed,
            unread: &self.unread,
            members: self.members,
        };
        self.incidents.iter_mut().for_each(|incident| act(incident, heading));
        self.roll.take();
    }

    pub(super) fn each_open(&mut self, mut act: impl FnMut(&mut Incident, Heading)) {
        let heading = Heading {
            profile: self.profile,
            key: &self.key,
            is_allowed: &*self.allowed,
            unread: &self.unread,
            members: self.members,
        };
        self.incidents.iter_mut().filter(|incident| incident.is_open).for_each(|incident| act(incident, heading));
    }

    /// Closed incidents go first. A member is forgotten only once it has been published.
    fn keep_in_bounds(&mut self, now: i64, alerts: &mut Vec<Alert>) {
        while self.incidents.len() > MOST_INCIDENTS || self.headcount().1 > self.most_members {
            if let Some(closed) = self.incidents.iter().position(|incident| !incident.is_open) {
                self.incidents.remove(closed);
                continue;
            }
            self.flush(now, alerts);
            // Making room for many keeps this rare.
            let surplus = self.headcount().1.saturating_sub(self.most_members * 9 / 10);
            let Some(largest) = self.incidents.iter_mut().max_by_key(|incident| incident.size()) else { return };
            largest.shed(surplus.clamp(1, largest.size().div_ceil(2)));
        }
    }
}

fn enrol(roll: &mut HashMap<u64, Enrolment>, incident: &Incident, members: impl Iterator<Item = u64>) {
    for member in members.filter(|_| !incident.kind.is_notice()) {
        let unnamed = Enrolment { standing: Standing::Unnamed, only_incident: None };
        let Enrolment { standing, only_incident } = roll.entry(member).or_insert(unnamed);
        if incident.is_open {
            *only_incident = (*standing != Standing::Open).then_some(incident.number);
            *standing = Standing::Open;
        } else if *standing != Standing::Open {
            *standing = Standing::Closed(incident.active.end);
        }
    }
}

impl Known for Tracker {
    fn standing(&self, member: u64) -> Standing {
        self.roll().get(&member).map_or(Standing::Unnamed, |entry| entry.standing)
    }

    fn precedent(&self, members: &[u64]) -> Option<&Baseline> {
        let is_much_the_same = |incident: &&Incident| {
            let needed = (2 * members.len()).max(incident.size()).div_ceil(3);
            needed <= members.len().min(incident.size())
                && members.iter().filter(|&&member| incident.has(member)).count() >= needed
        };
        self.open().filter(|it| !it.kind.is_notice()).filter(is_much_the_same).find_map(Incident::first_baseline)
    }
}
