//! What a record says of a group of symbols. An incident gathers members over many bars, so the figures are worked
//! out for those that the record names.

use std::collections::BTreeMap;
use std::ops::Range;

use super::bars::Bars;
use super::volume;
use crate::base::time;
use crate::config::{Detection, Kind, Listings};
use crate::incident::Alert;
use crate::incident::alert::{SharedMove, State, rounded};

/// Completes a record that has just been made.
pub fn complete(alert: &mut Alert, detection: &Detection, bars: &Bars) {
    // A record in parts, like one of the whole market, speaks of no members in particular.
    if alert.kind == Some(Kind::Market) || alert.parts > 1 || alert.members.is_empty() {
        return;
    }
    let changes = measure(alert, detection, bars);
    alert.members.iter_mut().zip(&changes).for_each(|(member, change)| member.change = *change);
    if alert.state != State::Closed {
        alert.summary += &who(alert, &changes, &detection.listings);
    }
}

/// Gives a move's figures and sentence those of the members, and returns each one's change.
fn measure(alert: &mut Alert, detection: &Detection, bars: &Bars) -> Vec<Option<f64>> {
    let Some(figures) = alert.evidence.market.as_mut().and_then(|it| it.shared_move.as_mut()) else {
        return Vec::new();
    };
    let symbols: Vec<Option<u32>> = alert.members.iter().map(|member| bars.symbol(&member.id)).collect();
    let places = places(figures, detection, bars);
    let change = |symbol: &Option<u32>| {
        let (symbol, places) = ((*symbol)?, places.as_ref()?);
        Some(rounded(bars.price(symbol, places.end - 1)? / bars.price(symbol, places.start - 1)? - 1.0, 7))
            .filter(|it| it.is_finite())
    };
    let changes: Vec<Option<f64>> = symbols.iter().map(change).collect();
    let known = changes.iter().flatten().count();
    let predicate = match places.filter(|_| known > 0) {
        Some(places) => {
            figures.change = rounded(changes.iter().flatten().map(|change| change / known as f64).sum::<f64>(), 7);
            let volume = volume::times_usual(bars, &Vec::from_iter(symbols.into_iter().flatten()), places);
            let volume = volume.map(|times| format!("; their volume is {} times the usual", short(times.into())));
            sentence(Kind::Move, figures) + &volume.unwrap_or_default()
        }
        // The incident has outlived the bars of its move.
        None => "move as one".to_owned(),
    };
    if alert.state != State::Closed {
        let noun = if alert.member_count == 1 { "symbol" } else { "symbols" };
        alert.summary = format!("{} {noun} {predicate}", alert.member_count);
    }
    changes
}

/// The bars of the move, if they and the one before them are still held.
fn places(figures: &SharedMove, detection: &Detection, bars: &Bars) -> Option<Range<usize>> {
    let last =
        (0..bars.len()).rfind(|&place| time::rfc3339(bars.start(place) + detection.pane) == figures.window.end)?;
    Some(last.checked_sub(figures.bars)? + 1..last + 1)
}

/// The sector that most members are of, and the name of the one that went furthest.
fn who(alert: &Alert, changes: &[Option<f64>], listings: &Listings) -> String {
    let listed = || alert.members.iter().map(|member| listings.get(&member.id));
    let mut sectors = BTreeMap::<&str, usize>::new();
    listed().flatten().filter(|it| !it.sector.is_empty()).for_each(|it| *sectors.entry(&it.sector).or_default() += 1);
    let sector = sectors.into_iter().find(|(_, count)| 2 * count > alert.member_count);
    let sector = sector.map(|(name, count)| format!("; {count} of them are in {name}"));
    let moved = listed().zip(changes).filter_map(|(listing, change)| Some((listing, (*change)?)));
    let furthest = moved.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
    let furthest = furthest.and_then(|(listing, change)| {
        Some(format!("; {} {}", listing.filter(|it| !it.name.is_empty())?.name, went(change)))
    });
    [sector, furthest].into_iter().flatten().collect()
}

/// What follows "15 symbols".
pub fn sentence(kind: Kind, SharedMove { bars, change, market_change, times_usual, .. }: &SharedMove) -> String {
    let (change, times) = (went(*change), short(*times_usual));
    let bars = if *bars == 1 { "1 bar".to_owned() } else { format!("{bars} bars") };
    match kind {
        Kind::Market => {
            format!("went with the whole market, which {change} in {bars}, {times} times its usual move")
        }
        _ => format!(
            "{change} together in {bars}, {times} times their usual move, while the market {}",
            went(*market_change)
        ),
    }
}

fn went(change: f64) -> String {
    match 100.0 * change.abs() {
        ..0.005 => "stood still".to_owned(),
        percent => format!("{} {}%", if change < 0.0 { "fell" } else { "rose" }, short(percent)),
    }
}

/// About two digits: 24, 3.1, 0.45.
fn short(value: f64) -> String {
    rounded(value, i32::from(value < 10.0) + i32::from(value < 1.0)).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sentence_gives_each_figure_in_about_two_digits() {
        let said = |kind, change, market_change| {
            sentence(kind, &SharedMove { window: (0..1).into(), bars: 3, change, market_change, times_usual: 6.0 })
        };
        let expected = "fell 24% together in 3 bars, 6 times their usual move, while the market fell 3.1%";
        assert_eq!(said(Kind::Move, -0.2438, -0.0312), expected);
        let expected = "rose 0.45% together in 3 bars, 6 times their usual move, while the market stood still";
        assert_eq!(said(Kind::Move, 0.004_51, -0.000_01), expected);
        let expected = "went with the whole market, which fell 7% in 3 bars, 6 times its usual move";
        assert_eq!(said(Kind::Market, -0.07, -0.07), expected);
    }
}
