//! A site as a full log shows it: people with browsers, a crawler, a crowd and a botnet at a form.

use std::ops::Range;

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use super::traffic::{BOTS, HOUR, Line, MINUTE, SECOND, START, in_order};

pub const BROWSERS: [&str; 3] = [
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) Chrome/140.0 Safari/537.36",
    "Mozilla/5.0 (iPhone; CPU iPhone OS 18_6 like Mac OS X) Version/18.6 Safari/604.1",
    "Mozilla/5.0 (X11; Linux x86_64; rv:143.0) Gecko/20100101 Firefox/143.0",
];
pub const CROWD: i64 = 90;
pub const CRAWLERS: usize = 30;

/// People are in 198.18.0.0/16, bots in 198.19.0.0/16 and crawlers in 203.0.113.0/24.
struct Client<'a> {
    site: usize,
    address: String,
    agent: &'a str,
}

impl Client<'_> {
    fn request(&self, at: i64, method: &str, url: &str, status: u16, referrer: &str) -> Line {
        let event = json!({
            "ts": at, "ip": self.address, "host": format!("site{}.example", self.site), "method": method, "url": url,
            "status": status, "referrer": referrer, "user_agent": self.agent,
        });
        Line { at, site: self.site, text: event.to_string() }
    }
}

/// Each site gets two visits a minute. Every two hours it gets a new crawler, then a crowd, then a botnet.
pub fn sites(seed: u64, sites: usize, hours: i64) -> Vec<Line> {
    let mut random = Random::seed_from_u64(seed);
    let mut lines = Vec::new();
    for site in 0..sites {
        lines.extend(visits(&mut random, site, START..START + hours * HOUR, 120 * hours, None));
        for wave in 0..hours / 2 {
            let minutes = |from, to| START + 2 * wave * HOUR + from * MINUTE..START + 2 * wave * HOUR + to * MINUTE;
            let name = char::from(b'a' + (wave % 26) as u8);
            lines.extend(crawl(&mut random, site, name, minutes(30, 40)));
            lines.extend(visits(&mut random, site, minutes(45, 50), CROWD, Some(&format!("/news-{name}"))));
            let start = 60 + random.random_range(0..30);
            lines.extend(attack(&mut random, site, wave, 0..BOTS, minutes(start, start + 12)));
        }
    }
    in_order(lines)
}

/// Two sites, on each of which a botnet comes and later a smaller one: 70 and 60 addresses, and 50 and 40.
pub fn four_botnets() -> Vec<Line> {
    let (mut random, mut lines) = (Random::seed_from_u64(1), Vec::new());
    for (site, sizes) in [[70, 60], [50, 40]].into_iter().enumerate() {
        lines.extend(visits(&mut random, site, START..START + 4 * HOUR, 480, None));
        for (wave, size) in (0..).zip(sizes) {
            let start = START + (2 * wave + 1) * HOUR;
            lines.extend(attack(&mut random, site, wave, 0..size, start..start + 12 * MINUTE));
        }
    }
    in_order(lines)
}

/// People who load a page with its assets, and follow links. A crowd has one `landing` page.
pub fn visits(random: &mut Random, site: usize, times: Range<i64>, count: i64, landing: Option<&str>) -> Vec<Line> {
    let mut lines = Vec::new();
    for _ in 0..count {
        let [third, fourth] = random.random::<[u8; 2]>();
        let agent = BROWSERS[random.random_range(0..BROWSERS.len())];
        let person = Client { site, address: format!("198.18.{third}.{fourth}"), agent };
        let (mut at, mut referrer) = (random.random_range(times.clone()), "https://search.example/".to_owned());
        for page in 0..random.random_range(1..4) {
            let url = match landing {
                Some(landing) if page == 0 => landing.to_owned(),
                _ => format!("/page/{}", random.random_range(0..300)),
            };
            lines.push(person.request(at, "GET", &url, 200, &referrer));
            referrer = format!("https://site{site}.example{url}");
            if page == 0 {
                lines.extend(["/style.css", "/app.js"].map(|asset| person.request(at, "GET", asset, 200, &referrer)));
            }
            at = (at + random.random_range(0..20 * SECOND)).min(times.end - 1);
        }
    }
    lines
}

/// A person with the bots' browser, whose old bookmark leads nowhere.
pub fn dead_bookmark(site: usize, person: u8, at: i64) -> Line {
    Client { site, address: format!("198.18.0.{person}"), agent: BROWSERS[0] }.request(at, "GET", "/gone", 404, "")
}

fn crawl(random: &mut Random, site: usize, name: char, times: Range<i64>) -> Vec<Line> {
    let agent = format!("Mozilla/5.0 (compatible; Index{name}bot/1.0; +https://index-{name}.example/bot)");
    let hit = |index: usize| {
        let crawler = Client { site, address: format!("203.0.113.{}", 1 + index % CRAWLERS), agent: &agent };
        crawler.request(random.random_range(times.clone()), "GET", &format!("/page/{index}"), 200, "")
    };
    (0..5 * CRAWLERS).map(hit).collect()
}

/// Each wave has a form and a network of its own.
pub fn attack(random: &mut Random, site: usize, wave: i64, bots: Range<usize>, times: Range<i64>) -> Vec<Line> {
    let url = format!("/login-{}", char::from(b'a' + (wave % 26) as u8));
    let hit = |bot| {
        let bot = Client { site, address: format!("198.19.{}.{bot}", wave % 256), agent: BROWSERS[0] };
        bot.request(random.random_range(times.clone()), "POST", &url, 401, "")
    };
    bots.flat_map(|bot| std::iter::repeat_n(bot, 20)).map(hit).collect()
}
