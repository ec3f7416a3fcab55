//! What the engine promises, on generated traffic and prices.

mod attributes;
mod budget;
mod campaigns;
mod dismissal;
mod exchange;
mod fleets;
mod market;
mod mishaps;
mod moves;
mod people;
mod records;
mod site;
mod state;
mod web;

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Engine, Output, Until};
use crate::base::event::Event;
use crate::base::time::{DAY, Millis};
use crate::config::{Detection, DetectionArgs, Profile};
use crate::engine::{Pane, PaneBuilder};
use crate::incident::Alert;
use crate::incident::alert::State;

/// A midnight, from which the tests count their times.
const START: Millis = 20_000 * DAY;

type Names = BTreeSet<String>;

fn settings(profile: Profile, change: impl FnOnce(&mut DetectionArgs)) -> Arc<Detection> {
    let mut args = DetectionArgs::new(profile);
    change(&mut args);
    Arc::new(args.check().unwrap())
}

fn panes<'a>(detection: &Detection, events: impl IntoIterator<Item = Event<'a>>) -> Vec<Pane> {
    let mut builder = PaneBuilder::new(detection);
    events.into_iter().for_each(|event| builder.add(&event));
    builder.drain()
}

fn advance(engine: &mut Engine, until: Until) -> Vec<Alert> {
    std::iter::from_fn(|| engine.step(until)).flat_map(|output| output.alerts).collect()
}

fn output(detection: &Arc<Detection>, events: &[Event]) -> Output {
    let (mut engine, mut all) = (Engine::new(detection.clone()), Output::default());
    for pane in panes(detection, events.iter().copied()) {
        assert_eq!(engine.absorb(pane), Default::default());
    }
    let end = Until::End(events.iter().map(Event::at).max().unwrap());
    while let Some(output) = engine.step(end) {
        all.alerts.extend(output.alerts);
        all.notices.extend(output.notices);
        all.scores.extend(output.scores);
    }
    all
}

fn scan(detection: &Arc<Detection>, events: &[Event]) -> Vec<Alert> {
    output(detection, events).alerts
}

/// The records of one incident.
struct Story(Vec<Alert>);

impl Story {
    /// In the order in which the incidents opened.
    fn all(alerts: Vec<Alert>) -> Vec<Self> {
        let mut stories: Vec<Self> = Vec::new();
        for alert in alerts {
            match stories.iter_mut().find(|story| story.0[0].incident_id == alert.incident_id) {
                Some(story) => story.0.push(alert),
                None => stories.push(Self(vec![alert])),
            }
        }
        stories
    }

    #[track_caller]
    fn only(alerts: Vec<Alert>) -> Self {
        let mut stories = Self::all(alerts);
        assert_eq!(stories.len(), 1, "{:#?}", stories.iter().map(|story| &story.0[0].summary).collect::<Vec<_>>());
        stories.remove(0)
    }

    fn named(&self) -> Names {
        self.0.iter().flat_map(|alert| &alert.members).map(|member| member.id.clone()).collect()
    }

    fn states(&self) -> Vec<State> {
        self.0.iter().map(|alert| alert.state).collect()
    }

    /// The end of the window that opened it, from `START`.
    fn opened(&self) -> Millis {
        since_start(&self.0[0].window.end)
    }

    /// Names no one but `group`, and at least nineteen in twenty of it.
    #[track_caller]
    fn assert_names(&self, group: &Names) {
        let named = self.named();
        assert!(named.is_subset(group), "innocents: {:?}", named.difference(group).collect::<Vec<_>>());
        assert!(20 * named.len() >= 19 * group.len(), "{} of {}", named.len(), group.len());
    }
}

fn since_start(moment: &str) -> Millis {
    moment.parse::<jiff::Timestamp>().unwrap().as_millisecond() - START
}

#[track_caller]
fn assert_silent(alerts: &[Alert]) {
    assert_eq!(alerts.iter().map(|alert| &alert.summary).collect::<Vec<_>>(), [""; 0]);
}
