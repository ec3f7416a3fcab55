use super::exchange::{Exchange, SESSION};
use super::{START, Story, assert_silent, panes, scan, settings};
use crate::base::event::Event;
use crate::base::time::{DAY, MINUTE, Span};
use crate::config::{DetectionArgs, Kind, Profile, Sensitivity};
use crate::engine::{Engine, Until};
use crate::incident::Alert;
use crate::incident::alert::State;

const SECTOR: std::ops::Range<usize> = 20..35;

fn with_a_sector(bars: usize) -> Exchange {
    let mut exchange = Exchange::new(200, bars);
    exchange.unite(SECTOR, 0..bars, 0.5);
    exchange
}

fn alerts_and_notices(events: &[Event], change: impl FnOnce(&mut DetectionArgs)) -> (Vec<Alert>, Vec<Alert>) {
    let detection = settings(Profile::Market, change);
    let mut engine = Engine::new(detection.clone());
    for pane in panes(&detection, events.iter().copied()) {
        assert_eq!(engine.absorb(pane), Default::default());
    }
    let end = Until::End(events.iter().map(Event::at).max().unwrap());
    let outputs = std::iter::from_fn(|| engine.step(end)).map(|output| (output.alerts, output.notices));
    let (alerts, notices): (Vec<_>, Vec<_>) = outputs.unzip();
    (alerts.concat(), notices.concat())
}

/// Alerts and notices alike.
fn by_the_minute(events: &[Event]) -> Vec<Alert> {
    let (alerts, notices) = alerts_and_notices(events, |args| args.bar = Some(Span(MINUTE)));
    [alerts, notices].concat()
}

#[test]
fn a_sector_that_falls_is_named_in_its_second_bar_with_its_figures() {
    let mut exchange = with_a_sector(230);
    let sector = exchange.shock(SECTOR, 160, &[-0.08; 3]);
    let story = Story::only(exchange.scan());
    story.assert_names(&sector);
    assert_eq!((story.opened(), story.0[0].kind), (162 * DAY, Some(Kind::Move)));
    assert!(story.0[0].summary.starts_with("15 symbols fell 1"), "{}", story.0[0].summary);

    let last = &story.0[story.0.len() - 1];
    assert_eq!((last.state, last.summary.as_str()), (State::Closed, "15 symbols no longer move as one"));
    let market = last.evidence.market.as_ref().unwrap();
    let figures = market.shared_move.as_ref().unwrap();
    assert!(figures.bars == 3 && (figures.change + 0.22).abs() < 0.03 && figures.times_usual > 10.0, "{figures:?}");
    assert!(figures.market_change.abs() < 0.04 && market.market_returns.len() == market.bars.len(), "{figures:?}");
}

#[test]
fn strangers_need_a_third_bar() {
    let mut exchange = Exchange::new(200, 200);
    let strangers = exchange.shock(51..63, 160, &[0.1; 3]);
    let story = Story::only(exchange.scan());
    story.assert_names(&strangers);
    assert!(story.opened() <= 163 * DAY);
}

#[test]
fn two_sectors_that_move_at_once_are_two_incidents() {
    let mut exchange = with_a_sector(230);
    exchange.unite(100..110, 0..230, 0.5);
    let sectors = [exchange.shock(SECTOR, 160, &[-0.06; 3]), exchange.shock(100..110, 160, &[0.06; 3])];
    let mut stories = Story::all(exchange.scan());
    stories.sort_by_key(Story::named);
    assert_eq!(stories.iter().map(Story::named).collect::<Vec<_>>(), sectors);
}

#[test]
fn a_move_that_goes_on_as_a_coupling_is_one_incident() {
    let mut exchange = Exchange::new(400, 260);
    let group = exchange.unite(0..30, 170..220, 0.9);
    exchange.returns[..30].iter_mut().flat_map(|returns| &mut returns[170..220]).for_each(|value| *value *= 5.0);
    let named = Story::only(exchange.scan()).named();
    // Over so many short windows, a bystander may match one by chance.
    assert!(named.is_superset(&group) && named.len() <= 31, "{named:?}");
}

#[test]
fn the_ordinary_swings_of_tight_sectors_are_no_moves() {
    let mut exchange = Exchange::new(200, 1500);
    for (sector, correlation) in [(0..40, 0.95), (40..60, 0.8), (60..80, 0.5)] {
        exchange.unite(sector, 0..1500, correlation);
    }
    let alerts = exchange.scan();
    assert_silent(&alerts.into_iter().filter(|alert| alert.kind == Some(Kind::Move)).collect::<Vec<_>>());
}

#[test]
fn the_whole_market_falling_is_one_notice_and_no_alert() {
    let mut exchange = with_a_sector(230);
    let swings: Vec<f64> = [-0.06, -0.05, -0.07, 0.04, -0.03, 0.05].repeat(5);
    exchange.shock(0..200, 160, &swings);
    let (alerts, notices) = alerts_and_notices(&exchange.events(), |_| {});
    assert_silent(&alerts);
    let story = Story::only(notices);
    assert_eq!((story.opened(), story.0[0].kind, story.named().len()), (162 * DAY, Some(Kind::Market), 200));
    assert!(story.0[0].summary.contains("with the whole market, which fell"), "{}", story.0[0].summary);

    let (alerts, notices) = alerts_and_notices(&exchange.events(), |args| args.alert_on = vec![Kind::Market]);
    assert_eq!((alerts, notices), (story.0, Vec::new()));
}

