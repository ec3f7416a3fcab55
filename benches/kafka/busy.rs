//! One busy site: its memory, its cost, what it writes, and how soon an attack on it is named.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::ops::Range;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use crate::busy_site::{Attack, BusySite};
use crate::load::{self, DEFAULTS, PANE};
use crate::support::traffic::{self, HOUR, MINUTE, SECOND, START};
use crate::support::{Cluster, Deployment, Instance};
use crate::{Row, Target, usage};

const RATE: i64 = 2_000;
/// The broker needs about 10 GB of disk for 20 minutes of it.
const HUGE_RATE: i64 = 100_000;
const PARTITIONS: i32 = 6;
const BUDGET_MEBIBYTES: f64 = 1024.0;

fn botnet(start: i64) -> Attack {
    Attack { network: 1, clients: 40, requests_each: 2, during: start..start + 20 * MINUTE, logs_in: true }
}

/// The largest size that each of the broker's segments has had. Later they are trimmed and compacted.
struct Written {
    folder: PathBuf,
    segments: BTreeMap<(String, OsString), u64>,
}

impl Written {
    fn new(cluster: &Cluster) -> Self {
        Self { folder: cluster.file("1/data"), segments: BTreeMap::new() }
    }

    fn look(&mut self) {
        for partition in std::fs::read_dir(&self.folder).unwrap().flatten() {
            let files = std::fs::read_dir(partition.path()).into_iter().flatten().flatten();
            for file in files.filter(|file| file.path().extension().is_some_and(|ending| ending == "log")) {
                let name = (partition.file_name().to_string_lossy().into_owned(), file.file_name());
                let size = self.segments.entry(name).or_default();
                *size = file.metadata().map_or(0, |it| it.len()).max(*size);
            }
        }
    }

    fn to(&self, topic: &str) -> f64 {
        self.segments.iter().filter(|(name, _)| name.0.starts_with(topic)).map(|(_, &size)| size as f64).sum()
    }

    fn row(mut self, name: &'static str, deployment: &Deployment, events: u64) -> Row {
        self.look();
        let [panes, state, settings] = ["panes", "state", "settings"].map(|ending| self.to(&deployment.topic(ending)));
        let (input, each) = (self.to(&deployment.input), |bytes: f64| bytes / events as f64);
        Row {
            name,
            ratio: (panes + state + settings) / input,
            target: Target::AtMost(1.0),
            detail: format!(
                "{:.1} to panes and {:.1} to state; {:.1} bytes an event",
                each(panes),
                each(state),
                each(input)
            ),
        }
    }
}

/// Waits until all events are taken, and the windows that they close are closed.
fn work_through(instance: &Instance, span: &Range<i64>, events: u64, mut meanwhile: impl FnMut()) {
    for moment in (span.start..=span.end - 2 * PANE).step_by(PANE as usize) {
        instance.until("time moved on", |instance| {
            std::thread::sleep(Duration::from_millis(100));
            instance.metric("cad_watermark_timestamp_seconds") >= (moment / SECOND) as f64
        });
        meanwhile();
    }
    load::await_reading(instance, events);
    instance.until_metric("cad_lag_records{stage=\"detect\"}", |lag| lag == 0.0);
    assert_eq!(instance.metric("cad_late_events_total"), 0.0);
}

fn named(deployment: &Deployment) -> BTreeSet<String> {
    let alerts = deployment.alerts();
    let members = alerts.iter().flat_map(|alert| alert["members"].as_array().unwrap());
    members.map(|member| member["id"].as_str().unwrap().to_owned()).collect()
}

/// The share of the attackers that was named, less as many as there were others.
fn naming(name: &'static str, deployment: &Deployment, attacks: &[Attack]) -> Row {
    let (named, attackers) = (named(deployment), BTreeSet::from_iter(attacks.iter().flat_map(Attack::addresses)));
    let (found, others) = (named.intersection(&attackers).count(), named.difference(&attackers).count());
    Row {
        name,
        ratio: (found as f64 - others as f64) / attackers.len() as f64,
        target: Target::AtLeast(1.0),
        detail: format!("{found} of {}, and {others} others", attackers.len()),
    }
}

fn memory(name: &'static str, instance: &Instance) -> Row {
    let (peak, given_up) = (usage::peak_mebibytes(instance.pid()), instance.metric("cad_refused_events_total"));
    let detail = format!("{peak:.0} MiB; {given_up} events given up");
    Row { name, ratio: peak / BUDGET_MEBIBYTES, target: Target::AtMost(1.0), detail }
}

