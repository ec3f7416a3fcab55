//! When each row is judged, and in what order.

use std::cmp::Reverse;

use foldhash::HashSet;

use super::state::Site;
use crate::base::hash;
use crate::base::time::{self, Millis};
use crate::config::{Detection, Sliding};
use crate::incident::{self, Examination, Score, Tracker};
use crate::web::baseline::browsers::Browsers;
use crate::web::campaign::matching;
use crate::web::campaign::state::Campaign;
use crate::web::client::class::Classes;
use crate::web::counts::row::{Row, View};
use crate::web::counts::sessions::Client;
use crate::web::report::split;
use crate::web::tuning::{PANES_OF_A_BATCH, time_to_load};
use crate::web::{judge, script};

/// Why a site is examined.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Occasion {
    /// A pane is complete.
    Due,
    /// A tick within a pane is, and may hold the start of an attack.
    Look,
    /// The input has ended, so every window is due.
    Flush,
}

impl Site {
    /// Does the work of `now`, and returns the scores of the windows that end then. `latest` ends the latest pane.
    pub fn examine(
        &mut self,
        detection: &Detection,
        (now, latest): (Millis, Millis),
        occasion: Occasion,
        tracker: &mut Tracker,
    ) -> Vec<Score> {
        self.campaigns.retain(|campaign| tracker.get(campaign.incident).is_some());
        // At the end of the input, no asset is still to come.
        self.sessions.settle(detection, now - if occasion == Occasion::Flush { 0 } else { time_to_load(detection) });
        let trouble = self.learn(detection, now);
        let changed = std::mem::replace(&mut self.examined, now).min(now) - time_to_load(detection);
        self.follow(detection, now, changed, tracker);
        let mut scores = Vec::new();
        for (index, &Sliding { size, step }) in detection.windows.iter().enumerate() {
            let (end, changed) = match occasion {
                Occasion::Due if now % step == 0 && now - size < latest => (now, now - step - time_to_load(detection)),
                Occasion::Flush if time::next(latest - 1, step) > now => {
                    (time::next(latest - 1, step), time::floor(now, step) - time_to_load(detection))
                }
                Occasion::Look if index == 0 => (time::next(now, detection.pane), changed),
                _ => continue,
            };
            let examination = self.examine_window(detection, now, (end - size, changed), tracker);
            if occasion != Occasion::Look {
                scores.push(incident::score(tracker.key(), end - size..end, &examination));
            }
        }
        if occasion == Occasion::Flush || (occasion == Occasion::Due && now % detection.longest().size == 0) {
            let rows = self.rows_since(detection, now - detection.longest().size - time_to_load(detection), false);
            self.judge_rows(detection, now, now - detection.horizon(), &rows, tracker);
        }
        self.prepare_records(detection, now, occasion == Occasion::Flush, tracker);
        if let Some(score) = scores.last_mut() {
            score.traffic = split::splits(detection, &self.baseline.traffic, tracker, now, occasion == Occasion::Flush);
            score.trouble = trouble;
        }
        scores
    }

    /// Brings the baseline up to date at a pane's end, and lets go of what is too old. Says if the site is in trouble.
    fn learn(&mut self, detection: &Detection, now: Millis) -> Option<String> {
        let (baseline, longest) = (&mut self.baseline, detection.longest());
        let failure = baseline.troubles.watch_failures(detection, &baseline.traffic, now);
        baseline.troubles.note(failure);
        // Odds change slowly once the site is known.
        let period = PANES_OF_A_BATCH * detection.pane;
        if now % period == 0 || now - baseline.began <= 2 * period {
            baseline.browsers = Browsers::learn(&self.sessions.counts);
        }
        if now % longest.step == 0 {
            let collapse = baseline.troubles.watch_browsers(detection, &self.sessions.counts, now, baseline.began);
            baseline.troubles.note(collapse);
        }
        if now % detection.pane != 0 {
            return None;
        }
        self.expired_until = self.expired_until.max(time::floor(now - detection.horizon(), detection.pane));
        self.sessions.expire(self.expired_until, |Client { class, session, .. }| {
            if Classes::PEOPLE.has(*class) && session.incident.is_none() {
                baseline.departed.add(session.last, session.agent.hash);
            }
        });
        baseline.departed.trim(self.sessions.counts.row(Row::SITE).total.of(Classes::PEOPLE) as usize);
        self.sessions.batches.join(now, detection.pane);
        self.unseen.forget_before(self.expired_until);
        baseline.troubles.forget_before(self.expired_until);
        baseline.traffic.forget_before(time::next(now - 1, longest.step) - longest.size);
        (now % detection.windows[0].step == 0).then(|| baseline.troubles.take_news()).flatten()
    }

