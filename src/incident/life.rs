//! One incident, and how findings change it.

use std::ops::Range;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::alert::{Row, Rule, Severity};
use super::assessment::Assessment;
use super::finding::{Finding, Portrait, Sighting, Timing};
use crate::base::hash;
use crate::base::time::Millis;
use crate::config::{Kind, MemberLists, Profile};
use crate::incident::{Baseline, Signature};

const MOST_SIGNATURES: usize = 8;

/// Signatures that agree this well describe the same behaviour, and can share a baseline.
const SAME_SIGNATURE: f32 = 0.9;

/// Groups whose signatures agree this well are one incident. It takes more for groups that acted at different times,
/// and for two tight groups of symbols, whose members would else not reach the threshold with each other.
const SAME_GROUP: f32 = 0.7;
const SAME_DISTINCT_GROUP: f32 = 0.85;

/// Unrelated series of 30 returns agree this well about one time in a hundred.
const RELATED: f32 = 0.45;

/// A group has grown markedly at this many times the intensity last published.
const MARKED_GROWTH: u64 = 4;

/// An attack's first 20 minutes, at default settings. Those who join it then are the rest of its onset and no
/// trickle, so they are named at once, however few they are.
const YOUTHS_IN_A_HOLD: i64 = 3;

/// A move has grown markedly at this many percent of the weight last published.
const MARKED_MOVE: u64 = 130;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Incident {
    /// Counts the key's incidents.
    pub number: u64,
    /// Rises with each change.
    pub revision: u32,
    pub(super) id: String,
    pub kind: Kind,
    pub(super) is_standing: bool,
    pub(super) is_open: bool,
    /// Every finding so far was a loose one.
    pub(super) is_loose: bool,
    /// By the hash of the name.
    pub(super) members: HashMap<u64, Sighting>,
    pub(super) behaviours: Vec<Behaviour>,
    pub(super) active: Range<Millis>,
    pub(super) timing: Timing,
    pub(super) portrait: Portrait,
    pub(super) rules: Vec<Rule>,
    pub(super) rows: Vec<Row>,
    /// What has happened since the last record.
    pub(super) news: Option<News>,
    pub(super) published: Option<Published>,
    pub(super) dismissal: Option<Dismissal>,
    #[serde(skip)]
    pub(super) assessment: Assessment,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Behaviour {
    pub signature: Signature,
    /// As it stood when the behaviour first showed.
    pub baseline: Option<Baseline>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct News {
    pub window: Range<Millis>,
    pub gained: usize,
    pub has_grown: bool,
    /// It cannot wait, however few members it brings.
    pub is_pressing: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Dismissal {
    /// In event time. If the group acts later than this, its incident opens again.
    pub until: Millis,
    pub is_over: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Published {
    pub records: u64,
    pub at: i64,
    pub intensity: u64,
}

/// What a record says of its stream.
#[derive(Clone, Copy)]
pub struct Heading<'a> {
    pub profile: Profile,
    pub key: &'a str,
    pub is_allowed: &'a (dyn Fn(&str) -> bool + Send + Sync),
    /// The kinds that need no record.
    pub unread: &'a [Kind],
    pub members: MemberLists,
}

impl Incident {
    /// An incident that has yet to take `finding` in.
    pub(super) fn new(number: u64, heading: Heading, finding: &Finding) -> Self {
        let first_member = finding.members.iter().map(|member| hash::text(&member.id)).min().unwrap_or(0);
        let parts = [heading.profile as u64, finding.window.end as u64, first_member, number];
        Self {
            number,
            revision: 0,
            id: format!("{:016x}", parts.into_iter().fold(hash::text(heading.key), hash::combine)),
            is_open: true,
            kind: finding.kind,
            is_standing: finding.is_standing,
            rules: Vec::new(),
            rows: Vec::new(),
            is_loose: true,
            members: HashMap::default(),
            behaviours: Vec::new(),
            active: finding.active.clone(),
            timing: finding.timing,
            portrait: finding.portrait.clone(),
            news: None,
            published: None,
            dismissal: None,
            assessment: Assessment::default(),
        }
    }

    /// An incident that was read back, with what was stored after it.
    pub fn with(self, assessment: Assessment) -> Self {
        Self { assessment, ..self }
    }

    pub fn assessment(&self) -> &Assessment {
        &self.assessment
    }

    /// The change goes out with the next record.
    pub fn assess(&mut self, change: impl FnOnce(&mut Assessment)) {
        change(&mut self.assessment);
        self.revision = self.revision.wrapping_add(1);
    }

    /// A rise goes out at once, in a record about `window`.
    pub fn raise_severity(&mut self, severity: Severity, window: Range<Millis>) {
        if Some(severity) > self.assessment.severity {
            self.assessment.severity = Some(severity);
            self.note_news(window, true);
        }
    }

    pub fn intensity(&self) -> u64 {
        self.portrait.intensity
    }

    pub fn set_portrait(&mut self, kind: Kind, portrait: Portrait) {
        (self.kind, self.portrait, self.revision) = (kind, portrait, self.revision.wrapping_add(1));
    }

    /// Notes that the group still acts, though nobody can be named for it.
    pub fn note_activity(&mut self, seen: Millis) {
        (self.timing.seen, self.active.end) = (self.timing.seen.max(seen), self.active.end.max(seen));
        self.revision = self.revision.wrapping_add(1);
    }

    pub fn size(&self) -> usize {
        self.members.len()
    }

    pub(super) fn members(&self) -> impl Iterator<Item = u64> {
        self.members.keys().copied()
    }

    /// Whether a group of symbols is too small to speak for this one. Such a group neither keeps the incident open
    /// nor changes what it is known by: a market-wide event would else live on in one sector after another.
    pub(super) fn dwarfs(&self, finding: &Finding) -> bool {
        !matches!(finding.signature, Signature::Requests(_)) && 4 * finding.portrait.members < self.portrait.members
    }

    pub fn has(&self, member: u64) -> bool {
        self.members.contains_key(&member)
    }

    /// Whether the finding is the same group, whoever its members are.
    pub fn acts_like(&self, finding: &Finding) -> bool {
        // A slow group that only a long window showed may have gone on since that window's last step.
        let unseen = if matches!(finding.signature, Signature::Requests(_)) { self.timing.size / 3 } else { 0 };
        let is_concurrent = finding.active.start <= self.active.end + unseen && self.active.start <= finding.active.end;
        let is_distinct = !is_concurrent || (matches!(finding.signature, Signature::Returns(_)) && !self.is_loose);
        let least = if is_distinct { SAME_DISTINCT_GROUP } else { SAME_GROUP };
        let agrees = |Behaviour { signature, .. }: &Behaviour| {
            signature.agreement(&finding.signature) >= least
                || (is_concurrent && signature.interlocks(&finding.signature))
        };
        !finding.is_loose && self.behaviours.iter().any(agrees)
    }

    pub(super) fn is_related(&self, finding: &Finding) -> bool {
        self.behaviours.iter().any(|behaviour| behaviour.signature.agreement_over(0.5, &finding.signature) >= RELATED)
    }

    /// Whether this was the first sign of the far larger group that has now been found.
    pub(super) fn is_tip_of(&self, finding: &Finding) -> bool {
        self.is_loose && !finding.is_loose && finding.members.len() >= 4 * self.size() && self.is_related(finding)
    }

    pub(super) fn first_baseline(&self) -> Option<&Baseline> {
        self.behaviours.iter().find_map(|behaviour| behaviour.baseline.as_ref())
    }

    /// Notes that members of this incident acted among the `members` of a finding that goes to another. It would else
    /// close while they act, and a long window would name them again.
    pub(super) fn note_presence(&mut self, members: &[u64], finding: &Finding) {
        let may_hide = matches!(finding.signature, Signature::Requests(_)) || self.kind == Kind::Move;
        if may_hide && members.iter().any(|&member| self.has(member)) {
            self.active.end = self.active.end.max(finding.active.end);
            self.timing.seen = self.timing.seen.max(finding.timing.seen);
            self.revision = self.revision.wrapping_add(1);
        }
    }

    /// Returns the members that are new.
    pub(super) fn take_in(&mut self, mut finding: Finding) -> Vec<u64> {
        let is_dwarfed = self.dwarfs(&finding);
        // As a tight group leaves the window, it blurs into other groups and the market. That only shows it is there.
        let is_blurred = finding.is_loose && !self.is_loose && finding.members.len() < 4 * self.size();
        // And once a whole window has shown who belongs, a few bars would only add those who match by chance.
        let is_glimpse = matches!(finding.signature, Signature::Move(_)) && !self.behaviours.is_empty();
        if is_blurred || is_glimpse {
            finding.members.retain(|member| self.has(hash::text(&member.id)));
            finding.portrait.members = finding.members.len().min(self.portrait.members);
        }
        // A scan's clients that go on to write were looking for the form.
        if (self.kind, finding.kind) == (Kind::Scan, Kind::Attack) && 4 * finding.members.len() >= self.size() {
            self.kind = Kind::Attack;
        }
        self.is_loose &= finding.is_loose;
        self.revision = self.revision.wrapping_add(1);
        let intensity = self.published.map_or(u64::MAX, |published| published.intensity);
        let is_market = finding.portrait.evidence.market.is_some();
        let (has_grown, is_better) = if is_market {
            let is_better = finding.portrait.outshines(&self.portrait);
            (is_better && finding.portrait.intensity > intensity.saturating_mul(MARKED_MOVE) / 100, is_better)
        } else {
            let has_grown = finding.portrait.intensity >= intensity.max(1).saturating_mul(MARKED_GROWTH);
            (has_grown, has_grown || finding.portrait.members > self.portrait.members)
        };
        let is_best_view = self.members.is_empty() || is_better;
        self.align_signs(&mut finding.members, is_best_view);
        let seen = finding.timing.seen;
        let newcomers = self.enrol(finding.members, finding.window.clone());
        if has_grown {
            self.news_of(finding.window).has_grown = true;
        }
        if is_dwarfed {
            return newcomers;
        }
        let peak = self.portrait.intensity.max(finding.portrait.intensity);
        if is_best_view {
            self.kind = if is_market { finding.kind } else { self.kind };
            self.portrait = finding.portrait;
            (finding.describe)(&mut self.portrait);
        }
        self.portrait.intensity = peak;
        self.active = self.active.start.min(finding.active.start)..self.active.end.max(finding.active.end);
        self.timing.seen = self.timing.seen.max(seen);
        if !is_blurred && !matches!(finding.signature, Signature::Move(_)) {
            self.note_behaviour(finding.signature, finding.baseline);
        }
        newcomers
    }

    /// Adds members that act as the group does, or notes that they still do. Returns those that are new.
    pub(super) fn admit(&mut self, members: Vec<Sighting>, window: Range<Millis>) -> Vec<u64> {
        let Some(seen) = members.iter().map(|member| member.seen).max() else { return Vec::new() };
        (self.timing.seen, self.active.end) = (self.timing.seen.max(seen), self.active.end.max(seen));
        self.revision = self.revision.wrapping_add(1);
        self.enrol(members, window)
    }

    fn enrol(&mut self, members: Vec<Sighting>, window: Range<Millis>) -> Vec<u64> {
        let (mut newcomers, mut seen) = (Vec::new(), i64::MIN);
        for member in members {
            let hash = hash::text(&member.id);
            let known = self.members.entry(hash).or_insert_with(|| {
                newcomers.push(hash);
                Sighting { seen: i64::MIN, ..member.clone() }
            });
            self.assessment.news_of.extend((member.seen > known.seen).then_some(hash));
            known.role = known.role.min(member.role);
            if member.correlation.abs() > known.correlation.abs() {
                known.correlation = member.correlation;
            }
            (known.seen, seen) = (known.seen.max(member.seen), seen.max(member.seen));
        }
        // A block list lets an address go some time after its `last_seen`, so it must hear of those that go on.
        let is_web = self.portrait.evidence.market.is_none();
        let is_stale = is_web && self.published.is_some_and(|it| seen >= it.at + self.hold());
        let is_young = is_web && seen <= self.active.start + self.timing.hold / YOUTHS_IN_A_HOLD;
        if !newcomers.is_empty() || is_stale {
            let news = self.news_of(window);
            news.gained += newcomers.len();
            news.is_pressing |= is_young;
        }
        newcomers
    }

    fn news_of(&mut self, window: Range<Millis>) -> &mut News {
        let none = News { window: window.clone(), gained: 0, has_grown: false, is_pressing: false };
        let news = self.news.get_or_insert(none);
        news.window = window;
        news
    }

    pub fn active(&self) -> &Range<Millis> {
        &self.active
    }

    /// When the member last acted with the group.
    pub fn last_seen(&self, member: u64) -> Option<i64> {
        self.members.get(&member).map(|member| member.seen)
    }

    pub fn rules(&self) -> &[Rule] {
        &self.rules
    }

    /// They go out with the next record.
    pub fn set_rules(&mut self, rules: Vec<Rule>) {
        (self.rules, self.revision) = (rules, self.revision.wrapping_add(1));
    }

    /// Asks for a record, about this window unless there is other news, and at once if it `is_pressing`.
    pub fn note_news(&mut self, window: Range<Millis>, is_pressing: bool) {
        let window = self.news.as_ref().map_or(window, |news| news.window.clone());
        self.news_of(window).is_pressing |= is_pressing;
        self.revision = self.revision.wrapping_add(1);
    }

    pub fn set_rows(&mut self, rows: Vec<Row>) {
        (self.rows, self.revision) = (rows, self.revision.wrapping_add(1));
    }

    /// Keeps the incident open until its group has been gone for at least this long.
    pub fn wait_for(&mut self, patience: i64) {
        if patience > self.timing.patience {
            (self.timing.patience, self.revision) = (patience, self.revision.wrapping_add(1));
        }
    }

    /// A direction has no sign of its own, so two windows may disagree on which camp is the inverse one.
    fn align_signs(&mut self, members: &mut [Sighting], members_lead: bool) {
        let accord =
            |member: &Sighting| Some(self.members.get(&hash::text(&member.id))?.correlation * member.correlation);
        if members.iter().filter_map(accord).sum::<f64>() >= 0.0 {
            return;
        }
        let flip = |member: &mut Sighting| member.correlation = -member.correlation;
        if members_lead {
            self.members.values_mut().for_each(flip);
        } else {
            members.iter_mut().for_each(flip);
        }
    }

    fn note_behaviour(&mut self, signature: Signature, baseline: Option<Baseline>) {
        let is_same = |behaviour: &Behaviour| behaviour.signature.agreement(&signature) >= SAME_SIGNATURE;
        let place = self.behaviours.iter().position(is_same).unwrap_or_else(|| {
            if self.behaviours.len() == MOST_SIGNATURES {
                // The first holds what was usual before the incident began.
                self.behaviours.remove(1);
            }
            self.behaviours.push(Behaviour { signature: signature.clone(), baseline: None });
            self.behaviours.len() - 1
        });
        let behaviour = &mut self.behaviours[place];
        if matches!(signature, Signature::Returns(_)) {
            // Returns are comparable only while their bars overlap.
            behaviour.signature = signature;
        }
        if !self.is_standing {
            behaviour.baseline = behaviour.baseline.or(baseline);
        }
    }

    /// Forgets the members that were seen longest ago.
    pub(super) fn shed(&mut self, count: usize) {
        let mut ages: Vec<(i64, u64)> = self.members.iter().map(|(&member, entry)| (entry.seen, member)).collect();
        ages.sort_unstable();
        ages.iter().take(count).for_each(|(_, member)| drop(self.members.remove(member)));
        self.revision = self.revision.wrapping_add(1);
    }
}