/// A deployment whose input has the site's traffic, and how many events that is.
fn backlog(cluster: &Cluster, rate: i64, span: &Range<i64>, attacks: &[Attack]) -> (Deployment, u64) {
    let deployment = load::deployment(&cluster.kafka(), PARTITIONS);
    let mut site = BusySite::new(&deployment, rate, attacks);
    site.send(span.clone());
    let events = site.sent;
    (deployment, events)
}

pub fn day(cluster: &Cluster) -> Vec<Row> {
    let (span, during) = (START..START + 13 * HOUR, START + 2 * HOUR..START + 12 * HOUR);
    let crawl = Attack { network: 2, clients: 60, requests_each: 5, during, logs_in: false };
    let attacks = [botnet(START + 12 * HOUR + 10 * MINUTE), crawl];
    let ((deployment, events), mut written) = (backlog(cluster, RATE, &span, &attacks), Written::new(cluster));
    let instance = deployment.start(DEFAULTS);
    work_through(&instance, &span, events, || written.look());
    let (peak, seconds) = (usage::peak_mebibytes(instance.pid()), usage::cpu_seconds(instance.pid()));
    let mut rows = vec![
        memory("13 hours at 2,000 a second: memory, to 1 GiB", &instance),
        naming("13 hours: a botnet and a slow crawl named", &deployment, &attacks),
        written.row("13 hours: bytes to internal topics, to the input's", &deployment, events),
    ];
    instance.terminate();
    let successor = deployment.start(DEFAULTS);
    successor.until_metric("cad_keys", |keys| keys == 1.0);
    successor.until("it was ready", |instance| instance.get("/readyz").0 == 200);
    let (its_peak, its_seconds) = (usage::peak_mebibytes(successor.pid()), usage::cpu_seconds(successor.pid()));
    rows.push(Row {
        name: "13 hours: a restore's memory, to running's",
        ratio: its_peak / peak,
        target: Target::AtMost(1.2),
        detail: format!("{its_peak:.0} and {peak:.0} MiB"),
    });
    rows.push(Row {
        name: "13 hours: a restore's CPU time, to running's",
        ratio: its_seconds / seconds,
        target: Target::AtMost(0.05),
        detail: format!("{its_seconds:.1} and {seconds:.0} s; {:.2} µs an event", seconds * 1e6 / events as f64),
    });
    deployment.kafka.delete_topic(&deployment.input);
    rows
}

pub fn peak(cluster: &Cluster) -> Vec<Row> {
    let (span, attacks, mut rows) = (START..START + HOUR, [botnet(START + 15 * MINUTE)], Vec::new());
    let [usual, peak] = [RATE, 10 * RATE].map(|rate| {
        let (deployment, events) = backlog(cluster, rate, &span, &attacks);
        let instance = deployment.start(DEFAULTS);
        work_through(&instance, &span, events, || {});
        let seconds = usage::cpu_seconds(instance.pid());
        rows = vec![
            memory("an hour at 20,000 a second: memory, to 1 GiB", &instance),
            naming("an hour at 20,000: a botnet named", &deployment, &attacks),
        ];
        drop(instance);
        deployment.kafka.delete_topic(&deployment.input);
        seconds
    });
    rows.push(Row {
        name: "an hour at 20,000: CPU time, to one at 2,000",
        ratio: peak / usual,
        target: Target::AtMost(12.0),
        detail: format!("{peak:.0} and {usual:.1} s"),
    });
    rows
}

/// Twenty minutes at the rate, with a botnet all through them. Returns the instance's CPU time for each event.
fn twenty_minutes(
    cluster: &Cluster,
    rate: i64,
    flood: Option<Attack>,
    judge: impl FnOnce(&Deployment, &Instance, &[Attack]),
) -> f64 {
    let span = START..START + 20 * MINUTE;
    let attacks = Vec::from_iter([botnet(START)].into_iter().chain(flood));
    let deployment = load::deployment(&cluster.kafka(), PARTITIONS);
    let mut site = BusySite::new(&deployment, rate, &attacks);
    site.send(span.clone());
    // A trickle afterwards moves time on, so that the last windows close.
    let (mut trickle, whole) = (BusySite::new(&deployment, 400, &[]), span.start..span.end + 4 * PANE);
    trickle.send(span.end..whole.end);
    let (events, instance) = (site.sent + trickle.sent, deployment.start(DEFAULTS));
    load::await_reading(&instance, events);
    work_through(&instance, &whole, events, || {});
    let seconds = usage::cpu_seconds(instance.pid());
    judge(&deployment, &instance, &attacks);
    drop(instance);
    deployment.kafka.delete_topic(&deployment.input);
    seconds / events as f64
}

