//! A made-up site with readers, to which a test adds what it is about.

use std::ops::Range;

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

use super::{Names, START, scan, settings};
use crate::base::event::{Attributes, DEFAULT_KEY, Event, Request};
use crate::base::time::{HOUR, MINUTE, Millis};
use crate::config::Profile;
use crate::correlation::testing::rng;
use crate::engine::Output;
use crate::incident::Alert;

const PAGES: f32 = 300.0;

pub const HOME: &str = "https://example.org/";

pub struct Line {
    pub at: Millis,
    pub client: String,
    pub method: String,
    pub target: String,
    pub status: u16,
    pub referrer: String,
    pub agent: String,
    pub attributes: Attributes<'static>,
}

pub struct Site {
    pub rng: Xoshiro256PlusPlus,
    pub lines: Vec<Line>,
    /// Whether the log has statuses and referrers.
    pub is_combined: bool,
    clients: u32,
    url: fn(u32) -> String,
}

/// What a browser of this name and version says of itself.
pub fn browser(name: &str, version: usize) -> String {
    format!("Mozilla/5.0 (X11; Linux) {name}/{version}.0")
}

impl Site {
    pub fn new(hours: i64, readers_an_hour: i64) -> Self {
        Self::with_urls(hours, readers_an_hour, |page| if page == 0 { "/".into() } else { format!("/post/{page}") })
    }

    pub fn with_urls(hours: i64, readers_an_hour: i64, url: fn(u32) -> String) -> Self {
        let mut site = Self { rng: rng(hours as u64), lines: Vec::new(), is_combined: true, clients: 0, url };
        for _ in 0..hours * readers_an_hour {
            let (arrival, views) = (site.rng.random_range(0..hours * HOUR), site.rng.random_range(1..=3));
            // Few pages draw most readers.
            let pages: Vec<String> = (0..views).map(|_| url(PAGES.powf(site.rng.random()) as u32 - 1)).collect();
            site.reader(arrival..arrival + 4 * MINUTE, pages);
        }
        site
    }

    pub fn pages(&self, numbers: Range<u32>) -> Vec<String> {
        numbers.map(self.url).collect()
    }

    pub fn any_page(&mut self) -> String {
        (self.url)(self.rng.random_range(0..PAGES as u32))
    }

    /// One of those that the site's readers have.
    pub fn common_browser(&mut self) -> String {
        let names = ["Firefox", "Chrome", "Safari", "Edge", "Opera"];
        browser(names[self.rng.random_range(0..names.len())], self.rng.random_range(100..104))
    }

    /// Each is far from the last, as homes are.
    pub fn address(&mut self) -> String {
        self.clients += 1;
        std::net::Ipv4Addr::from(0xf000_0000 | self.clients.wrapping_mul(0x9e37_79b1)).to_string()
    }

    /// `request` is a target, perhaps after a method and before a status: `POST /login 401`.
    pub fn log(&mut self, at: Millis, client: &str, agent: &str, request: &str, referrer: &str) {
        let (method, rest) =
            request.split_once(" /").map_or(("GET", request), |(it, _)| (it, &request[it.len() + 1..]));
        let (target, status) = rest.split_once(' ').map_or((rest, 200), |(it, status)| (it, status.parse().unwrap()));
        let [client, method, target, referrer, agent] = [client, method, target, referrer, agent].map(str::to_owned);
        self.lines.push(Line {
            at,
            client,
            method,
            target,
            status,
            referrer,
            agent,
            attributes: Attributes::default(),
        });
    }

    /// Each request comes at some moment of `during`, with no referrer.
    pub fn visit(&mut self, client: &str, agent: &str, during: Range<Millis>, requests: &[String]) {
        for request in requests {
            let at = self.rng.random_range(during.clone());
            self.log(at, client, agent, request, "");
        }
    }

    /// Loads the first page with its assets, and follows links to the others.
    pub fn browse(&mut self, client: &str, agent: &str, during: Range<Millis>, pages: &[String]) {
        self.log(during.start, client, agent, &pages[0], "");
        for asset in ["/style.css", "/logo.png"] {
            self.log(during.start, client, agent, asset, HOME);
        }
        for page in &pages[1..] {
            let at = self.rng.random_range(during.clone());
            self.log(at, client, agent, page, HOME);
        }
    }

    pub fn reader(&mut self, during: Range<Millis>, pages: Vec<String>) -> String {
        let (client, agent) = (self.address(), self.common_browser());
        self.browse(&client, &agent, during, &pages);
        client
    }

    /// New addresses that pose as browsers and each request `script`.
    pub fn bots(&mut self, count: usize, during: Range<Millis>, script: &[String]) -> Names {
        let bots: Names = (0..count).map(|_| self.address()).collect();
        self.send(&bots, during, script);
        bots
    }

    pub fn send(&mut self, bots: &Names, during: Range<Millis>, script: &[String]) {
        for bot in bots {
            let agent = self.common_browser();
            self.visit(bot, &agent, during.clone(), script);
        }
    }

    /// New addresses, each of which does `act` at some moment of `during`.
    pub fn swarm(
        &mut self,
        count: usize,
        during: Range<Millis>,
        mut act: impl FnMut(&mut Self, &str, Millis),
    ) -> Names {
        let member = |_| {
            let (client, at) = (self.address(), self.rng.random_range(during.clone()));
            act(self, &client, at);
            client
        };
        (0..count).map(member).collect()
    }

    pub fn events(&self) -> Vec<Event<'_>> {
        let mut events = Vec::new();
        for Line { at, client, method, target, status, referrer, agent, attributes } in &self.lines {
            events.push(Event::Request(Request {
                at: START + at,
                key: DEFAULT_KEY,
                client,
                method,
                target,
                agent,
                status: self.is_combined.then_some(*status),
                referrer: self.is_combined.then_some(referrer),
                attributes: *attributes,
            }));
        }
        events
    }

    pub fn scan(&self) -> Vec<Alert> {
        scan(&settings(Profile::Web, |_| {}), &self.events())
    }

    /// With the notices.
    pub fn output(&self) -> Output {
        super::output(&settings(Profile::Web, |_| {}), &self.events())
    }
}
