//! People who act alike, and the rules that must spare them.

use rand::RngExt;

use super::campaigns::stuffing;
use super::site::{HOME, Site, browser};
use super::{Story, assert_silent, since_start};
use crate::base::time::{DAY, HOUR, MINUTE, Millis, SECOND};
use crate::config::Kind;
use crate::incident::alert::{Rule, State};

fn sign_in(site: &mut Site, client: &str, at: Millis) {
    let agent = site.common_browser();
    site.browse(client, &agent, at..at + MINUTE, &["/login".into(), "POST /login".into()]);
}

/// The rules of the last record that has any say.
fn rules(site: &Site) -> Vec<Rule> {
    Story::only(site.scan()).0.into_iter().rfind(|alert| alert.state != State::Closed).unwrap().rules
}

#[test]
fn a_crowd_with_click_ids_and_api_calls_is_a_notice() {
    let mut site = Site::new(30, 100);
    let crowd = site.swarm(2000, 27 * HOUR..28 * HOUR, |site, reader, at| {
        let (agent, click) = (site.common_browser(), site.rng.random::<u64>());
        let pages = [&format!("/scoop?click={click:x}"), "/api/comments", "POST /api/views", "/api/session"];
        site.browse(reader, &agent, at..at + SECOND, &pages.map(str::to_owned));
    });
    let output = site.output();
    assert_silent(&output.alerts);
    let notice = Story::only(output.notices);
    assert!(notice.named().is_subset(&crowd) && notice.named().len() >= 1800);
    assert_eq!(notice.0[0].kind, Some(Kind::Crowd));
}

#[test]
fn the_users_of_an_app_are_not_named_when_it_moves_its_api_or_fails() {
    let mut site = Site::new(0, 0);
    site.swarm(40 * 150, 0..40 * HOUR, |site, user, at| {
        let version = if at < 26 * HOUR { 1 } else { 2 };
        let calls = ["/api/v#/me", "/api/v#/feed", "POST /api/v#/seen"].map(|it| it.replace('#', &version.to_string()));
        let is_down = (33 * HOUR..34 * HOUR).contains(&at);
        let calls = if is_down { vec![calls.map(|call| call + " 503"); 4].concat() } else { calls.to_vec() };
        site.visit(user, &format!("app/{version}"), at..at + 10 * SECOND, &calls);
    });
    assert_silent(&site.scan());
}

#[test]
fn those_who_sign_in_during_an_attack_on_the_form_are_not_named() {
    let mut site = Site::new(30, 100);
    site.swarm(30 * 50, 0..30 * HOUR, sign_in);
    let bots = stuffing(&mut site, 1000, 27 * HOUR..28 * HOUR);
    Story::only(site.scan()).assert_names(&bots);
}

#[test]
fn those_who_meet_a_dead_link_with_the_browser_of_an_attack_are_not_named() {
    let mut site = Site::new(40, 100);
    let (agent, start) = (site.common_browser(), 27 * HOUR);
    let bots = site.swarm(300, start..start + 10 * MINUTE, |site, bot, at| {
        site.log(at, bot, &agent, "POST /login 401", "");
    });
    for (person, wait) in [SECOND, 8 * MINUTE, 5 * HOUR].into_iter().enumerate() {
        site.log(start + wait, &format!("192.0.2.{person}"), &agent, "/gone 404", "");
    }
    Story::only(site.scan()).assert_names(&bots);
}

#[test]
fn a_reader_whose_assets_fall_into_the_next_pane_is_not_named() {
    let mut site = Site::new(30, 100);
    let (agent, edge) = (browser("Chrome", 31), 27 * HOUR + 5 * MINUTE);
    let swarm = site.swarm(300, 27 * HOUR..27 * HOUR + 10 * MINUTE, |site, bot, at| {
        let page = site.any_page();
        site.log(at, bot, &agent, &page, "");
    });
    site.log(edge - SECOND, "192.0.2.1", &agent, "/", "");
    ["/style.css", "/logo.png"].into_iter().for_each(|asset| site.log(edge, "192.0.2.1", &agent, asset, HOME));
    Story::only(site.scan()).assert_names(&swarm);
}

#[test]
fn someone_who_reloads_one_page_is_no_part_of_a_sweep() {
    let mut site = Site::new(30, 100);
    let (agent, during) = (browser("Chrome", 31), 27 * HOUR..27 * HOUR + 4 * MINUTE);
    let swarm = site.swarm(600, during.clone(), |site, bot, at| {
        let (agent, page) = (browser("Chrome", site.rng.random_range(30..37)), site.any_page());
        site.log(at, bot, &agent, &page, "");
    });
    // A client is judged by what it has shown in its first half minute.
    let during = during.start + MINUTE..during.start + MINUTE + 20 * SECOND;
    site.visit("192.0.2.1", &agent, during, &["/post/7".into(), "HEAD /post/7".into(), "/post/7".into()]);
    Story::only(site.scan()).assert_names(&swarm);
}

