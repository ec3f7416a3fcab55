//! Arrival order, restarts and limits.

use std::collections::BTreeMap;
use std::sync::Arc;

use rand::RngExt;
use rand::seq::SliceRandom;

use super::campaigns::stuffing;
use super::exchange::Exchange;
use super::site::Site;
use super::{START, advance, panes, scan, settings};
use crate::base::event::{Event, Request};
use crate::base::time::{DAY, HOUR, MINUTE, Millis};
use crate::config::{Detection, Profile};
use crate::correlation::testing::rng;
use crate::engine::{Absorbed, Engine, StateError, Until};
use crate::incident::Alert;

#[derive(Default)]
struct Store(BTreeMap<String, Vec<u8>>);

impl Store {
    fn commit(&mut self, engine: &mut Engine) {
        for change in engine.take_changes() {
            match change.value {
                Some(value) => self.0.insert(change.name, value),
                None => self.0.remove(&change.name),
            };
        }
    }

    fn bytes(&self) -> usize {
        self.0.values().map(Vec::len).sum()
    }
}

/// Feeds the events a few at a time and out of order, and often starts again from what was stored. Also
/// returns the events that were not taken.
pub fn stream_with_restarts(detection: &Arc<Detection>, mut events: Vec<Event>, seed: u64) -> (Vec<Alert>, u64) {
    let (mut rng, mut store, mut alerts, mut lost) = (rng(seed), Store::default(), Vec::new(), 0);
    let mut engine = Engine::new(detection.clone());
    events.sort_by_key(Event::at);
    let (latest, total, mut rest) = (events[events.len() - 1].at(), events.len(), events.as_mut_slice());
    while !rest.is_empty() {
        let batch;
        (batch, rest) = rest.split_at_mut(rng.random_range(1..total / 30).min(rest.len()));
        batch.shuffle(&mut rng);
        for pane in batch.chunks(500).flat_map(|events| panes(detection, events.iter().copied())) {
            let Absorbed { late, refused } = engine.absorb(pane);
            lost += late + refused;
        }
        alerts.extend(advance(&mut engine, Until::Watermark(rest.first().map_or(latest, Event::at))));
        store.commit(&mut engine);
        if rng.random_bool(0.5) {
            engine = Engine::restore(detection.clone(), store.0.clone()).unwrap();
        }
    }
    alerts.extend(advance(&mut engine, Until::End(latest)));
    (alerts, lost)
}

#[test]
fn alerts_depend_on_neither_arrival_order_nor_restarts_nor_threads() {
    let mut site = Site::new(40, 60);
    site.bots(30, 20 * HOUR..21 * HOUR, &site.pages(100..112));
    site.bots(50, 30 * HOUR..40 * HOUR, &vec!["/login".to_owned(); 40]);
    stuffing(&mut site, 40, 25 * HOUR..25 * HOUR + 10 * MINUTE);
    stuffing(&mut site, 30, 26 * HOUR..40 * HOUR);
    let mut exchange = Exchange::new(600, 240);
    exchange.unite(0..40, 150..190, 0.85);
    exchange.shock(100..120, 200, &[-0.06; 4]);
    for (profile, events) in [(Profile::Web, site.events()), (Profile::Market, exchange.events())] {
        let detection = settings(profile, |_| {});
        let expected = scan(&detection, &events);
        assert!(expected.len() >= 2);
        for threads in [1, 3] {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            assert!(
                pool.install(|| stream_with_restarts(&detection, events.clone(), threads as u64))
                    == (expected.clone(), 0)
            );
        }
    }
}

#[test]
fn stored_state_levels_off_and_goes_with_its_key() {
    let (site, detection) = (Site::new(45 * 24, 6), settings(Profile::Web, |_| {}));
    let (mut engine, mut store, mut events) = (Engine::new(detection.clone()), Store::default(), site.events());
    events.sort_by_key(Event::at);
    let mut sizes = Vec::new();
    for day in events.chunk_by(|a, b| a.at() / DAY == b.at() / DAY) {
        panes(&detection, day.iter().copied()).into_iter().for_each(|pane| assert_eq!(engine.absorb(pane).late, 0));
        advance(&mut engine, Until::Watermark(day[day.len() - 1].at()));
        store.commit(&mut engine);
        sizes.push(store.bytes());
    }
    assert!(10 * sizes[44] < 11 * sizes[16], "{sizes:?}");
    advance(&mut engine, Until::Watermark(START + 61 * DAY));
    store.commit(&mut engine);
    assert_eq!((engine.keys(), store.0.len()), (0, 1));
}

fn absorb(engine: &mut Engine, at: Millis, key: &str, client: &str) -> Absorbed {
    let request = Request {
        at: START + at,
        key,
        client,
        method: "GET",
        target: "/",
        agent: "",
        status: None,
        referrer: None,
        attributes: Default::default(),
    };
    engine.absorb(panes(&engine.detection, [Event::Request(request)]).remove(0))
}

#[test]
fn an_event_whose_pane_has_closed_is_counted_as_late() {
    let mut engine = Engine::new(settings(Profile::Web, |_| {}));
    assert_eq!(absorb(&mut engine, 0, "site", "a").late, 0);
    advance(&mut engine, Until::Watermark(START + 7 * MINUTE));
    assert_eq!([4, 5].map(|minute| absorb(&mut engine, minute * MINUTE, "site", "a").late), [1, 0]);
}

#[test]
fn past_a_limit_events_are_refused_and_a_real_site_stays() {
    let mut engine = Engine::new(settings(Profile::Web, |args| (args.max_keys, args.max_columns) = (5, Some(3))));
    assert_eq!(["a", "b", "c", "d"].map(|client| absorb(&mut engine, 0, "site", client).refused), [0; 4]);
    let refused = std::iter::from_fn(|| engine.step(Until::Watermark(START + 5 * MINUTE))).map(|it| it.refused);
    assert!(refused.sum::<u64>() >= 1);
    let refused: u64 =
        (0..100).map(|host| absorb(&mut engine, 5 * MINUTE, &format!("random{host}"), "a").refused).sum();
    assert_eq!((refused, engine.keys(), engine.keys.contains_key("site")), (96, 5, true));
}

#[test]
fn damaged_state_and_an_unknown_version_are_refused() {
    let detection = settings(Profile::Web, |_| {});
    let (mut engine, mut store) = (Engine::new(detection.clone()), Store::default());
    assert_eq!(absorb(&mut engine, 0, "site", "a"), Absorbed::default());
    advance(&mut engine, Until::Watermark(START + HOUR));
    store.commit(&mut engine);
    for name in store.0.keys() {
        let restore_with = |change: fn(&mut Vec<u8>)| {
            let mut entries = store.0.clone();
            change(entries.get_mut(name).unwrap());
            Engine::restore(detection.clone(), entries).err()
        };
        assert!(matches!(restore_with(|value| value[0] = 99), Some(StateError::UnknownVersion { version: 99, .. })));
        assert!(matches!(restore_with(|value| value.truncate(2)), Some(StateError::Damaged { .. })), "{name}");
    }
}
