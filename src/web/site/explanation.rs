//! What became of one client, in plain words.

use super::state::Site;
use crate::base::hash;
use crate::base::time::{self, Millis};
use crate::config::Detection;
use crate::incident::Tracker;
use crate::web::client::class::Class;
use crate::web::client::session::Step;
use crate::web::counts::row::Row;
use crate::web::counts::sessions::Client;
use crate::web::judge;
use crate::web::judge::case::Case;
use crate::web::judge::proof::Doubt;

const STEPS_SHOWN: usize = 8;

#[derive(Debug)]
pub struct Explanation {
    pub key: String,
    /// The id of the incident that has named the client.
    pub incident: Option<String>,
    /// They quote what the client chose.
    pub lines: Vec<String>,
}

impl Site {
    /// None unless a window can still show the client of `--explain`.
    pub fn explain(&self, detection: &Detection, now: Millis, tracker: &Tracker) -> Option<Explanation> {
        let client = self.sessions.get(hash::text(detection.explained.as_ref()?))?;
        let session = Some(&client.session).filter(|session| session.last >= now - detection.longest().size)?;
        let [first, last] = [session.first, session.last].map(time::rfc3339);
        let (requests, assets) = (session.load.requests, session.assets);
        let mut lines = vec![
            format!("From {first} to {last} it made {requests} request(s), {assets} of them for pages' assets."),
            format!("Its user agent is {:?}. Its latest requests were:", session.agent.text),
        ];
        let step = |it: &Step| format!("  {} x {}, answered {}", it.count, it.page.target().path(), it.status);
        lines.extend(session.chosen_since(Millis::MIN).take(STEPS_SHOWN).map(step));
        lines.push(format!("It is classed as {}.", words(client)));
        let incident = session.incident.map(|number| tracker.get(number).ok_or(number)).transpose().ok()?;
        if let Some(campaign) = self.campaigns.iter().find(|it| Some(it.incident) == session.incident) {
            lines.push(format!("Incident {} has named it, because:", incident?.id()));
            lines.extend(campaign.proofs.iter().map(|(proof, (_, text))| format!("  {}: {text}", proof.name())));
        } else {
            lines.push("It is not named. These are its rows, the things that it has in common with others:".to_owned());
            let case = self.case(detection, now);
            lines.extend(client.filings().iter().map(|&(row, class)| {
                let verdict = if row.view.suspects().has(class) {
                    doubt(&case, row, client)
                } else {
                    "clients of its class are not suspected there"
                };
                format!(
                    "  {}: no proof, because {verdict}",
                    [row.view.name(), &row.label(session)].join(" ").trim_end()
                )
            }));
        }
        Some(Explanation { key: tracker.key().to_owned(), incident: incident.map(|it| it.id().to_owned()), lines })
    }
}

/// The reason from the window in which the row got furthest.
fn doubt(case: &Case, row: Row, client: &Client) -> &'static str {
    let starts = case.detection.windows.iter().map(|it| case.now - it.size).filter(|&it| it <= client.session.last);
    let doubts = starts.map(|since| judge::judge(case, row, since).map_or_else(Some, |finding| finding.doubt));
    let doubts = Vec::from_iter(doubts);
    let furthest = doubts.iter().flatten().max().copied().unwrap_or(Doubt::TooFew);
    if doubts.contains(&None) { "it does not act as the group in that row does" } else { furthest.words() }
}

fn words(client: &Client) -> &'static str {
    match client.class {
        _ if client.session.is_verified == Some(true) => "a verified crawler",
        Class::Bare => "a doubtful browser: it sent no referrer, and loaded no asset",
        Class::Referred => "a doubtful browser: it sent a referrer, but followed no link and loaded no asset",
        Class::Token => "a doubtful browser: it loaded an asset or an icon, but not a page's assets",
        Class::Stray => "a doubtful browser: it asked for assets, and for no page",
        Class::Linked => "a person: it followed a link",
        Class::Rendered => "a person: it loaded a page's assets",
        Class::Browsed => "a person: it loaded a page's assets, and followed a link",
        Class::Program => "a program",
        Class::Crawler => "a crawler, by its own word",
        Class::Unknown => "unknown: there is too little to tell",
    }
}
