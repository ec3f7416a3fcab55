use rand::RngExt;

use super::site::{Site, browser};
use super::{Names, Story, assert_silent, scan, settings, since_start};
use crate::base::time::{DAY, HOUR, MINUTE};
use crate::config::{Detection, Profile, Sensitivity};
use crate::incident::alert::State;

#[test]
fn readers_are_no_news_on_a_small_site_or_a_busy_one() {
    assert_silent(&Site::new(100, 8).scan());
    assert_silent(&Site::new(16, 1500).scan());
}

#[test]
fn clients_that_share_popular_pages_by_chance_are_no_group_even_with_no_history_and_no_assets() {
    let mut site = Site::new(0, 0);
    for _ in 0..60_000 {
        let views = site.rng.random_range(2..=4);
        let pages: Vec<_> = (0..views).map(|_| format!("/item/{}", 5000f32.powf(site.rng.random()) as u32)).collect();
        site.bots(1, 0..5 * MINUTE, &pages);
    }
    assert_silent(&site.scan());
}

#[test]
fn a_fast_attack_is_reported_within_minutes_and_once() {
    for readers in [5, 300] {
        let mut site = Site::new(44, readers);
        let bots: Names = (0..40).map(|_| site.address()).collect();
        for minute in 0..20 {
            let start = 26 * HOUR + minute * MINUTE;
            site.send(&bots, start..start + MINUTE, &["/login".to_owned()]);
        }
        let story = Story::only(site.scan());
        assert_eq!((story.named(), story.opened()), (bots, 26 * HOUR + 8 * MINUTE));
        assert_eq!(story.states(), [State::Opened, State::Closed]);
    }
}

#[test]
fn a_slow_crawl_is_seen_by_the_long_window() {
    let mut site = Site::new(90, 60);
    let bots = site.bots(25, 72 * HOUR..82 * HOUR, &site.pages(100..108));
    Story::only(site.scan()).assert_names(&bots);
    assert_silent(&scan(&settings(Profile::Web, |args| args.window = vec!["15m".into()]), &site.events()));
}

#[test]
fn a_slow_crawl_that_pauses_just_before_a_window_ends_stays_one_incident() {
    let mut site = Site::new(90, 60);
    let script = site.pages(100..108);
    let mut bots = Names::new();
    // No shorter window sees enough of any one bot.
    for (from, to) in [(69 * HOUR, 76 * HOUR - 10 * MINUTE), (73 * HOUR, 80 * HOUR)] {
        for _ in 0..12 {
            let bot = Names::from([site.address()]);
            let turn = site.rng.random_range(0..script.len());
            for (step, page) in (0..).zip(script.iter().cycle().skip(turn).take(script.len())) {
                let at = to - 1 - step * (to - from) / 8;
                site.send(&bot, at..at + 1, std::slice::from_ref(page));
            }
            bots.extend(bot);
        }
    }
    Story::only(site.scan()).assert_names(&bots);
}

#[test]
fn the_lightest_groups_are_found_among_many_buckets_of_chance() {
    for (count, pages) in [(5, 7), (9, 4)] {
        let mut site = Site::new(14, 2000);
        let script: Vec<String> = (0..pages).map(|page| format!("/form/{page}")).collect();
        let bots = site.bots(count, 13 * HOUR..13 * HOUR + 10 * MINUTE, &script);
        let detection = settings(Profile::Web, |args| args.window = vec!["15m".into()]);
        assert_eq!(Story::only(scan(&detection, &site.events())).named(), bots);
    }
}

#[test]
fn alerts_are_the_same_however_threads_share_a_window() {
    let mut site = Site::new(14, 300);
    for attack in 0..6 {
        site.bots(30, 12 * HOUR..13 * HOUR, &site.pages(100 + 20 * attack..110 + 20 * attack));
    }
    let alerts = [(1, usize::MAX), (2, 0), (7, 0)].map(|(threads, least_shared_cells)| {
        let detection = Detection { least_shared_cells, ..(*settings(Profile::Web, |_| {})).clone() };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| scan(&detection.into(), &site.events()))
    });
    assert_eq!(Story::all(alerts[0].clone()).iter().map(|story| story.named().len()).sum::<usize>(), 6 * 30);
    let [alone, two, seven] = alerts.map(|alerts| serde_json::to_string(&alerts).unwrap());
    assert!(alone == two && alone == seven);
}

