//! Gives findings to campaigns, and their members to incidents.

use std::collections::BTreeMap;

use super::intake::STATUSES_OF_A_BLOCK;
use super::state::Site;
use crate::base::time::{self, Millis};
use crate::config::{Detection, Kind};
use crate::incident::alert::Role;
use crate::incident::{self, Sighting, Signature, Timing, Tracker};
use crate::web::campaign::matching;
use crate::web::campaign::rules::Rule;
use crate::web::campaign::state::{Campaign, Watch};
use crate::web::client::class::Classes;
use crate::web::counts::row::{Row, View};
use crate::web::counts::sessions::Client;
use crate::web::judge::manner::Manners;
use crate::web::judge::proof::{Finding, Group, Proof};
use crate::web::report::evidence;
use crate::web::rules::{record, trial};
use crate::web::script::likeness::Likeness;

fn sighting(detection: &Detection, likeness: &Likeness, client: &Client, since: Millis) -> Sighting {
    let correlation = likeness.of(&client.session, since);
    let (id, role) = (client.session.name.to_string(), Role::core_if(correlation > detection.threshold.into()));
    Sighting { id, role, correlation, seen: time::next(client.session.last, detection.pane) }
}

impl Site {
    /// Adds a finding to its campaign, or opens one.
    pub(super) fn accuse(&mut self, detection: &Detection, now: Millis, group: Group<u64>, tracker: &mut Tracker) {
        let finding = group.map(|id| self.sessions.get(id).filter(|client| !(tracker.allowed)(&client.session.name)));
        let is_free = |it: &&&Client| it.session.incident.is_none() && tracker.holder(it.id, Millis::MIN).is_none();
        let since = finding.since;
        let known = matching::find(&self.case(detection, now), &self.campaigns, &finding, tracker);
        let Some(first) = finding.members.first() else { return };
        let least = self.case(detection, now).least(View::Script, now);
        // A few strangers beside the members of other incidents are no group.
        let Some(mut campaign) = (match known {
            Some(place) => Some(self.campaigns.remove(place)),
            None => (finding.members.iter().filter(is_free).count() as f32 >= least)
                .then(|| self.open(detection, now, &finding, tracker))
                .flatten(),
        }) else {
            return;
        };
        if let Some(place) = self.campaigns.iter().position(|excusing| excusing.incident == campaign.incident) {
            campaign = self.campaigns.remove(place);
        }
        // An earlier campaign whose rules stop these clients too has not ended, so its rules stay.
        for earlier in self.campaigns.iter().filter(|it| known.is_none() && it.kind == finding.kind) {
            let mut requests = first.session.steps.iter().map(|step| trial::outline(&first.session, step));
            if requests.any(|request| earlier.rules.patterns().any(|pattern| pattern.matches(request))) {
                tracker.get_mut(earlier.incident).into_iter().for_each(|incident| incident.note_activity(now));
            }
        }
        campaign.note_proofs(&finding);
        let (row, classes, manners, label) =
            (finding.row, finding.classes, finding.manners, finding.row.label(&first.session));
        // A notice finds its members again and again.
        let incident = tracker.get(campaign.incident).filter(|_| known.is_some() && finding.kind.is_notice());
        let has_news =
            |member: &&&Client| incident.is_none_or(|it| it.last_seen(member.id) <= Some(member.session.last));
        let members = Vec::from_iter(finding.members.iter().filter(has_news).map(|member| member.id));
        let rivals = self.campaigns.iter_mut().filter(|earlier| earlier.kind.is_notice() == campaign.kind.is_notice());
        rivals.for_each(|earlier| earlier.give_up(row));
        let place = self.campaigns.partition_point(|other| other.incident < campaign.incident);
        self.campaigns.insert(place, campaign);
        let members = self.name(detection, (since, now), place, &members, tracker);
        self.campaigns[place].watch(Watch { row, classes, manners, label, members, latest: now, gain: members });
    }

    /// Opens an incident, unless a dismissed one has the same group. The campaign has yet to count its members.
    fn open(&self, detection: &Detection, now: Millis, finding: &Finding, tracker: &mut Tracker) -> Option<Campaign> {
        let (since, longest, is_a_script) = (finding.since, detection.longest(), finding.row.view == View::Script);
        let members =
            Vec::from_iter(finding.members.iter().copied().filter(|member| member.session.incident.is_none()));
        let mut campaign = Campaign::new(0, finding.kind, now);
        campaign.likeness = Likeness::new(detection, &self.sessions, &members, since, is_a_script);
        let is_refused = |it: &&&Client| it.session.steps.iter().any(|step| STATUSES_OF_A_BLOCK.contains(&step.status));
        campaign.was_refused = 2 * members.iter().filter(is_refused).count() > members.len();
        let free = members.iter().filter(|member| tracker.holder(member.id, Millis::MIN).is_none());
        let sightings = Vec::from_iter(free.map(|member| sighting(detection, &campaign.likeness, member, since)));
        let (start, seen) = (time::floor(since, detection.pane), sightings.iter().map(|it| it.seen).max()?);
        let signature = if is_a_script {
            campaign.likeness.centroid.clone()
        } else {
            vec![(finding.row.key ^ finding.row.view as u64, 1.0)]
        };
        let opening = incident::Finding {
            kind: finding.kind,
            is_loose: false,
            signature: Signature::Requests(signature),
            baseline: None,
            // The week's stretch has no history even on an old site, where a slow group did not come with the stream.
            is_standing: finding.is_standing && since <= self.baseline.began + longest.size,
            window: start..now,
            active: start..seen,
            // Every window gets one more look at the group before its incident closes.
            timing: Timing {
                size: now - start,
                seen,
                patience: longest.step.max(2 * detection.windows[0].step),
                memory: longest.size,
                hold: detection.hold(),
            },
            portrait: incident::Portrait {
                members: sightings.len(),
                ..evidence::portrait(&self.case(detection, now), &campaign)
            },
            members: sightings,
            describe: Box::new(|_| {}),
        };
        campaign.incident = tracker.add(None, opening)?;
        Some(campaign)
    }

