//! A campaign's portrait: its words, and the evidence for them.

use std::ops::Range;

use super::wording;
use crate::base::time::{self, Millis};
use crate::incident::Portrait;
use crate::incident::alert::{Conduct, ConductComparison, Evidence, RequestCount, Row, WebEvidence, rounded};
use crate::web::campaign::state::{Campaign, Watch};
use crate::web::campaign::tally::Tally;
use crate::web::client::class::Classes;
use crate::web::judge::case::Case;

const MOST_TIMELINE_POINTS: i64 = 48;
const MOST_ROWS_SHOWN: usize = 16;

/// Enough to show shares to a few hundredths.
const PEOPLE_SHOWN: usize = 100;

/// It describes all that the members have done. Its timeline goes back as far as the longest window.
pub fn portrait(case: &Case, campaign: &Campaign) -> Portrait {
    let (Campaign { tally, likeness, kind, .. }, pane) = (campaign, case.detection.pane);
    let (first, last) = tally.span.unwrap_or((case.now, case.now));
    let span = time::floor(first, pane)..time::next(last, pane).min(case.now.max(last + 1));
    let shown = (span.start - case.detection.windows[0].size)
        .max(time::next(case.now - case.detection.longest().size - 1, pane));
    let requests_in = |span: Range<Millis>| {
        case.baseline.traffic.within(span).fold((0, 0), |(own, all), pane| {
            let members = pane.named.get(&campaign.incident).or(pane.noticed.get(&campaign.incident));
            (own + members.copied().unwrap_or(0), all + pane.all)
        })
    };
    let mut people = Tally::default();
    let latest = case
        .sessions
        .of_sort(case.now - case.detection.longest().size, |class, is_named| !is_named && Classes::PEOPLE.has(class));
    let others = latest.filter(|it| !campaign.resembles(it));
    others.take(PEOPLE_SHOWN).for_each(|person| people.add_conduct(&person.session));
    let conduct = ConductComparison { members: conduct(tally), people: (people.members > 0).then(|| conduct(&people)) };
    let web =
        WebEvidence { conduct: Some(conduct), ..web_evidence(tally, timeline(shown..span.end, pane, requests_in)) };
    Portrait {
        members: tally.members as usize,
        intensity: 0,
        action: wording::action(*kind, tally),
        manner: wording::manner(*kind, tally).to_owned(),
        reason: wording::reason(tally.members, campaign.comparison, campaign.doubt.as_deref()),
        score: likeness.scores.gps.filter(|&score| score > 0.0).or(likeness.scores.rps).unwrap_or(0.0),
        strength: likeness.strength,
        evidence: Evidence {
            method: case.detection.method,
            window: span.into(),
            scores: likeness.scores,
            history: campaign.comparison,
            web: Some(web),
            market: None,
            sample: likeness.sample.clone(),
        },
    }
}

pub fn web_evidence(tally: &Tally, timeline: Vec<RequestCount>) -> WebEvidence {
    WebEvidence {
        requests: tally.paths.total(),
        paths: if wording::is_scattered(tally) { tally.templates.shares() } else { tally.paths.shares() },
        user_agents: tally.agents.shares(),
        subnets: tally.subnets.shares(),
        timeline,
        rows: Vec::new(),
        conduct: None,
    }
}

/// `requests_in` gives the members' requests in a stretch of whole panes, and all requests.
pub fn timeline(
    span: Range<Millis>,
    pane: Millis,
    requests_in: impl Fn(Range<Millis>) -> (u64, u64),
) -> Vec<RequestCount> {
    let width = ((span.end - span.start - 1).max(0) / pane / MOST_TIMELINE_POINTS + 1) * pane;
    let point = |start: Millis| {
        let (members, all) = requests_in(start..start + width);
        RequestCount { start: time::rfc3339(start), members, others: all.saturating_sub(members) }
    };
    span.step_by(width as usize).map(point).collect()
}

fn conduct(tally: &Tally) -> Conduct {
    let share = |members: u64| rounded(members as f64 / tally.members.max(1) as f64, 4);
    Conduct {
        clients: tally.members as usize,
        statuses: tally.statuses.shares(),
        loads_assets: share(tally.loading_assets),
        sends_referrers: (tally.with_referrers_logged > 0).then(|| share(tally.sending_referrers)),
    }
}

/// The largest first.
pub fn rows(campaign: &Campaign) -> Vec<Row> {
    let mut watches = Vec::from_iter(&campaign.watches);
    watches.sort_by_key(|watch| std::cmp::Reverse(watch.members));
    let rows = watches.into_iter().take(MOST_ROWS_SHOWN);
    // A member that comes back after its session has expired is found again.
    let members = |watch: &Watch| watch.members.min(campaign.tally.members as usize);
    rows.map(|it| Row { view: it.row.view.name().to_owned(), value: it.label.clone(), members: members(it) }).collect()
}
