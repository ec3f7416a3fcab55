//! One record of an incident, in a few lines for a terminal.

use std::io::{self, Write};

use indicatif::DecimalBytes;

use super::reading::counted;
use crate::act::rule_in_words;
use crate::base::text::{printable, shortened};
use crate::incident::Alert;
use crate::incident::alert::{Conduct, Cost, Impact, Reason, Row, Share, WebEvidence};

const MEMBERS_SHOWN: usize = 6;
/// Of paths, statuses or rows.
const VALUES_SHOWN: usize = 3;

pub struct Details {
    /// With only the members that are shown.
    pub alert: Alert,
    last_seen: Option<jiff::Timestamp>,
}

impl From<Alert> for Details {
    fn from(mut alert: Alert) -> Self {
        let last_seen = alert.members.iter().filter_map(|member| member.last_seen.as_ref()?.parse().ok()).max();
        alert.members.truncate(MEMBERS_SHOWN);
        alert.members.shrink_to_fit();
        Self { alert, last_seen }
    }
}

impl Details {
    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        writeln!(out, "  {}", printable(&self.alert.summary))?;
        for (label, text) in self.lines().iter().filter(|(_, text)| !text.is_empty()) {
            writeln!(out, "  {label:<8} {}", printable(text))?;
        }
        writeln!(out)
    }

    fn lines(&self) -> Vec<(&'static str, String)> {
        let alert = &self.alert;
        let standing = if alert.standing { ", standing: it was there from the start" } else { "" };
        let reason = alert.reason.map(|reason| match reason {
            Reason::Ended => "the group has stopped",
            Reason::Limit => "too many incidents were open; the group may go on",
            Reason::Dismissed => "dismissed; its blocks and rules are lifted",
        });
        let last_seen = self.last_seen.map(|time| time.strftime("the last of them by %F %T UTC").to_string());
        let mut lines = vec![
            ("severity", alert.severity.and_then(flag_value).unwrap_or_default()),
            ("repeats", alert.repeats.clone().unwrap_or_default()),
            ("kind", kind_name(alert).map(|kind| kind + standing).unwrap_or_default()),
            ("closed", reason.unwrap_or_default().to_owned()),
            ("members", some_of(alert.members.iter().map(|member| member.id.clone()), alert.member_count)),
            ("seen", last_seen.unwrap_or_default()),
        ];
        lines.extend(alert.proofs.iter().map(|proof| ("proof", proof.text.clone())));
        lines.extend(alert.impact.iter().flat_map(impact_lines));
        let networks = alert.networks.iter().map(|it| Share { value: it.name.clone(), share: it.share });
        lines.push(("networks", shares(&Vec::from_iter(networks), VALUES_SHOWN)));
        lines.extend(alert.evidence.web.iter().flat_map(web_lines));
        lines.extend(alert.all_rules().map(|it| ("rule", rule_in_words(&it))));
        lines.push(("score", format!("{:.2}, strength {:.2}", alert.score, alert.strength)));
        lines
    }
}

/// As the record spells it.
pub fn kind_name(alert: &Alert) -> Option<String> {
    flag_value(alert.kind?)
}

fn flag_value(value: impl clap::ValueEnum) -> Option<String> {
    Some(value.to_possible_value()?.get_name().to_owned())
}

/// `1,200 requests, 3.10 MB and 45 s of the server's time`.
pub fn cost_in_words(Cost { requests, bytes, seconds }: Cost) -> String {
    let bytes = bytes.map(|bytes| format!(", {}", DecimalBytes(bytes))).unwrap_or_default();
    let seconds = seconds.map(|seconds| format!(" and {seconds:.0} s of the server's time")).unwrap_or_default();
    format!("{}{bytes}{seconds}", counted(requests, "request"))
}

