//! The groups that the views find, and how they become incidents.

use std::ops::Range;

use rand::RngExt;

use super::site::{HOME, Site, browser};
use super::{Names, Story, assert_silent, since_start};
use crate::base::time::{DAY, HOUR, MINUTE, Millis, SECOND};
use crate::config::Kind;
use crate::incident::Alert;
use crate::incident::alert::{Reason, State};

const SEARCH_ENGINE: &str = "Mozilla/5.0 (compatible; Finderbot/2.1; +https://finder.example/bot)";

/// Each address tries one password.
pub fn stuffing(site: &mut Site, count: usize, during: Range<Millis>) -> Names {
    site.swarm(count, during, |site, bot, at| {
        let agent = site.common_browser();
        site.log(at, bot, &agent, "POST /login 401", "");
    })
}

/// Each address asks for one of the site's pages, with a user agent of its own. `forge` adds to that.
fn scraping(site: &mut Site, referrer: &str, forge: impl Fn(&mut Site, Millis, &str, &str)) -> Names {
    site.swarm(2000, 27 * HOUR..28 * HOUR, |site, bot, at| {
        let (agent, page) = (browser("Chrome", site.rng.random_range(1000..900_000)), site.any_page());
        site.log(at, bot, &agent, &page, referrer);
        forge(site, at, bot, &agent);
    })
}

#[test]
fn a_botnet_of_one_request_an_address_is_an_attack_and_its_alert_says_why() {
    let mut site = Site::new(30, 100);
    let bots = stuffing(&mut site, 25, 27 * HOUR..27 * HOUR + 4 * MINUTE);
    let story = Story::only(site.scan());
    let alert = &story.0[0];
    assert_eq!((story.named(), alert.kind, alert.standing), (bots, Some(Kind::Attack), false));
    assert_eq!(alert.summary, "25 addresses POST /login and load nothing else; 0 is usual");
    let conduct = alert.evidence.web.as_ref().unwrap().conduct.clone().unwrap();
    let shown = [conduct.members, conduct.people.unwrap()]
        .map(|it| (it.statuses[0].value.clone(), it.loads_assets > 0.5, it.sends_referrers > Some(0.5)));
    assert_eq!(shown, [("401".into(), false, false), ("200".into(), true, true)]);
    assert!(alert.evidence.scores.rps > Some(0.7), "{:?}", alert.evidence.scores);
}

#[test]
fn a_scan_that_is_split_over_a_dozen_addresses_is_one_scan() {
    let mut site = Site::new(30, 100);
    let bots = site.swarm(12, 27 * HOUR..27 * HOUR + 3 * MINUTE, |site, bot, at| {
        let probes: Vec<_> = (0..20).map(|_| format!("/{:x}.php 404", site.rng.random::<u32>())).collect();
        site.visit(bot, "scanner/1", at..at + MINUTE, &probes);
    });
    let story = Story::only(site.scan());
    assert_eq!((story.named(), story.0[0].kind), (bots, Some(Kind::Scan)));
}

#[test]
fn a_swarm_that_rotates_its_agents_is_one_scrape() {
    let mut site = Site::new(30, 100);
    let swarm = scraping(&mut site, "", |_, _, _, _| {});
    let story = Story::only(site.scan());
    story.assert_names(&swarm);
    assert_eq!(story.0[0].kind, Some(Kind::Scrape));
}

#[test]
fn one_forged_sign_of_a_person_does_not_hide_a_swarm() {
    for (referrer, asset_referrer) in
        [("https://finder.example/", None), (HOME, None), ("", Some(HOME)), ("", Some(""))]
    {
        let mut site = Site::new(30, 100);
        let swarm = scraping(&mut site, referrer, |site, at, bot, agent| {
            asset_referrer.into_iter().for_each(|referrer| site.log(at, bot, agent, "/style.css", referrer));
        });
        Story::only(site.scan()).assert_names(&swarm);
    }
}

#[test]
fn a_headless_pool_is_found_though_it_renders() {
    let mut site = Site::new(32, 60);
    let pool = site.swarm(4000, 27 * HOUR..30 * HOUR, |site, bot, at| {
        let page = site.any_page();
        site.browse(bot, &browser("Chrome", 77), at..at + 1, &[page]);
    });
    let story = Story::only(site.scan());
    story.assert_names(&pool);
    // Its newest clients must not pass for people on whom the rule is tried.
    for alert in story.0.iter().filter(|alert| alert.state != State::Closed) {
        assert!(alert.rules.iter().any(|rule| rule.user_agents == [browser("Chrome", 77)]), "{:?}", alert.window);
    }
}

