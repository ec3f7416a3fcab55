//! An operator's word that an incident is a false alarm.
//!
//! A dismissed incident publishes nothing, but stays open inside the tracker and goes on taking its group's findings.
//! So "the same group" means for a dismissal just what it means for an incident.

use super::alert::{Alert, Reason, State};
use super::finding::Finding;
use super::life::{Dismissal, Heading, Incident};
use super::tracker::Tracker;
use crate::base::hash;
use crate::base::time::Millis;
use crate::config::Profile;

/// Strangers who act like a dismissed group, and outnumber it this many times, are an attack of their own.
const TIMES_THE_DISMISSED: usize = 10;

impl Incident {
    pub fn id(&self) -> &str {
        &self.id
    }

    pub fn is_dismissed(&self) -> bool {
        self.dismissal.is_some()
    }

    /// Whether it must stay open, however long its group has been gone.
    pub(super) fn is_held(&self) -> bool {
        self.dismissal.is_some_and(|dismissal| !dismissal.is_over)
    }

    pub(super) fn has_outlasted_its_dismissal(&self) -> bool {
        self.dismissal.is_some_and(|dismissal| self.active.end > dismissal.until)
    }

    /// Whether it is dismissed, and the finding is its group again, however long that has paused.
    pub(super) fn excuses(&self, finding: &Finding) -> bool {
        let shared = || finding.members.iter().filter(|member| self.has(hash::text(&member.id))).count();
        let is_as_small = finding.members.len() < TIMES_THE_DISMISSED * self.portrait.members;
        let is_its_group = || 2 * shared() >= finding.members.len() || (is_as_small && self.acts_like(finding));
        self.is_open && self.is_dismissed() && self.kind.is_notice() == finding.kind.is_notice() && is_its_group()
    }

    fn description(&self, profile: Profile) -> String {
        format!("{} {} {}", self.size(), super::publish::noun(profile, self.size()), self.portrait.action)
    }

    fn dismiss(&mut self, dismissal: Dismissal, heading: Heading, alerts: &mut Vec<Alert>) {
        if let Some(published) = self.published.filter(|_| !self.is_dismissed()) {
            let (mut records, nameless) = (Vec::new(), Heading { is_allowed: &|_| true, ..heading });
            self.publish(State::Closed, self.active.clone(), "", published.at, nameless, &mut records);
            let summary = self.description(heading.profile);
            alerts.extend(records.into_iter().map(|record| Alert { summary: summary.clone(), ..record }.dismissed()));
        }
        (self.dismissal, self.is_open) = (Some(dismissal), !dismissal.is_over);
        self.revision = self.revision.wrapping_add(1);
    }

    /// Publishes how things stand: the incident is open, or has ended meanwhile.
    pub(super) fn reinstate(&mut self, now: i64, heading: Heading, alerts: &mut Vec<Alert>) {
        (self.dismissal, self.news) = (None, None);
        if now >= self.timing.seen + self.timing.patience {
            return self.close(Reason::Ended, now, heading, alerts);
        }
        let predicate = format!(" {}{}", self.portrait.action, self.portrait.manner);
        let end = if heading.profile == Profile::Web { self.active.end.max(now) } else { self.active.end };
        self.publish(State::Opened, self.active.start..end, &predicate, now, heading, alerts);
    }
}

impl Alert {
    /// The record that dismisses this one's incident. It names nobody, since subscribers block whom a record names.
    pub fn dismissed(self) -> Self {
        Self {
            state: State::Closed,
            reason: Some(Reason::Dismissed),
            summary: format!("Dismissed: {}", self.summary),
            member_count: 0,
            new_members: 0,
            members: Vec::new(),
            rules: Vec::new(),
            attribute_rules: Vec::new(),
            examples: Vec::new(),
            part: 1,
            parts: 1,
            ..self
        }
    }
}

impl Tracker {
    /// Dismisses the incident, or only moves the end of its dismissal. Returns what its group does, in words.
    pub fn dismiss(&mut self, id: &str, until: Millis, alerts: &mut Vec<Alert>) -> Option<String> {
        let mut description = None;
        self.amend(|incident, heading| {
            if incident.id == id {
                incident.dismiss(Dismissal { until, is_over: false }, heading, alerts);
                description = Some(incident.description(heading.profile));
            }
        });
        description
    }

    /// Says whether the incident is open again. None if it was not dismissed.
    pub fn undo_dismissal(&mut self, id: &str, now: i64, alerts: &mut Vec<Alert>) -> Option<bool> {
        let mut is_open = None;
        self.amend(|incident, heading| {
            if incident.id == id && incident.is_open && incident.is_dismissed() {
                incident.reinstate(now, heading, alerts);
                is_open = Some(incident.is_open);
            }
        });
        is_open
    }

    /// The numbers of the incidents, ended ones too, whose members have all been put on the allow-list.
    pub fn wholly_allowed(&self) -> impl Iterator<Item = u64> {
        let is_settled = |it: &&Incident| it.is_dismissed() && !it.is_open;
        let is_allowed = move |it: &&Incident| !is_settled(it) && it.members.values().all(|it| (self.allowed)(&it.id));
        self.incidents().iter().filter(is_allowed).map(|incident| incident.number)
    }

    /// Closes those for good: their members' events no longer come, so there is no group to keep quiet.
    pub fn dismiss_wholly_allowed(&mut self, alerts: &mut Vec<Alert>) {
        let numbers: Vec<u64> = self.wholly_allowed().collect();
        self.amend(|incident, heading| {
            if numbers.contains(&incident.number) {
                incident.dismiss(Dismissal { until: incident.active.end, is_over: true }, heading, alerts);
            }
        });
    }

    /// Lets the dismissals run out that end by this moment of event time.
    pub fn end_dismissals(&mut self, moment: Millis) {
        self.each_open(|incident, _| {
            if let Some(dismissal) = incident.dismissal.as_mut().filter(|it| !it.is_over && it.until <= moment) {
                dismissal.is_over = true;
                incident.revision = incident.revision.wrapping_add(1);
            }
        });
    }
}
