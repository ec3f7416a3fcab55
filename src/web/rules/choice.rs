//! Picks a campaign's patterns greedily, by what each stops of the requests that are left.

use foldhash::{HashMap, HashSet};

use super::trial::{self, Trial};
use crate::base::hash;
use crate::base::time::Millis;
use crate::web::campaign::rules::{Rule, Rules};
use crate::web::campaign::state::Campaign;
use crate::web::client::class::Classes;
use crate::web::counts::row::{Row, View};
use crate::web::counts::sessions::Sessions;
use crate::web::judge::case::Case;
use crate::web::judge::proof::Proof;
use crate::web::request::pattern::{Outline, Pattern, Place, Sender};
use crate::web::tuning::*;

/// So that one busy member does not speak for all.
const STEPS_OF_A_MEMBER: usize = 16;

/// The group's latest requests.
pub struct Sample<'a> {
    /// Each with its client and its share of the requests.
    requests: Vec<(Outline<'a>, u64, f32)>,
}

impl<'a> Sample<'a> {
    pub fn of(sessions: &'a Sessions, campaign: &Campaign, span: Millis) -> Self {
        let since = campaign.tally.span.map_or(Millis::MAX, |active| active.1 - span);
        let members = sessions
            .of_sort(since, |_, is_named| is_named)
            .filter(|client| client.session.incident == Some(campaign.incident))
            .take(campaign.tally.members as usize);
        let steps = members.flat_map(|client| {
            let steps =
                client.session.steps.iter().rev().filter(move |step| step.last >= since).take(STEPS_OF_A_MEMBER);
            steps.map(move |step| (trial::outline(&client.session, step), client.id, step.count_since(since)))
        });
        let mut requests = Vec::from_iter(steps.take(STEPS_ASKED));
        let total: f32 = requests.iter().map(|request| request.2).sum();
        requests.iter_mut().for_each(|request| request.2 /= total);
        Self { requests }
    }

    /// The share of the requests that any of these stops.
    pub fn cover<'p>(&self, patterns: impl Iterator<Item = &'p Pattern> + Clone) -> f32 {
        let is_stopped = |request: &&(Outline, u64, f32)| patterns.clone().any(|pattern| pattern.matches(request.0));
        self.requests.iter().filter(is_stopped).map(|request| request.2).sum::<f32>().min(1.0)
    }

    /// Each pattern that stops a fair share, with the places of the requests that it stops.
    fn candidates(&self, sessions: &Sessions) -> Vec<(Pattern<&'a str>, Vec<u32>)> {
        let mut all = HashMap::<u64, (Pattern<&str>, Vec<u32>)>::default();
        for (place, request) in (0..).zip(&self.requests) {
            request.0.each_pattern(|it| all.entry(it.key()).or_insert((it, Vec::new())).1.push(place));
        }
        let is_worthy = |(pattern, places): &mut (Pattern<&str>, Vec<u32>)| {
            places.dedup();
            let requests = || places.iter().map(|&place| &self.requests[place as usize]);
            let members = 1 + requests().zip(requests().skip(1)).filter(|(a, b)| a.1 != b.1).count();
            // A method alone would stop whatever the site does next.
            let is_blanket = pattern.place == Place::Anywhere && pattern.sender == Sender::Anyone;
            // If people have the user agent, the trial will show whether they have it with that fingerprint.
            let people = |agent| sessions.counts.row(View::Agent.row(hash::text(agent))).total.of(Classes::PEOPLE);
            let is_well_tried = matches!(pattern.sender, Sender::FingerprintAndAgent(_, agent) if people(agent) > 0.0);
            let is_risky = pattern.place == Place::Anywhere && members < MEMBERS_OF_A_WIDE_RULE && !is_well_tried;
            let least = if is_risky { COVER_OF_A_WIDE_RULE } else { LEAST_COVER };
            !is_blanket && members >= MEMBERS_OF_A_RULE && requests().map(|it| it.2).sum::<f32>() >= least
        };
        let mut worthy = Vec::from_iter(all.into_values());
        worthy.retain_mut(is_worthy);
        worthy.sort_unstable_by_key(|candidate| candidate.0);
        worthy
    }
}

