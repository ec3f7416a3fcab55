//! A shop's traffic in any amount, and the service working through it at its default settings.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::support::traffic::{self, Line, MINUTE, SECOND, START};
use crate::support::{Deployment, Instance, Kafka};

/// Undoes the one default that the tests change.
pub const DEFAULTS: &str = "--partitions 12";
pub const PANE: i64 = 5 * MINUTE;
const PAGES: f64 = 20_000.0;
const BROWSERS: [&str; 3] = [
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36",
    "Mozilla/5.0 (iPhone; CPU iPhone OS 18_6 like Mac OS X) AppleWebKit/605.1.15 Version/18.6 Mobile/15E148 Safari/604.1",
    "Mozilla/5.0 (X11; Linux x86_64; rv:143.0) Gecko/20100101 Firefox/143.0",
];

/// JSON events in time order. A visit has 1 to 8 pages, a few of which get most views, and a page 0 to 2 images.
pub fn shop(events: usize, sites: usize, length: i64) -> Vec<Line> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut lines = Vec::with_capacity(events + 24);
    while lines.len() < events {
        let [block, third, fourth] = random.random::<[u8; 3]>();
        let (site, agent) = (random.random_range(0..sites), BROWSERS[random.random_range(0..BROWSERS.len())]);
        let mut at = START + random.random_range(0..length);
        for _ in 0..random.random_range(1..=8) {
            let page = PAGES.powf(random.random()) as u32;
            let images = (0..random.random_range(0..=2)).map(|image| format!("/images/{page}-{image}.jpg"));
            for url in [format!("/products/{page}")].into_iter().chain(images) {
                let ts = jiff::Timestamp::from_millisecond(at).unwrap();
                let text = format!(
                    r#"{{"ts":"{ts}","ip":"10.{block}.{third}.{fourth}","url":"{url}","host":"site{site}.example","user_agent":"{agent}"}}"#
                );
                lines.extend((at < START + length).then_some(Line { at, site, text }));
            }
            at += random.random_range(2 * SECOND..40 * SECOND);
        }
    }
    lines.truncate(events);
    traffic::in_order(lines)
}

pub fn deployment(kafka: &Kafka, partitions: i32) -> Deployment {
    Deployment::new(kafka.clone(), "--profile web", partitions)
}

/// Waits until the windows that these lines close are closed. The last pane may wait for an idle partition.
pub fn await_windows(instance: &Instance, lines: &[Line]) {
    let closed = (lines.last().unwrap().at / PANE - 2) * PANE / SECOND;
    instance.until_metric("cad_watermark_timestamp_seconds", |watermark| watermark >= closed as f64);
}

/// Waits until the instances have worked through all the lines, and checks that they left none out.
pub fn await_end(instances: &[Instance], lines: &[Line]) {
    let sum = |name| instances.iter().map(|instance| instance.metric(name)).sum::<f64>();
    instances.iter().for_each(|instance| await_windows(instance, lines));
    instances[0].until("every event was read", |_| sum("cad_events_total") == lines.len() as f64);
    instances[0].until("every pane was read", |_| sum("cad_lag_records{stage=\"detect\"}") == 0.0);
    assert_eq!(sum("cad_late_events_total") + sum("cad_refused_events_total"), 0.0);
}

/// Waits until the instance has read so many events, for as long as it gets on.
pub fn await_reading(instance: &Instance, events: u64) {
    // Some of the visitors' addresses fall in a CDN's ranges.
    let count = || instance.metric("cad_events_total") + instance.metric("cad_edge_events_total");
    let mut read = count();
    while read < events as f64 {
        instance.until("more events were read", |_| count() > read);
        std::thread::sleep(std::time::Duration::from_millis(200));
        read = count();
    }
    assert_eq!(read, events as f64);
}

/// A new instance that has worked through a backlog of these lines.
pub fn caught_up(deployment: &Deployment, lines: &[Line]) -> Instance {
    let instance = deployment.start(DEFAULTS);
    await_end(std::slice::from_ref(&instance), lines);
    instance
}

/// Waits until the instances hold equal shares of 12 partitions in each stage.
pub fn await_balance(instances: &[Instance]) {
    let share = (12 / instances.len()) as f64;
    let has_share = |instance: &Instance| {
        ["ingest", "detect"]
            .iter()
            .all(|stage| instance.metric(&format!("cad_partitions{{stage=\"{stage}\"}}")) == share)
    };
    instances[0].until("the partitions were shared out", |_| instances.iter().all(has_share));
}
