//! Folds complete visits into a site's sessions. Each request is touched here once, whatever the windows.

use std::collections::BTreeMap;
use std::ops::Range;

use super::state::Site;
use crate::base::time::{self, Millis};
use crate::config::{Detection, Kind};
use crate::incident::alert::Role;
use crate::incident::{Sighting, Tracker};
use crate::web::baseline::trouble::{self, Return};
use crate::web::campaign::state::Campaign;
use crate::web::client::class::{Class, Classes};
use crate::web::client::visit::{self, Hit, Visit};
use crate::web::counts::row::View;
use crate::web::counts::sessions::Client;
use crate::web::request::cell::Answer;
use crate::web::request::open::Visits;
use crate::web::request::pattern::Outline;
use crate::web::request::sampling::ClientFilter;
use crate::web::rules::trial::{self, Bystander};

/// What proxies answer when they stop a request: forbidden, too many, and nginx's two of its own.
pub(super) const STATUSES_OF_A_BLOCK: [u16; 4] = [403, 429, 444, 503];

fn is_stopped_by(campaign: &Campaign, hit: &Hit) -> bool {
    let Some(page) = hit.page else { return false };
    let (referrer, fingerprint, asn) = (hit.cell.referrer, hit.fingerprint, hit.cell.asn);
    campaign
        .rules
        .patterns()
        .any(|pattern| pattern.matches(Outline { page, agent: hit.agent, referrer, fingerprint, asn }))
}

/// Marks the requests that a published rule has stopped, where the log does not. Such a request names nobody, but it
/// shows that the campaign goes on.
fn mark_blocks(
    visit: &mut Visit,
    campaigns: &[Campaign],
    tracker: &Tracker,
    going_on: &mut BTreeMap<u64, Vec<Sighting>>,
) {
    let is_in_force = |campaign: &Campaign| tracker.get(campaign.incident).is_some_and(|it| !it.is_dismissed());
    for hit in &mut visit.hits {
        let is_known = hit.cell.answer == Answer::Blocked;
        if is_known || STATUSES_OF_A_BLOCK.contains(&hit.cell.status) {
            let mut ruling = campaigns.iter().filter(|campaign| is_known || campaign.rules_may_be_enforced());
            if let Some(campaign) = ruling.find(|campaign| is_stopped_by(campaign, hit) && is_in_force(campaign)) {
                hit.cell.answer = Answer::Blocked;
                going_on.entry(campaign.incident).or_default();
            }
        }
    }
}

impl Site {
    /// Takes in the ticks of a pane from its start up to now. Returns how many requests were given up, other than people's.
    pub fn take_in(
        &mut self,
        detection: &Detection,
        Range { start, end: now }: Range<Millis>,
        visits: &Visits,
        tracker: &mut Tracker,
    ) -> u64 {
        let Self { sessions, texts, baseline, campaigns, .. } = self;
        let (traffic, end) = (baseline.traffic.latest(start), start + detection.pane);
        let mut going_on = BTreeMap::<u64, Vec<Sighting>>::new();
        visit::each_visit(detection, start, visits, texts, |visit| {
            mark_blocks(visit, campaigns, tracker, &mut going_on);
            let mut outcome = None;
            // Once its incident has closed, a client begins anew.
            let client = sessions.take_in(detection, visit, |known, served| {
                outcome = trouble::judge_return(known, visit, served);
                known.session.incident.is_none_or(|number| campaigns.iter().any(|it| it.incident == number))
            });
            let (session, requests) = (&client.session, visit.own_requests());
            baseline.has_agents |= !session.agent.text.is_empty();
            traffic.all += requests;
            traffic.add(client.class, session.incident, requests << visit.level.min(30));
            traffic.returns += u32::from(outcome.is_some());
            traffic.failed_returns += u32::from(outcome.is_some_and(|it| it != Return::Served));
            traffic.first_failures += u32::from(outcome == Some(Return::BeginsToFail));
            for campaign in campaigns.iter_mut() {
                if session.incident == Some(campaign.incident) {
                    campaign.tally.add_visit(visit, session);
                    campaign.note_change();
                    if let Some(hit) = visit.hits.iter().find(|hit| is_stopped_by(campaign, hit)) {
                        campaign.passes = campaign.passes << 1 | u8::from(hit.cell.answer.is_accepted());
                    }
                    if is_still_hostile(campaign, client) {
                        let sighting = Sighting {
                            id: session.name.to_string(),
                            role: Role::Suspicious,
                            correlation: 0.0,
                            seen: end,
                        };
                        going_on.entry(campaign.incident).or_default().push(sighting);
                    }
                } else if campaign.kind == Kind::Crawler {
                    if Classes::PROGRAMS.has(client.class) && campaign.watches(View::Program.row(session.agent.family))
                    {
                        *traffic.noticed.entry(campaign.incident).or_default() += requests;
                    }
                } else if is_a_forgotten_member(detection, campaign, client, tracker) {
                    campaign.tally.add_load(visit, session);
                    campaign.note_change();
                } else {
                    note_harm(campaign, client, visit.hits[0].at);
                }
            }
        });
        sessions.finish_taking_in(start);
        traffic.all += visits.omissions.iter().map(|omission| omission.requests).sum::<u64>();
        for (number, members) in going_on {
            tracker.admit(number, members, start..now);
            tracker.get_mut(number).into_iter().for_each(|incident| incident.note_activity(end));
        }
        for omission in &visits.omissions {
            self.unseen.add(omission.clients.clone(), detection.budget, start, detection.longest().size);
        }
        let is_too_large = self.sessions.bytes() > detection.budget.sessions();
        let given_up = if is_too_large { self.thin(detection, detection.budget.sessions() / 4 * 3) } else { 0 };
        self.texts.pages.sweep();
        self.texts.agents.sweep();
        given_up
    }

