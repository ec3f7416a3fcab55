//! All that an incident's records say of it, but for who its members are.

use crate::act::moment;
use crate::base::time::{MINUTE, Millis};
use crate::incident::Alert;
use crate::incident::alert::{Reason, Rule, State, Window};

#[derive(Clone)]
pub struct Outline {
    /// The newest, without its members.
    pub record: Alert,
    pub published: Millis,
    /// From the incident's start.
    pub window: Window,
    /// Why it is an incident, which a closing record does not say.
    pub summary: String,
    /// A dismissal's record counts none, so it leaves this as it was.
    pub member_count: usize,
    pub closest_members: Vec<String>,
    /// Those in force until it closed.
    pub former_rules: Vec<Rule>,
    /// The most requests a minute that any record has shown of the members.
    pub peak_rate: u64,
}

impl Outline {
    pub fn new(alert: Alert, published: Millis) -> Self {
        let mut window = alert.window.clone();
        // A window can begin hours before the group does.
        let mut timeline = alert.evidence.web.iter().flat_map(|web| &web.timeline);
        if let Some(onset) = timeline.find(|point| point.members > 0).filter(|_| alert.state == State::Opened) {
            window.start.clone_from(&onset.start);
        }
        Self {
            published,
            window,
            summary: alert.summary.clone(),
            member_count: alert.member_count,
            closest_members: alert.closest_members().into_iter().map(|member| member.id).collect(),
            former_rules: Vec::new(),
            peak_rate: peak_rate(&alert).unwrap_or(0),
            record: Alert { members: Vec::new(), ..alert },
        }
    }

    pub fn update(&mut self, alert: Alert, published: Millis) {
        if alert.part > 1 {
            self.record.id = alert.id;
            return;
        }
        let before = std::mem::replace(self, Self::new(alert, published));
        self.peak_rate = self.peak_rate.max(before.peak_rate);
        if self.closest_members.is_empty() {
            self.closest_members.clone_from(&before.closest_members);
        }
        if self.is_open() {
            self.window.start = before.window.start;
            return;
        }
        self.former_rules = if before.is_open() { before.record.rules } else { before.former_rules };
        if self.is_dismissed() {
            self.member_count = before.member_count;
        }
        if self.member_count == before.member_count {
            self.summary = before.summary;
        }
    }

    pub fn incident_id(&self) -> &str {
        &self.record.incident_id
    }

    pub fn is_open(&self) -> bool {
        self.record.state != State::Closed
    }

    pub fn is_dismissed(&self) -> bool {
        self.record.reason == Some(Reason::Dismissed)
    }
}

fn peak_rate(alert: &Alert) -> Option<u64> {
    let (web, window) = (alert.evidence.web.as_ref()?, &alert.evidence.window);
    let rate = |requests: u64, start: &str, end: &str| {
        let length = moment(end)?.checked_sub(moment(start)?).filter(|&length| length > 0)?;
        Some(requests.saturating_mul(MINUTE as u64) / length as u64)
    };
    let ends = web.timeline.iter().skip(1).map(|point| &point.start).chain([&window.end]);
    let steps = web.timeline.iter().zip(ends).map(|(point, end)| rate(point.members, &point.start, end));
    steps.chain([rate(web.requests, &window.start, &window.end)]).max()?
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::incident::testing::alert;

    #[test]
    fn it_spans_its_records_and_keeps_the_reason_when_it_closes() {
        let mut outline = Outline::new(alert("a", State::Opened, 0..1_000, &["x"]), 0);
        let summary = "2 addresses request / alike; 0 is usual".to_owned();
        outline.update(Alert { summary, ..alert("a", State::Updated, 1_000..2_000, &["x", "y"]) }, 0);
        assert_eq!((outline.is_open(), &outline.window), (true, &(0..2_000).into()));
        outline.update(alert("a", State::Closed, 1_000..3_000, &["x", "y"]), 0);
        assert_eq!((outline.is_open(), &outline.window), (false, &(1_000..3_000).into()));
        assert_eq!(outline.summary, "2 addresses request / alike; 0 is usual");
    }

    #[test]
    fn rules_are_no_longer_in_force_once_it_closes() {
        let rules = vec![Rule { path: Some("/login".to_owned()), ..Rule::default() }];
        let mut outline = Outline::new(Alert { rules: rules.clone(), ..alert("a", State::Opened, 0..1, &["x"]) }, 0);
        assert_eq!((&outline.record.rules, outline.former_rules.len()), (&rules, 0));
        outline.update(Alert { reason: Some(Reason::Limit), ..alert("a", State::Closed, 0..2, &["x"]) }, 0);
        assert_eq!((outline.record.rules.len(), &outline.former_rules), (0, &rules));
    }
}
