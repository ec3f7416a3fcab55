//! Honest programs, and tabs that were left open: many new clients that act alike, and prove nothing by it.

use rand::RngExt;

use super::campaigns::stuffing;
use super::site::{HOME, Site, browser};
use super::{Story, assert_silent};
use crate::base::time::{HOUR, MINUTE, Millis};

/// A user agent, what it asks for each time, and how long it waits between.
const FLEETS: [(&str, &[&str], Millis); 7] = [
    ("Mozilla/5.0 (Linux) foldersync/4.1", &["PROPFIND /files/ 207", "/status", "PUT /files/notes 201"], 5 * MINUTE),
    ("Hooks-Sender/7", &["POST /hooks/push 202"], 20 * MINUTE),
    ("pkg/2.4 (linux; amd64)", &["/dist/index", "/dist/index.sig 404", "/dist/extra 404", "/dist/tea.tar"], HOUR),
    ("Listener/9.2 (phone)", &["/feed 304", "/episodes/12"], 30 * MINUTE),
    ("probe-health/1.0", &["/health"], MINUTE / 4),
    ("MailClient/16", &["POST /discover/settings 404", "/discover/settings 404"], 10 * MINUTE),
    (
        "Orders/3.0 okhttp/4",
        &["POST /api/token", "/api/me", "/api/orders", "/api/offers", "POST /api/seen"],
        15 * MINUTE,
    ),
];

/// It comes all at once, a day after the site's start.
fn fleet(site: &mut Site, (agent, requests, pause): (&str, &[&str], Millis)) {
    site.swarm(150, 24 * HOUR..24 * HOUR + 20 * MINUTE, |site, client, start| {
        for at in (start..28 * HOUR).step_by(pause as usize) {
            requests.iter().zip(0..).for_each(|(request, step)| site.log(at + 300 * step, client, agent, request, ""));
        }
    });
}

#[test]
fn a_new_fleet_of_honest_programs_is_not_named() {
    for program in FLEETS {
        let mut site = Site::new(30, 100);
        fleet(&mut site, program);
        assert_eq!(Vec::from_iter(site.scan().into_iter().map(|alert| alert.summary)), [""; 0], "{}", program.0);
    }
}

#[test]
fn a_programs_name_does_not_excuse_guessing_beside_its_fleet() {
    let (mut site, program) = (Site::new(30, 100), FLEETS[0]);
    fleet(&mut site, program);
    let bots =
        site.swarm(200, 26 * HOUR..27 * HOUR, |site, bot, at| site.log(at, bot, program.0, "POST /login 401", ""));
    Story::only(site.scan()).assert_names(&bots);
}

#[test]
fn no_rule_stops_a_program_that_uses_the_attacked_form() {
    let mut site = Site::new(30, 100);
    site.swarm(60, 0..30 * HOUR, |site, client, at| {
        ["POST /login", "/api/me"].into_iter().for_each(|request| site.log(at, client, "Orders/3.0", request, ""));
    });
    let bots = stuffing(&mut site, 500, 27 * HOUR..28 * HOUR);
    let story = Story::only(site.scan());
    story.assert_names(&bots);
    assert!(story.0.iter().flat_map(|alert| &alert.rules).all(|rule| !rule.user_agents.is_empty()));
}

#[test]
fn tabs_that_refresh_a_page_in_the_background_are_not_named() {
    let mut site = Site::new(30, 100);
    site.swarm(300, 0..29 * HOUR, |site, tab, start| {
        let (agent, pause) = (site.common_browser(), site.rng.random_range(10..30) * MINUTE);
        (start..30 * HOUR).step_by(pause as usize).for_each(|at| site.log(at, tab, &agent, "/", HOME));
    });
    assert_silent(&site.scan());
}

#[test]
fn a_crawler_is_not_named_for_a_sites_old_links_and_a_scanner_with_its_name_is() {
    let named = |is_from_one_network: bool| {
        let mut site = Site::new(30, 100);
        for number in 0..30 {
            let client = if is_from_one_network { format!("192.0.2.{number}") } else { site.address() };
            let gone = ["news", "shop", "blog", "wiki", "help", "jobs"].map(|it| format!("/{it}/old-{number} 404"));
            site.visit(&client, "Finderbot/2.1", 27 * HOUR..28 * HOUR, &gone);
        }
        site.scan().last().map_or(0, |alert| alert.member_count)
    };
    assert_eq!([true, false].map(named), [0, 30]);
}

#[test]
fn an_app_that_gives_a_browsers_agent_on_some_phones_is_not_named() {
    let mut site = Site::new(30, 100);
    site.swarm(3000, 0..30 * HOUR, |site, user, at| {
        let agent = if site.rng.random_bool(0.1) { browser("Safari", 4) } else { "Stickers/2.1".to_owned() };
        site.log(at, user, &agent, "POST /account/create", "");
    });
    assert_silent(&site.scan());
}

#[test]
fn an_update_that_changes_an_apps_name_is_no_rotation() {
    let mut site = Site::new(30, 100);
    site.swarm(300, 27 * HOUR..28 * HOUR, |site, user, at| {
        ["Orders/3.0", "okhttp/4"].into_iter().for_each(|agent| site.log(at, user, agent, "POST /api/seen", ""));
    });
    assert_silent(&site.scan());
}

#[test]
fn a_page_load_that_is_split_over_one_network_is_a_crawlers_and_over_many_a_pools() {
    let named = |is_from_one_network: bool| {
        let mut site = Site::new(30, 100);
        for number in 0..30 {
            let client = if is_from_one_network { format!("192.0.2.{number}") } else { site.address() };
            site.log(27 * HOUR, &client, &browser("Chrome", 41), &format!("/photos/{number}.jpg"), HOME);
        }
        site.scan().last().map_or(0, |alert| alert.member_count)
    };
    assert_eq!([true, false].map(named), [0, 30]);
}