    /// Names the newcomers in the rows that are proven to hold a campaign.
    fn follow(&mut self, detection: &Detection, now: Millis, changed: Millis, tracker: &mut Tracker) {
        for place in (0..self.campaigns.len()).rev() {
            for index in 0..self.campaigns[place].watches.len() {
                let (campaign, case) = (&self.campaigns[place], self.case(detection, now));
                let watch = &campaign.watches[index];
                // A slow tail waits, so that a burst in its row is seen whole and opens an incident of its own.
                let is_live = watch.is_live(detection, now) || now - campaign.opened <= detection.hold();
                let wait = if is_live { 0 } else { detection.windows[0].size };
                let counts = self.sessions.counts.row(watch.row);
                let has_news = counts.since(time::floor(changed - wait, detection.pane)).of(watch.classes) > 0.0;
                if !has_news
                    || campaign.kind.is_notice()
                    || !(watch.is_live(detection, now) || watch.is_exclusive(&self.sessions.counts))
                {
                    continue;
                }
                let since = time::floor(watch.latest - wait - time_to_load(detection), detection.pane)
                    .max(now - detection.longest().size);
                let mut newcomers = judge::newcomers(&case, watch.row, since, watch.classes, watch.manners);
                newcomers.retain(|client| client.session.first <= now - wait);
                if !newcomers.is_empty()
                    && !matching::is_a_new_attack(campaign, newcomers.len(), detection, tracker, now)
                {
                    let newcomers = Vec::from_iter(newcomers.iter().map(|client| client.id));
                    let named = self.name(detection, (since, now), place, &newcomers, tracker);
                    let watch = &mut self.campaigns[place].watches[index];
                    (watch.members, watch.latest, watch.gain) = (watch.members + named, now, named);
                }
            }
        }
    }

    fn examine_window(
        &mut self,
        detection: &Detection,
        now: Millis,
        (since, changed): (Millis, Millis),
        tracker: &mut Tracker,
    ) -> Examination {
        let rows = self.rows_since(detection, changed.max(since), now - since <= detection.hold());
        let (of_acts, of_readers) = rows.split_at(rows.partition_point(|row| row.view.is_of_acts()));
        self.judge_rows(detection, now, since, of_acts, tracker);

        let seed =
            [since as u64, now as u64, detection.seed].into_iter().fold(hash::text(tracker.key()), hash::combine);
        let (case, changed) = (self.case(detection, now), time::floor(changed, detection.pane).max(since));
        let search = match now % detection.pane == 0 || self.baseline.traffic.is_surging(detection, now) {
            true => script::search::search(&case, (since, changed), seed, |number| tracker.get(number).is_some()),
            false => Default::default(),
        };
        let columns = self.sessions.counts.row(Row::SITE).since(since).all();
        let mut examination = Examination {
            columns,
            left_out: search.left_out,
            scores: search.scores,
            groups: search.groups,
            verdicts: Vec::new(),
        };
        for script in Vec::from_iter(search.findings.into_iter().map(|finding| finding.map(|member| Some(member.id)))) {
            self.accuse(detection, now, script, tracker);
        }

        self.judge_rows(detection, now, since, of_readers, tracker);
        // The members of a campaign are no longer searched, but they are a group in each window that they act in.
        let has_acted = |campaign: &&Campaign| campaign.tally.span.is_some_and(|span| span.1 >= since);
        let scores = self.campaigns.iter().filter(has_acted).filter_map(|campaign| campaign.likeness.scores.gps);
        examination.groups = examination.groups.max(scores.clone().count());
        examination.scores.gps = Some(scores.chain(examination.scores.gps).fold(0.0, f64::max));
        examination
    }

    /// The rows that have gained a suspect from `moment` on and may hold a group, in the order in which to judge them.
    fn rows_since(&self, detection: &Detection, moment: Millis, is_short: bool) -> Vec<Row> {
        let (mut rows, case) = (HashSet::<Row>::default(), self.case(detection, self.examined));
        for client in self
            .sessions
            .of_sort(time::floor(moment, detection.pane), |_, is_named| !is_named)
            .filter(|it| it.session.last >= moment)
        {
            // What is not sudden is not worth a notice.
            let is_wanted = |row: Row| is_short || !matches!(row.view, View::Program | View::Page);
            rows.extend(
                client
                    .filings()
                    .iter()
                    .filter(|&&(row, class)| is_wanted(row) && row.view.suspects().has(class))
                    .map(|it| it.0),
            );
        }
        let size = |row: Row| self.sessions.counts.row(row).total.of(Classes::KNOWN);
        let mut rows = Vec::from_iter(
            rows.into_iter().map(|row| (row, size(row))).filter(|it| it.1 >= case.least(it.0.view, case.now)),
        );
        rows.sort_unstable_by_key(|&(row, size)| {
            (!row.view.is_of_acts(), row.view, row == Row::ALL_MISSES, Reverse(size as u64), row.key)
        });
        rows.into_iter().map(|it| it.0).collect()
    }

    fn judge_rows(&mut self, detection: &Detection, now: Millis, since: Millis, rows: &[Row], tracker: &mut Tracker) {
        for &row in rows {
            if let Ok(finding) = judge::judge(&self.case(detection, now), row, since) {
                let finding = finding.map(|member| Some(member.id));
                self.accuse(detection, now, finding, tracker);
            }
        }
    }
}
