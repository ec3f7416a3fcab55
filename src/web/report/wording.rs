//! Says in a few words what a group of clients does. Each sentence is true of the members as a whole.

use crate::base::text::{printable, shortened};
use crate::config::Kind;
use crate::incident::Comparison;
use crate::web::campaign::tally::Tally;
use crate::web::request::url::Target;
use crate::web::tuning::SHARE_OF_A_TRUE_SUMMARY;

/// Keeps a summary to about a line.
const SHOWN_BYTES: usize = 80;

fn shown(text: &str) -> String {
    printable(&shortened(text.strip_prefix("GET ").unwrap_or(text).trim_start(), SHOWN_BYTES)).into_owned()
}

/// A long user agent begins as a browser's, and gives the crawler's name where it would be cut off.
fn shown_agent(agent: &str) -> String {
    let name = ["compatible; ", "like Gecko) "].into_iter().find_map(|lead| Some(agent.split_once(lead)?.1));
    shown(name.filter(|_| agent.len() > SHOWN_BYTES).map_or(agent, |name| name.trim_end_matches(')')))
}

/// Whether hardly two members ask for the same page, so that only the kinds of page say anything.
pub fn is_scattered(tally: &Tally) -> bool {
    2 * tally.paths.ranked().iter().map(|path| path.1).sum::<u64>() < tally.paths.total()
}

/// To follow "364 addresses".
pub fn action(kind: Kind, tally: &Tally) -> String {
    let deeds = tally.deeds.ranked();
    let is_of_all = |deed: &&(&str, u64)| deed.1 as f64 >= SHARE_OF_A_TRUE_SUMMARY * tally.members as f64;
    let write = deeds.iter().find(|deed| Target(deed.0).is_write());
    let paths = tally.paths.ranked();
    let (first, requests) = paths.first().map_or((String::new(), 0), |path| (shown(path.0), path.1));
    let has_one_path = requests as f64 >= SHARE_OF_A_TRUE_SUMMARY * tally.paths.total() as f64
        && deeds.first().is_some_and(|it| is_of_all(&it));
    let template = tally.templates.shares().into_iter().next().filter(|template| template.share > 0.5);
    match (kind, write) {
        (Kind::Crawler, _) => match tally.agents.shares().first() {
            Some(agent) => format!("call the site as {}", shown_agent(&agent.value)),
            None => "call the site with no user agent".to_owned(),
        },
        (Kind::Crowd, _) => format!("rush to {}", deeds.first().map_or(first, |deed| shown(deed.0))),
        (Kind::Attack, Some(write)) if is_of_all(&write) => shown(write.0),
        (Kind::Attack, Some(write)) if 4 * write.1 >= tally.members => {
            format!("write to forms, most often by {}", shown(write.0))
        }
        (Kind::Scan, _) if has_one_path => format!("probe for {first}"),
        // Scanners fetch the home page too, which the site does serve.
        (Kind::Scan, _) => match paths.iter().find(|path| !Target(path.0).is_home()) {
            Some(path) => format!("probe for paths that the site does not serve, such as {}", shown(path.0)),
            None => "probe for paths that the site does not serve".to_owned(),
        },
        _ if paths.is_empty() => "each fetch an asset or two, and no page".to_owned(),
        _ if has_one_path => format!("request {first} alike"),
        _ if !is_scattered(tally) => format!("request the same pages, led by {first}"),
        _ => template.map_or("sweep many pages".to_owned(), |template| format!("sweep {}", shown(&template.value))),
    }
}

/// What gives them away, to follow the action.
pub fn manner(kind: Kind, tally: &Tally) -> &'static str {
    let is_bare = tally.loading_assets as f64 <= (1.0 - SHARE_OF_A_TRUE_SUMMARY) * tally.members as f64;
    if is_bare && tally.paths.total() > 0 && !kind.is_notice() && kind != Kind::Scan {
        " and load nothing else"
    } else {
        ""
    }
}

pub fn reason(members: u64, comparison: Option<Comparison>, doubt: Option<&str>) -> String {
    match (doubt, comparison.and_then(|comparison| Some((comparison.present, comparison.usual?)))) {
        (Some(doubt), _) => format!("no alert, because {doubt}"),
        (None, Some((present, usual))) if 2.0 * usual <= present.min(members as f64) => format!("{usual:.0} is usual"),
        (None, Some((present, usual))) if 2.0 * usual <= present => {
            format!("{present:.0} did much the same, where {usual:.0} is usual")
        }
        (None, Some(_)) => "this has gone on for some time".to_owned(),
        (None, None) => "history is too short to say what is usual".to_owned(),
    }
}
