//! A site that is far too busy for its `--memory`, and more sites than fit in it.

use rand::RngExt;

use super::campaigns::stuffing;
use super::site::{HOME, Site};
use super::state::stream_with_restarts;
use super::{Names, START, Story, advance, assert_silent, panes, settings};
use crate::base::event::{Event, Request};
use crate::base::time::{HOUR, MINUTE, Millis};
use crate::config::{Detection, Profile};
use crate::engine::{self, Engine, Until};
use crate::incident::Alert;

const MIB: usize = 1 << 20;

/// It leaves 16 MiB for detection.
fn least_memory() -> std::sync::Arc<Detection> {
    settings(Profile::Web, |args| args.memory = "64MiB".parse().unwrap())
}

fn one_off(site: &mut Site) -> String {
    format!("/item/{:016x}", site.rng.random::<u64>())
}

/// Readers of pages that nobody else asks for.
fn add_readers(site: &mut Site, count: usize, during: std::ops::Range<Millis>) {
    site.swarm(count, during, |site, client, at| {
        let (agent, pages) = (site.common_browser(), [(); 4].map(|()| one_off(site)));
        site.browse(client, &agent, at..at + 2 * MINUTE, &pages);
    });
}

/// The alerts, the events given up, and the most memory that was held.
fn play(detection: &std::sync::Arc<Detection>, mut events: Vec<Event>) -> (Vec<Alert>, u64, usize) {
    let (mut engine, mut alerts, mut given_up, mut most) = (Engine::new(detection.clone()), Vec::new(), 0, 0);
    events.sort_by_key(Event::at);
    for (number, batch) in events.chunks(5_000).enumerate() {
        given_up +=
            panes(detection, batch.iter().copied()).into_iter().map(|it| engine.absorb(it).refused).sum::<u64>();
        let next = events.get(5_000 * (number + 1));
        let until = next.map_or(Until::End(batch[batch.len() - 1].at()), |next| Until::Watermark(next.at()));
        while let Some(output) = engine.step(until) {
            given_up += output.refused;
            alerts.extend(output.alerts);
        }
        given_up += engine::relieve(&mut [&mut engine], detection.budget, 0).0;
        most = most.max(engine::held([&engine].into_iter()).0);
    }
    (alerts, given_up, most)
}

#[test]
fn people_stay_as_a_sample_and_a_small_botnet_among_them_is_named() {
    let mut site = Site::new(1, 10);
    add_readers(&mut site, 30_000, 0..HOUR);
    let bots = stuffing(&mut site, 40, 30 * MINUTE..50 * MINUTE);
    let (alerts, given_up, most) = play(&least_memory(), site.events());
    assert_eq!(Story::only(alerts).named(), bots);
    // A reader's first page can go before its assets have shown that it is a person's.
    assert!(given_up < 3_000 && most < 6 * MIB, "{given_up} given up, {most} bytes");
}

#[test]
fn a_person_who_was_left_out_is_not_named_for_a_later_bare_request() {
    let mut site = Site::new(1, 10);
    add_readers(&mut site, 20_000, 0..40 * MINUTE);
    let early: Names = site.lines.iter().filter(|it| it.at < 5 * MINUTE).map(|it| it.client.clone()).collect();
    site.send(&early, 45 * MINUTE..55 * MINUTE, &["POST /login".to_owned()]);
    assert_silent(&play(&least_memory(), site.events()).0);
}

#[test]
fn past_the_budget_a_small_botnet_outlasts_one_off_urls_in_any_order() {
    let mut site = Site::new(1, 600);
    add_readers(&mut site, 25_000, 20 * MINUTE..28 * MINUTE);
    let swarm = site.swarm(60_000, 22 * MINUTE..27 * MINUTE, |site, client, at| {
        let page = one_off(site);
        site.log(at, client, &super::site::browser("Chrome", 2), &page, "");
    });
    let bots = stuffing(&mut site, 40, 22 * MINUTE..27 * MINUTE);
    let (alerts, given_up, most) = play(&least_memory(), site.events());
    assert!(given_up > 50_000 && most < 12 * MIB, "{given_up} given up, {most} bytes");
    let named: Names = alerts.iter().flat_map(|alert| &alert.members).map(|member| member.id.clone()).collect();
    assert!(bots.is_subset(&named) && named.iter().all(|it| bots.contains(it) || swarm.contains(it)));
    assert!(named.len() > 1_000, "{}", named.len());
    assert!(stream_with_restarts(&least_memory(), site.events(), 1).0 == alerts);
}

