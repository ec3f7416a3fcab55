//! rPS and gPS find the clients that request the same pages, and this decides whether they are a botnet.

use foldhash::HashSet;

use super::buckets;
use super::matrix::{self, Matrix};
use super::pages::Script;
use crate::base::time::{MINUTE, Millis};
use crate::config::Kind;
use crate::correlation::{Columns, SparseDirection, median};
use crate::incident::Comparison;
use crate::incident::alert::{Scores, rounded};
use crate::paper::{Finder, Group};
use crate::web::baseline::trouble;
use crate::web::client::class::Classes;
use crate::web::client::session::Step;
use crate::web::counts::row::View;
use crate::web::counts::sessions::Client;
use crate::web::judge::case::Case;
use crate::web::judge::manner::Manners;
use crate::web::judge::proof::{Doubt, Finding, Proof};
use crate::web::request::cell::Answer;
use crate::web::request::page::Purpose;
use crate::web::tuning::*;

/// What rPS and gPS saw in one window.
#[derive(Default)]
pub struct Search<'a> {
    pub scores: Scores,
    pub groups: usize,
    pub left_out: usize,
    /// Their members include some that an incident has named already.
    pub findings: Vec<Finding<'a>>,
}

struct Follower<'a> {
    client: &'a Client,
    column: u32,
    /// Its requests for the script's pages.
    volume: f32,
    is_close: bool,
}

struct Inquiry<'a, 'm> {
    case: &'m Case<'a>,
    matrix: &'m Matrix<'a>,
    since: Millis,
    least: usize,
}

/// Searches the window from `since` on, unless no suspect has acted from `changed` on.
pub fn search<'a>(
    case: &Case<'a>,
    (since, changed): (Millis, Millis),
    seed: u64,
    is_open: impl Fn(u64) -> bool,
) -> Search<'a> {
    let detection = case.detection;
    let least = case.least(View::Script, case.now) as usize;
    let Some(matrix) = Matrix::new(case, since, changed, is_open).filter(|it| it.clients.len() >= least) else {
        return Search::default();
    };
    let is_promising = |bucket: &[u32]| {
        bucket.iter().any(|&column| matrix.clients[column as usize].session.incident.is_none())
            && buckets::holds_more(&matrix.columns, bucket, least, detection.threshold)
    };
    let found = Finder::new(&matrix.columns, detection.sign, detection.threshold, least, seed).search(is_promising);
    let inquiry = Inquiry { case, matrix: &matrix, since, least };
    let findings = found.groups.iter().filter_map(|group| inquiry.judge(group).ok()).collect();
    Search { scores: found.scores, groups: found.groups.len(), left_out: matrix.left_out, findings }
}