#[test]
fn a_campaign_from_the_first_minute_is_standing_and_is_not_learnt() {
    let mut site = Site::new(60, 100);
    let bots = stuffing(&mut site, 60 * 100, 0..60 * HOUR);
    let story = Story::only(site.scan());
    story.assert_names(&bots);
    assert!(story.0.iter().all(|alert| alert.standing) && story.opened() <= 15 * MINUTE);
}

#[test]
fn a_script_whose_clients_begin_at_different_pages_is_one_incident() {
    let mut site = Site::new(40, 120);
    let (agent, bots): (_, Names) = (site.common_browser(), (0..18).map(|_| site.address()).collect());
    for (bot, first_section) in bots.iter().zip(0..) {
        for step in 0..90 {
            let page = format!("/catalog/{}", (first_section + step / 30) % 3 * 10 + step % 10);
            site.log(27 * HOUR + 2 * step * SECOND, bot, &agent, &page, "");
        }
    }
    let story = Story::only(site.scan());
    assert_eq!((story.named(), story.opened()), (bots, 27 * HOUR + MINUTE));
}

#[test]
fn a_slow_tail_and_recurring_bursts_stay_in_their_incident() {
    let mut site = Site::new(10 * 24, 20);
    let mut bots = stuffing(&mut site, 20, 2 * DAY..4 * DAY);
    for burst in [0, 9, 20, 31] {
        let start = 2 * DAY + burst * HOUR;
        bots.extend(stuffing(&mut site, 30, start..start + 4 * MINUTE));
    }
    let story = Story::only(site.scan());
    story.assert_names(&bots);
    assert_eq!(story.0.last().unwrap().reason, Some(Reason::Ended));
}

#[test]
fn a_sharp_attack_in_a_slow_tail_opens_its_own_incident() {
    let mut site = Site::new(6 * 24, 20);
    stuffing(&mut site, 15, 2 * DAY..2 * DAY + 4 * MINUTE);
    stuffing(&mut site, 30, 2 * DAY..5 * DAY);
    let attack = stuffing(&mut site, 400, 5 * DAY..5 * DAY + 10 * MINUTE);
    let stories = Story::all(site.scan());
    assert_eq!((stories.len(), stories[1].opened()), (2, 5 * DAY + MINUTE));
    stories[1].assert_names(&attack);
}

#[test]
fn an_incident_of_several_rows_lists_them() {
    let mut site = Site::new(30, 100);
    for version in [31, 32] {
        site.swarm(30, 27 * HOUR..27 * HOUR + 4 * MINUTE, |site, bot, at| {
            let image = format!("/photos/{}.jpg", site.rng.random::<u32>());
            site.log(at, bot, &browser("Chrome", version), &image, "");
        });
    }
    let mut rows = Story::only(site.scan()).0.pop().unwrap().evidence.web.unwrap().rows;
    rows.sort_by(|a, b| a.value.cmp(&b.value));
    let rows = Vec::from_iter(rows.into_iter().map(|row| (row.view, row.value, row.members)));
    assert_eq!(rows, [31, 32].map(|version| ("agent".to_owned(), browser("Chrome", version), 30)));
}

#[test]
fn a_large_incidents_trickle_is_published_seldom_and_each_member_keeps_its_own_last_seen() {
    let mut site = Site::new(54, 20);
    let first = stuffing(&mut site, 3000, 27 * HOUR..27 * HOUR + 4 * MINUTE);
    let later = stuffing(&mut site, 240, 28 * HOUR..52 * HOUR);
    let story = Story::only(site.scan());
    // Each minute of the burst gets a record, and so do its last to arrive.
    let of_the_burst = story.0.iter().filter(|alert| alert.member_count <= first.len()).count();
    assert!(of_the_burst <= 6 && story.0.len() - of_the_burst <= 9, "{of_the_burst} of {} records", story.0.len());
    assert_eq!(story.0[0].new_members, 0);
    assert!(story.0.windows(2).all(|pair| pair[1].member_count == pair[0].member_count + pair[1].new_members));
    for member in &story.0.last().unwrap().members {
        let last_seen = since_start(member.last_seen.as_ref().unwrap());
        assert_eq!(last_seen == 27 * HOUR + 5 * MINUTE, first.contains(&member.id));
    }
    story.assert_names(&(&first | &later));
}

