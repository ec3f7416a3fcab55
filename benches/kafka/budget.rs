//! Cases that strain `--memory` from outside the engine, each with a budget of 256 MiB.

use std::io::Write;
use std::net::{Ipv4Addr, TcpStream};
use std::time::Duration;

use crate::busy_site::{Attack, BusySite};
use crate::load::{self, DEFAULTS};
use crate::support::forged::Forge;
use crate::support::traffic::{self, DAY, HOUR, Line, MINUTE, SECOND, START, WEB};
use crate::support::{Deployment, Instance, Kafka};
use crate::{Row, Target, usage};

const BUDGET_MEBIBYTES: f64 = 256.0;
const PARTITIONS: i32 = 6;

fn start(deployment: &Deployment) -> Instance {
    deployment.start(&format!("{DEFAULTS} --memory {BUDGET_MEBIBYTES}MiB"))
}

fn work_through(deployment: &Deployment, events: usize) -> Instance {
    let instance = start(deployment);
    load::await_reading(&instance, events as u64);
    // The lag is surveyed a few times a second.
    std::thread::sleep(Duration::from_secs(2));
    instance.until_metric("cad_lag_records{stage=\"detect\"}", |lag| lag == 0.0);
    instance
}

fn row(name: &'static str, instance: &Instance) -> Row {
    let (peak, held) = (usage::peak_mebibytes(instance.pid()), instance.metric("cad_held_bytes") / f64::from(1 << 20));
    let detail =
        format!("{peak:.0} MiB, {held:.0} held; {} events given up", instance.metric("cad_refused_events_total"));
    Row { name, ratio: peak / BUDGET_MEBIBYTES, target: Target::AtMost(1.0), detail }
}

pub fn future(kafka: &Kafka) -> Vec<Row> {
    let rows = [
        ("records dated over a coming day: memory, to the budget", DAY),
        ("over ten coming years: the same", 3_650 * DAY),
    ];
    let case = |(name, length): (&'static str, i64)| {
        let (deployment, events, first) = (load::deployment(kafka, PARTITIONS), 1_500_000, traffic::now() + HOUR);
        let line = |number: i64| {
            let client = Ipv4Addr::from(240 << 24 | number as u32).to_string();
            traffic::request(first + length / events * number, 0, &client, &format!("/item/{number}"))
        };
        deployment.send(&Vec::from_iter((0..events).map(line)));
        row(name, &work_through(&deployment, events as usize))
    };
    rows.map(case).into()
}

pub fn well_packed(kafka: &Kafka) -> Vec<Row> {
    let (deployment, padding) = (load::deployment(kafka, PARTITIONS), "x".repeat(4_000));
    let line = |number: i64| {
        let Line { text, .. } = traffic::request(START + number / 200 * SECOND, 0, "192.0.2.1", "/");
        format!(r#"{},"note":"{padding}"}}"#, text.trim_end_matches('}'))
    };
    for chunk in 0..30 {
        let lines: Vec<_> = (chunk * 20_000..(chunk + 1) * 20_000).map(line).collect();
        let records = (0..).zip(&lines).map(|(number, line)| (number / 240 % PARTITIONS, None, Some(line.as_bytes())));
        kafka.send(&deployment.input, &[("compression.type", "zstd"), ("linger.ms", "100")], records);
    }
    vec![row("4 kB records that pack very well: memory, to the budget", &work_through(&deployment, 600_000))]
}

pub fn accounts(kafka: &Kafka) -> Vec<Row> {
    let (deployment, accounts) = (load::deployment(kafka, PARTITIONS), 1_000_000);
    let line = |number: i64| {
        let client = Ipv4Addr::from(240 << 24 | (number as u32 / 2)).to_string();
        let line = traffic::request(START + number * DAY / accounts, 0, &client, "/login");
        let text = format!(
            r#"{},"account":"user{number}@mail.example","outcome":"success"}}"#,
            line.text.trim_end_matches('}')
        );
        Line { text, ..line }
    };
    deployment.send(&Vec::from_iter((0..accounts).map(line)));
    vec![row("a million accounts sign in: memory, to the budget", &work_through(&deployment, accounts as usize))]
}

pub fn large_record(kafka: &Kafka) -> Vec<Row> {
    let (deployment, limit) = (load::deployment(kafka, 1), "8000000");
    kafka.make_again(&deployment.input, 1, &[("max.message.bytes", limit)]);
    let field = |number: u32, content: &[u8]| {
        let mut bytes = Vec::new();
        prost_reflect::prost::encoding::bytes::encode(number, &content.to_vec(), &mut bytes);
        bytes
    };
    let (mut records, mut events) = (Vec::new(), 0);
    while records.len() < 6_800_000 {
        let line = traffic::request(START + events, 0, &Ipv4Addr::from(240 << 24 | events as u32).to_string(), "/");
        // A log record whose body is a string, within the logs of one scope and one resource.
        records.extend(field(2, &field(5, &field(1, line.text.as_bytes()))));
        events += 1;
    }
    let batch = field(1, &field(2, &records));
    kafka.send(&deployment.input, &[("message.max.bytes", limit)], [(0, None, Some(&batch[..]))]);
    vec![row("one OTLP record of 6.8 MB: memory, to the budget", &work_through(&deployment, events as usize))]
}

pub fn restore(kafka: &Kafka) -> Vec<Row> {
    let (deployment, span) = (load::deployment(kafka, PARTITIONS), START..START + 2 * HOUR);
    let during = span.start + 20 * MINUTE..span.end;
    let attacks = [Attack { network: 1, clients: 1_000_000, requests_each: 2, during, logs_in: true }];
    let mut site = BusySite::new(&deployment, 1_000, &attacks);
    site.send(span);
    let instance = work_through(&deployment, site.sent as usize);
    let filling = row("a flood that fills the state: memory, to the budget", &instance);
    instance.terminate();
    let successor = start(&deployment);
    successor.until_metric("cad_keys", |keys| keys == 1.0);
    successor.until("it was ready", |instance| instance.get("/readyz").0 == 200);
    vec![filling, row("a restore of that state: the same", &successor)]
}

pub fn slow_readers(kafka: &Kafka) -> Vec<Row> {
    let deployment = Deployment::new(kafka.clone(), WEB, 1);
    let instance = start(&deployment);
    instance.until("it was ready", |instance| instance.get("/readyz").0 == 200);
    let addresses: Vec<_> = (0..500_000).map(|number| Ipv4Addr::from(240 << 24 | number).to_string()).collect();
    Forge::new(&deployment).publish_seen("large", &Vec::from_iter(addresses.iter().map(|it| (&**it, traffic::now()))));
    instance.until("it showed the incident", |instance| instance.get("/api/overview").1.contains("large"));
    let reader = |_| {
        let mut stream = TcpStream::connect(instance.address()).unwrap();
        stream.write_all(b"GET /api/incidents/large HTTP/1.1\r\nHost: localhost\r\n\r\n").unwrap();
        stream
    };
    let readers: Vec<_> = (0..200).map(reader).collect();
    std::thread::sleep(Duration::from_secs(8));
    assert_eq!(instance.get("/readyz").0, 200);
    drop(readers);
    instance.until("a reader got all members", |it| {
        it.get("/api/incidents/large").1.matches("\"role\"").count() == addresses.len()
    });
    vec![row("200 dashboard readers that do not read: memory, to the budget", &instance)]
}
