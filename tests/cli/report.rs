//! `cad scan --report`, opened in a browser.

use crate::generated::browsing;
use crate::support::{Folder, assert_says, lines};
use crate::{browser, market, traffic};

#[track_caller]
fn browse(folder: &Folder, script: &str) {
    let url = format!("file://{}", folder.path("report.html").display());
    let output = browser::script(script, &url).output().expect("Node.js is installed");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

#[test]
fn a_botnet_can_be_judged_and_exported_and_its_markup_stays_text() {
    let agent = "</script><script>injected=1</script><!--<img src=x onerror=injected=1>\u{202e}";
    let folder = Folder::new();
    folder.write("log", traffic::combined_log().replace("Café", agent).replace("/login", "/<b>login"));
    folder.scan("web", &["log", "--key", "<b>site</b>", "--report", "report.html"]);
    browse(&folder, "web-report.js");
}

#[test]
fn rules_rows_and_notices_are_shown_and_their_markup_stays_text() {
    let log =
        lines(browsing::sites(1, 1, 2), |line| line.text).replace("/login", "/<b>login").replace("/news", "/<b>news");
    let folder = Folder::new();
    folder.write("log", log.replace("compatible;", "<img src=x onerror=injected=1>;"));
    folder.scan("web", &["log", "--window", "10m", "--step", "5m", "--report", "report.html"]);
    browse(&folder, "notices-report.js");
}

#[test]
fn incidents_are_searched_sorted_and_linked_to() {
    let folder = Folder::new();
    folder.write("log", lines(browsing::four_botnets(), |line| line.text));
    folder.scan("web", &["log", "--window", "10m", "--step", "5m", "--report", "report.html"]);
    browse(&folder, "finding.js");
}

#[test]
fn symbols_stay_text_in_a_chart_and_in_a_spreadsheet() {
    let mut closes = market::closes();
    let (group, last_day) = (market::group(), closes[closes.len() - 1].day);
    for close in closes.iter_mut().filter(|close| group.contains(&close.symbol)) {
        close.price *= 0.8f64.powi((5 - (last_day - close.day).get_days()).max(0));
    }
    closes.iter_mut().for_each(|close| close.symbol.insert_str(0, "=1+<b>"));
    let folder = Folder::new();
    folder.write("prices", market::csv(&closes)).scan("market", &["prices", "--report", "report.html"]);
    browse(&folder, "market-report.js");
}

#[test]
fn a_report_overwrites_neither_an_input_nor_the_scores() {
    let folder = Folder::new();
    assert_says(&folder.write("log", "kept").refusal("web", &["log", "--report", "./log"]), "would overwrite");
    assert_says(&folder.refusal("web", &["log", "--report", "out", "--scores", "out"]), "the same file");
    assert_says(&folder.refusal("web", &["log", "--report", "no/folder"]), "cannot create no/folder");
    assert_eq!(std::fs::read(folder.path("log")).unwrap(), b"kept");
}