impl<'a> Inquiry<'a, '_> {
    fn steps<'c>(&self, script: &Script, client: &'c Client, since: Millis) -> impl Iterator<Item = &'c Step> + Clone {
        matrix::steps(client, since).filter(|step| self.matrix.row(step).is_some_and(|row| script.has(row)))
    }

    fn followers(&self, script: &Script) -> Vec<Follower<'a>> {
        let threshold = self.case.detection.threshold;
        let follower = |(column, correlation): (u32, f32)| Follower {
            client: self.matrix.clients[column as usize],
            column,
            volume: script.volume(self.matrix.columns.column(column)),
            is_close: correlation > threshold,
        };
        let near = self.matrix.columns.near(&script.direction, (threshold - LOOSENESS).max(0.01));
        // One that was at it long before the window is a regular, such as a monitor.
        let long_ago = self.since - (self.case.now - self.since).max(self.case.detection.hold());
        let is_regular = |it: &Client| {
            it.session.incident.is_none() && self.steps(script, it, Millis::MIN).any(|it| it.first < long_ago)
        };
        // People try again when the site fails them.
        let was_let_down = |client: &Client| {
            let failed =
                |step: &Step| !step.answer.is_accepted() && self.case.baseline.troubles.overlap(step.last..step.last);
            let was_there = |step: &Step| {
                step.answer != Answer::Failed && self.case.sessions.served.clients(&step.page) >= CLIENTS_OF_A_REAL_PAGE
            };
            let has_standing =
                |step: &Step| was_there(step) || step.referrer.is_sent() || trouble::is_a_customer(&client.session);
            client.session.incident.is_none()
                && client.session.steps.iter().any(|step| failed(step) && has_standing(step))
        };
        let has_an_excuse = |client: &Client| {
            is_regular(client)
                || was_let_down(client)
                || self.case.is_shut_out(client)
                || self.case.unseen.has(client.id)
        };
        near.into_iter().map(follower).filter(|it| !has_an_excuse(it.client)).collect()
    }

    /// Correlation ignores volume, so light readers of a flooded page are as close as the flood. This gives the volume
    /// of the band of followers that makes the most requests.
    fn typical_volume(&self, followers: &[Follower]) -> Option<f32> {
        let mut volumes = Vec::from_iter(followers.iter().filter(|it| it.is_close).map(|it| it.volume));
        volumes.sort_unstable_by(|a, b| b.total_cmp(a));
        let weights =
            volumes.iter().enumerate().skip(self.least - 1).map(|(place, volume)| (place, volume * (place + 1) as f32));
        weights.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(place, _)| volumes[place / 2])
    }

    /// The followers that are like the group in volume, and that volume.
    fn members(&self, script: &Script) -> Option<(Vec<Follower<'a>>, f32)> {
        let mut followers = self.followers(script);
        let volume = self.typical_volume(&followers)?;
        followers.retain(|it| {
            it.volume >= SHARE_OF_A_SCRIPT * volume && (it.is_close || SHARE_OF_A_SCRIPT * it.volume <= volume)
        });
        Some((followers, volume))
    }

    fn judge(&self, group: &Group<SparseDirection>) -> Result<Finding<'a>, Doubt> {
        let (case, columns) = (self.case, &self.matrix.columns);
        let mut script = Script::of(columns, &Vec::from_iter(group.columns())).ok_or(Doubt::TooFew)?;
        let (mut members, mut volume) = self.members(&script).ok_or(Doubt::TooFew)?;
        // Light visitors pull a group's centroid their way, so its members are tried on their own.
        let own = Script::of(columns, &Vec::from_iter(members.iter().map(|it| it.column))).ok_or(Doubt::TooFew)?;
        if own.agreement(&script, columns) < SAME_SCRIPT {
            (members, volume) = self.members(&own).ok_or(Doubt::TooFew)?;
            script = own;
        }
        let unnamed = members.iter().filter(|it| it.client.session.incident.is_none()).count();
        if unnamed == 0
            || members.len() < self.least
            || (members.len() as f32 * volume) < AMPLE_REQUESTS * self.least as f32
        {
            return Err(Doubt::TooFew);
        }
        let posers = members.iter().filter(|it| matrix::poses(case, it.client)).count();
        let mut makers = Vec::from_iter(members.iter().map(|member| member.client.session.agent.maker));
        makers.sort_unstable();
        let makers = Vec::from_iter(makers.chunk_by(|a, b| a == b).map(<[u64]>::len));
        let is_posing = posers >= POSERS_OF_A_SCRIPT && posers as f32 >= SHARE_OF_POSERS * members.len() as f32;
        let has_borrowed_names =
            makers.len() >= MAKERS_OF_BORROWED_NAMES && makers.iter().all(|&count| 3 * count <= 2 * members.len());
        if !is_posing && !has_borrowed_names {
            return Err(Doubt::SaysWhatItIs);
        }
        let steps = || members.iter().flat_map(|member| self.steps(&script, member.client, self.since));
        let began = steps().map(|step| step.first).min().unwrap_or(self.since);
        let is_standing = case.history_before(began) < case.detection.windows[0].size;
        let pace = |member: &Follower| {
            let own = self.steps(&script, member.client, self.since);
            let (first, last) =
                own.fold((Millis::MAX, Millis::MIN), |span, it| (span.0.min(it.first), span.1.max(it.last)));
            member.volume * MINUTE as f32 / last.saturating_sub(first.max(self.since)).max(MINUTE) as f32
        };
        let pace = median(members.iter().map(pace).collect()).unwrap_or(0.0);
        // With no past to show that they began together, tabs that refresh a page look just like a slow flood.
        let least_pace = if is_standing { PACE_OF_A_STANDING_SCRIPT } else { PACE_OF_A_SCRIPT };
        let is_broad = script.breadth() >= PAGES_OF_A_SCRIPT;
        let are_few = is_standing && (members.len() as f32) < case.least(View::Site, case.now);
        if !is_broad && (volume < REQUESTS_OF_A_NARROW_SCRIPT || pace < least_pace || are_few) {
            return Err(Doubt::Harmless);
        }
        let share = |is: fn(&Step) -> bool| steps().filter(|step| is(step)).count() as f32 / steps().count() as f32;
        if share(|step| !step.answer.is_accepted()) > 0.5
            && case.baseline.troubles.overlap(began..case.now)
            && volume < MOST_RETRIES
        {
            return Err(Doubt::Excused);
        }
        let usual = self.others(&script, &members, volume);
        if (members.len() as f32) < case.strictness().times_usual * usual {
            return Err(Doubt::Usual);
        }
        let kind = match () {
            () if share(|step| step.page.purpose == Purpose::Write) >= WRITES_OF_AN_ATTACK || !is_broad => Kind::Attack,
            () if share(Step::is_a_miss) > 0.5 => Kind::Scan,
            () => Kind::Scrape,
        };
        let (count, pages) = (members.len(), script.direction.entries.len());
        let text = format!(
            "{count} clients each made about {volume:.0} requests for the same {pages} page(s), as {usual:.0} others do"
        );
        let lie = match is_posing {
            true => {
                format!("{posers} of them claim to be browsers, and neither loaded a page's assets nor followed a link")
            }
            false => format!("they claim to be {} unrelated programs, and act as one", makers.len()),
        };
        let comparison = Comparison {
            present: count as f64,
            usual: (!is_standing).then(|| rounded(usual, 2)),
            length: (case.history_before(self.since) / (case.now - self.since)) as usize,
            short: is_standing,
        };
        Ok(Finding {
            row: View::Script.row(self.key(&script)),
            kind,
            classes: Classes::default(),
            manners: Manners::ALL,
            since: began.max(self.since),
            members: members.into_iter().map(|member| member.client).collect(),
            proofs: [(Proof::Script, text)]
                .into_iter()
                .chain(case.baseline.has_agents.then_some((Proof::Poses, lie)))
                .collect(),
            doubt: None,
            comparison,
            is_standing,
        })
    }

    /// The lowest hash among its main pages, which another sighting of the script will most likely have too.
    fn key(&self, script: &Script) -> u64 {
        let heaviest = script.direction.entries.iter().map(|entry| entry.1).fold(0.0, f32::max);
        let main = self.matrix.rows.iter().filter(|(_, row)| 2.0 * script.direction.weight(**row) >= heaviest);
        main.map(|(&key, _)| key).min().unwrap_or(0)
    }

    /// How many other clients go most of the members' way in such a window: people now, and anybody before.
    fn others(&self, script: &Script, members: &[Follower], volume: f32) -> f32 {
        let own: HashSet<u64> = members.iter().map(|member| member.client.id).collect();
        let total: f32 = script.direction.entries.iter().map(|entry| entry.1).sum();
        let length = (self.case.now - self.since) as f32;
        // A monitor's count is of days.
        let in_a_window = |it: &Step| (it.count as f32 * (length / (it.last - it.first) as f32).min(1.0)).ceil() as u32;
        let goes_along = |client: &Client| {
            let mut done = Vec::from_iter(
                self.steps(script, client, Millis::MIN).filter_map(|it| Some((self.matrix.row(it)?, in_a_window(it)))),
            );
            done.sort_unstable();
            let of_row = |same: &[(u32, u32)]| {
                let typical = volume * script.direction.weight(same[0].0) / total;
                typical.min(same.iter().map(|entry| entry.1 as f32).sum())
            };
            done.chunk_by(|a, b| a.0 == b.0).map(of_row).sum::<f32>() >= MOST_OF_A_SCRIPT * volume
        };
        let (mut present, mut earlier, mut reached) = (0.0, 0.0, self.since);
        let is_busy = |it: &&Client| it.session.load.requests as f32 >= MOST_OF_A_SCRIPT * volume;
        let mut busy = self
            .case
            .sessions
            .of_sort(Millis::MIN, |_, is_named| !is_named)
            .filter(is_busy)
            .filter(|it| !own.contains(&it.id));
        for client in busy.by_ref().take(CLIENTS_ASKED) {
            reached = reached.min(client.session.last);
            // A crawler that takes everything takes the script too, and shows nothing of it.
            let is_about_it =
                4 * self.steps(script, client, Millis::MIN).count() >= matrix::steps(client, Millis::MIN).count();
            if is_about_it && goes_along(client) {
                *(if client.session.last >= self.since { &mut present } else { &mut earlier }) +=
                    client.session.weight() as f32;
            }
        }
        let history = if busy.next().is_some() { self.since - reached } else { self.case.history_before(self.since) };
        f32::max(present, earlier * length / length.max(history as f32))
    }
}
