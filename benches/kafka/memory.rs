//! Peak memory: in a backlog beside steady running, and on a long stream beside a short one.

use crate::load::{self, DEFAULTS, PANE};
use crate::support::Kafka;
use crate::support::traffic::{DAY, Line, START};
use crate::{Row, Target, usage};

const PARTITIONS: i32 = 6;

pub fn catching_up(kafka: &Kafka) -> Vec<Row> {
    let lines = load::shop(1_000_000, 1, 2 * DAY);
    let steady = {
        let deployment = load::deployment(kafka, PARTITIONS);
        let instance = deployment.start(DEFAULTS);
        // The service has caught up before each next few thousand events come.
        for burst in lines.chunk_by(|a, b| a.at / (3 * PANE) == b.at / (3 * PANE)) {
            deployment.send(burst);
            load::await_windows(&instance, burst);
        }
        load::await_end(std::slice::from_ref(&instance), &lines);
        usage::peak_mebibytes(instance.pid())
    };
    let row = |name, partition: fn(usize, &Line) -> i32| {
        let deployment = load::deployment(kafka, PARTITIONS);
        deployment.send_by(&lines, partition);
        let peak = usage::peak_mebibytes(load::caught_up(&deployment, &lines).pid());
        Row {
            name,
            ratio: peak / steady,
            target: Target::AtMost(2.0),
            detail: format!("{peak:.0} and {steady:.0} MiB"),
        }
    };
    vec![
        row("backlog: memory, to steady running's", |index, _| index as i32 % PARTITIONS),
        row("backlog of partitions 8 hours apart: the same", |_, line| ((line.at - START) * 3 / DAY) as i32),
    ]
}

pub fn long_stream(kafka: &Kafka) -> Vec<Row> {
    // The short one must be long enough to fill the history, which takes 14 days, and every buffer.
    let lines = load::shop(5_000_000, 1, 160 * DAY);
    let [(short_memory, short_time), (long_memory, long_time)] = [&lines[..lines.len() / 10], &lines].map(|lines| {
        let deployment = load::deployment(kafka, PARTITIONS);
        deployment.send(lines);
        let instance = load::caught_up(&deployment, lines);
        (usage::peak_mebibytes(instance.pid()), usage::cpu_seconds(instance.pid()))
    });
    vec![
        Row {
            name: "a stream 10 times as long: memory, to the short one's",
            ratio: long_memory / short_memory,
            target: Target::AtMost(1.2),
            detail: format!("{long_memory:.0} and {short_memory:.0} MiB"),
        },
        Row {
            name: "a stream 10 times as long: CPU time, to the short one's",
            ratio: long_time / short_time,
            target: Target::AtMost(12.0),
            detail: format!("{long_time:.1} and {short_time:.1} s"),
        },
    ]
}
