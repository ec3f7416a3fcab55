//! Times when the site itself, or its blocking, makes clients look wrong.

use super::campaigns::stuffing;
use super::site::{Site, browser};
use super::{Story, assert_silent};
use crate::base::time::{HOUR, MINUTE};
use crate::config::Kind;
use crate::engine::Output;

fn troubles(output: &Output) -> Vec<&str> {
    output.scores.iter().filter_map(|score| score.trouble.as_deref()).collect()
}

#[test]
fn an_apps_users_are_not_named_when_their_tokens_expire_and_it_is_said_once() {
    for status in [200, 401, 429, 499] {
        let mut site = Site::new(0, 0);
        site.swarm(300, 0..20 * HOUR, |site, user, start| {
            for at in (start..30 * HOUR).step_by(20 * MINUTE as usize) {
                let status = if (26 * HOUR..28 * HOUR).contains(&at) { status } else { 200 };
                for call in ["POST /api/token", "/api/me", "/api/feed"] {
                    site.log(at, user, "Orders/3.0", &format!("{call} {status}"), "");
                }
            }
        });
        let output = site.output();
        assert_silent(&output.alerts);
        assert_eq!(troubles(&output).len(), usize::from(status != 200), "{status}");
    }
}

#[test]
fn people_are_not_named_when_assets_and_referrers_leave_the_log() {
    let mut site = Site::new(48, 200);
    site.lines.retain(|line| line.at < 26 * HOUR || !line.target.contains('.'));
    site.lines.iter_mut().filter(|line| line.at >= 26 * HOUR).for_each(|line| line.referrer.clear());
    let output = site.output();
    assert_silent(&output.alerts);
    assert_eq!(troubles(&output).len(), 1);
}

#[test]
fn clients_that_ask_for_what_never_was_cannot_feign_trouble() {
    let mut site = Site::new(30, 100);
    site.swarm(200, 26 * HOUR..28 * HOUR, |site, decoy, at| {
        site.visit(decoy, "decoy/1", at..at + 1, &site.pages(0..3));
        site.log(at + 2 * MINUTE, decoy, "decoy/1", "/nowhere 404", "");
    });
    let bots = stuffing(&mut site, 40, 27 * HOUR..27 * HOUR + 10 * MINUTE);
    let output = site.output();
    assert_eq!(troubles(&output), [""; 0]);
    Story::only(output.alerts).assert_names(&bots);
}

#[test]
fn a_swarm_that_its_rule_has_stopped_stays_one_open_scrape_and_nobody_is_named_for_a_block() {
    let (mut site, blocked_from) = (Site::new(40, 100), 27 * HOUR + 10 * MINUTE);
    let swarm = site.swarm(6000, 27 * HOUR..37 * HOUR, |site, bot, at| {
        let page = site.any_page() + if at < blocked_from { "" } else { " 403" };
        site.log(at, bot, &browser("Chrome", 31), &page, "");
    });
    site.log(30 * HOUR, "192.0.2.1", &browser("Chrome", 31), "/ 403", "");
    let story = Story::only(site.scan());
    assert!(story.0.iter().all(|alert| alert.kind == Some(Kind::Scrape)) && story.named().is_subset(&swarm));
    assert!(story.0.iter().all(|alert| alert.reason.is_none() || super::since_start(&alert.window.end) >= 37 * HOUR));
}

#[test]
fn a_rule_is_withdrawn_within_minutes_once_people_have_its_user_agent() {
    let (mut site, agent) = (Site::new(32, 100), browser("Chrome", 104));
    site.swarm(3000, 26 * HOUR..31 * HOUR, |site, bot, at| {
        let page = site.any_page();
        site.log(at, bot, &agent, &page, "");
    });
    site.swarm(200, 29 * HOUR..31 * HOUR, |site, reader, at| {
        site.browse(reader, &agent, at..at + 9000, &site.pages(1..4))
    });
    let story = Story::only(site.scan());
    let has_the_rule_at = |moment| {
        let latest = story.0.iter().rfind(|alert| super::since_start(&alert.window.end) <= moment).unwrap();
        latest.rules.iter().any(|rule| rule.user_agents.contains(&agent) && rule.covers > 0.5)
    };
    assert_eq!([29 * HOUR, 29 * HOUR + 15 * MINUTE].map(has_the_rule_at), [true, false]);
}

#[test]
fn readers_who_get_no_answer_at_all_are_not_named() {
    for status in [460, 499, 502, 503] {
        let mut site = Site::new(0, 0);
        site.swarm(600, 0..6 * HOUR, |site, reader, at| {
            let (agent, pages) = (site.common_browser(), [1, 2, 3].map(|page| format!("/{page}-{at:o}/ {status}")));
            site.visit(reader, &agent, at..at + MINUTE, &pages);
        });
        assert_silent(&site.scan());
    }
}
