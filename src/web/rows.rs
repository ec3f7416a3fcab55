//! Puts each row of one window before the judge, and its members into their campaign.

use foldhash::HashMap;

use super::bystanders::{Bystanders, Quirks};
use super::campaign::{Campaign, Watch};
use super::evidence::Subject;
use super::history::History;
use super::judge::{self, Age, Census, Precedent};
use super::kinship::{self, Kinship};
use super::likeness::{self, Likeness};
use super::tally::{self, Row, Tally};
use super::tuning::{CLIENTS_AN_HOUR_OF_A_FLOOD, HEAD_START_OF_A_FORM, TIMES_USUAL_TO_GO_ON};
use super::usual::Usual;
use super::views::WRITE;
use super::window::Window;
use super::{evidence, membership};
use crate::base::hash;
use crate::base::text::shortened;
use crate::base::time::Millis;
use crate::config::Kind;
use crate::incident::alert::{self, rounded};
use crate::incident::{Known, Sighting, Standing, Tracker};
use crate::paper::Role;

const LABEL_BYTES: usize = 200;

pub struct RowViews<'a, 'w> {
    pub window: &'a Window<'w>,
    pub usual: &'a Usual,
    pub histories: &'a [History],
    pub campaigns: &'a mut Vec<Campaign>,
    pub tracker: &'a mut Tracker,
    /// The start of the stream's first pane.
    pub began: Millis,
    pub seed: u64,
    /// As in `Tally`.
    pub agents: HashMap<u64, (usize, usize)>,
}

impl RowViews<'_, '_> {
    /// Reports the rows that are groups by themselves, the largest first, and follows the campaigns in theirs.
    pub fn examine(&mut self) {
        let watches = self.campaigns.iter().flat_map(|it| &it.rows).filter(|watch| watch.reach.is_some());
        let watched = Vec::from_iter(watches.map(|watch| (&*watch.row.view, watch.key)));
        let inherits = self.campaigns.iter().any(|campaign| campaign.is_inherited);
        // People only ever speak against a group.
        let is_promising =
            |row: &Row, size| inherits || judge::age(self.window, row.view, self.census(row, size)).is_some();
        let Tally { mut rows, agents } = tally::count(self.window, &watched, is_promising);
        self.agents = agents;
        rows.retain(|row| !self.window.is_early() || row.view.notice.is_none());
        rows.retain(|row| !self.kinship().must_wait(&row.suspects));
        let is_rival = |row: &&Row| row.view.has_tail && row.view.notice.is_none();
        let mut tail_sizes = Vec::from_iter(rows.iter().filter(is_rival).map(|row| row.suspects.len()));
        tail_sizes.sort_unstable();
        let rank = |row: &Row| (precedence(row, &tail_sizes), row.suspects.len());
        rows.sort_by_key(|row| (row.view.notice.is_some(), std::cmp::Reverse(rank(row))));
        // A swarm that is under way takes its own first, or each chance slice of it would become a row with a tail.
        self.follow(&rows, false);
        for row in &rows {
            if self.report(row, &rows).is_none() {
                self.inherit(row);
            }
        }
        self.follow(&rows, true);
    }

    /// Where the suspects are a sample, the other counts are scaled down to match.
    fn census(&self, row: &Row, suspects: usize) -> Census {
        let weight = row.weight as f32;
        let scaled = |it: Precedent| Precedent { suspects: it.suspects / weight, people: it.people / weight, ..it };
        let usual = self.usual.of(self.window, row.view, row.key).map(scaled);
        Census { suspects, people: row.people.div_ceil(row.weight as usize), usual }
    }

