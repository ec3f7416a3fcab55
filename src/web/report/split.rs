//! Whose a site's requests are: people's, crawlers', campaigns' or other programs'.
//!
//! A pane is given twice in its life: when it is new, and when the longest window leaves it. Only then have the
//! members of a slow campaign been named.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::base::time::{self, Millis};
use crate::config::Detection;
use crate::incident::Tracker;
use crate::incident::alert::TrafficSplit;
use crate::web::baseline::traffic::Traffic;

/// Those that are due at `now`, or all that are left.
pub fn splits(
    detection: &Detection,
    traffic: &Traffic,
    tracker: &Tracker,
    now: Millis,
    is_flush: bool,
) -> Vec<TrafficSplit> {
    let (step, longest) = (detection.windows[0].step, detection.longest());
    let leaving = match now % longest.step {
        _ if is_flush => Millis::MIN..now,
        0 => now - longest.size..(now - longest.size + longest.step).min(now - step),
        _ => now..now,
    };
    let new = if now % step == 0 && !is_flush { now - step..now } else { now..now };
    let panes = traffic.within(leaving).chain(traffic.within(new));
    let mut starts = Vec::from_iter(panes.map(|pane| time::floor(pane.start, step)));
    starts.dedup();
    starts.into_iter().map(|start| split(start..start + step, traffic, tracker)).collect()
}

fn split(span: Range<Millis>, traffic: &Traffic, tracker: &Tracker) -> TrafficSplit {
    let ([mut all, mut people, mut crawlers, mut campaigns], mut incidents) = ([0; 4], BTreeMap::new());
    for pane in traffic.within(span.clone()) {
        (all, people, crawlers) = (all + pane.all, people + pane.people, crawlers + pane.crawlers);
        for (&number, &requests) in pane.named.iter().chain(&pane.noticed).filter(|group| *group.1 > 0) {
            let incident = tracker.incidents().iter().find(|incident| incident.number == number);
            campaigns += if incident.is_some_and(|it| it.kind.is_notice() || it.is_dismissed()) { 0 } else { requests };
            incident.into_iter().for_each(|it| *incidents.entry(it.id().to_owned()).or_default() += requests);
        }
    }
    // A sample's estimates can overshoot the exact total.
    let campaigns = campaigns.min(all);
    let people = people.min(all - campaigns);
    let crawlers = crawlers.min(all - campaigns - people);
    TrafficSplit {
        window: span.into(),
        people,
        crawlers,
        campaigns,
        others: all - campaigns - people - crawlers,
        incidents,
    }
}