pub fn huge(cluster: &Cluster) -> Vec<Row> {
    let mut rows = Vec::new();
    let usual = twenty_minutes(cluster, RATE, None, |_, _, _| {});
    let huge = twenty_minutes(cluster, HUGE_RATE, None, |deployment, instance, attacks| {
        rows.push(memory("20 minutes at 100,000 a second: memory, to 1 GiB", instance));
        rows.push(naming("at 100,000: a botnet named", deployment, attacks));
    });
    rows.push(Row {
        name: "at 100,000: CPU time an event, to that at 2,000",
        ratio: huge / usual,
        target: Target::AtMost(1.2),
        detail: format!("{:.2} and {:.2} µs", huge * 1e6, usual * 1e6),
    });
    rows
}

pub fn flood(cluster: &Cluster) -> Vec<Row> {
    let (during, mut rows) = (START + 8 * MINUTE..START + 18 * MINUTE, Vec::new());
    let flood = Attack { network: 100, clients: 1_000_000, requests_each: 10, during, logs_in: false };
    twenty_minutes(cluster, HUGE_RATE, Some(flood), |deployment, instance, attacks| {
        let (named, [botnet, flood]) = (named(deployment), [0, 1].map(|place| attacks[place].addresses()));
        let others = named.iter().filter(|client| !botnet.contains(*client) && !flood.contains(*client)).count();
        let share = |name, attackers: &BTreeSet<String>, least| {
            let found = named.intersection(attackers).count();
            let ratio = if others == 0 { found as f64 / attackers.len() as f64 } else { 0.0 };
            let detail = format!("{found} of {}, and {others} others", attackers.len());
            Row { name, ratio, target: Target::AtLeast(least), detail }
        };
        rows.push(memory("at 100,000 with a flood of a million: memory, to 1 GiB", instance));
        rows.push(share("in that flood: a botnet named", &botnet, 1.0));
        // A site's incidents have room for half a million members. Rules stop the rest.
        rows.push(share("the flood's own addresses named", &flood, 0.25));
    });
    rows
}

/// Under a producer quota, the service takes a backlog of 20 minutes, and then live traffic with an attack.
pub fn live(cluster: &Cluster) -> Vec<Row> {
    let deployment = load::deployment(&cluster.kafka(), PARTITIONS);
    cluster.script(&["configs", "--alter", "--add-config", "producer_byte_rate=300000", "--client", &deployment.group]);
    let second = || traffic::now() / SECOND * SECOND;
    let (history, mut written) = (second() - 20 * MINUTE..second(), Written::new(cluster));
    let mut site = BusySite::new(&deployment, RATE, &[]);
    site.send(history.clone());
    let began = Instant::now();
    let instance = deployment.start(&format!("{DEFAULTS} --lateness 15s -X client.id={}", deployment.group));
    work_through(&instance, &history, site.sent, || written.look());
    let catching_up = began.elapsed().as_secs_f64();
    let mut sent_until = second();
    site.send(history.end..sent_until);
    let events = site.sent;

    // The worst moment: too late for the next look, as the first to come may still load their assets then.
    let start = (sent_until / MINUTE + 1) * MINUTE + 31 * SECOND;
    let attacks =
        [Attack { network: 3, clients: 600, requests_each: 1, during: start..start + 10 * MINUTE, logs_in: true }];
    let mut site = BusySite::new(&deployment, RATE, &attacks);
    while instance.metric("cad_alerts_total") == 0.0 && sent_until < start + 10 * MINUTE {
        std::thread::sleep(Duration::from_millis((sent_until + SECOND - traffic::now()).max(0) as u64));
        site.send(sent_until..sent_until + SECOND);
        sent_until += SECOND;
        written.look();
    }
    let delay = (traffic::now() - start) as f64 / SECOND as f64;
    assert!(named(&deployment).is_subset(&attacks[0].addresses()));
    vec![
        Row {
            name: "a quota of 300 kB/s: time to work through 20 minutes, to that",
            ratio: catching_up / (20.0 * 60.0),
            target: Target::AtMost(1.0),
            detail: format!("{catching_up:.0} s"),
        },
        Row {
            name: "live, under that quota: first request to alert, to 150 s",
            ratio: delay / 150.0,
            target: Target::AtMost(1.0),
            detail: format!("{delay:.0} s"),
        },
        written.row("live: bytes to internal topics, to the input's", &deployment, events + site.sent),
    ]
}