#[test]
fn a_regular_with_a_warm_cache_is_no_part_of_a_swarm_that_forges_one_asset() {
    let mut site = Site::new(30, 100);
    let agent = site.common_browser();
    let load = |site: &mut Site, client: &str, at| {
        let page = site.any_page();
        site.log(at, client, &agent, &page, "");
        site.log(at, client, &agent, "/logo.png", HOME);
    };
    site.browse("192.0.2.1", &agent, HOUR..2 * HOUR, &["/".into()]);
    load(&mut site, "192.0.2.1", 27 * HOUR + 30 * MINUTE);
    let swarm = site.swarm(2000, 27 * HOUR..28 * HOUR, load);
    Story::only(site.scan()).assert_names(&swarm);
}

#[test]
fn a_rule_stops_the_botnet_and_spares_those_who_use_the_same_form() {
    let mut site = Site::new(30, 100);
    site.swarm(30 * 20, 0..30 * HOUR, sign_in);
    stuffing(&mut site, 500, 27 * HOUR..28 * HOUR);
    let (method, path) = (Some("POST".to_owned()), Some("/login".to_owned()));
    assert_eq!(rules(&site), [Rule { method, path, no_referrer: true, covers: 1.0, ..Rule::default() }]);
}

#[test]
fn no_rule_is_offered_that_would_hit_people() {
    let mut site = Site::new(30, 100);
    site.swarm(30 * 20, 0..30 * HOUR, sign_in);
    site.swarm(500, 27 * HOUR..28 * HOUR, |site, bot, at| {
        let agent = site.common_browser();
        site.log(at, bot, &agent, "POST /login 401", HOME);
    });
    assert_eq!(rules(&site), []);
}

#[test]
fn no_rule_on_reading_is_offered_until_enough_people_have_been_seen() {
    let has_rules = [2, 10].map(|readers_an_hour| {
        let mut site = Site::new(30, readers_an_hour);
        site.swarm(300, 27 * HOUR..28 * HOUR, |site, bot, at| {
            let page = site.any_page();
            site.log(at, bot, &browser("Chrome", 31), &page, "");
        });
        !rules(&site).is_empty()
    });
    assert_eq!(has_rules, [false, true]);
}

#[test]
fn a_small_site_gets_a_rule_once_enough_people_have_come_without_the_user_agent() {
    let has_rules = [31, 101].map(|version| {
        let mut site = Site::new(20 * 24, 0);
        site.swarm(200, 0..20 * DAY, |site, person, at| {
            // Those with the later version have all left before the last week.
            let (page, agent) =
                (site.any_page(), browser("Chrome", if at % 9 == 0 && at < 9 * DAY { 101 } else { 100 }));
            site.browse(person, &agent, at..at + MINUTE, &["/".to_owned(), page]);
        });
        site.swarm(2000, 10 * DAY..20 * DAY, |site, bot, at| {
            let page = site.any_page();
            site.log(at, bot, &browser("Chrome", version), &page, "");
        });
        site.scan().iter().any(|alert| !alert.rules.is_empty() && since_start(&alert.window.end) < 15 * DAY)
    });
    assert_eq!(has_rules, [true, false]);
}

#[test]
fn visitors_who_stay_long_are_no_crowd() {
    let mut site = Site::new(0, 0);
    site.swarm(3000, 0..5 * HOUR, |site, reader, at| {
        let agent = site.common_browser();
        site.browse(reader, &agent, at..at + 1, &["/".into()]);
        (1..60).for_each(|minute| site.log(at + minute * MINUTE, reader, &agent, "/live", HOME));
    });
    let notices = site.output().notices;
    // In the first hours there is no past in which anybody has left.
    assert_silent(&Vec::from_iter(notices.into_iter().filter(|it| since_start(&it.window.start) > 3 * HOUR)));
}

#[test]
fn people_with_warm_caches_are_not_named_when_a_form_refuses_everybody() {
    let mut site = Site::new(30, 100);
    site.swarm(30 * 60, 0..30 * HOUR, |site, person, at| {
        let status = if (27 * HOUR..28 * HOUR).contains(&at) { 401 } else { 302 };
        let (agent, write) = (site.common_browser(), format!("POST /login {status}"));
        if site.rng.random_bool(0.3) {
            site.browse(person, &agent, at..at + 1, &["/".into()]);
        }
        for (step, request) in (0..).zip(["/", "/login", &write]) {
            site.log(at + step * SECOND, person, &agent, request, HOME);
        }
    });
    assert_silent(&site.scan());
}
