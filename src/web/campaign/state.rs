//! One campaign: an incident, its proofs, and the rows in which it goes on taking members.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::rules::Rules;
use super::tally::Tally;
use crate::base::time::Millis;
use crate::config::{Detection, Kind};
use crate::incident::Comparison;
use crate::web::client::class::{Class, Classes};
use crate::web::counts::row::{Row, View};
use crate::web::counts::sessions::Client;
use crate::web::counts::table::Counts;
use crate::web::judge::manner::Manners;
use crate::web::judge::proof::{Finding, Proof};
use crate::web::script::likeness::Likeness;
use crate::web::tuning::*;

/// A row that is proven to hold the campaign.
#[derive(Clone, Serialize, Deserialize)]
pub struct Watch {
    pub row: Row,
    pub classes: Classes,
    pub manners: Manners,
    pub label: String,
    pub members: usize,
    /// When it last gave members, and how many.
    pub latest: Millis,
    pub gain: usize,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Campaign {
    /// Its incident's number.
    pub incident: u64,
    /// Rises with each change.
    pub revision: u32,
    pub kind: Kind,
    pub opened: Millis,
    /// The most members that it has lately gained at once, and when it last gained nearly as many.
    pub peak: u32,
    pub peaked: Millis,
    /// When it last gained any.
    pub gained: Millis,
    pub watches: Vec<Watch>,
    /// Of each kind, the one with the most members, and how many those were.
    pub proofs: BTreeMap<Proof, (usize, String)>,
    /// Why a notice is no alert.
    pub doubt: Option<String>,
    pub comparison: Option<Comparison>,
    pub likeness: Likeness,
    pub tally: Tally,
    /// Its most requests in a minute, of the panes in which it made up much of the site's.
    pub heaviest_load: f32,
    /// The site's customers got errors while it did.
    pub has_hurt: bool,
    /// Its incident's last record does not show all this.
    pub is_unreported: bool,
    /// The site refused its members before any was named, so a refusal does not show that a rule has stopped one.
    pub was_refused: bool,
    /// A bit for each of the members' latest visits that its rules match, set if the site let it pass.
    pub passes: u8,
    /// As they were published.
    pub rules: Rules,
    /// When its rules are next worked out, and how long they had to wait.
    pub rules_due: Millis,
    pub rules_wait: Millis,
    /// How many members it had at its last trial of rules, and what the best rules covered.
    pub last_trial: (u64, f32),
}

impl Watch {
    /// Whether the row holds little but the campaign, so that one more client in it is enough for a member. Any other
    /// row gives members only while it `is_live`, and after that must be proven anew.
    pub fn is_exclusive(&self, counts: &Counts) -> bool {
        match self.row.view {
            View::Section | View::Site | View::Program | View::Script => false,
            View::Misses => self.row != Row::ALL_MISSES,
            view if view.is_of_readers() => {
                // A pool that renders would count its own newcomers as people. But people do update to any user agent.
                let is_own = view != View::Agent && self.classes.has(Class::Rendered);
                let people = if is_own { Class::Rendered.betters() } else { Classes::PEOPLE };
                counts.row(self.row).total.of(people) * MEMBERS_TO_A_PERSON <= self.members as f32
            }
            _ => true,
        }
    }

    /// Whether the campaign is in full flow there.
    pub fn is_live(&self, detection: &Detection, now: Millis) -> bool {
        self.gain >= GAIN_OF_A_LIVE_ROW && now - self.latest <= detection.pane
    }
}

impl Campaign {
    pub fn new(incident: u64, kind: Kind, now: Millis) -> Self {
        let (watches, proofs, likeness, tally, rules) = Default::default();
        Self {
            incident,
            revision: 0,
            kind,
            opened: now,
            peaked: now,
            gained: now,
            peak: 0,
            watches,
            proofs,
            doubt: None,
            comparison: None,
            likeness,
            tally,
            heaviest_load: 0.0,
            has_hurt: false,
            is_unreported: true,
            was_refused: false,
            passes: 0,
            rules,
            rules_due: now,
            rules_wait: FIRST_WAIT_FOR_RULES,
            last_trial: (0, 0.0),
        }
    }

    pub fn note_change(&mut self) {
        (self.revision, self.is_unreported) = (self.revision.wrapping_add(1), true);
    }

    /// Zero once it is long past.
    pub fn recent_peak(&self, detection: &Detection, now: Millis) -> u32 {
        if now - self.peaked <= detection.longest().size { self.peak } else { 0 }
    }

    pub fn note_gain(&mut self, detection: &Detection, now: Millis, members: u32) {
        let peak = self.recent_peak(detection, now);
        self.gained = now;
        if 2 * members >= peak {
            (self.peak, self.peaked) = (peak.max(members), now);
        }
        self.note_change();
    }

    /// Whether a refusal of a request that its rules match may be their doing. A guard lets one pass now and then.
    pub fn rules_may_be_enforced(&self) -> bool {
        !self.was_refused && self.passes.count_ones() <= 1
    }

    pub fn watches(&self, row: Row) -> bool {
        self.watches.iter().any(|watch| watch.row == row)
    }

    /// Whether the client is in one of its rows, as what its members are.
    pub fn resembles(&self, client: &Client) -> bool {
        self.watches.iter().any(|watch| client.class_in(watch.row).is_some_and(|class| watch.classes.has(class)))
    }

    /// A scan's clients that go on to write were looking for the form.
    pub fn present_kind(&self) -> Kind {
        let writers: usize = self.watches.iter().filter(|it| it.row.view <= View::Refusals).map(|it| it.members).sum();
        if self.kind == Kind::Scan && 4 * writers as u64 >= self.tally.members.max(1) {
            Kind::Attack
        } else {
            self.kind
        }
    }

    /// Watches a row that has given `watch.members` more.
    pub fn watch(&mut self, watch: Watch) {
        if let Some(known) = self.watches.iter_mut().find(|known| known.row == watch.row) {
            (known.classes, known.members) = (known.classes.and(watch.classes), known.members + watch.members);
            (known.latest, known.gain, known.manners) = (watch.latest, watch.gain, known.manners.and(watch.manners));
            return;
        }
        if self.watches.len() >= ROWS_OF_A_CAMPAIGN {
            let stalest = (0..self.watches.len()).min_by_key(|&it| (self.watches[it].latest, self.watches[it].members));
            self.watches.remove(stalest.unwrap_or(0));
        }
        self.watches.push(watch);
    }

    /// A later campaign has taken the row over.
    pub fn give_up(&mut self, row: Row) {
        for watch in self.watches.iter_mut().filter(|watch| watch.row == row) {
            (watch.classes, self.revision) = (Classes::default(), self.revision.wrapping_add(1));
        }
    }

    pub fn note_proofs(&mut self, finding: &Finding) {
        for (proof, text) in &finding.proofs {
            let best = self.proofs.entry(*proof).or_default();
            if finding.members.len() > best.0 {
                *best = (finding.members.len(), text.clone());
            }
        }
        self.comparison = self.comparison.or(Some(finding.comparison));
        self.doubt = finding.doubt.map(|doubt| doubt.words().to_owned());
    }

    /// About the memory that it holds.
    pub fn bytes(&self) -> usize {
        4 * size_of::<Self>() + 256 * (self.watches.len() + self.rules.all.len()) + self.tally.bytes()
    }
}
