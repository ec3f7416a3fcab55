//! The service on a real Apache Kafka, each figure as a ratio to a peer measured in the same run.
//!
//! Arguments choose among the benchmarks by name. CPU time and memory come from Linux's /proc.

mod backlog;
mod budget;
mod busy;
mod busy_site;
mod guard;
mod latency;
mod load;
mod memory;
mod scaling;
// The tests use the rest of it.
#[allow(dead_code, unused_imports)]
#[path = "../../tests/kafka/support/mod.rs"]
mod support;
mod takeover;
mod usage;

use std::process::ExitCode;

use support::Cluster;

/// As in `cad`, so that the peers are not the slower for it.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

enum Target {
    AtLeast(f64),
    AtMost(f64),
}

struct Row {
    name: &'static str,
    ratio: f64,
    target: Target,
    /// The measurements behind the ratio.
    detail: String,
}

type Benchmark = fn(&Cluster) -> Vec<Row>;

const BENCHMARKS: [(&str, Benchmark); 18] = [
    ("backlog", |cluster| backlog::run(&cluster.kafka())),
    ("catch-up", |cluster| memory::catching_up(&cluster.kafka())),
    ("long-stream", |cluster| memory::long_stream(&cluster.kafka())),
    ("latency", |cluster| latency::run(&cluster.kafka())),
    ("scaling", |cluster| scaling::run(&cluster.kafka())),
    ("takeover", |cluster| takeover::run(&cluster.kafka())),
    ("busy-day", busy::day),
    ("busy-peak", busy::peak),
    ("busy-live", busy::live),
    ("busy-huge", busy::huge),
    ("busy-flood", busy::flood),
    ("future", |cluster| budget::future(&cluster.kafka())),
    ("well-packed", |cluster| budget::well_packed(&cluster.kafka())),
    ("accounts", |cluster| budget::accounts(&cluster.kafka())),
    ("large-record", |cluster| budget::large_record(&cluster.kafka())),
    ("restore", |cluster| budget::restore(&cluster.kafka())),
    ("slow-readers", |cluster| budget::slow_readers(&cluster.kafka())),
    ("guard", |cluster| guard::run(&cluster.kafka())),
];

fn main() -> ExitCode {
    let chosen: Vec<_> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let names = BENCHMARKS.map(|(name, _)| name);
    if let Some(unknown) = chosen.iter().find(|name| !names.contains(&name.as_str())) {
        eprintln!("There is no benchmark {unknown}. Choose among {}.", names.join(", "));
        return ExitCode::FAILURE;
    }
    let cluster = Cluster::start(1, &[]);
    let mut result = ExitCode::SUCCESS;
    for (_, run) in BENCHMARKS.iter().filter(|(name, _)| chosen.is_empty() || chosen.iter().any(|it| it == name)) {
        for Row { name, ratio, target, detail } in run(&cluster) {
            let (holds, target) = match target {
                Target::AtLeast(least) => (ratio >= least, format!("at least {least}")),
                Target::AtMost(most) => (ratio <= most, format!("at most {most}")),
            };
            println!("{:<4} {name:<62} {ratio:>5.2}  {target:<12}  {detail}", if holds { "ok" } else { "MISS" });
            if !holds {
                result = ExitCode::FAILURE;
            }
        }
    }
    result
}