#[test]
fn one_bad_print_makes_no_group() {
    for (symbols, factor) in [(SECTOR, 1.08), (SECTOR, 100.0), (SECTOR, 1e-30), (SECTOR, 1e60), (0..200, 0.5)] {
        let exchange = with_a_sector(180);
        let mut events = exchange.events();
        for symbol in symbols {
            let Event::Tick(tick) = &mut events[180 * symbol + 160] else { panic!("a market has ticks") };
            tick.price *= factor;
        }
        let (alerts, notices) = alerts_and_notices(&events, |_| {});
        assert_silent(&[alerts, notices].concat());
    }
}

#[test]
fn the_markets_gap_and_the_agitation_of_the_open_make_no_group() {
    let mut exchange = with_a_sector(5 * SESSION).by_the_minute();
    for open in (1..5).map(|day| day * SESSION) {
        exchange.returns.iter_mut().flat_map(|returns| &mut returns[open..open + 20]).for_each(|value| *value *= 4.0);
        exchange.shock(0..200, open, &[0.1]);
    }
    assert_silent(&by_the_minute(&exchange.events()));
}

#[test]
fn a_sector_that_gaps_is_named_once_the_next_bar_has_borne_it_out() {
    let mut daily = with_a_sector(200);
    let sector = daily.shock(SECTOR, 160, &[-0.12]);
    let mut minutes = with_a_sector(SESSION + 40).by_the_minute();
    minutes.shock(SECTOR, SESSION, &[-0.12]);
    for (alerts, opened) in [(daily.scan(), 162 * DAY), (by_the_minute(&minutes.events()), DAY + 2 * MINUTE)] {
        let story = Story::only(alerts);
        story.assert_names(&sector);
        assert_eq!(story.opened(), opened);
        assert!(story.0[0].summary.starts_with("15 symbols fell 1"), "{}", story.0[0].summary);
        assert!(story.0[0].summary.contains(" in 1 bar,"), "{}", story.0[0].summary);
    }
}

#[test]
fn strangers_that_jump_on_one_day_are_no_group() {
    let mut exchange = Exchange::new(200, 200);
    exchange.shock(51..55, 160, &[0.2]);
    exchange.shock(56..60, 160, &[0.2]);
    assert_silent(&exchange.scan());
}

#[test]
fn splits_and_a_feed_that_sends_cents_are_no_event() {
    for changes in [&[-0.5][..], &[9.0], &[-1.0 / 3.0], &[99.0, 0.0, 0.0, -0.99]] {
        let mut exchange = with_a_sector(200);
        exchange.shock(SECTOR, 160, changes);
        assert_silent(&exchange.scan());
    }
}

#[test]
fn a_move_at_the_close_is_not_named_again_at_the_open() {
    let mut exchange = with_a_sector(SESSION + 40).by_the_minute();
    exchange.shock(SECTOR, SESSION - 3, &[-0.08; 3]);
    assert_eq!(Story::only(by_the_minute(&exchange.events())).states().pop(), Some(State::Closed));
}

#[test]
fn halts_and_stale_prices_make_no_group() {
    for (length, is_halted) in [(3, true), (20, true), (3, false), (20, false)] {
        let mut exchange = with_a_sector(SESSION).by_the_minute();
        // Twice over, so that the catching up would else be two large bars.
        let silent = [100..100 + length, 101 + length..101 + 2 * length];
        silent.iter().for_each(|bars| drop(exchange.shock(SECTOR, bars.start, &[-0.1])));
        let (mut events, mut last) = (exchange.events(), 0.0);
        events.retain_mut(|event| {
            let Event::Tick(tick) = event else { return true };
            let bar = ((tick.at - START) / MINUTE) as usize;
            let is_silent = ("S0020".."S0035").contains(&tick.symbol) && silent.iter().any(|bars| bars.contains(&bar));
            last = if is_silent { last } else { tick.price };
            tick.price = last;
            !(is_silent && is_halted)
        });
        assert_silent(&by_the_minute(&events));
    }
}

#[test]
fn sensitivity_sets_the_smallest_move() {
    let mut exchange = with_a_sector(200);
    exchange.unite(100..106, 0..200, 0.5);
    exchange.shock(SECTOR, 150, &[-0.06; 3]);
    exchange.shock(100..106, 180, &[-0.06; 3]);
    let incidents = [Sensitivity::Low, Sensitivity::Normal].map(|sensitivity| {
        Story::all(scan(&settings(Profile::Market, |args| args.sensitivity = sensitivity), &exchange.events())).len()
    });
    assert_eq!(incidents, [1, 2]);
}
