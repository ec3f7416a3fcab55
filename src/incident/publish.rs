//! When an incident is published, and the records that say it.

use std::ops::Range;

use super::alert::{Alert, Member, Reason, SCHEMA_VERSION, State};
use super::finding::{Portrait, Sighting};
use super::life::{Heading, Incident, News, Published};
use crate::base::time::{self, Millis};
use crate::config::{MemberLists, Profile};

/// What the members of one part may take, which leaves room for the evidence under Kafka's default limit.
const MEMBER_BYTES_IN_A_PART: usize = 750_000;

const LONGEST_EMPTY_MEMBER: &str =
    r#"{"id":"","role":"suspicious","correlation":-0.999,"last_seen":"2000-01-01T00:00:00.001Z"},"#;

/// Each record repeats every member, so the wait between records grows by one hold for each so many of them.
const MEMBERS_TO_A_HOLD: usize = 1000;

/// Six hours at default settings: well within the day for which a block list keeps an address.
const MOST_HOLDS: usize = 6;

impl Incident {
    /// How long minor news waits after a record, so that it does not flood the topic.
    pub(super) fn hold(&self) -> i64 {
        self.timing.hold * (self.size() / MEMBERS_TO_A_HOLD).clamp(1, MOST_HOLDS) as i64
    }

    pub fn news_due(&self) -> Option<i64> {
        let news = self.news.as_ref()?;
        let is_urgent = news.has_grown || news.is_pressing || 10 * news.gained >= self.size();
        Some(self.published.filter(|_| !is_urgent).map_or(i64::MIN, |published| published.at + self.hold()))
    }

    /// Whether a record goes out at `now`: of news, of its end, or of the end of its dismissal.
    pub fn is_due(&self, now: i64) -> bool {
        let closes = self.timing.seen + self.timing.patience;
        self.news_due().is_some_and(|due| due <= now) || now >= closes || self.has_outlasted_its_dismissal()
    }

    pub(super) fn publish_news(&mut self, now: i64, heading: Heading, alerts: &mut Vec<Alert>) {
        let Some(News { mut window, gained, has_grown, .. }) = self.news.take() else { return };
        if heading.profile == Profile::Web {
            // Subscribers take the window's end for the time from which a record holds.
            window.end = window.end.max(now);
        }
        let Portrait { action, manner, reason, .. } = &self.portrait;
        let reason = if reason.is_empty() { String::new() } else { format!("; {reason}") };
        let (state, predicate) = match self.published {
            None => (State::Opened, format!(" {action}{manner}{reason}")),
            Some(_) if has_grown && heading.profile == Profile::Web => {
                (State::Updated, format!(" {action}{manner}, now far more often{reason}"))
            }
            Some(_) => (State::Updated, format!(" {action}{manner}{reason}")),
        };
        let first = alerts.len();
        self.publish(state, window, &predicate, now, heading, alerts);
        if state == State::Updated {
            alerts[first..].iter_mut().for_each(|alert| alert.new_members = gained.min(alert.member_count));
        }
    }

    pub(super) fn close(&mut self, reason: Reason, now: i64, heading: Heading, alerts: &mut Vec<Alert>) {
        self.publish_news(now, heading, alerts);
        self.is_open = false;
        self.rules.clear();
        self.assessment.attribute_rules.clear();
        let action = if self.portrait.is_of_a_move() { "move as one" } else { &self.portrait.action };
        let (first, predicate) = (alerts.len(), format!(" no longer {action}"));
        self.publish(State::Closed, self.active.clone(), &predicate, now, heading, alerts);
        alerts[first..].iter_mut().for_each(|alert| alert.reason = Some(reason));
    }

    pub(super) fn publish(
        &mut self,
        state: State,
        window: Range<Millis>,
        predicate: &str,
        now: i64,
        heading: Heading,
        alerts: &mut Vec<Alert>,
    ) {
        let records = self.published.map_or(0, |published| published.records) + 1;
        self.published = Some(Published { records, at: now, intensity: self.portrait.intensity });
        self.revision = self.revision.wrapping_add(1);
        let news_of = std::mem::take(&mut self.assessment.news_of);
        if self.is_dismissed() || heading.unread.contains(&self.kind) {
            return;
        }
        // Members share a few moments, which are slow to write.
        let mut moments = foldhash::HashMap::<i64, String>::default();
        let mut written = |moment| moments.entry(moment).or_insert_with(|| time::rfc3339(moment)).clone();
        let member = |Sighting { id, role, correlation, seen }: &Sighting| Member {
            id: id.clone(),
            role: *role,
            correlation: *correlation,
            last_seen: (heading.profile == Profile::Web).then(|| written(now.min(*seen))),
            change: None,
        };
        let mut named = Vec::from_iter(self.members.iter().filter(|(_, member)| !(heading.is_allowed)(&member.id)));
        let member_count = named.len();
        if state == State::Updated && heading.members == MemberLists::New {
            named.retain(|(hash, _)| news_of.contains(hash));
        }
        let mut members = Vec::from_iter(named.into_iter().map(|named| named.1).map(member));
        members.sort_unstable_by(|a, b| a.id.cmp(&b.id));
        let noun = noun(heading.profile, member_count);
        let mut evidence = self.portrait.evidence.clone();
        evidence.web.iter_mut().for_each(|web| web.rows.clone_from(&self.rows));
        let shares = into_parts(members);
        let parts = shares.len();
        alerts.extend((1..).zip(shares).map(|(part, members)| Alert {
            schema_version: SCHEMA_VERSION,
            id: format!("{}-{records}-{part}", self.id),
            incident_id: self.id.clone(),
            state,
            reason: None,
            profile: heading.profile,
            kind: Some(self.kind),
            standing: self.is_standing,
            key: heading.key.to_owned(),
            window: window.clone().into(),
            summary: format!("{member_count} {noun}{predicate}"),
            score: self.portrait.score,
            strength: self.portrait.strength,
            member_count,
            new_members: 0,
            members,
            rules: self.rules.clone(),
            attribute_rules: self.assessment.attribute_rules.clone(),
            proofs: self.assessment.proofs.clone(),
            severity: self.assessment.severity,
            impact: self.assessment.impact.clone(),
            repeats: self.assessment.repeats.clone(),
            networks: self.assessment.networks.clone(),
            // A dismissal's record names nobody, and no record names a client on the allow-list.
            examples: self.assessment.examples.iter().filter(|it| !(heading.is_allowed)(&it.client)).cloned().collect(),
            evidence: evidence.clone(),
            part,
            parts,
        }));
    }
}

pub(super) fn noun(profile: Profile, members: usize) -> &'static str {
    match (profile, members) {
        (Profile::Web, 1) => "address",
        (Profile::Web, _) => "addresses",
        (Profile::Market, 1) => "symbol",
        (Profile::Market, _) => "symbols",
    }
}

fn into_parts(members: Vec<Member>) -> Vec<Vec<Member>> {
    let (mut parts, mut part, mut bytes) = (Vec::new(), Vec::new(), 0);
    for member in members {
        let escapes = member.id.bytes().filter(|&byte| byte < b' ' || byte == b'"' || byte == b'\\').count();
        let json_bytes = member.id.len() + 5 * escapes + LONGEST_EMPTY_MEMBER.len();
        if bytes + json_bytes > MEMBER_BYTES_IN_A_PART {
            parts.push(std::mem::take(&mut part));
            bytes = 0;
        }
        bytes += json_bytes;
        part.push(member);
    }
    parts.push(part);
    parts
}