#[test]
fn a_botnet_shows_on_a_form_whose_people_swing_by_more_than_its_size() {
    let mut site = Site::new(1, 10);
    for (count, during) in [(7_000, 0..13 * HOUR), (300, 12 * HOUR + 30 * MINUTE..13 * HOUR)] {
        site.swarm(count, during, |site, client, at| {
            let agent = site.common_browser();
            site.browse(client, &agent, at..at + 1, &["/account".to_owned()]);
            site.log(at + 9_000, client, &agent, "POST /login", HOME);
        });
    }
    let bots = site.bots(60, 12 * HOUR + 40 * MINUTE..12 * HOUR + 50 * MINUTE, &["POST /login".to_owned()]);
    Story::only(site.scan()).assert_names(&bots);
}

#[test]
fn many_keys_together_stay_within_the_budget_and_an_attacked_one_stays() {
    let mut site = Site::new(2, 600);
    let bots = stuffing(&mut site, 40, 90 * MINUTE..100 * MINUTE);
    let (keys, mut events) = (Vec::from_iter((0..4_000).map(|key| format!("site{key}"))), site.events());
    let Event::Request(example) = events[0] else { panic!("not a request") };
    for (key, minute) in keys.iter().flat_map(|key| (0..120).step_by(20).map(move |minute| (key, minute))) {
        events.push(Event::Request(Request { at: START + minute * MINUTE, key, ..example }));
    }
    let (alerts, given_up, most) = play(&least_memory(), events);
    assert!(given_up > 0 && most < 10 * MIB, "{given_up} given up, {most} bytes");
    assert_eq!(Story::only(alerts).named(), bots);
}

#[test]
fn a_quick_look_names_a_blatant_attack_within_two_minutes_whenever_it_starts() {
    for (second, kind) in (0..300).step_by(29).zip(["flood", "swarm", "stuffing"].into_iter().cycle()) {
        let (mut site, start) = (Site::new(2, 600), HOUR + second * 1_000);
        let during = start..start + 10 * MINUTE;
        let bots = match kind {
            "flood" => site.bots(20, during, &vec!["/search?q=all".to_owned(); 300]),
            "stuffing" => stuffing(&mut site, 400, during),
            _ => site.swarm(2_000, during, |site, client, at| {
                let page = one_off(site);
                site.log(at, client, &super::site::browser("Chrome", 2), &page, "");
            }),
        };
        let (detection, mut events) = (settings(Profile::Web, |_| {}), site.events());
        let story = Story::only(site.scan());
        story.assert_names(&bots);
        assert!(story.opened() <= start + 2 * MINUTE, "{kind} from {second} s: {}", story.opened() - start);
        // What the record says of its time is so: it needs no later event.
        let mut engine = Engine::new(detection.clone());
        events.retain(|event| event.at() < START + story.opened());
        panes(&detection, events).into_iter().for_each(|pane| assert_eq!(engine.absorb(pane).late, 0));
        assert_eq!(advance(&mut engine, Until::Watermark(START + story.opened())), story.0[..1]);
    }
}

#[test]
fn a_quick_look_passes_over_a_rush_of_people() {
    let mut site = Site::new(2, 600);
    site.swarm(3_000, HOUR..HOUR + 4 * MINUTE, |site, client, at| {
        let agent = site.common_browser();
        site.log(at, client, &agent, "POST /vote", "");
        ["/style.css", "/logo.png"].into_iter().for_each(|asset| site.log(at + 25_000, client, &agent, asset, HOME));
    });
    assert_silent(&site.scan());
}