#[test]
fn a_large_group_is_one_incident_though_short_windows_show_only_pieces_of_its_script() {
    for pages in [10, 20, 30] {
        let mut site = Site::new(18, 600);
        let bots = site.bots(700, 14 * HOUR + 2 * MINUTE..14 * HOUR + 45 * MINUTE, &site.pages(200..200 + pages));
        Story::only(site.scan()).assert_names(&bots);
    }
}

#[test]
fn two_groups_that_join_forces_are_each_named_once() {
    let mut site = Site::new(90, 60);
    let joined = 74 * HOUR + 20 * MINUTE..75 * HOUR + 30 * MINUTE;
    // Scrapers that begin together are one campaign.
    let groups = [(40, 100..106, 73 * HOUR), (20, 106..112, 74 * HOUR)].map(|(count, pages, start)| {
        let pages = site.pages(pages);
        site.bots(count, start..start + 10 * MINUTE, &[pages.clone(), pages].concat())
    });
    let script = vec![site.pages(100..112); 30].concat();
    groups.iter().for_each(|group| site.send(group, joined.clone(), &script));
    assert_eq!(Story::all(site.scan()).iter().map(Story::named).collect::<Vec<_>>(), groups);
}

#[test]
fn two_attacks_at_once_are_two_incidents() {
    let mut site = Site::new(28, 100);
    let during = 26 * HOUR..26 * HOUR + 30 * MINUTE;
    let first = site.bots(30, during.clone(), &vec!["/login".to_owned(); 40]);
    let second = site.bots(50, during, &site.pages(150..162));
    let mut stories = Story::all(site.scan());
    stories.sort_by_key(|story| story.named().len());
    assert_eq!(stories.iter().map(Story::named).collect::<Vec<_>>(), [first, second]);
}

#[test]
fn monitors_and_readers_of_a_flooded_page_are_not_named() {
    let mut site = Site::new(30, 400);
    for period in [MINUTE, MINUTE, 2 * MINUTE, 5 * MINUTE, 15 * MINUTE] {
        let monitor = site.address();
        for at in (0..30 * HOUR).step_by(period as usize) {
            site.visit(&monitor, "monitor", at..at + 1, &["/".into()]);
        }
    }
    let bots = site.bots(20, 26 * HOUR..26 * HOUR + 40 * MINUTE, &vec!["/".to_owned(); 50]);
    assert_eq!(Story::only(site.scan()).named(), bots);
}

#[test]
fn readers_do_not_join_a_flood_in_the_long_windows_that_have_no_history_yet() {
    let mut site = Site::new(12, 600);
    let bots = site.bots(14, 7 * HOUR..7 * HOUR + 20 * MINUTE, &vec!["/".to_owned(); 60]);
    for reader in 0..100 {
        let arrival = 8 * HOUR + reader * 2 * MINUTE;
        site.reader(arrival..arrival + HOUR / 2, vec!["/".to_owned(); 1 + reader as usize % 5]);
    }
    assert_eq!(Story::all(site.scan())[0].named(), bots);
}

#[test]
fn a_flash_crowd_and_a_lone_crawler_are_no_group() {
    let mut site = Site::new(32, 100);
    for _ in 0..600 {
        let (arrival, next) = (26 * HOUR + site.rng.random_range(0..HOUR), site.rng.random_range(0..60));
        let more = site.pages(0..20).into_iter().skip(next).take(1);
        site.reader(arrival..arrival + MINUTE, more.chain(["/scoop".to_owned()]).collect());
    }
    site.bots(1, 29 * HOUR..30 * HOUR, &vec![site.pages(0..100); 40].concat());
    assert_silent(&site.scan());
}

#[test]
fn a_swarm_is_found_though_each_address_asks_once_for_a_page_of_its_own() {
    let mut site = Site::new(30, 100);
    let mut swarm = Names::new();
    for number in 0..400 {
        let bot = site.address();
        site.visit(&bot, "Chrome/101", 27 * HOUR..28 * HOUR, &[format!("/commit/{number}")]);
        swarm.insert(bot);
    }
    let story = Story::only(site.scan());
    story.assert_names(&swarm);
    assert!(story.0[0].summary.contains("sweep /commit/*"), "{}", story.0[0].summary);
}

#[test]
fn queries_tell_pages_apart_on_a_site_with_one_path() {
    let mut site = Site::with_urls(30, 200, |page| format!("/index.php?page={page}"));
    let mut bots = Names::new();
    for _ in 0..20 {
        let script: Vec<_> = (0..12).map(|_| format!("/index.php?page=login&t={}", site.rng.random::<u32>())).collect();
        bots.extend(site.bots(1, 27 * HOUR..27 * HOUR + 30 * MINUTE, &script));
    }
    assert_eq!(Story::only(site.scan()).named(), bots);
}

