//! News in words that are safe to show anywhere.

use super::news::{Change, News};
use crate::act::incident::Outline;
use crate::act::{plain_id, rule_in_words};
use crate::base::event::DEFAULT_KEY;
use crate::base::text::{printable, shortened};
use crate::config::Profile;
use crate::incident::alert::{Reason, Severity};

/// Together they keep a title within PagerDuty's 1,024 characters, and a line within Slack's 3,000 when escaped.
const SITE_BYTES: usize = 100;
const LINE_BYTES: usize = 500;

/// Alertmanager and PagerDuty pass text on to chats and mail, so what begins a mention, a link or markup in any of
/// them becomes a sign that only looks the same.
const LOOKALIKES: [(&str, &str); 7] =
    [("<", "‹"), (">", "›"), ("@", "＠"), ("`", "ˋ"), ("://", "[:]//"), ("www.", "www[.]"), ("](", "] (")];

pub struct Message {
    pub incident: String,
    /// "New incident on example.org".
    pub headline: String,
    pub site: String,
    pub summary: String,
    /// "120 addresses".
    pub size: String,
    pub kind: String,
    /// The one that covers most.
    pub rule: Option<String>,
    pub link: String,
    /// To an earlier incident of the same group.
    pub earlier_link: Option<String>,
    pub severity: Option<String>,
}

fn inert(text: &str, bytes: usize) -> String {
    let text = LOOKALIKES.iter().fold(printable(text).into_owned(), |text, (sign, like)| text.replace(sign, like));
    shortened(&text, bytes)
}

pub fn level(severity: Severity) -> String {
    format!("{severity:?}").to_lowercase()
}

impl Message {
    pub fn new(News { change, outline, size, .. }: &News, dashboard: &str) -> Self {
        Self::of(*change, outline, *size, dashboard)
    }

    /// `size` is the members last told.
    pub fn of(change: Change, outline: &Outline, size: usize, dashboard: &str) -> Self {
        let (alert, closest) = (&outline.record, &outline.closest_members);
        let (incident, site) = (plain_id(&alert.incident_id), inert(&alert.key, SITE_BYTES));
        let what = match (change, alert.reason) {
            (Change::Opened, _) if alert.repeats.is_some() => "A group has returned",
            (Change::Opened, _) => "New incident",
            (Change::Worsened(_), _) => "Incident more severe",
            (Change::BecameAnAttack, _) => "Incident now an attack",
            (Change::Grown, _) => "Incident grown tenfold",
            (Change::Closed, Some(Reason::Dismissed)) => "Incident dismissed",
            (Change::Closed, Some(Reason::Limit)) => "Incident closed for lack of room",
            (Change::Closed, _) => "Incident over",
        };
        let noun = match alert.profile {
            Profile::Web => "addresses".to_owned(),
            Profile::Market if closest.is_empty() => "symbols".to_owned(),
            Profile::Market => format!("symbols, led by {}", inert(&closest.join(", "), SITE_BYTES)),
        };
        let kind = alert.kind.as_ref().and_then(clap::ValueEnum::to_possible_value);
        let rule = alert.rules.iter().reduce(|best, rule| if rule.covers > best.covers { rule } else { best });
        Self {
            headline: if alert.key == DEFAULT_KEY { what.to_owned() } else { format!("{what} on {site}") },
            summary: inert(&alert.summary, LINE_BYTES),
            size: format!("{} {noun}", size.max(outline.member_count)),
            kind: kind.map_or("incident".to_owned(), |kind| kind.get_name().to_owned()),
            rule: rule.map(|rule| inert(&rule_in_words(&rule.clone().into()), LINE_BYTES)),
            link: format!("{dashboard}#incident={incident}"),
            earlier_link: alert.repeats.as_deref().map(|id| format!("{dashboard}#incident={}", plain_id(id))),
            severity: alert.severity.map(level),
            incident,
            site,
        }
    }

    pub fn title(&self) -> String {
        format!("{}: {}", self.headline, self.summary)
    }
}