/// Also says whether one of the campaign's present rules has turned out to hit people or honest programs.
pub fn choose(case: &Case, campaign: &Campaign, sample: &Sample) -> (Rules, bool) {
    let sessions = case.sessions;
    // With too few people to try rules on, it is safe only to stop one form or probe, for those unlike a browser there.
    let has_one_aim = [Proof::Guesses, Proof::Probes].iter().any(|proof| campaign.proofs.contains_key(proof));
    let is_narrow = |it: &Pattern<&str>| {
        let has_an_agent = matches!(it.sender, Sender::Agent(_));
        let is_of_a_path = matches!(it.place, Place::Path(path) if path != "/");
        has_one_aim && is_of_a_path && (has_an_agent || (it.no_referrer && it.method != "GET"))
    };
    // Those who left long before the campaign had older browsers, and say nothing of its user agents.
    let began = campaign.opened.max(case.now - HORIZONS_OF_A_BROWSER * case.detection.horizon());
    let departed = |pattern: &Pattern<&str>| match pattern.sender {
        Sender::Agent(agent) => case.baseline.departed.all_without(hash::text(agent), began - case.detection.horizon()),
        _ => 0,
    };
    let is_tried = |it: &Pattern<&str>, people: usize| people + departed(it) >= PEOPLE_FOR_RULES || is_narrow(it);
    let people = sessions.counts.row(Row::SITE).total.of(Classes::PEOPLE) as usize;
    let mut candidates = sample.candidates(sessions);
    candidates.retain(|candidate| is_tried(&candidate.0, people));
    // The group's next burst may be like an earlier one, which the sample no longer shows.
    let present = Vec::from_iter(campaign.rules.patterns().map(|pattern| pattern.map(|text| text)));
    let absent = present.iter().filter(|&it| candidates.iter().all(|known| known.0 != *it));
    candidates.extend(Vec::from_iter(absent.map(|&pattern| (pattern, Vec::new()))));
    let trial = Trial::new(sessions, campaign, &Vec::from_iter(candidates.iter().map(|candidate| candidate.0)));
    let share = |place: usize, left: &[f32]| candidates[place].1.iter().map(|&it| left[it as usize]).sum::<f32>();
    let mut left = Vec::from_iter(sample.requests.iter().map(|request| request.2));
    let is_precise = Vec::from_iter((0..candidates.len()).map(|place| {
        let stopped = campaign.tally.members as f32 * share(place, &left).max(LEAST_COVER);
        !trial.hits[place].has_a_verified_crawler
            && trial.hits[place].doubtful as f32 <= (MOST_DOUBTFUL * stopped).max(MEMBERS_OF_A_RULE as f32)
    }));
    let rules = Rules { all: Vec::new(), tried_on: trial.legitimate };
    let most = rules.tolerance();
    // People read everywhere. Once they have a user agent, it is chance where the trial has seen them with it.
    let is_common = |pattern: &Pattern<&str>| {
        let anywhere = Pattern { place: Place::Anywhere, ..*pattern };
        let hits = candidates.iter().position(|other| other.0 == anywhere).map(|it| trial.hits[it].legitimate.len());
        pattern.method == "GET" && matches!(pattern.sender, Sender::Agent(_)) && hits > Some(most)
    };
    let is_common = Vec::from_iter(candidates.iter().map(|candidate| is_common(&candidate.0)));
    let is_tried = Vec::from_iter(candidates.iter().map(|candidate| is_tried(&candidate.0, trial.people)));
    let is_safe = |place: usize, already: &HashSet<u64>| {
        let hit = &trial.hits[place].legitimate;
        is_precise[place]
            && is_tried[place]
            && !is_common[place]
            && hit.len() <= most
            && already.len() + hit.iter().filter(|it| !already.contains(it)).count() <= most
    };
    let (mut chosen, mut hit) = (Vec::new(), HashSet::default());
    while chosen.len() < MOST_RULES {
        let safe =
            Vec::from_iter((0..candidates.len()).filter(|&it| is_safe(it, &hit)).map(|it| (it, share(it, &left))));
        let best = safe.iter().map(|candidate| candidate.1).fold(LEAST_COVER, f32::max);
        let ties = safe.iter().filter(|candidate| candidate.1 >= (NEAR_TIE * best).max(LEAST_COVER));
        let Some(&(place, _)) = ties.max_by_key(|tie| candidates[tie.0].0.narrowness()) else { break };
        candidates[place].1.iter().for_each(|&request| left[request as usize] = 0.0);
        hit.extend(&trial.hits[place].legitimate);
        chosen.push(place);
    }
    let mut withdraws = false;
    for place in (0..candidates.len()).filter(|&place| present.contains(&candidates[place].0)) {
        withdraws |= !is_safe(place, &HashSet::default());
        if chosen.len() < MOST_RULES && !chosen.contains(&place) && is_safe(place, &hit) {
            hit.extend(&trial.hits[place].legitimate);
            chosen.push(place);
        }
    }
    let owned = |place: usize| Rule {
        pattern: candidates[place].0.map(Box::from),
        hit: trial.hits[place].legitimate.clone(),
        is_barred: false,
    };
    (Rules { all: chosen.into_iter().map(owned).collect(), ..rules }, withdraws)
}
