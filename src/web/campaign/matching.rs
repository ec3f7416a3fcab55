//! Which campaign a finding belongs to.

use foldhash::HashMap;

use super::state::{Campaign, Watch};
use crate::base::hash;
use crate::base::time::Millis;
use crate::config::{Detection, Kind};
use crate::incident::Tracker;
use crate::web::client::session::Step;
use crate::web::counts::row::View;
use crate::web::judge::case::Case;
use crate::web::judge::proof::Finding;
use crate::web::tuning::{CLIENTS_OF_A_NEW_SCRAPE, CLIENTS_OF_AN_ATTACK, TIMES_THE_PEAK};

/// Whether so many newcomers at once are an attack of their own, and not more of this campaign. A new campaign may
/// still be growing, unless an operator has dismissed it.
pub fn is_a_new_attack(
    campaign: &Campaign,
    newcomers: usize,
    detection: &Detection,
    tracker: &Tracker,
    now: Millis,
) -> bool {
    let is_dismissed = tracker.get(campaign.incident).is_some_and(|incident| incident.is_dismissed());
    let is_settled = is_dismissed || now - campaign.opened > detection.longest().size;
    let least = if campaign.kind == Kind::Scrape { CLIENTS_OF_A_NEW_SCRAPE } else { CLIENTS_OF_AN_ATTACK };
    is_settled
        && !campaign.kind.is_notice()
        && newcomers as f32 >= (TIMES_THE_PEAK * campaign.recent_peak(detection, now) as f32).max(least)
}

/// The place of the finding's campaign, or None if it is a new one.
pub fn find(case: &Case, campaigns: &[Campaign], finding: &Finding, tracker: &Tracker) -> Option<usize> {
    let (detection, now) = (case.detection, case.now);
    if finding.kind.is_notice() {
        return campaigns.iter().rposition(|campaign| campaign.kind == finding.kind && campaign.watches(finding.row));
    }
    let mut named = HashMap::<u64, usize>::default();
    finding
        .members
        .iter()
        .filter_map(|member| member.session.incident)
        .for_each(|it| *named.entry(it).or_default() += 1);
    let unnamed = || finding.members.iter().filter(|member| member.session.incident.is_none());
    let sudden = unnamed().filter(|member| member.session.first >= now - detection.windows[0].size).count();
    let places = || {
        (0..campaigns.len()).rev().filter(|&place| {
            !campaigns[place].kind.is_notice() && !is_a_new_attack(&campaigns[place], sudden, detection, tracker, now)
        })
    };
    let shared = |place: &usize| named.get(&campaigns[*place].incident).copied().unwrap_or(0);
    let by_members = places().filter(|place| shared(place) >= 2).max_by_key(shared);
    // A row that all kinds of client are in is a campaign's only while that goes on there.
    let is_its_row = |watch: &Watch| {
        let goes_on = watch.latest + detection.hold() >= finding.since
            && (watch.manners.meets(finding.manners) || !watch.row.view.is_of_readers());
        watch.row == finding.row
            && watch.row.view != View::Script
            && (watch.is_exclusive(&case.sessions.counts) || goes_on)
    };
    by_members
        .or_else(|| places().find(|&place| campaigns[place].watches.iter().any(is_its_row)))
        .or_else(|| places().find(|&place| acts_alike(&campaigns[place], finding, detection, now)))
}

/// Whether the finding is more of the campaign, seen in another row: of one kind, at one time, with one aim.
fn acts_alike(campaign: &Campaign, finding: &Finding, detection: &Detection, now: Millis) -> bool {
    let is_concurrent = campaign.gained + detection.windows[0].size >= finding.since;
    let share = |has: &dyn Fn(&Step) -> bool| {
        let with = finding.members.iter().filter(|member| member.session.chosen_since(finding.since).any(has));
        with.count() as f32 / finding.members.len() as f32
    };
    let has_its_paths = || share(&|step| campaign.tally.deeds.has(hash::text(step.page.target().path()))) > 0.5;
    // A swarm shows in many rows at once: one for each of its user agents, or of its sections.
    let began_together =
        (campaign.opened - finding.since).abs() <= detection.hold() && now - campaign.opened <= detection.hold();
    let is_like_it = |watch: &Watch| watch.row.view != View::Script && watch.manners.meets(finding.manners);
    let is_a_swarm = finding.row.view != View::Script && campaign.watches.iter().any(is_like_it);
    let has_its_sections = || share(&|step| campaign.tally.templates.has(step.page.route)) > 0.5;
    // Most scrapers read the same sections. A pool that was there long before a campaign is no part of it, and nor is a
    // crowd of all user agents that meets a pool with a few of its own.
    let is_older = campaign.tally.span.is_some_and(|span| finding.since + detection.longest().size < span.0);
    let is_wider = matches!(finding.row.view, View::Section | View::Site)
        && campaign.watches.iter().all(|watch| watch.row.view == View::Agent)
        && share(&|step| campaign.tally.agents.has(step.agent.hash)) <= 0.5;
    // Impostors are proven one by one, and are no part of a swarm that happens to read the same pages.
    let is_apart = finding.row.view == View::Impostors || campaign.watches(View::Impostors.row(0));
    is_concurrent
        && !is_apart
        && match (campaign.kind, finding.kind) {
            (Kind::Scrape, Kind::Scrape) | (Kind::Scan, Kind::Scan) if is_a_swarm => {
                began_together || (has_its_sections() && !is_older && !is_wider)
            }
            (Kind::Scrape, Kind::Scrape) => began_together && (has_its_paths() || has_its_sections()),
            // Of those that come for a form, some are denied it and some get to write.
            (Kind::Attack | Kind::Scan, Kind::Attack | Kind::Scan) => has_its_paths(),
            // The site has begun to refuse a swarm, by some means of its own.
            (Kind::Scrape, Kind::Scan) => finding.row.view == View::MissingPath && has_its_paths(),
            _ => false,
        }
}
