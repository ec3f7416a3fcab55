//! The one test of the counts: is there a stretch of time in which a row's suspects far outnumber those of them that
//! could be innocent?
//!
//! Innocent suspects come with others who give no cause for suspicion: a few bare readers with each hundred who load
//! assets, a few who give up with each hundred who sign in. Those others are counted, and the site's own odds say how
//! many innocent suspects they bring. A cohort that mixes bots and people so fails, since it does not say who is who.

use super::case::Case;
use super::manner::Manners;
use super::proof::{Doubt, Finding, Proof};
use crate::base::time::{MINUTE, Millis};
use crate::config::Kind;
use crate::incident::Comparison;
use crate::incident::alert::rounded;
use crate::web::client::class::{Class, Classes};
use crate::web::counts::row::{Row, View};
use crate::web::counts::sessions::Client;
use crate::web::counts::table::Census;
use crate::web::tuning::{self, CLIENTS_OF_A_PRIOR, GIVING_UP, PEOPLE_LEFT_IN_A_COLLAPSE};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    /// Nothing is proven yet.
    Opening,
    /// The row is proven for these classes, and one more client is enough.
    Following(Classes),
}

pub struct Cohort {
    pub row: Row,
    pub since: Millis,
    pub classes: Classes,
    /// How many members it takes.
    pub least: f32,
    /// All the row's clients in that time.
    pub census: Census,
    /// How many suspects so long a time usually has. None with too short a history.
    pub usual: Option<f32>,
    /// How many such times that rests on.
    history: f32,
    /// It is far more than usual.
    pub has_surged: bool,
}

/// What a row was like before the window.
struct Past {
    census: Census,
    length: f32,
}

impl Past {
    /// How many of these classes it had in so long a time.
    fn rate(&self, classes: Classes, length: f32) -> f32 {
        self.census.of(classes) * length / self.length.max(length)
    }
}

impl View {
    /// The classes that its rows can accuse.
    pub fn suspects(self) -> Classes {
        let rendered = Classes::of(&[Class::Rendered]);
        match self {
            Self::Accounts | Self::Account | Self::Impostors | Self::Load => Classes::KNOWN,
            Self::Refusals => Self::Misses.suspects().and(Classes::of(&[Class::Linked])),
            Self::Misses => Classes::LIGHT.and(Classes::STRAY).and(Classes::PROGRAMS),
            Self::Agent => Classes::LIGHT.and(Classes::STRAY).and(rendered),
            Self::Fingerprint | Self::Network => Classes::LIGHT.and(rendered),
            Self::MissingPath => Classes::of(&[Class::Bare, Class::Referred, Class::Stray]),
            Self::Form | Self::Section | Self::Site | Self::Script => Classes::LIGHT,
            Self::Program | Self::Rotation => Classes::PROGRAMS,
            Self::Page => Classes::PEOPLE,
        }
    }

    fn is_of_browsers(self) -> bool {
        self.is_of_readers() || matches!(self, Self::Form | Self::MissingPath)
    }
}

