//! The page's files, as the service serves them and folded into one file for a report.

use std::collections::BTreeMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Serialize;
use serde_json::json;

use super::board::{Board, Shelf};
use super::incident::{Detail, Heading, MemberDetail};
use crate::decode::AllowList;

const SHELL: &str = include_str!("assets/index.html");
const HEAD_MARK: &str = "<!-- head -->";
pub const STYLE: &str = include_str!("assets/style.css");

macro_rules! modules {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("assets/", $name)))),*] };
}

pub const MODULES: &[(&str, &str)] = modules![
    "charts/chart.js",
    "charts/heat-map.js",
    "charts/plot.js",
    "charts/plots.js",
    "charts/ticks.js",
    "conduct.js",
    "dismissal.js",
    "dom.js",
    "exports.js",
    "finder.js",
    "incident.js",
    "main.js",
    "members.js",
    "overview.js",
    "proofs.js",
    "rules.js",
    "source.js",
    "words.js"
];

const POLICY: &str = "default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:";
/// Keeps a report of many sites to a size that can be mailed.
const KEYS_CHARTED: usize = 100;

/// The served page's content security policy.
pub fn live_policy() -> String {
    format!("{POLICY}; script-src 'self'; style-src 'self'; connect-src 'self'; frame-ancestors 'none'")
}

pub fn live() -> String {
    let head = r#"<link rel="stylesheet" href="assets/style.css">
<script type="module" src="assets/main.js"></script>"#;
    SHELL.replacen(HEAD_MARK, head, 1)
}

#[derive(Serialize)]
struct Whole<'a> {
    #[serde(flatten)]
    detail: Detail<'a>,
    members: Vec<MemberDetail>,
}

#[derive(Serialize)]
struct Report<'a, Overview, Scores, Traffic> {
    scanned: &'a str,
    warnings: &'a [String],
    overview: Overview,
    incidents: Vec<Whole<'a>>,
    notices: Vec<Whole<'a>>,
    scores: Scores,
    traffic: Traffic,
}

/// One file with the answers that the API would give. `scanned` says what was read.
pub fn report(board: &Board, allowed: &AllowList, scanned: &str, warnings: &[String]) -> String {
    let overview = board.overview();
    let wholes = |shelf, headings: &[Heading<'_>]| {
        let is_spared = |entry: &str| allowed.contains(entry);
        let members = |id| board.members(shelf, id, None, &is_spared).map(|(_, member)| member).collect();
        let whole = |id| Some(Whole { detail: board.detail(shelf, id)?, members: members(id) });
        headings.iter().filter_map(|heading| whole(heading.incident_id)).collect()
    };
    let (incidents, notices) =
        (wholes(Shelf::Incidents, &overview.incidents), wholes(Shelf::Notices, &overview.notices));
    let scores: Vec<_> = overview.keys.iter().take(KEYS_CHARTED).map(|it| (it.key, board.points(it.key))).collect();
    let traffic: Vec<_> = overview.keys.iter().take(KEYS_CHARTED).map(|it| (it.key, board.traffic(it.key))).collect();
    let data = serde_json::to_string(&Report { scanned, warnings, overview, incidents, notices, scores, traffic });
    // Without `<`, no text can end the element.
    let data = data.expect("a report has no map whose keys are not text").replace('<', "\\u003c");
    let imports: BTreeMap<_, _> =
        MODULES.iter().map(|(name, code)| (format!("cad/{name}"), data_url(name, code))).collect();
    let head = format!(
        r#"<meta http-equiv="Content-Security-Policy"
 content="{POLICY}; script-src 'unsafe-inline' data:; style-src 'unsafe-inline'">
<style>{STYLE}</style>
<script type="application/json" id="report">{data}</script>
<script type="importmap">{}</script>
<script type="module">import "cad/main.js";</script>"#,
        json!({ "imports": imports })
    );
    SHELL.replacen(HEAD_MARK, &head, 1)
}

/// A module in a `data:` URL has no folder, so it finds the others through the import map.
fn data_url(name: &str, module: &str) -> String {
    let folder = &name[..name.find('/').map_or(0, |slash| slash + 1)];
    let module = module.replace("from \"./", &format!("from \"cad/{folder}")).replace("from \"../", "from \"cad/");
    format!("data:text/javascript;base64,{}", BASE64_STANDARD.encode(module))
}
