//! What the records of an incident say beside its members.

use std::collections::BTreeMap;

use super::campaigns::stuffing;
use super::site::Site;
use super::state::stream_with_restarts;
use super::{Story, scan, settings, since_start};
use crate::base::time::{self, DAY, HOUR, MINUTE};
use crate::config::{MemberLists, Profile};
use crate::incident::Alert;
use crate::incident::alert::Severity;

#[test]
fn severity_rises_with_the_attack_and_the_impact_counts_every_request() {
    let mut site = Site::new(30, 100);
    stuffing(&mut site, 10, 26 * HOUR..26 * HOUR + 5 * MINUTE);
    let bots = stuffing(&mut site, 390, 27 * HOUR..28 * HOUR);
    site.send(&bots, 29 * HOUR..30 * HOUR, &["POST /login 401".into()]);
    let story = Story::only(site.scan());
    let mut levels = Vec::from_iter(story.0.iter().map(|alert| alert.severity.unwrap()));
    levels.dedup();
    assert_eq!(levels, [Severity::Low, Severity::Medium, Severity::High]);
    let impact = story.0.last().unwrap().impact.clone().unwrap();
    assert_eq!((impact.requests, impact.after_naming.requests, impact.bytes), (790, 390, None));
    assert!(story.0.iter().all(|alert| !alert.proofs.is_empty() && alert.examples[0].request == "POST /login"));
}

#[test]
fn a_botnet_that_returns_repeats_its_incident_and_another_does_not() {
    let mut site = Site::new(9 * 24, 10);
    let bots = stuffing(&mut site, 200, DAY..DAY + HOUR);
    stuffing(&mut site, 200, 4 * DAY..4 * DAY + HOUR);
    site.send(&bots, 8 * DAY..8 * DAY + HOUR, &["POST /login 401".into()]);
    let alerts = site.scan();
    assert!(stream_with_restarts(&settings(Profile::Web, |_| {}), site.events(), 1).0 == alerts);
    let stories = Story::all(alerts);
    let repeats = Vec::from_iter(stories.iter().map(|story| story.0.last().unwrap().repeats.as_ref()));
    assert_eq!(repeats, [None, None, Some(&stories[0].0[0].incident_id)]);
}

#[test]
fn records_of_only_the_new_members_are_short_and_tell_a_reader_the_same() {
    let mut site = Site::new(32, 100);
    let bots = stuffing(&mut site, 5000, 26 * HOUR..30 * HOUR);
    site.send(&bots.iter().take(100).cloned().collect(), 30 * HOUR..31 * HOUR, &["POST /login 401".into()]);
    let [all, new] = [MemberLists::All, MemberLists::New]
        .map(|members| scan(&settings(Profile::Web, |args| args.members = members), &site.events()));
    let listed = |records: &[Alert]| records.iter().map(|record| record.members.len()).sum::<usize>();
    assert!(listed(&new) <= 5100 && listed(&all) > 40_000, "{} and {}", listed(&new), listed(&all));
    let folded = |records: Vec<Alert>| {
        let members = records.into_iter().flat_map(|record| record.members);
        BTreeMap::from_iter(
            members.map(|member| (member.id, member.last_seen.map(|it| time::next(since_start(&it) - 1, 5 * MINUTE)))),
        )
    };
    assert!(folded(new) == folded(all));
}