impl Cohort {
    /// Of the stretches that begin at `since` or later and end now, the one that stands out most.
    pub fn find(case: &Case, row: Row, since: Millis, stage: Stage) -> Result<Self, Doubt> {
        let (counts, view, strictness) = (case.sessions.counts.row(row), row.view, case.strictness());
        let (suspects, least) = match stage {
            Stage::Opening => (view.suspects(), case.least(view, since)),
            Stage::Following(classes) => (classes, 1.0),
        };
        if counts.total.of(suspects) < least {
            return Err(Doubt::TooFew);
        }
        let present = counts.since(since);
        if present.of(suspects) < least {
            return Err(Doubt::TooFew);
        }
        let past = Past { census: counts.total - present, length: case.history_before(since) as f32 };
        let has_history = past.length >= case.detection.windows[0].size.max((case.now - since) / 2) as f32;
        let weighing = Weighing::new(case, row, since, &past, stage)?;
        // A campaign that was always there is no surge. Where the act is the proof, that is no reason to wait.
        let may_stand = match view {
            View::Accounts | View::Account | View::Form | View::MissingPath | View::Impostors => true,
            View::Refusals | View::Rotation | View::Load | View::Page | View::Program => false,
            View::Misses if row == Row::ALL_MISSES => false,
            View::Misses => true,
            _ => stage == Stage::Opening && (!has_history || case.now - since >= case.detection.longest().size),
        };
        let (mut best, mut doubt) = (None::<((bool, f32), Self)>, Doubt::TooFew);
        for (start, census) in counts.suffixes(since).filter(|suffix| suffix.1.of(suspects) >= least) {
            // A newcomer is weighed against all the time in which nobody came.
            let start_of_wait = if stage == Stage::Opening || census != present { start } else { since };
            let length = (case.now - start_of_wait).max(case.detection.tick) as f32;
            let (classes, margin) = weighing.weigh(suspects, start, &census, length);
            let (count, usual) = (census.of(classes), past.rate(classes, length));
            if count < least || margin < 0.0 {
                doubt = Doubt::PeopleDoTheSame;
                continue;
            }
            // Misses from all over come all day, so a scan must stand out from them as far as from innocent clients.
            let rise =
                count - usual * if row == Row::ALL_MISSES { strictness.times_innocent } else { strictness.times_usual };
            let has_surged = rise >= 0.0 && (has_history || stage != Stage::Opening);
            // A surge is cut off where it began, and a standing campaign is taken whole.
            let rank = if has_surged && (view.is_of_readers() || !may_stand) {
                (true, margin.min(rise))
            } else {
                (false, margin)
            };
            let is_faint = matches!(view, View::Section | View::Site)
                && count < tuning::RATE_OF_A_STANDING_SWARM * length / MINUTE as f32;
            if !(has_surged || (may_stand && !is_faint)) {
                doubt = Doubt::Usual;
            } else if best.as_ref().is_none_or(|best| rank > best.0) {
                let (usual, history) = (has_history.then_some(usual), past.length / length);
                best = Some((rank, Self { row, since: start, classes, least, census, usual, history, has_surged }));
            }
        }
        best.map(|best| best.1).ok_or(doubt)
    }

    pub fn finding<'a>(&self, kind: Kind, members: Vec<&'a Client>, proofs: Vec<(Proof, String)>) -> Finding<'a> {
        let comparison = Comparison {
            present: self.census.of(self.classes).into(),
            usual: self.usual.map(|usual| rounded(usual, 2)),
            length: self.history as usize,
            short: self.usual.is_none(),
        };
        let Self { row, since, classes, .. } = *self;
        Finding {
            row,
            kind,
            classes,
            manners: Manners::ALL,
            since,
            members,
            proofs,
            doubt: None,
            comparison,
            is_standing: !self.has_surged,
        }
    }
}

/// Works out how many of a row's suspects could be innocent.
struct Weighing<'a> {
    case: &'a Case<'a>,
    row: Row,
    past: &'a Past,
    /// The row of those who give no cause for suspicion, or of all the site's clients.
    others: Row,
    others_before: Past,
    /// An empty count may only be chance, so a cohort that opens is taken to have one more of those.
    unseen: f32,
}

impl<'a> Weighing<'a> {
    fn new(case: &'a Case<'a>, row: Row, since: Millis, past: &'a Past, stage: Stage) -> Result<Self, Doubt> {
        let others = if row.view == View::Refusals { View::Form.row(row.key) } else { Row::SITE };
        let counts = case.sessions.counts.row(others);
        let others_before = Past { census: counts.total - counts.since(since), length: past.length };
        if row.view.is_of_readers() && counts.total.of(Classes::PEOPLE) < tuning::PEOPLE_TO_COMPARE_WITH {
            return Err(Doubt::NobodyToCompareWith);
        }
        Ok(Self { case, row, past, others, others_before, unseen: f32::from(stage == Stage::Opening) })
    }

    /// Two requests forge a followed link. People who are refused with a warm cache come with others who load assets,
    /// in the ratio that the form or the site has shown before.
    fn have_forged_links(&self, refused: &Census) -> bool {
        let (before, betters) = (&self.others_before.census, Class::Linked.betters());
        let of_the_form = before[Class::Linked] as f32 / (before.of(betters) + 1.0);
        let odds = self.case.baseline.browsers.odds(Class::Linked).max(of_the_form);
        let innocent = self.case.strictness().times_innocent * odds * (refused.of(betters) + 1.0);
        refused[Class::Linked] as f32 >= innocent.max(tuning::CLIENTS_OF_AN_ATTACK)
    }