#[test]
fn the_last_few_of_an_onset_do_not_wait_as_a_trickle_does() {
    let mut site = Site::new(30, 20);
    let mut bots = stuffing(&mut site, 100, 27 * HOUR..27 * HOUR + 4 * MINUTE);
    bots.extend(stuffing(&mut site, 2, 27 * HOUR + 11 * MINUTE..27 * HOUR + 12 * MINUTE));
    let story = Story::only(site.scan());
    let whole = story.0.iter().find(|alert| alert.member_count == bots.len()).unwrap();
    assert_eq!(since_start(&whole.window.end), 27 * HOUR + 15 * MINUTE);
}

#[test]
fn a_declared_crawler_is_a_notice() {
    let mut site = Site::new(30, 100);
    let pool: Names = (0..60).map(|number| format!("192.0.2.{number}")).collect();
    for crawler in &pool {
        let pages: Vec<_> = (0..30).map(|_| site.any_page()).collect();
        site.visit(crawler, SEARCH_ENGINE, 27 * HOUR..28 * HOUR, &pages);
    }
    let output = site.output();
    assert_silent(&output.alerts);
    let notice = Story::only(output.notices);
    assert_eq!((notice.named(), notice.0[0].kind), (pool, Some(Kind::Crawler)));
}

#[test]
fn a_crawlers_name_excuses_neither_writes_nor_a_swarm_from_all_over() {
    for (count, request, kind) in [(30, "POST /login 401", Kind::Attack), (600, "", Kind::Scrape)] {
        let mut site = Site::new(30, 100);
        let bots = site.swarm(count, 27 * HOUR..27 * HOUR + 10 * MINUTE, |site, bot, at| {
            let request = if request.is_empty() { site.any_page() } else { request.to_owned() };
            site.log(at, bot, SEARCH_ENGINE, &request, "");
        });
        let story = Story::only(site.scan());
        story.assert_names(&bots);
        assert_eq!(story.0[0].kind, Some(kind));
    }
}

#[test]
fn a_log_without_statuses_and_referrers_still_shows_a_botnet_and_a_large_swarm() {
    let mut site = Site::new(30, 100);
    site.is_combined = false;
    let groups = [stuffing(&mut site, 25, 20 * HOUR..20 * HOUR + 4 * MINUTE), scraping(&mut site, "", |_, _, _, _| {})];
    let stories = Story::all(site.scan());
    assert_eq!(stories.len(), 2);
    stories.iter().zip(&groups).for_each(|(story, group)| story.assert_names(group));
}

#[test]
fn a_forged_link_does_not_hide_guesses_and_a_picture_that_refers_to_itself_does_not_hide_a_swarm() {
    let mut site = Site::new(30, 100);
    let bots = site.swarm(200, 27 * HOUR..27 * HOUR + 20 * MINUTE, |site, bot, at| {
        let agent = site.common_browser();
        for (step, request) in (0..).zip(["/", "/post/1", "/login", "POST /login 401"]) {
            site.log(at + step * SECOND, bot, &agent, request, if step == 0 { "" } else { HOME });
        }
    });
    Story::only(site.scan()).assert_names(&bots);

    let mut site = Site::new(30, 100);
    let swarm = scraping(&mut site, "", |site, at, bot, agent| {
        site.log(at, bot, agent, "/logo.png", &format!("{HOME}logo.png"));
    });
    Story::only(site.scan()).assert_names(&swarm);
}

#[test]
fn addresses_that_change_their_programs_name_at_a_form_are_an_attack() {
    let mut site = Site::new(30, 100);
    let bots = site.swarm(40, 27 * HOUR..27 * HOUR + 4 * MINUTE, |site, bot, at| {
        let (names, first) = (["Writer/2", "Notes/5", "Press/1", "Quill/3", "Diary/8"], site.rng.random_range(0..4));
        names[first..first + 2].iter().for_each(|name| site.log(at, bot, name, "POST /rpc", ""));
    });
    let story = Story::only(site.scan());
    assert_eq!((story.named(), story.0[0].kind), (bots, Some(Kind::Attack)));
}

#[test]
fn a_burst_of_browsers_that_each_ask_for_one_of_a_few_missing_paths_is_a_scan() {
    let mut site = Site::new(30, 100);
    let bots = site.swarm(12, 27 * HOUR..27 * HOUR + 40 * SECOND, |site, bot, at| {
        let path = ["shop", "store", "cart", "basket"][site.lines.len() % 4];
        let agent = site.common_browser();
        site.log(at, bot, &agent, &format!("/{path}/ 404"), "");
    });
    // The site sends these on to its other name.
    site.swarm(3, 27 * HOUR..27 * HOUR + 40 * SECOND, |site, person, at| {
        site.log(at, person, &browser("Firefox", 101), "/?from=print 301", "");
    });
    let story = Story::only(site.scan());
    assert_eq!((story.named(), story.0[0].kind), (bots, Some(Kind::Scan)));
}

