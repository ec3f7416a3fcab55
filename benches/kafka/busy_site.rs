//! A busy site at any rate, made as it is sent.
//!
//! A visitor stays ten minutes, for ten pages with three assets each, and four of five pages have a URL of their own.
//! One visitor in fifty has it all cached, and makes one bare request.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::ops::Range;
use std::time::Duration;

use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::support::traffic::SECOND;
use crate::support::{Deployment, PATIENCE};

const PAGES: i64 = 10;
const ASSETS: u64 = 3;
const BETWEEN_PAGES: i64 = 61 * SECOND;
const SITE: &str = "https://shop.example";

/// Addresses that each make some requests, evenly over a span of time.
pub struct Attack {
    /// The second number of its first addresses. It goes up by one for each 3,328, and by 99 at most.
    pub network: u8,
    pub clients: i64,
    pub requests_each: i64,
    pub during: Range<i64>,
    /// Else it reads one page after another.
    pub logs_in: bool,
}

impl Attack {
    fn address(&self, client: i64) -> String {
        // Few share a /24, and a million fit.
        format!(
            "{}.{}.{}.{}",
            241 + client % 13,
            i64::from(self.network) + client / 3_328 % 100,
            client / 13 % 256,
            9 + client / 332_800
        )
    }

    pub fn addresses(&self) -> BTreeSet<String> {
        (0..self.clients).map(|client| self.address(client)).collect()
    }
}

pub struct BusySite<'a> {
    deployment: &'a Deployment,
    producer: BaseProducer,
    visitors_a_second: i64,
    attacks: &'a [Attack],
    line: String,
    pub sent: u64,
}

fn noise(number: i64, seed: u64) -> u64 {
    xxh3_64_with_seed(&number.to_le_bytes(), seed)
}

fn browser(noise: u64) -> String {
    let systems = ["Windows NT 10.0; Win64; x64", "Macintosh; Intel Mac OS X 10_15_7", "Linux; Android 10; K"];
    // Few run an old version.
    let (system, version) = (systems[noise as usize % 3], 143 - (noise >> 8).trailing_zeros());
    format!("Mozilla/5.0 ({system}) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/{version}.0.0.0 Safari/537.36")
}

fn page(visitor: i64, view: i64) -> String {
    match noise(visitor * PAGES + view, 1) {
        noise if noise % 5 == 0 => format!("/category/{}", (noise >> 8) % (1 << ((noise >> 32) % 12))),
        noise if noise % 5 == 1 => format!("/search?q={:x}", noise >> 16),
        noise => format!("/item/{noise:016x}"),
    }
}

impl<'a> BusySite<'a> {
    pub fn new(deployment: &'a Deployment, rate: i64, attacks: &'a [Attack]) -> Self {
        let settings = [("compression.type", "lz4"), ("linger.ms", "100"), ("enable.idempotence", "true")];
        let (producer, visitors_a_second) = (deployment.kafka.client(&settings), rate / PAGES / (1 + ASSETS as i64));
        Self { deployment, producer, visitors_a_second, attacks, line: String::new(), sent: 0 }
    }

    /// `span` is in whole seconds.
    pub fn send(&mut self, span: Range<i64>) {
        for second in span.step_by(SECOND as usize) {
            for view in 0..PAGES {
                let first = (second - view * BETWEEN_PAGES) / SECOND * self.visitors_a_second;
                for visitor in first..first + self.visitors_a_second {
                    self.view(second + (noise(visitor, view as u64 + 9) % 600) as i64, visitor, view);
                }
            }
            self.attacks.iter().for_each(|attack| self.attack(attack, second));
        }
        self.producer.flush(PATIENCE).unwrap();
    }

    fn view(&mut self, at: i64, visitor: i64, view: i64) {
        let own = noise(visitor, 0);
        let (client, agent) = (std::net::Ipv4Addr::from(own as u32 >> 1).to_string(), browser(own >> 32));
        let url = page(visitor, view);
        let referrer = match view {
            0 if own.is_multiple_of(3) => "https://search.example/".to_owned(),
            0 => String::new(),
            _ => format!("{SITE}{}", page(visitor, view - 1)),
        };
        self.request(at, &client, &agent, ("GET", &url, 200), &referrer);
        for asset in 0..ASSETS {
            let noise = noise(visitor * PAGES + view, asset + 2);
            let (image, at) = (format!("/static/{}.webp", noise % 5000), at + (noise >> 56) as i64);
            self.request(at, &client, &agent, ("GET", &image, 200), &format!("{SITE}{url}"));
        }
        if view == 0 && own.is_multiple_of(50) {
            let client = std::net::Ipv4Addr::from(noise(visitor, 8) as u32 >> 1).to_string();
            self.request(at, &client, &agent, ("GET", &page(visitor, -1), 200), "");
        }
    }

    fn attack(&mut self, attack: &Attack, second: i64) {
        let (Range { start, end }, all) = (attack.during.clone(), attack.clients * attack.requests_each);
        let made_by = |moment: i64| ((moment.clamp(start, end) - start) * all + end - start - 1) / (end - start);
        for number in made_by(second)..made_by(second + SECOND) {
            let (client, url) = (number % attack.clients, format!("/item/{:016x}", noise(number, 7)));
            let (agent, request) = match attack.logs_in {
                true => (browser(noise(client, 6)), ("POST", "/login", 401)),
                false => (
                    "Mozilla/5.0 (X11; Linux x86_64; rv:91.0) Gecko/20100101 Firefox/91.0".to_owned(),
                    ("GET", &*url, 200),
                ),
            };
            self.request(second, &attack.address(client), &agent, request, "");
        }
    }

    fn request(
        &mut self,
        at: i64,
        client: &str,
        agent: &str,
        (method, url, status): (&str, &str, u16),
        referrer: &str,
    ) {
        self.line.clear();
        write!(
            self.line,
            r#"{{"ts":{at},"ip":"{client}","method":"{method}","url":"{url}","status":{status},"referrer":"{referrer}","user_agent":"{agent}"}}"#
        )
        .unwrap();
        // As a producer does for records without a key: one partition until a batch is full.
        let partition = (self.sent / 512) as i32 % self.deployment.partitions;
        let mut record = BaseRecord::<(), _>::to(&self.deployment.input).partition(partition).payload(&self.line);
        while let Err((_, returned)) = self.producer.send(record) {
            self.producer.poll(Duration::from_millis(10));
            record = returned;
        }
        self.sent += 1;
    }
}