    /// The classes that stand out from `start` on, and by how many clients they exceed what that takes.
    fn weigh(&self, suspects: Classes, start: Millis, census: &Census, length: f32) -> (Classes, f32) {
        let times = self.case.strictness().times_innocent;
        let others = || self.case.sessions.counts.row(self.others).since(start);
        if self.row.view == View::Refusals {
            let (failed_before, all_before) = (self.past.census.all() as f32, self.others_before.census.all() as f32);
            let odds =
                (failed_before + GIVING_UP * CLIENTS_OF_A_PRIOR) / (all_before - failed_before + CLIENTS_OF_A_PRIOR);
            let accepted = others().all() as f32 - census.all() as f32;
            let suspects = if self.have_forged_links(census) { suspects } else { suspects.without(Class::Linked) };
            return (suspects, census.of(suspects) - times * odds.min(GIVING_UP) * accepted);
        }
        if !self.row.view.is_of_browsers() {
            return (suspects, census.of(suspects));
        }
        let (mut classes, mut margin, mut highest_odds) = (Classes::default(), 0.0, 0.0f32);
        for class in suspects.iter().filter(|&class| census[class] > 0) {
            let (betters, of_the_site) = (class.betters(), self.case.baseline.browsers.odds(class));
            // A row can be stricter than the site: nobody posts to a form who has not loaded it.
            let before = (self.past.census[class] as f32, self.past.census.of(betters));
            let odds = of_the_site.min((before.0 + of_the_site * CLIENTS_OF_A_PRIOR) / (before.1 + CLIENTS_OF_A_PRIOR));
            // People reach a form that they use in many ways, some of which hide their signs: a warm cache, or an
            // address that changes between the page and the write.
            let people = self.past.census.of(Classes::PEOPLE) + census.of(Classes::PEOPLE);
            let is_used =
                self.row.view == View::Form && class != Class::Bare && people >= tuning::PEOPLE_OF_A_USED_FORM;
            let odds = if is_used {
                (tuning::TIMES_AS_STRICT_ON_A_USED_FORM * odds)
                    .max(self.past.rate(Classes::of(&[class]), length) / census.of(betters).max(1.0))
            } else {
                odds
            };
            let surplus = census[class] as f32 - times * odds * census.of(betters).max(self.past.rate(betters, length));
            // Those who have just written may yet go on to a page, so a few beside a large attack are not part of it.
            let is_a_fringe = is_used && (census[class] as f32) < tuning::SHARE_OF_A_FRINGE * census.of(suspects);
            // So are a few who render beside a swarm that does not: they are the first people with its user agent.
            let is_no_pool = class == Class::Rendered
                && 2.0 * (census[class] as f32) < self.unseen * tuning::CLIENTS_OF_A_RENDERING_POOL;
            if surplus > 0.0 && !is_a_fringe && !is_no_pool {
                (classes, margin, highest_odds) =
                    (classes.and(Classes::of(&[class])), margin + surplus, highest_odds.max(odds));
            }
        }
        margin -= times * highest_odds * self.unseen;
        if margin < 0.0 || classes == Classes::default() {
            return (classes, margin);
        }
        // The site's people who are missing may be just these suspects. A few are missing each night.
        let (present, history) = (others(), self.case.history_before(start) as f32);
        let before = Past { census: self.case.sessions.counts.row(self.others).total - present, length: history };
        let usual = before.rate(Classes::PEOPLE, length).max(self.case.baseline.troubles.people_missed() * length);
        let present = present.of(Classes::PEOPLE);
        let share =
            (self.past.census.of(Classes::PEOPLE) + 1.0) / (self.others_before.census.of(Classes::PEOPLE) + 1.0);
        let missing = (usual - present).max(0.0) * share.max(tuning::LEAST_SHARE_OF_A_ROW);
        let have_vanished = present < PEOPLE_LEFT_IN_A_COLLAPSE * usual;
        (classes, margin - missing * if have_vanished { times } else { tuning::TIMES_THE_MISSING * self.unseen })
    }
}