    /// Gives up about half of its sessions. Returns how many requests that is, other than people's.
    pub fn halve(&mut self, detection: &Detection) -> u64 {
        self.thin(detection, self.sessions.bytes() / 2)
    }

    fn thin(&mut self, detection: &Detection, bytes: usize) -> u64 {
        let (mut given_up, mut cleared) = (0, ClientFilter::default());
        self.sessions.thin(detection, bytes, |client| match client.session.incident {
            Some(_) => {}
            None if Classes::PEOPLE.has(client.class) || trouble::is_a_customer(&client.session) => {
                cleared.add(client.id, detection.budget.client_filter());
            }
            None => given_up += client.session.load.requests,
        });
        self.unseen.add(
            cleared,
            detection.budget,
            time::floor(self.examined, detection.pane),
            detection.longest().size,
        );
        given_up
    }
}

/// Whether the campaign has named the client in a session that has since expired. It must be proven anew.
fn is_a_forgotten_member(detection: &Detection, campaign: &Campaign, client: &Client, tracker: &Tracker) -> bool {
    client.session.first - campaign.opened > detection.horizon()
        && tracker.get(campaign.incident).is_some_and(|incident| !incident.kind.is_notice() && incident.has(client.id))
}

/// An address changes hands. A member that now browses as no member did is left to drop off the block list.
fn is_still_hostile(campaign: &Campaign, member: &Client) -> bool {
    member.class != Class::Browsed || campaign.watches.iter().any(|watch| watch.classes.has(Class::Browsed))
}

/// Notes each of the campaign's rules that has hit this client from `since` on, if it is a person or an honest program.
fn note_harm(campaign: &mut Campaign, client: &Client, since: Millis) {
    if campaign.rules.all.is_empty() || Classes::LIGHT.has(client.class) || client.session.incident.is_some() {
        return;
    }
    let latest = client.session.steps.iter().rev().take_while(|step| step.last >= since);
    let requests = latest.map(|step| trial::outline(&client.session, step));
    for place in 0..campaign.rules.all.len() {
        let rule = &campaign.rules.all[place];
        let is_hit = requests.clone().any(|request| rule.pattern.matches(request)) && !rule.hit.contains(&client.id);
        if is_hit
            && Bystander::of(client, campaign, || campaign.resembles(client))
                .is_some_and(|bystander| bystander != Bystander::Doubtful)
        {
            campaign.rules.all[place].hit.push(client.id);
            campaign.rules.all[place].is_barred |= client.session.is_verified == Some(true);
            campaign.revision = campaign.revision.wrapping_add(1);
        }
    }
}