/// The accounts' names stay in the record, since this text ends up in logs.
fn impact_lines(impact: &Impact) -> [(&'static str, String); 2] {
    let entered = impact.accounts_entered.as_ref().map(|all| all.len() as u64).filter(|&count| count > 0);
    let entered = entered.map(|count| format!("{}, listed in impact.accounts_entered", counted(count, "account")));
    let cost = Cost { requests: impact.requests, bytes: impact.bytes, seconds: impact.seconds };
    [("cost", cost_in_words(cost)), ("entered", entered.unwrap_or_default())]
}

fn web_lines(web: &WebEvidence) -> Vec<(&'static str, String)> {
    let row = |Row { view, value, members }: &Row| format!("{view}: {} ({members})", shortened(value, 80));
    let mut lines = vec![
        ("paths", shares(&web.paths, VALUES_SHOWN)),
        ("agent", shares(&web.user_agents, 1)),
        ("rows", some_of(web.rows.iter().take(VALUES_SHOWN).map(row), web.rows.len())),
    ];
    if let Some(compared) = &web.conduct {
        lines.push(("conduct", conduct(&compared.members)));
        lines.extend(compared.people.iter().map(|people| ("people", conduct(people))));
    }
    lines
}

fn conduct(conduct: &Conduct) -> String {
    let mut parts = vec![format!("{:.0}% load assets", conduct.loads_assets * 100.0)];
    parts.extend(conduct.sends_referrers.map(|share| format!("{:.0}% send referrers", share * 100.0)));
    if !conduct.statuses.is_empty() {
        parts.push(format!("status {}", shares(&conduct.statuses, VALUES_SHOWN)));
    }
    parts.join(", ")
}

fn shares(shares: &[Share], most: usize) -> String {
    let shown = |it: &Share| format!("{} ({:.0}%)", shortened(&it.value, 80), it.share * 100.0);
    shares.iter().filter(|it| !it.value.is_empty()).take(most).map(shown).collect::<Vec<_>>().join(", ")
}

/// `a, b and 5 more`.
fn some_of(shown: impl Iterator<Item = String>, total: usize) -> String {
    let shown: Vec<_> = shown.collect();
    match total.saturating_sub(shown.len()) {
        0 => shown.join(", "),
        others => format!("{} and {others} more", shown.join(", ")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::incident::alert::{ConductComparison, Rule, State};
    use crate::incident::testing::alert;

    fn text(alert: Alert) -> String {
        let mut out = Vec::new();
        Details::from(alert).write(&mut out).unwrap();
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn every_new_field_is_shown_and_none_drives_the_terminal() {
        let mut alert =
            Alert { standing: true, reason: Some(Reason::Limit), ..alert("a", State::Closed, 0..1, &["x"]) };
        alert.members[0].last_seen = Some("2026-03-01T10:05:00Z".to_owned());
        let (path, user_agents) = (Some("/\x1b[2J".to_owned()), vec!["curl\n".to_owned()]);
        let rule = Rule { path, user_agents, no_referrer: true, covers: 0.97, collateral: 0.0004, ..Rule::default() };
        alert.rules = vec![rule];
        let statuses = vec![Share { value: "401".to_owned(), share: 1.0 }];
        let members = Conduct { clients: 1, statuses, loads_assets: 0.0, sends_referrers: Some(0.0) };
        let people = Some(Conduct { clients: 9, statuses: Vec::new(), loads_assets: 0.9, sends_referrers: None });
        let (paths, user_agents, subnets, timeline) = Default::default();
        let rows = vec![Row { view: "form".to_owned(), value: "POST /\x07".to_owned(), members: 1 }];
        let conduct = Some(ConductComparison { members, people });
        alert.evidence.web = Some(WebEvidence { requests: 1, paths, user_agents, subnets, timeline, rows, conduct });
        let expected = r#"  1 addresses request / alike
  kind     attack, standing: it was there from the start
  closed   too many incidents were open; the group may go on
  members  x
  seen     the last of them by 2026-03-01 10:05:00 UTC
  rows     form: POST /\u{7} (1)
  conduct  0% load assets, 0% send referrers, status 401 (100%)
  people   90% load assets
  rule     path /\u{1b}[2J, agent "curl\n", no referrer; covers 97%, hits 0.04% of people
  score    0.90, strength 0.50

"#;
        assert_eq!(text(alert), expected);
    }

    #[test]
    fn a_record_of_the_first_release_shows_what_it_has() {
        let shown = text(Alert { kind: None, ..alert("a", State::Opened, 0..1, &["x", "y"]) });
        assert_eq!(shown, "  2 addresses request / alike\n  members  x, y\n  score    0.90, strength 0.50\n\n");
    }
}
