//! Six hours of visitors to a site, with a botnet near the end.

use std::collections::BTreeSet;

use jiff::Timestamp;

use crate::support::{Dice, lines};

/// 2026-03-01T00:00:00Z
const START: i64 = 1_772_323_200;
pub const SITE: &str = "example.org";
pub const AGENT: &str = "Mozilla/5.0 (X11; Linux; Café) Firefox/143.0";
const BOTS: u64 = 60;

#[derive(Clone)]
pub struct Hit {
    pub at: Timestamp,
    pub client: String,
    pub method: &'static str,
    pub path: String,
    pub query: String,
}

impl Hit {
    pub fn url(&self) -> String {
        format!("{}?{}", self.path, self.query)
    }

    pub fn time(&self, format: &str) -> String {
        self.at.strftime(format).to_string()
    }

    /// In a zone five hours behind.
    pub fn common_time(&self) -> String {
        let zone = jiff::tz::TimeZone::fixed(jiff::tz::offset(-5));
        self.at.to_zoned_datetime(zone).strftime("%d/%b/%Y:%H:%M:%S %z").to_string()
    }

    pub fn request(&self) -> String {
        format!("{} {} HTTP/1.1", self.method, self.url())
    }

    pub fn combined(&self) -> String {
        format!(r#"{} - - [{}] "{}" 200 512 "-" "{AGENT}""#, self.client, self.common_time(), self.request())
    }
}

/// Every sixth bot uses IPv6, with a new address in its /64 for each request.
fn bot_address(bot: u64, request: u64) -> String {
    if bot % 6 == 5 { format!("2001:db8:1:{bot:x}::{}", request + 1) } else { format!("203.0.113.{}", bot + 1) }
}

pub fn botnet() -> BTreeSet<String> {
    (0..BOTS).map(|bot| bot_address(bot, 0).replace("::1", "::/64")).collect()
}

pub fn hits() -> Vec<Hit> {
    let mut dice = Dice(1);
    let mut hits = Vec::new();
    let mut add = |second: u64, client, method, path, query: &str| {
        let at = Timestamp::from_second(START + second as i64).unwrap();
        hits.push(Hit { at, client, method, path, query: query.to_owned() });
    };
    for visitor in 0..500 {
        let arrival = dice.below(6 * 3600 - 300);
        for _ in 0..2 + dice.below(3) {
            let letters: String = (0..2).map(|_| char::from(b'a' + dice.below(20) as u8)).collect();
            let client = format!("198.18.{}.{}", visitor % 200, 1 + visitor / 200);
            add(arrival + dice.below(300), client, "GET", format!("/page-{letters}"), "lang=en");
        }
    }
    for bot in 0..BOTS {
        for request in 0..8 {
            add(5 * 3600 + dice.below(280), bot_address(bot, request), "POST", "/login".to_owned(), "next=home");
        }
    }
    hits.sort_by_key(|hit| hit.at);
    hits
}

pub fn combined_log() -> String {
    lines(&hits(), Hit::combined)
}