    fn kinship(&self) -> Kinship<'_> {
        Kinship { window: self.window, campaigns: self.campaigns, tracker: self.tracker }
    }

    /// The suspects of the other views' rows with a tail, each with the incident of this kind that watches the row.
    fn claims(&self, row: &Row, kind: Kind, all: &[Row]) -> HashMap<u32, u64> {
        let claimant = |other: &Row| {
            let (campaign, watch) = self.watcher(other).filter(|_| other.view.name != row.view.name)?;
            let incident = self.tracker.get(self.campaigns[campaign].incident)?;
            (self.campaigns[campaign].rows[watch].has_tail && incident.kind == kind).then_some(incident.number)
        };
        let claimed = all.iter().filter_map(|other| Some((other, claimant(other)?)));
        claimed.flat_map(|(other, number)| other.suspects.iter().map(move |&visitor| (visitor, number))).collect()
    }

    fn watcher(&self, row: &Row) -> Option<(usize, usize)> {
        self.campaigns.iter().enumerate().find_map(|(place, it)| Some((place, it.watch_of(row.view, row.key)?)))
    }

    /// A member of an open incident counts as unnamed if it has not acted with it since `lapse`.
    fn is_unnamed(&self, visitor: u32, lapse: Millis) -> bool {
        let traffic = &self.window.traffic;
        match self.tracker.standing(traffic.client(visitor)) {
            Standing::Open => self.tracker.holder(traffic.client(visitor), lapse).is_none(),
            standing => !membership::is_spent(standing, traffic, visitor),
        }
    }

    /// Monitors and feed readers were there before the group, and are no part of it.
    fn is_regular(&self, visitor: u32) -> bool {
        let (traffic, longest) = (&self.window.traffic, self.window.detection.longest().size);
        self.histories.iter().any(|history| history.has_habit(traffic.client(visitor), traffic.span.end - longest))
    }

    fn bystanders<'r>(&'r self, row: &'r Row) -> Bystanders<'r, 'r> {
        Bystanders::new(self.window, self.usual, &self.agents, row)
    }

    fn report(&mut self, row: &Row, all: &[Row]) -> Option<()> {
        let (window, view) = (self.window, row.view);
        judge::age(window, view, self.census(row, row.suspects.len()))?;
        if view.notice.is_some() && self.watcher(row).is_some() {
            return None;
        }
        // Only a sharp attack is worth naming an old incident's members again for.
        let lapse = if window.is_slow() { Millis::MIN } else { kinship::lapse(window) };
        let mut members: Vec<u32> = row.suspects.iter().copied().filter(|&it| self.is_unnamed(it, lapse)).collect();
        let census = self.census(row, members.len());
        let age = judge::age(window, view, census)?;
        let hits_of = |visitor| window.hits_in(view, row.key, visitor);
        let bystanders = self.bystanders(row);
        let quirks = bystanders.quirks(&members);
        let is_excused = |visitor| view.notice.is_none() && age == Age::New && self.is_regular(visitor);
        members.retain(|&it| !bystanders.include(it, quirks) && !is_excused(it));
        if 2 * members.len() < census.suspects {
            return None;
        }
        let ruling = judge::rule(window, view, (age, census), &members, hits_of)?;
        let active = membership::span(window, members.iter().map(|&visitor| hits_of(visitor)))?;
        let (verdict, likeness) = likeness::verdict(window, &members, active, hash::combine(self.seed, row.key));
        let watch = self.watch(row, members.len(), ruling.has_tail, likeness)?;
        let least_rate = match (age, census.usual) {
            (Age::New, Some(usual)) => TIMES_USUAL_TO_GO_ON * window.rate(usual.suspects),
            _ => CLIENTS_AN_HOUR_OF_A_FLOOD,
        };
        let watch = Watch { least_rate, quirks, may_recur: ruling.may_recur, ..watch };
        let home = self.kinship().home(row, &members, (&ruling, &watch), &self.claims(row, ruling.kind, all));
        let subject = Subject { view, ruling, label: watch.row.value.clone(), began: self.began };
        let last_seen = |visitor| hits_of(visitor).next_back().map(|hit| hit.slice.start);
        let number = self.tracker.add(home, evidence::finding(window, verdict, subject, last_seen))?;
        Campaign::of(self.campaigns, number, window).note_aim(ruling.aim);
        self.take_up(number, row, watch)
    }

    /// An incident from before there were rows takes up those that are mostly its members'.
    fn inherit(&mut self, row: &Row) -> Option<()> {
        let is_free = row.view.notice.is_none() && self.watcher(row).is_none();
        if !is_free
            || !self.campaigns.iter().any(|it| it.is_inherited)
            || row.suspects.len() < self.window.least(row.view)
        {
            return None;
        }
        let number = self.kinship().holder(&row.suspects)?;
        self.campaigns.iter().find(|campaign| campaign.incident == number && campaign.is_inherited)?;
        let is_its_own = self.census(row, row.suspects.len()).is_avoided_by_people();
        let (_, likeness) = likeness::verdict(self.window, &row.suspects, self.window.traffic.span.clone(), self.seed);
        // No judge has seen this row, so it lasts only as long as the attack does.
        let watch = self.watch(row, 0, false, likeness).filter(|_| is_its_own)?;
        self.take_up(number, row, watch)
    }

    fn watch(&self, row: &Row, members: usize, has_tail: bool, likeness: Likeness) -> Option<Watch> {
        let example = self.window.hits_in(row.view, row.key, *row.suspects.first()?).next()?;
        let (view, value) = (row.view.name.to_owned(), shortened(&(row.view.label)(&example), LABEL_BYTES));
        let reach = Some(if has_tail { Millis::MAX } else { self.window.size() });
        Some(Watch {
            row: alert::Row { view, value, members },
            key: row.key,
            reach,
            has_tail,
            least_rate: 0.0,
            quirks: Quirks::ALL,
            may_recur: false,
            likeness,
        })
    }

    fn take_up(&mut self, number: u64, row: &Row, watch: Watch) -> Option<()> {
        if let Some((place, earlier)) = self.watcher(row).filter(|it| self.campaigns[it.0].incident != number) {
            let campaign = &mut self.campaigns[place];
            (campaign.rows[earlier].reach, campaign.revision) = (None, campaign.revision.wrapping_add(1));
        }
        let campaign = Campaign::of(self.campaigns, number, self.window);
        campaign.take_up(watch, self.window);
        campaign.report_to(self.tracker.get_mut(number)?, self.window.detection);
        Some(())
    }

    /// Lets each campaign note its members in its rows, and take in those who have joined them: in the rows with
    /// a tail, or in the others.
    fn follow(&mut self, rows: &[Row], with_tail: bool) {
        let mut lively = Vec::new();
        for row in rows {
            let Some(watcher @ (campaign, watch)) = self.watcher(row) else { continue };
            let Watch { reach, has_tail, .. } = self.campaigns[campaign].rows[watch];
            if has_tail == with_tail && reach >= Some(self.window.size()) && self.admit(row, watcher) {
                lively.push(watcher);
            }
        }
        // A window that is not yet full cannot show that a row has calmed down.
        for (place, campaign) in self.campaigns.iter_mut().enumerate().filter(|_| !self.window.is_early()) {
            for (own_place, watch) in campaign.rows.iter_mut().enumerate() {
                if watch.has_tail == with_tail
                    && watch.reach == Some(self.window.size())
                    && !lively.contains(&(place, own_place))
                {
                    (watch.reach, campaign.revision) = (None, campaign.revision.wrapping_add(1));
                }
            }
        }
    }

    /// Returns whether the campaign is still strong in the row.
    fn admit(&mut self, row: &Row, (campaign, watch): (usize, usize)) -> bool {
        let (window, traffic, number) = (self.window, &self.window.traffic, self.campaigns[campaign].incident);
        let (Some(incident), watch_now) = (self.tracker.get(number), &self.campaigns[campaign].rows[watch]) else {
            return false;
        };
        let suspects = row.suspects.iter().map(|&visitor| (visitor, incident.last_seen(traffic.client(visitor))));
        let (own, mut newcomers): (Vec<_>, Vec<_>) = suspects.partition(|it| it.1 > Some(kinship::lapse(window)));
        newcomers.retain(|&(visitor, last_seen)| last_seen.is_some() || self.is_unnamed(visitor, Millis::MIN));
        let census = self.census(row, own.len() + newcomers.len());
        let is_strong = 2 * own.len() >= window.least(row.view)
            && census.admits(watch_now.has_tail)
            && (watch_now.has_tail || window.rate(census.suspects as f32) >= watch_now.least_rate);
        // A trickle waits for a window that steps slowly, so that a burst can first be seen as an attack of its own.
        let has_waited = watch_now.has_tail && window.detection.steps_slowly(window.size()) && census.admits(true);
        let admits = is_strong || has_waited || row.view.notice == Some(Kind::Crawler);
        if !admits && row.view.notice.is_some() {
            return false;
        }
        let bystanders = self.bystanders(row);
        // An inherited row was never judged, and can be as wide as all refusals, so being in it proves nothing.
        let may_be_unjudged = self.campaigns[campaign].is_inherited && !watch_now.has_tail;
        let is_alike = |visitor| watch_now.likeness.correlation(traffic, visitor) >= window.detection.threshold;
        let is_welcome = |&(visitor, _): &(u32, Option<Millis>)| {
            admits
                && (!may_be_unjudged || is_alike(visitor))
                && !bystanders.include(visitor, watch_now.quirks)
                && (watch_now.has_tail || !self.is_regular(visitor))
        };
        let sighting = |(visitor, last_seen): (u32, Option<Millis>)| {
            let seen = window.hits_in(row.view, row.key, visitor).next_back()?.slice.start + window.detection.pane;
            if last_seen >= Some(seen) {
                return None;
            }
            let correlation = watch_now.likeness.correlation(traffic, visitor);
            let role = Role::core_if(last_seen.is_none() && correlation >= window.detection.threshold);
            Some(Sighting { id: traffic.name(visitor).to_owned(), role, correlation: rounded(correlation, 3), seen })
        };
        let sightings = own.into_iter().chain(newcomers.into_iter().filter(is_welcome)).filter_map(sighting).collect();
        let gained = self.tracker.admit(number, sightings, window.span_so_far());
        if let Some(incident) = self.tracker.get_mut(number).filter(|_| gained > 0) {
            self.campaigns[campaign].rows[watch].row.members += gained;
            self.campaigns[campaign].report_to(incident, window.detection);
        }
        is_strong
    }
}

/// The first row to be reported takes the clients that it shares with others. A form's row ranks as the largest row
/// with a tail that is within its head start, and wins the tie. `tail_sizes` are those of all such rows, in order.
fn precedence(row: &Row, tail_sizes: &[usize]) -> (usize, bool) {
    let size = row.suspects.len();
    if row.view.name != WRITE.name {
        return (size, false);
    }
    let reach = size + (HEAD_START_OF_A_FORM * size as f32) as usize;
    let within_reach = &tail_sizes[..tail_sizes.partition_point(|&other| other <= reach)];
    (within_reach.last().copied().unwrap_or(size), true)
}
