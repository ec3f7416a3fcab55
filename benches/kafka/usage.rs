//! What a process has used so far.

use std::fs::{read_dir, read_to_string};

/// Linux reports CPU time in these ticks on every architecture that Rust supports well.
const TICKS_IN_A_SECOND: f64 = 100.0;

/// User and system time of all threads.
pub fn cpu_seconds(pid: u32) -> f64 {
    seconds_in(&read_to_string(format!("/proc/{pid}/stat")).expect("this benchmark needs Linux's /proc"))
}

/// Of the living threads with this name, which the threads that they start inherit.
pub fn cpu_seconds_of(pid: u32, thread: &str) -> f64 {
    let threads = read_dir(format!("/proc/{pid}/task")).expect("this benchmark needs Linux's /proc");
    let stats = threads.filter_map(|thread| read_to_string(thread.ok()?.path().join("stat")).ok());
    stats.filter(|stat| stat.contains(&format!("({thread})"))).map(|stat| seconds_in(&stat)).sum()
}

fn seconds_in(stat: &str) -> f64 {
    let fields = stat.rsplit_once(") ").unwrap().1.split(' ');
    fields.skip(11).take(2).map(|ticks| ticks.parse::<f64>().unwrap()).sum::<f64>() / TICKS_IN_A_SECOND
}

/// The most resident memory that it has had.
pub fn peak_mebibytes(pid: u32) -> f64 {
    let status = read_to_string(format!("/proc/{pid}/status")).expect("this benchmark needs Linux's /proc");
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    peak.trim_end_matches("kB").trim().parse::<f64>().unwrap() / 1024.0
}
