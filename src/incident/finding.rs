//! A verdict put into names and words, so that it outlives its window.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::alert::{Comparison, Evidence, Role, Score, Scores, rounded};
use crate::base::time::Millis;
use crate::config::{Kind, Method};
use crate::incident::{Baseline, Examination, Signature, Verdict};

pub struct Finding<'a> {
    pub kind: Kind,
    pub members: Vec<Sighting>,
    pub is_loose: bool,
    pub signature: Signature,
    pub baseline: Option<Baseline>,
    pub is_standing: bool,
    pub window: Range<Millis>,
    pub active: Range<Millis>,
    pub timing: Timing,
    pub portrait: Portrait,
    /// Completes the portrait. Most findings repeat an incident that has a better one, so this is seldom called.
    pub describe: Description<'a>,
}

/// A member, as one finding or all of an incident's have shown it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sighting {
    pub id: String,
    pub role: Role,
    pub correlation: f64,
    /// When it last acted with the group, on the stream's clock.
    pub seen: i64,
}

type Description<'a> = Box<dyn FnOnce(&mut Portrait) + Send + 'a>;

/// On the stream's own clock: milliseconds on the web, bars on the market.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Timing {
    /// The size of the window.
    pub size: i64,
    /// When the group last acted.
    pub seen: i64,
    /// How long it must be gone for its incident to close.
    pub patience: i64,
    /// How long after that a window or its history can still show it.
    pub memory: i64,
    /// How long a trickle of new members waits after a record.
    pub hold: i64,
}

/// How one window showed a group.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Portrait {
    pub members: usize,
    /// The most requests that the group made in one pane, or the weight of its largest move in hundredths.
    pub intensity: u64,
    /// What the members do, to follow "364 addresses".
    pub action: String,
    /// What gives them away, to follow the action: " and load nothing else".
    pub manner: String,
    /// Why that is worth an alert. Empty if the action says so.
    pub reason: String,
    pub score: f64,
    pub strength: f64,
    pub evidence: Evidence,
}

impl Portrait {
    pub(super) fn is_of_a_move(&self) -> bool {
        self.evidence.market.as_ref().is_some_and(|market| market.shared_move.is_some())
    }

    /// Whether this shows a group of symbols better than `shown` does. A move says more than a correlation, and a
    /// heavier move more than a lighter one, but neither speaks for a group of over twice its size.
    pub(super) fn outshines(&self, shown: &Self) -> bool {
        let [is_a_move, shows_a_move] = [self, shown].map(Self::is_of_a_move);
        let is_heavier = is_a_move && (!shows_a_move || self.intensity > shown.intensity);
        match is_a_move || shows_a_move {
            true => self.members > 2 * shown.members || (is_heavier && 2 * self.members >= shown.members),
            false => self.members > shown.members,
        }
    }
}

fn rounded_scores(scores: Scores, decimals: i32) -> Scores {
    let [dps, rps, gps] = [scores.dps, scores.rps, scores.gps].map(|score| score.map(|score| rounded(score, decimals)));
    Scores { dps, rps, gps }
}

pub fn score(key: &str, window: Range<Millis>, examination: &Examination) -> Score {
    let Examination { columns, left_out, groups, .. } = *examination;
    let Scores { dps, rps, gps } = rounded_scores(examination.scores, 5);
    Score {
        key: key.to_owned(),
        window: window.into(),
        columns,
        dps,
        rps,
        gps,
        groups,
        left_out,
        traffic: Vec::new(),
        trouble: None,
    }
}

impl Finding<'_> {
    /// The part that both profiles share. `usual` words the present and the usual figure.
    pub fn new<'a>(
        verdict: Verdict,
        kind: Kind,
        method: Method,
        window: Range<Millis>,
        timing: Timing,
        name_of: impl Fn(u32) -> &'a str,
        usual: impl Fn(f64, f64) -> String,
    ) -> Self {
        let Verdict { members, scores, signature, baseline, is_standing, is_loose, active, comparison, .. } = verdict;
        let member = |named: &crate::paper::Named| Sighting {
            seen: timing.seen,
            id: name_of(named.column).to_owned(),
            role: named.role,
            correlation: rounded(named.correlation.clamp(-1.0, 1.0), 3),
        };
        let scores = rounded_scores(scores, 3);
        let score = scores.gps.or(scores.rps).or(scores.dps).unwrap_or(0.0);
        let history = comparison.map(|Comparison { present, usual, length, short }| Comparison {
            present: rounded(present, 2),
            usual: usual.map(|usual| rounded(usual, 2)),
            length,
            short,
        });
        let reason = match history {
            None => format!("their principal score is {score:.2}"),
            Some(Comparison { usual: None, .. }) => "history is too short to say what is usual".to_owned(),
            Some(Comparison { present, usual: Some(before), short, .. }) => {
                usual(present, before) + if short { ", though history is short" } else { "" }
            }
        };
        let evidence = Evidence {
            method,
            window: window.clone().into(),
            scores,
            history,
            web: None,
            market: None,
            sample: Some(verdict.sample),
        };
        let strength = rounded(verdict.strength, 5);
        let portrait = Portrait {
            members: members.len(),
            intensity: 0,
            action: String::new(),
            manner: String::new(),
            reason,
            score,
            strength,
            evidence,
        };
        let members = members.iter().map(member).collect();
        Self {
            kind,
            members,
            is_loose,
            signature,
            baseline,
            is_standing,
            window,
            active,
            timing,
            portrait,
            describe: Box::new(|_| {}),
        }
    }
}
