//! Brings an incident's words, rules and severity up to date just before a record goes out.

use super::state::Site;
use crate::base::time::{MINUTE, Millis};
use crate::config::{Detection, Kind};
use crate::incident::alert;
use crate::incident::{Incident, Tracker};
use crate::web::campaign::state::Campaign;
use crate::web::counts::row::View;
use crate::web::judge::case::Case;
use crate::web::judge::proof::Proof;
use crate::web::report::{evidence, harm};
use crate::web::rules::choice::{self, Sample};
use crate::web::rules::record;
use crate::web::tuning::*;

impl Site {
    pub(super) fn prepare_records(
        &mut self,
        detection: &Detection,
        now: Millis,
        is_flush: bool,
        tracker: &mut Tracker,
    ) {
        let mut campaigns = std::mem::take(&mut self.campaigns);
        let case = self.case(detection, now);
        for campaign in &mut campaigns {
            let Some(incident) = tracker.get_mut(campaign.incident) else { continue };
            if campaign.is_unreported {
                campaign.kind = campaign.present_kind();
                weigh_harm(&case, campaign, incident);
                incident.wait_for(patience(detection, campaign));
            }
            if !campaign.kind.is_notice() {
                renew_rules(&case, campaign, incident);
            }
            if campaign.is_unreported && (is_flush || incident.is_due(now)) {
                describe(&case, campaign, incident);
            }
        }
        self.campaigns = campaigns;
    }
}

/// How long the group must be gone for its incident to close. One that was found in rows may well come back.
fn patience(detection: &Detection, campaign: &Campaign) -> Millis {
    let (longest, length) = (detection.longest().size, campaign.tally.span.map_or(0, |span| span.1 - span.0));
    match campaign.kind {
        // No window then still shows the clients of a notice that has closed.
        Kind::Crawler | Kind::Crowd => longest,
        _ if campaign.watches.iter().all(|watch| watch.row.view == View::Script) => {
            length.min(2 * detection.longest().step)
        }
        // Scanners come back within days, and rules on what the site does not serve cost nothing meanwhile.
        Kind::Scan => WINDOWS_OF_THE_LONGEST_PAUSE * longest,
        Kind::Scrape if campaign.watches.iter().any(|watch| watch.row.view == View::Agent) => {
            WINDOWS_OF_THE_LONGEST_PAUSE * longest
        }
        _ => length.clamp(WINDOWS_OF_A_PAUSE * longest, WINDOWS_OF_THE_LONGEST_PAUSE * longest),
    }
}

fn weigh_harm(case: &Case, campaign: &mut Campaign, incident: &mut Incident) {
    let (now, pane) = (case.now, case.detection.pane);
    for traffic in case.baseline.traffic.within(now - case.detection.windows[0].size..now) {
        let own = traffic.named.get(&campaign.incident).copied().unwrap_or(0) as f32;
        let rate = own * MINUTE as f32 / pane.max(MINUTE) as f32;
        if own >= SHARE_OF_A_HEAVY_LOAD * traffic.all as f32 && rate >= RATE_OF_A_SERIOUS_LOAD {
            let has_hurt = campaign.has_hurt || case.baseline.troubles.overlap(traffic.start..now);
            if rate > campaign.heaviest_load || has_hurt != campaign.has_hurt {
                (campaign.heaviest_load, campaign.has_hurt) = (campaign.heaviest_load.max(rate), has_hurt);
                campaign.note_change();
            }
        }
    }
    incident.raise_severity(harm::severity(campaign), now - pane..now);
    if incident.kind != campaign.kind {
        incident.note_news(now - pane..now, true);
    }
}

/// Withdraws at once the rules that have hit people, and now and then looks for better ones.
fn renew_rules(case: &Case, campaign: &mut Campaign, incident: &mut Incident) {
    let (now, detection) = (case.now, case.detection);
    // Rules are for new addresses, since the list stops the others.
    let has_grown = campaign.gained >= campaign.rules_due - campaign.rules_wait;
    // A swarm that joins a slow campaign must not wait as long as that does.
    let (members, covered) = campaign.last_trial;
    let wave = members.min(MEMBERS_OF_A_WAVE).max((SHARE_OF_A_WAVE * members as f32) as u64);
    let has_swelled = members > 0 && campaign.tally.members >= members + wave;
    if has_swelled && campaign.rules_wait > case.detection.windows[0].size {
        (campaign.rules_due, campaign.rules_wait) = (now, FIRST_WAIT_FOR_RULES);
    }
    let is_due = now >= campaign.rules_due && (has_grown || has_swelled);
    let mut withdraws = campaign.rules.withdraw_unsafe();
    if !(withdraws || is_due) {
        return;
    }
    let sample = Sample::of(case.sessions, campaign, detection.horizon());
    let (cover, mut better) = (sample.cover(campaign.rules.patterns()), None);
    // A trial is costly, and much the same group gives much the same rules, until the site's other clients change.
    let has_changed = has_swelled
        || campaign.tally.members as f32 >= GROWTH_WORTH_A_TRIAL * members as f32
        || cover + COVER_WORTH_A_RECORD <= covered
        || campaign.rules_wait >= detection.longest().size;
    if is_due && cover < AMPLE_COVER && has_changed {
        let (rules, finds_harm) = choice::choose(case, campaign, &sample);
        withdraws |= finds_harm;
        campaign.last_trial = (campaign.tally.members, sample.cover(rules.patterns()));
        better = Some(rules);
    } else if is_due && has_swelled {
        campaign.last_trial.0 = campaign.tally.members;
    }
    let gain = better.as_ref().map_or(0.0, |rules| sample.cover(rules.patterns()) - cover);
    if withdraws || gain >= COVER_WORTH_A_RECORD {
        incident.note_news(now - detection.pane..now, true);
    }
    if incident.is_due(now) {
        better.into_iter().for_each(|rules| campaign.rules = rules);
        let (rules, attribute_rules) = record::rules(&campaign.rules, &sample);
        incident.set_rules(rules);
        incident.assess(|assessment| assessment.attribute_rules = attribute_rules);
    }
    if is_due {
        campaign.rules_wait = (3 * campaign.rules_wait).min(detection.longest().size);
        campaign.rules_due = now + campaign.rules_wait;
    }
    campaign.revision = campaign.revision.wrapping_add(1);
}

fn describe(case: &Case, campaign: &mut Campaign, incident: &mut Incident) {
    // An earlier release's words describe members that the campaign never saw.
    if !campaign.proofs.contains_key(&Proof::Inherited) {
        incident.set_portrait(campaign.kind, evidence::portrait(case, campaign));
    }
    incident.set_rows(evidence::rows(campaign));
    incident.assess(|assessment| {
        let proof = |(proof, (_, text)): (&Proof, &(usize, String))| alert::Proof {
            kind: proof.name().to_owned(),
            text: text.clone(),
        };
        assessment.proofs = campaign.proofs.iter().map(proof).collect();
        let networks = campaign.tally.networks.shares().into_iter();
        assessment.networks = networks.map(|it| alert::Network { name: it.value, share: it.share }).collect();
        assessment.examples.clone_from(&campaign.tally.examples);
        assessment.impact = harm::impact(&campaign.tally, case.now);
    });
    (campaign.is_unreported, campaign.revision) = (false, campaign.revision.wrapping_add(1));
}
