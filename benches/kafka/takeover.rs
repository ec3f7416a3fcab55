//! How long the work of a lost instance stands still at default settings, beside the promised limit.

use std::time::Instant;

use crate::load::{self, DEFAULTS};
use crate::support::Kafka;
use crate::support::traffic::HOUR;
use crate::{Row, Target};

pub fn run(kafka: &Kafka) -> Vec<Row> {
    let row = |name, is_killed, limit: f64| {
        let seconds = standstill(kafka, is_killed);
        Row { name, ratio: seconds / limit, target: Target::AtMost(1.0), detail: format!("{seconds:.1} s") }
    };
    vec![
        row("takeover after SIGKILL amid a commit, to 30 s", true, 30.0),
        row("takeover after SIGTERM, to 10 s", false, 10.0),
    ]
}

/// From the signal until the other instance has closed, in every partition, windows that were open then.
fn standstill(kafka: &Kafka, is_killed: bool) -> f64 {
    let lines = load::shop(30_000, 24, 3 * HOUR);
    let deployment = load::deployment(kafka, 12);
    let instances = [(); 2].map(|()| deployment.start(&format!("{DEFAULTS} --log-level debug")));
    load::await_balance(&instances);
    deployment.send(&lines[..10_000]);
    instances.iter().for_each(|instance| load::await_windows(instance, &lines[..10_000]));
    let [victim, survivor] = instances;
    if is_killed {
        // The worst moment: its open transaction holds up readers until the broker ends it.
        victim.watch(|line, child| drop(line.contains("committing").then(|| child.lock().unwrap().kill())));
    }
    let began = Instant::now();
    deployment.send(&lines[10_000..20_000]);
    if is_killed {
        survivor.until("the victim was dead", |_| victim.exit_status().is_some());
    } else {
        victim.signal("TERM");
    }
    deployment.send(&lines[20_000..]);
    load::await_balance(std::slice::from_ref(&survivor));
    load::await_windows(&survivor, &lines);
    began.elapsed().as_secs_f64()
}