#[test]
fn the_rest_of_a_botnet_is_named_by_a_user_agent_that_no_person_has() {
    for (version, is_named) in [(7, true), (101, false)] {
        let (mut site, agent) = (Site::new(40, 100), browser("Firefox", version));
        site.swarm(30, 27 * HOUR..28 * HOUR, |site, bot, at| site.log(at, bot, &agent, "POST /contact", ""));
        let readers = site.swarm(60, 29 * HOUR..31 * HOUR, |site, bot, at| site.log(at, bot, &agent, "/", ""));
        let named: Names = Story::all(site.scan()).iter().flat_map(Story::named).collect();
        assert_eq!(readers.intersection(&named).count(), if is_named { readers.len() } else { 0 });
    }
}

#[test]
fn a_swarm_that_joins_a_slow_campaign_gets_its_rule_at_once() {
    let mut site = Site::new(40, 100);
    for (version, count, during) in [(31, 200, 26 * HOUR..36 * HOUR), (32, 2000, 35 * HOUR..36 * HOUR)] {
        site.swarm(count, during, |site, bot, at| site.log(at, bot, &browser("Chrome", version), "POST /login", ""));
    }
    site.swarm(100, 0..40 * HOUR, |site, client, at| site.log(at, client, "Orders/3.0", "POST /login", ""));
    let stops_it = |alert: &&Alert| alert.rules.iter().any(|rule| rule.user_agents.contains(&browser("Chrome", 32)));
    let first = site.scan().iter().find(stops_it).map(|alert| since_start(&alert.window.end));
    assert!(first.is_some_and(|at| at <= 35 * HOUR + 15 * MINUTE), "{first:?}");
}

#[test]
fn a_botnet_with_an_address_every_few_hours_gets_a_rule_from_its_whole_week() {
    let mut site = Site::new(9 * 24, 5);
    stuffing(&mut site, 9, 26 * HOUR..27 * HOUR);
    for turn in 4..27 {
        let (bot, at) = (site.address(), turn * 8 * HOUR);
        site.log(at, &bot, &browser("Firefox", 62), "POST /login 401", "");
        site.log(at, &bot, &browser("Firefox", 62), "POST /xmlrpc 401", "");
    }
    let stops_it = |alert: &Alert| alert.rules.iter().any(|rule| rule.path.as_deref() == Some("/xmlrpc"));
    assert!(site.scan().iter().any(stops_it));
}

#[test]
fn a_slow_botnet_that_comes_to_an_old_site_was_not_there_from_the_start() {
    let mut site = Site::new(20 * 24, 5);
    stuffing(&mut site, 40, 10 * DAY..20 * DAY);
    assert!(Story::only(site.scan()).0.iter().all(|alert| !alert.standing));
}

#[test]
fn a_bot_that_follows_a_link_on_its_way_to_the_form_does_not_undo_the_rule() {
    let (mut site, agent) = (Site::new(40, 10), browser("Firefox", 62));
    site.swarm(200, 26 * HOUR..40 * HOUR, |site, bot, at| site.log(at, bot, &agent, "POST /login", ""));
    site.swarm(2, 30 * HOUR..31 * HOUR, |site, bot, at| {
        let page = site.any_page();
        for (delay, request, referrer) in [(0, "/", ""), (SECOND, &page, HOME), (2 * SECOND, "POST /login", "")] {
            site.log(at + delay, bot, &agent, request, referrer);
        }
    });
    let story = Story::only(site.scan());
    assert!(story.0.iter().filter(|alert| alert.state == State::Updated).all(|alert| !alert.rules.is_empty()));
}

#[test]
fn a_sudden_swarm_of_all_user_agents_is_no_part_of_a_pool_with_one() {
    let mut site = Site::new(60, 100);
    let mut sweep = |count, during, version: fn(&mut Site) -> usize| {
        site.swarm(count, during, |site, bot, at| {
            let (agent, page) = (browser("Chrome", version(site)), site.any_page());
            site.log(at, bot, &agent, &page, "");
        })
    };
    let pool = sweep(600, 26 * HOUR..56 * HOUR, |_| 31);
    let swarm = sweep(300, 50 * HOUR..51 * HOUR, |site| site.rng.random_range(1000..900_000));
    let shares = |story: &Story| [&pool, &swarm].map(|bots| 2 * story.named().intersection(bots).count() > bots.len());
    let shares = std::collections::BTreeSet::from_iter(Story::all(site.scan()).iter().map(shares));
    assert_eq!(shares, [[false, true], [true, false]].into());
}
