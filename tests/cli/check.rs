//! `cad check` on files.

use crate::support::{Folder, Run, assert_says, lines};
use crate::{market, traffic};

fn check(profile: &str, text: &str, flags: &[&str]) -> Run {
    Folder::new().write("file", text).run(&[&["check", "--profile", profile, "file"], flags].concat())
}

#[test]
fn it_shows_each_format_with_a_few_records_as_understood() {
    let hit = &traffic::hits()[0];
    let wrapped = format!("2026-03-02T09:00:00Z stdout F {}\n", hit.combined().replace("lang=en", r"\x1B[2J"));
    let run = check("web", &(wrapped + &traffic::combined_log()), &[]);
    let row = format!("{}  default  {}  GET {}", hit.at, hit.client, hit.path);
    for part in ["Format    common or combined (", "Format    CRI > common or combined (1 record)", &row, r"?\u{1b}[2J"]
    {
        assert_says(&run.stdout, part);
    }
    assert!(run.succeeded && !run.stdout.contains("Warning") && !run.stdout.contains('\x1b'), "{}", run.stdout);

    let closes = market::closes();
    let run = check("market", &market::csv(&closes), &[]);
    assert_says(&run.stdout, &format!("2025-01-01T00:00:00Z  default  S00     {}", closes[0].price));
}

#[test]
fn the_warning_about_a_proxy_gives_the_setting_that_ends_it() {
    let log = lines(traffic::hits(), |hit| {
        format!(r#"10.0.0.1 - - [{}] "{}" 200 5 "-" "-" "{}""#, hit.common_time(), hit.request(), hit.client)
    });
    assert_says(&check("web", &log, &[]).stdout, "add --trusted-proxy 10.0.0.1\n");
    let run = check("web", &log, &["--trusted-proxy", "10.0.0.1"]);
    assert!(run.succeeded && !run.stdout.contains("Warning"), "{}", run.stdout);
}

#[test]
fn it_fails_when_it_can_read_nothing_and_names_the_fields_to_map() {
    let run = check("web", r#"{"when":1772323200,"peer":"192.0.2.1","what":"/"}"#, &[]);
    assert!(!run.succeeded);
    assert_says(
        &run.stdout,
        "file:1: fields of an unknown shape; name them with --field time=when --field client=peer",
    );
}

#[test]
fn input_that_is_all_passed_over_is_explained() {
    let line = r#"{"level":"info","ts":1772323200,"msg":"served","peer":"192.0.2.1","what":"/"}"#;
    assert_says(&check("web", line, &[]).stdout, "Warning   passed over 1 control message");
    assert_says(&Folder::new().write("log", line).refusal("web", &["log"]), "passed over 1 control message");
    let run = check("web", line, &["--field", "client=peer", "--field", "url=what"]);
    assert!(run.stdout.contains("192.0.2.1  GET /") && !run.stdout.contains("Warning"), "{}", run.stdout);
}