#[test]
fn an_attack_of_days_is_one_incident_even_as_its_addresses_change() {
    let mut site = Site::new(7 * 24, 30);
    let mut bots = Names::new();
    for hour in 30..6 * 24 {
        bots.extend(site.bots(12, hour * HOUR..(hour + 1) * HOUR, &vec!["/login".to_owned(); 15]));
    }
    let story = Story::only(site.scan());
    story.assert_names(&bots);
    let last = story.0.last().unwrap();
    assert_eq!((last.state, since_start(&last.window.end)), (State::Closed, 6 * DAY));
}

#[test]
fn an_attack_that_returns_a_week_later_is_a_new_incident() {
    let mut site = Site::new(10 * 24, 20);
    let script = vec!["/login".to_owned(); 20];
    let bots = site.bots(30, 2 * DAY..2 * DAY + HOUR, &script);
    site.send(&bots, 9 * DAY..9 * DAY + HOUR, &script);
    assert_eq!(Story::all(site.scan()).iter().map(Story::named).collect::<Vec<_>>(), [bots.clone(), bots]);
}

#[test]
fn with_no_history_only_a_blatant_group_is_reported_and_the_alert_says_so() {
    let with_bots = |count| {
        let mut site = Site::new(1, 300);
        (site.bots(count, 0..5 * MINUTE, &vec!["/login".to_owned(); 10]), site.scan())
    };
    assert_silent(&with_bots(6).1);
    let (bots, alerts) = with_bots(100);
    let story = Story::only(alerts);
    assert_eq!(story.named(), bots);
    assert!(story.0[0].evidence.history.unwrap().short && story.0[0].summary.contains("history is too short"));
}

#[test]
fn the_alert_says_who_did_what_and_what_is_usual() {
    let mut site = Site::new(28, 100);
    for number in 0..40 {
        let (bot, agent) = (format!("192.0.2.{number}"), browser(if number < 30 { "Chrome" } else { "Safari" }, 8));
        site.visit(&bot, &agent, 26 * HOUR..26 * HOUR + MINUTE, &vec!["/login".to_owned(); 10]);
    }
    let alert = Story::only(site.scan()).0.remove(0);
    assert_eq!(alert.summary, "40 addresses request /login alike and load nothing else; 0 is usual");
    let (history, web) = (alert.evidence.history.unwrap(), alert.evidence.web.unwrap());
    assert_eq!((history.present, history.usual, history.short), (40.0, Some(0.0), false));
    let tops = [&web.paths[0], &web.user_agents[0], &web.subnets[0]].map(|top| (top.value.as_str(), top.share));
    assert_eq!(tops, [("GET /login", 1.0), (&*browser("Chrome", 8), 0.75), ("192.0.2.0/24", 1.0)]);
    assert!(alert.evidence.scores.rps > Some(0.9) && alert.evidence.scores.gps > Some(0.9));
}

#[test]
fn sensitivity_sets_the_smallest_group() {
    let mut site = Site::new(30, 50);
    for count in [4, 7, 20] {
        site.bots(count, 27 * HOUR..27 * HOUR + 10 * MINUTE, &vec![format!("/form{count}"); 30]);
    }
    let incidents = [Sensitivity::Low, Sensitivity::Normal, Sensitivity::High].map(|sensitivity| {
        Story::all(scan(&settings(Profile::Web, |args| args.sensitivity = sensitivity), &site.events())).len()
    });
    assert_eq!(incidents, [1, 2, 3]);
}

#[test]
fn a_group_too_large_for_one_message_comes_in_parts() {
    let mut site = Site::new(3, 50);
    let bots = site.bots(20_000, 2 * HOUR..2 * HOUR + MINUTE / 2, &vec!["/login".to_owned(); 3]);
    let story = Story::only(site.scan());
    assert_eq!(story.0.iter().map(|alert| (alert.part, alert.parts)).collect::<Vec<_>>(), [(1, 3), (2, 3), (3, 3)]);
    assert!(story.named() == bots && story.0.iter().all(|alert| alert.member_count == bots.len()));
    assert!(story.0.iter().all(|alert| serde_json::to_vec(alert).unwrap().len() < 900_000));
}
