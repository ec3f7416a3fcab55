//! The guard with a million listed addresses and 1,000 rules, beside an nginx that answers 200 by itself.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use serde_json::json;

use crate::support::forged::Forge;
use crate::support::traffic::{self, WEB};
use crate::support::{Deployment, Instance, Kafka, cad};
use crate::{Row, Target, usage};

const INCIDENTS: u32 = 4;
const ADDRESSES: u32 = 1_000_000;
const RULES: u32 = 1_000;
const ROUNDS: usize = 3;
/// One question in eight is about a listed address. They are made beforehand, to spare wrk the work.
const QUESTIONS: &str = r#"
local questions, turn = {}, 0
function init()
  for n = 1, 20000 do
    questions[n] = wrk.format("GET", "/check", {
      ["X-Forwarded-For"] = string.format("%d.%d.%d.%d", n % 8 == 0 and 240 or 241, n % 15, n % 251, n % 241),
      ["X-Forwarded-Method"] = "GET", ["X-Forwarded-Host"] = "site0.example",
      ["X-Forwarded-Uri"] = "/products/" .. n .. "?colour=red&size=9", ["Referer"] = "https://site0.example/",
      ["User-Agent"] = "Mozilla/5.0 (X11; Linux x86_64; rv:143.0) Gecko/20100101 Firefox/143.0" })
  end
end
function request() turn = turn % #questions + 1; return questions[turn] end
function done(summary, latency)
  local errors = summary.errors.connect + summary.errors.read + summary.errors.timeout
  print(summary.requests / summary.duration * 1e6, latency:percentile(99), errors)
end
"#;

pub fn run(kafka: &Kafka) -> Vec<Row> {
    let (deployment, folder) = (Deployment::new(kafka.clone(), WEB, 1), tempfile::tempdir().unwrap());
    let (folder, topic, forge) = (folder.path(), deployment.topic("alerts"), Forge::new(&deployment));
    kafka.create_topic(&topic, 1, &[]);
    for incident in 0..INCIDENTS {
        let numbers = (incident..ADDRESSES).step_by(INCIDENTS as usize);
        let addresses: Vec<_> = numbers.map(|number| Ipv4Addr::from(240 << 24 | number).to_string()).collect();
        forge
            .publish_seen(&format!("i{incident}"), &Vec::from_iter(addresses.iter().map(|it| (&**it, traffic::now()))));
    }
    let rule = |number| match number % 4 {
        0 => json!({"user_agents": [format!("Mozilla/5.0 (X11; Linux x86_64; rv:{number}.0)")]}),
        1 => json!({"method": "POST", "path": format!("/form/{number}")}),
        2 => json!({"path_prefix": format!("/products/{number}/"), "no_referrer": true}),
        _ => json!({"parameter": format!("sort{number}")}),
    };
    forge.publish_with("rules", "opened", json!({"rules": Vec::from_iter((0..RULES).map(rule))}));
    let flags =
        ["guard", "--mode", "block", "--listen", "127.0.0.1:0", "--brokers", &kafka.brokers, "--alerts-topic", &topic];
    let guard = Instance::spawn(cad().args(flags));
    guard.until_metric("cad_guard_addresses", |listed| listed >= f64::from(ADDRESSES));
    assert_eq!(guard.metric("cad_guard_rules"), f64::from(RULES));

    let (nginx, nginx_address) = nginx(folder);
    std::fs::write(folder.join("questions.lua"), QUESTIONS).unwrap();
    // The best round of each, as other work on the machine only ever adds time.
    let (addresses, mut best) = ([guard.address(), nginx_address], [(0.0, f64::MAX); 2]);
    for _ in 0..ROUNDS {
        for (address, best) in addresses.iter().zip(&mut best) {
            let (rate, p99) = load(folder, address);
            *best = (rate.max(best.0), p99.min(best.1));
        }
    }
    nginx.terminate();
    assert!(guard.metric("cad_guard_checks_total{outcome=\"listed\"}") > 0.0);

    let began = Instant::now();
    forge.publish_with("i0", "closed", json!({"reason": "dismissed", "member_count": 0, "members": []}));
    guard.until_metric("cad_guard_addresses", |listed| listed < f64::from(ADDRESSES));
    let (lifting, peak) = (began.elapsed().as_secs_f64(), usage::peak_mebibytes(guard.pid()));
    let [oversized, slow] = ["a".repeat(64 << 10), String::new()].map(|value| refusal_time(&addresses[0], &value));
    let [(rate, p99), (nginx_rate, nginx_p99)] = best;
    let row = |name, ratio, target, detail| Row { name, ratio, target, detail };
    vec![
        row(
            "guard: requests a second, to nginx's",
            rate / nginx_rate,
            Target::AtLeast(0.7),
            format!("{rate:.0} and {nginx_rate:.0}"),
        ),
        row("guard: p99, to nginx's", p99 / nginx_p99, Target::AtMost(2.0), format!("{p99} and {nginx_p99} µs")),
        row("guard: memory, to 300 MiB", peak / 300.0, Target::AtMost(1.0), format!("{peak:.0} MiB")),
        row(
            "guard: a dismissal's record to its effect, to 5 s",
            lifting / 5.0,
            Target::AtMost(1.0),
            format!("{lifting:.1} s"),
        ),
        row(
            "guard: time to refuse a slow or oversized head, to 6 s",
            slow.max(oversized).as_secs_f64() / 6.0,
            Target::AtMost(1.0),
            format!("{slow:.1?} and {oversized:.1?}"),
        ),
    ]
}

fn nginx(folder: &Path) -> (Instance, String) {
    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
    let temporary =
        ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|it| format!("{it}_temp_path tmp;")).concat();
    let configuration = format!(
        "daemon off; pid pid; worker_processes auto; events {{}}
         http {{ {temporary} access_log off; keepalive_requests 1000000000;
         server {{ listen {address}; return 200; }} }}"
    );
    std::fs::write(folder.join("nginx.conf"), configuration).unwrap();
    let nginx = Instance::spawn(Command::new("nginx").args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder));
    nginx.until("it listens", |_| TcpStream::connect(&address).is_ok());
    (nginx, address)
}

/// Requests a second, and the 99th percentile of their times in microseconds.
fn load(folder: &Path, address: &str) -> (f64, f64) {
    let mut wrk = Command::new("wrk");
    wrk.args(["-t1", "-c32", "-d5s", "-s", "questions.lua", &format!("http://{address}/")]).current_dir(folder);
    let printed = Instance::spawn(&mut wrk).succeeds();
    let figures: Vec<f64> = printed.lines().last().unwrap().split('\t').map(|it| it.parse().unwrap()).collect();
    assert_eq!(figures[2], 0.0, "{printed}");
    (figures[0], figures[1])
}

/// For a request that ends within a header of this value.
fn refusal_time(address: &str, value: &str) -> Duration {
    let (mut stream, began) = (TcpStream::connect(address).unwrap(), Instant::now());
    // The guard may close the connection before it has read all.
    drop(write!(stream, "GET /check HTTP/1.1\r\nA: {value}").and_then(|()| stream.read(&mut [0])));
    began.elapsed()
}
