//! One incident or notice, as the API gives it.

use serde::Serialize;

use super::millis;
use super::traffic::Traffic;
use crate::act::incident::{Incident, Named, Outline};
use crate::act::{self, Entry};
use crate::base::time::{self, Millis};
use crate::config::{Kind, Profile};
use crate::incident::alert::{
    AttributeRule, Evidence, Example, Impact, Network, Proof, Reason, RequestCount, Role, Rule, Severity, Window,
};

/// An incident as the overview lists it.
#[derive(Serialize)]
pub struct Heading<'a> {
    pub incident_id: &'a str,
    /// Of the newest record, so it changes whenever the incident does.
    alert_id: &'a str,
    pub key: &'a str,
    profile: Profile,
    kind: Option<Kind>,
    standing: bool,
    pub open: bool,
    reason: Option<Reason>,
    pub window: &'a Window,
    summary: &'a str,
    member_count: usize,
    closest_members: &'a [String],
    score: f64,
    strength: f64,
    severity: Option<Severity>,
    repeats: Option<&'a str>,
}

/// All but the members, who can be too many to write at once.
#[derive(Serialize)]
pub struct Detail<'a> {
    #[serde(flatten)]
    heading: Heading<'a>,
    proofs: &'a [Proof],
    impact: Option<&'a Impact>,
    rules: &'a [Rule],
    attribute_rules: &'a [AttributeRule],
    former_rules: &'a [Rule],
    networks: &'a [Network],
    examples: &'a [Example],
    evidence: &'a Evidence,
    timeline: Vec<RequestCount>,
}

#[derive(Serialize)]
pub struct MemberDetail {
    id: String,
    role: Role,
    correlation: f32,
    last_seen: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    change: Option<f32>,
    /// What a block list would hold for it, if anything.
    pub block: Option<String>,
}

impl<'a> Heading<'a> {
    pub fn of(Incident { outline, members }: &'a Incident) -> Self {
        let record = &outline.record;
        Self {
            incident_id: &record.incident_id,
            alert_id: &record.id,
            key: &record.key,
            profile: record.profile,
            kind: record.kind,
            standing: record.standing,
            open: outline.is_open(),
            reason: record.reason,
            window: &outline.window,
            summary: &outline.summary,
            member_count: outline.member_count.max(members.all().len()),
            closest_members: &outline.closest_members,
            score: record.score,
            strength: record.strength,
            severity: record.severity,
            repeats: record.repeats.as_deref(),
        }
    }
}

impl<'a> Detail<'a> {
    pub fn of(incident: &'a Incident, traffic: Option<&Traffic>) -> Self {
        let Outline { record, former_rules, .. } = &incident.outline;
        let timeline = traffic.and_then(|traffic| timeline(&incident.outline, traffic)).unwrap_or_default();
        Self {
            heading: Heading::of(incident),
            proofs: &record.proofs,
            impact: record.impact.as_ref(),
            rules: &record.rules,
            attribute_rules: &record.attribute_rules,
            former_rules,
            networks: &record.networks,
            examples: &record.examples,
            evidence: &record.evidence,
            timeline,
        }
    }
}

fn timeline(outline: &Outline, traffic: &Traffic) -> Option<Vec<RequestCount>> {
    let window = &outline.window;
    let life = millis(&window.start)?..if outline.is_open() { Millis::MAX } else { millis(&window.end)? };
    Some(traffic.timeline(outline.incident_id(), life, &outline.record.evidence.web.as_ref()?.timeline))
}

impl MemberDetail {
    pub fn of(member: &Named, outline: &Outline, is_spared: &dyn Fn(&str) -> bool) -> Self {
        let id = member.name.to_string();
        let may_block = |entry: Entry| !outline.is_dismissed() && !act::is_private(entry.network()) && !is_spared(&id);
        let block = member.entry().is_some_and(may_block).then(|| id.clone());
        let (role, correlation) = (member.role, member.correlation);
        Self { id, role, correlation, change: member.change(), last_seen: member.last_seen.map(time::rfc3339), block }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::incident::Alert;
    use crate::incident::alert::State;
    use crate::incident::testing::alert;

    fn blocks(Incident { outline, members }: &Incident) -> Vec<Option<String>> {
        members.all().iter().map(|member| MemberDetail::of(member, outline, &|id| id == "192.0.2.2").block).collect()
    }

    #[test]
    fn a_dismissed_incident_still_shows_its_members_and_offers_none_for_blocking() {
        let record = alert("a", State::Opened, 0..1, &["192.0.2.1"]);
        let mut incident = Incident::new(record.clone(), 1);
        incident.update(record.clone().dismissed(), 1);
        let heading = Heading::of(&incident);
        assert_eq!((heading.summary, heading.member_count, blocks(&incident)), (&*record.summary, 1, vec![None]));
    }

    #[test]
    fn parts_are_joined_and_only_public_unlisted_addresses_are_offered_for_blocking() {
        let part =
            |part, members| Alert { part, parts: 2, member_count: 4, ..alert("a", State::Opened, 0..1, members) };
        let mut incident = Incident::new(part(1, &["10.0.0.1", "192.0.2.1", "192.0.2.2"]), 1);
        incident.update(part(2, &["host.example"]), 1);
        assert_eq!(blocks(&incident), [None, Some("192.0.2.1".to_owned()), None, None]);
    }
}
