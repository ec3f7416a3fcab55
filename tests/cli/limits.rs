//! Input past a limit is refused and counted, in bounded memory, and the rest is still read.

use std::io::Write;

use crate::support::{Folder, Run, assert_says, lines};
use crate::{market, traffic};

#[test]
fn a_line_of_a_gigabyte_is_not_held_in_memory() {
    let folder = Folder::new();
    let mut child = folder.cad(&["scan", "--profile", "web", "--output", "jsonl", "-"]).spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    let megabyte = vec![b'x'; 1 << 20];
    (0..1 << 10).for_each(|_| input.write_all(&megabyte).unwrap());
    let resident =
        std::process::Command::new("ps").args(["-o", "rss=", "-p", &child.id().to_string()]).output().unwrap();
    let kibibytes: u64 = String::from_utf8(resident.stdout).unwrap().trim().parse().unwrap();
    assert!(kibibytes < 200 << 10, "{kibibytes} KiB");

    write!(input, "\n{}", traffic::combined_log()).unwrap();
    drop(input);
    let run = Run::from(child.wait_with_output().unwrap());
    assert_says(&run.stderr, "standard input:1: the record is longer than 8388608 bytes (--max-record-bytes)");
    assert_eq!(run.members(), traffic::botnet());
}

#[test]
fn deep_records_and_long_names_are_refused_and_the_rest_goes_on() {
    let event = |ip: &str, host: &str| format!(r#"{{"ts":1772323200,"ip":"{ip}","url":"/","host":"{host}"}}"#);
    let long = "a".repeat(256);
    let bad =
        ["[".repeat(100_000), "2026-03-01T00:00:00Z stdout F ".repeat(1_000), event(&long, "a"), event("a", &long)];
    let run = Folder::new().write("log", lines(bad, |line| line) + &traffic::combined_log()).scan("web", &["log"]);
    assert_eq!(run.members(), traffic::botnet());
    for message in [
        "Skipped 4 of",
        "log:1: the record is nested more than 32 levels deep (--max-nesting)",
        "log:2: the record is nested more than 32",
        "log:3: the client is longer than 255 bytes",
        "log:4: the host is longer than 255 bytes",
    ] {
        assert_says(&run.stderr, message);
    }
}

#[test]
fn the_record_limit_is_exact_and_settable() {
    let line = traffic::hits()[0].combined();
    let folder = Folder::new();
    folder.write("log", format!("{line}\r\n{line} \r\n"));
    let run = folder.scan("web", &["log", "--max-record-bytes", &line.len().to_string()]);
    assert_says(&run.stderr, "Skipped 1 of 2 lines:\n  log:2: the record is longer");
}

#[test]
fn random_hosts_do_not_push_out_a_real_site() {
    let log = lines(traffic::hits().iter().enumerate(), |(at, hit)| {
        let noise = lines(0..30, |count| format!("h{at}-{count}.example {}", hit.combined()));
        format!("{noise}{} {}", traffic::SITE, hit.combined())
    });
    let run = Folder::new().write("log", log).scan("web", &["log", "--max-keys", "100"]);
    assert_eq!(run.members(), traffic::botnet());
    assert!(run.alerts().iter().all(|alert| alert["key"] == traffic::SITE));
    assert_says(&run.stderr, "past --max-keys");
}

#[test]
fn a_site_past_the_rows_or_columns_is_reported_and_another_goes_on() {
    for flag in ["--max-columns", "--max-rows"] {
        // Each pane of five minutes is within the limit, and a window of them is not.
        let crowd = lines(0..6_000u32, |at| {
            let page: String = at.to_string().bytes().map(|digit| char::from(digit - b'0' + b'g')).collect();
            let (second, ip) = (1_772_323_200 + at / 2, format!("198.19.{}.{}", at / 200, at % 200));
            format!(r#"{{"ts":{second},"ip":"{ip}","url":"/{page}","host":"crowded.example"}}"#)
        });
        let folder = Folder::new();
        let run = folder.write("log", crowd + &traffic::combined_log()).scan("web", &["log", flag, "1000"]);
        assert_eq!(run.members(), traffic::botnet(), "{flag}");
        // `auto` makes no row of a page that one client has to itself.
        assert_eq!(run.stderr.contains("Left out"), flag == "--max-columns", "{}", run.stderr);
        assert_says(&folder.scan("web", &["log", flag, "1000", "--method", "paper"]).stderr, "Compared only a part of");
    }
}

#[test]
fn a_log_past_the_memory_waits_in_a_file_and_gives_the_same_in_any_order() {
    let noise = (0..60_000u32).map(|at| {
        let (second, ip) = (1_772_323_200 + at, format!("198.19.{}.{}", at / 250, at % 250));
        format!(r#"{{"ts":{second},"ip":"{ip}","url":"/item/{at}","host":"crowded.example"}}"#)
    });
    let (folder, log) = (Folder::new(), lines(noise, |line| line) + &traffic::combined_log());
    folder.write("log", &log).write("reversed", lines(log.lines().rev(), str::to_owned));
    let [forward, backward] = ["log", "reversed"].map(|name| folder.scan("web", &[name, "--memory", "64MiB"]));
    assert_eq!((forward.members(), &forward.stdout), (traffic::botnet(), &backward.stdout));
    let mut without_a_folder = folder.cad(&["scan", "--profile", "web", "--memory", "64MiB", "log"]);
    let run = Run::from(without_a_folder.env("TMPDIR", "missing").output().unwrap());
    assert_says(&run.stderr, "cannot keep what is past --memory in missing; TMPDIR names another folder");
}

#[test]
fn prices_past_the_columns_are_counted() {
    let closes = market::closes();
    let run = Folder::new().write("prices", market::csv(&closes)).scan("market", &["prices", "--max-columns", "99"]);
    assert_says(&run.stderr, &format!("Left out {} events past", closes.len() / market::SYMBOLS));
}