    /// Makes these clients members of the campaign at `place`, for what they did from `since` on. Returns how many.
    pub(super) fn name(
        &mut self,
        detection: &Detection,
        (since, now): (Millis, Millis),
        place: usize,
        clients: &[u64],
        tracker: &mut Tracker,
    ) -> usize {
        let campaign = &mut self.campaigns[place];
        let (number, is_notice, is_first) = (campaign.incident, campaign.kind.is_notice(), campaign.tally.members == 0);
        let (mut sightings, mut moved, mut sudden) = (Vec::new(), Vec::new(), 0);
        for &id in clients {
            let may_be_named = |it: &&Client| it.session.incident.is_none() && !(tracker.allowed)(&it.session.name);
            let Some(client) = self.sessions.get(id).filter(may_be_named) else { continue };
            // A member is named once: one whose session was given up goes back to its incident.
            let holder = tracker.holder(id, Millis::MIN).filter(|_| !is_notice).unwrap_or(number);
            if holder == number {
                if is_first || tracker.get(number).is_some_and(|incident| !incident.has(id)) {
                    campaign.tally.add_member(&client.session, since, &detection.network_names);
                    sudden += u32::from(client.session.last >= now - detection.windows[0].size);
                }
                sightings.push(sighting(detection, &campaign.likeness, client, since));
            }
            if !is_notice {
                moved.extend(
                    client
                        .session
                        .chosen_since(now - detection.longest().size)
                        .map(|it| (client.class, holder, it.first..it.last + 1, it.count)),
                );
                self.sessions.amend(detection, id, |session| session.incident = Some(holder));
            }
        }
        for (class, holder, span, requests) in moved {
            let panes = self.baseline.traffic.within_mut(time::floor(span.start, detection.pane)..span.end);
            let (count, requests) = (panes.len() as u64, u64::from(requests));
            (0..).zip(panes).for_each(|(place, pane)| pane.name(class, holder, (requests + place) / count));
        }
        campaign.note_gain(detection, now, sudden);
        let count = sightings.len();
        tracker.admit(number, sightings, time::floor(since, detection.pane)..now);
        count
    }

    /// Takes up the open incidents that an earlier format stored: their members, and the rows that most of those share.
    pub fn inherit(&mut self, detection: &Detection, now: Millis, tracker: &Tracker) {
        self.sessions.settle(detection, now);
        for incident in tracker.open() {
            let mut campaign = Campaign::new(incident.number, incident.kind, incident.active().start);
            let members = Vec::from_iter(self.sessions.since(Millis::MIN).filter(|client| incident.has(client.id)));
            let mut rows = BTreeMap::<Row, (usize, Classes, &Client)>::new();
            for member in &members {
                campaign.tally.add_member(&member.session, Millis::MIN, &detection.network_names);
                for &(row, class) in member.filings().iter().filter(|(row, class)| row.view.suspects().has(*class)) {
                    let known = rows.entry(row).or_insert((0, Classes::default(), member));
                    (known.0, known.1) = (known.0 + 1, known.1.and(Classes::of(&[class])));
                }
            }
            let suits = |view: View| match incident.kind {
                Kind::Crawler | Kind::Crowd => matches!(view, View::Program | View::Page),
                Kind::Scrape => view.is_of_readers(),
                _ => view.is_of_acts(),
            };
            for (row, (count, classes, member)) in
                rows.into_iter().filter(|it| suits(it.0.view) && 2 * it.1.0 > members.len())
            {
                campaign.watch(Watch {
                    row,
                    classes,
                    manners: Manners::ALL,
                    label: row.label(&member.session),
                    members: count,
                    latest: now,
                    gain: count,
                });
            }
            if !incident.kind.is_notice() {
                let text = format!(
                    "an earlier release, which kept no proofs, named {} clients that act alike",
                    incident.size()
                );
                campaign.proofs.insert(Proof::Inherited, (incident.size(), text));
            }
            campaign.likeness = Likeness::new(detection, &self.sessions, &members, Millis::MIN, false);
            campaign.note_gain(detection, now, incident.size() as u32);
            let patterns = incident.rules().iter().flat_map(record::patterns);
            campaign.rules.all = patterns.map(|pattern| Rule { pattern, hit: Vec::new(), is_barred: false }).collect();
            for id in Vec::from_iter(members.iter().map(|member| member.id).filter(|_| !incident.kind.is_notice())) {
                self.sessions.amend(detection, id, |session| session.incident = Some(incident.number));
            }
            self.campaigns.push(campaign);
        }
    }
}
