//! The demo's traffic: a shop's visitors, and now and then a crowd of them, and a botnet.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use crate::base::time::{self, MINUTE, Millis, SECOND};

pub const SITE: &str = "shop.example";
const PRODUCTS: f64 = 400.0;
const BROWSERS: [&str; 3] = [
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) Chrome/140.0 Safari/537.36",
    "Mozilla/5.0 (iPhone; CPU iPhone OS 18_6 like Mac OS X) Version/18.6 Safari/604.1",
    "Mozilla/5.0 (X11; Linux x86_64; rv:143.0) Gecko/20100101 Firefox/143.0",
];
const ATTACK_LENGTH: Millis = 45 * SECOND;
const ATTACK_PERIOD: Millis = 4 * MINUTE;
/// A newsletter goes out this long before each attack, so that the crowd is there while the bots are.
const CROWD_LEAD: Millis = 20 * SECOND;
const CROWD_LENGTH: Millis = 45 * SECOND;
const CROWD_EACH_SECOND: usize = 5;
const OFFERS: [&str; 3] = ["/offers/boots", "/offers/coats", "/offers/tents"];
const ASSETS: [&str; 2] = ["/static/shop.css", "/static/shop.js"];

/// Method, URL and status.
type Request<'a> = (&'static str, &'a str, u16);

pub struct Hit {
    pub at: Millis,
    pub client: Ipv4Addr,
    pub method: &'static str,
    pub url: String,
    /// What the site answers, unless the request is stopped.
    pub status: u16,
    pub agent: &'static str,
    pub referrer: String,
    /// Only for the demo's own count: neither the service nor the guard is told.
    pub is_a_bots: bool,
}

struct Botnet {
    network: [u8; 3],
    size: u8,
    requests: &'static [Request<'static>],
    agent: &'static str,
}

const BOTNETS: [Botnet; 3] = [
    Botnet { network: [203, 0, 113], size: 120, requests: &[("POST", "/login", 401)], agent: BROWSERS[0] },
    Botnet {
        network: [198, 51, 100],
        size: 60,
        requests: &[("GET", "/gift-cards", 200), ("POST", "/gift-cards/balance", 422)],
        agent: BROWSERS[2],
    },
    Botnet { network: [192, 0, 2], size: 200, requests: &[("GET", "/search?q=a", 200)], agent: "python-requests/2.32" },
];

pub struct Traffic {
    random: SmallRng,
    /// The next second to generate.
    clock: Millis,
    first_attack: Millis,
    /// The requests that visitors will make, by second.
    planned: BTreeMap<Millis, Vec<Hit>>,
}

impl Traffic {
    pub fn new(start: Millis, first_attack: Millis) -> Self {
        let clock = time::floor(start, SECOND);
        Self { random: SmallRng::seed_from_u64(1), clock, first_attack, planned: BTreeMap::new() }
    }

    /// The requests of the whole seconds before `now` that have not been given yet.
    pub fn until(&mut self, now: Millis) -> Vec<Hit> {
        let mut events = Vec::new();
        while self.clock + SECOND <= now {
            for _ in 0..self.random.random_range(0..=2) {
                self.plan_visit(None);
            }
            self.plan_crowd();
            self.plan_attack();
            events.extend(self.planned.remove(&self.clock).unwrap_or_default());
            self.clock += SECOND;
        }
        events
    }

    fn plan_visit(&mut self, offer: Option<&str>) {
        let [block, third, fourth] = self.random.random::<[u8; 3]>();
        let client = Ipv4Addr::new(198, 18 + block % 2, third, fourth);
        let agent = BROWSERS[self.random.random_range(0..BROWSERS.len())];
        let mut at = self.clock;
        let mut referrer = if offer.is_some() { "https://mail.example/" } else { "https://search.example/" }.to_owned();
        for page in 0..self.random.random_range(1..=8) {
            let (method, path, status) = match (offer, self.random.random_range(0..20)) {
                (Some(offer), _) if page == 0 => ("GET", offer.to_owned(), 200),
                (_, 0..10) if page == 0 => ("GET", "/".to_owned(), 200),
                (_, 0) if page > 0 => ("POST", "/login".to_owned(), 302),
                (_, 1) => ("GET", "/cart".to_owned(), 200),
                // A few products get most of the views.
                _ => ("GET", format!("/products/{:.0}", PRODUCTS.powf(self.random.random())), 200),
            };
            self.plan(at, client, (method, &path, status), agent, &referrer);
            referrer = format!("https://{SITE}{path}");
            // The browser keeps them for the later pages.
            for asset in ASSETS.into_iter().filter(|_| page == 0) {
                self.plan(at, client, ("GET", asset, 200), agent, &referrer);
            }
            at += self.random.random_range(2..20) * SECOND;
        }
    }

    fn plan_crowd(&mut self) {
        let since = self.clock - self.first_attack + CROWD_LEAD;
        if since >= 0 && since % ATTACK_PERIOD < CROWD_LENGTH {
            let offer = OFFERS[(since / ATTACK_PERIOD) as usize % OFFERS.len()];
            (0..CROWD_EACH_SECOND).for_each(|_| self.plan_visit(Some(offer)));
        }
    }

    fn plan_attack(&mut self) {
        let since = self.clock - self.first_attack;
        if since < 0 || since % ATTACK_PERIOD >= ATTACK_LENGTH {
            return;
        }
        let botnet = &BOTNETS[(since / ATTACK_PERIOD) as usize % BOTNETS.len()];
        let [first, second, third] = botnet.network;
        for host in 1..=botnet.size {
            if self.random.random_bool(0.6) {
                for &request in botnet.requests {
                    self.plan(self.clock, Ipv4Addr::new(first, second, third, host), request, botnet.agent, "");
                }
            }
        }
    }

    fn plan(
        &mut self,
        at: Millis,
        client: Ipv4Addr,
        (method, url, status): Request<'_>,
        agent: &'static str,
        referrer: &str,
    ) {
        let is_a_bots = BOTNETS.iter().any(|botnet| client.octets().starts_with(&botnet.network));
        let hit =
            Hit { at, client, method, url: url.to_owned(), status, agent, referrer: referrer.to_owned(), is_a_bots };
        self.planned.entry(at).or_default().push(hit);
    }
}
