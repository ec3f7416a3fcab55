//! The evidence for a group of symbols.

use std::ops::Range;

use super::bars::Bars;
use super::coupling::Window;
use super::headline::sentence;
use super::moves::Move;
use super::tuning::{MEMBERS_ASKED, MOVE_BARS, USUAL_BARS};
use crate::base::time;
use crate::config::{Detection, Kind};
use crate::correlation::spread;
use crate::incident::alert::{MarketEvidence, Series, SharedMove, rounded};
use crate::incident::{Finding, Timing, Verdict};
use crate::paper::Named;

const MOST_BARS: usize = 250;
const BARS_AROUND_A_MOVE: usize = 30;
const MOST_EXAMPLES: usize = 8;

/// No real return is as large, and it keeps sums finite.
const LARGEST_RETURN: f32 = 1e6;

impl Finding<'_> {
    pub fn coupling(detection: &Detection, window: &Window, kind: Kind, verdict: Verdict, timing: Timing) -> Self {
        let places = window.places.start.max(window.places.end.saturating_sub(MOST_BARS))..window.places.end;
        let evidence = prices(window.bars, &verdict.members, places);
        let usual = |present, usual| format!("their mean correlation is {present:.2} where {usual:.2} is usual");
        let name = |symbol| window.bars.name(symbol);
        let mut finding = Self::new(verdict, kind, detection.method, window.span(), timing, name, usual);
        finding.portrait.action = "move as one".to_owned();
        if kind == Kind::Market {
            finding.portrait.manner = " with the whole market".to_owned();
        }
        finding.portrait.evidence.market = Some(evidence);
        finding
    }

    pub fn shared_move(detection: &Detection, bars: &Bars, found: Move, timing: Timing) -> Self {
        let Move { kind, verdict, places, weight } = found;
        let shown = bars.len().saturating_sub(BARS_AROUND_A_MOVE)..bars.len();
        let mut evidence = prices(bars, &verdict.members, shown.clone());
        let market = |place| f64::from(bars.tone(place).market);
        let common =
            |place| if kind == Kind::Market { market(place) } else { mean_step(bars, &verdict.members, place) };
        evidence.common_returns = shown.clone().map(|place| as_return(common(place))).collect();
        let before = bars.len() - MOVE_BARS;
        let history = before.saturating_sub(USUAL_BARS).max(1)..before;
        let usual_square = history.clone().map(|place| common(place).powi(2)).sum::<f64>() / history.len() as f64;
        let change: f64 = places.clone().map(common).sum();
        let times_usual = change.abs() / (usual_square * places.len() as f64).sqrt();
        let figures = SharedMove {
            window: verdict.active.clone().into(),
            bars: places.len(),
            change: as_return(change),
            market_change: as_return(places.map(market).sum()),
            times_usual: rounded(times_usual.min(LARGEST_RETURN.into()), 1),
        };
        let window = verdict.active.start..bars.span(shown.clone(), detection.pane).end;
        let name = |symbol| bars.name(symbol);
        let mut finding = Self::new(verdict, kind, detection.method, window, timing, name, |_, _| String::new());
        let portrait = &mut finding.portrait;
        (portrait.action, portrait.reason) = (sentence(kind, &figures), String::new());
        portrait.intensity = (100.0 * weight) as u64;
        portrait.evidence.window = bars.span(shown, detection.pane).into();
        portrait.evidence.market = Some(MarketEvidence { shared_move: Some(figures), ..evidence });
        finding
    }
}

fn prices(bars: &Bars, members: &[Named], places: Range<usize>) -> MarketEvidence {
    // A bar without a trade is no move.
    let returns = |member: &Named| {
        let returns = bars.returns(member.column, places.clone());
        returns.map(|value| if value.is_nan() { 0.0 } else { value.min(LARGEST_RETURN) })
    };
    let mut common = vec![0.0; places.len()];
    for member in members {
        let weight = f64::from(member.correlation.signum()) / members.len() as f64;
        common.iter_mut().zip(returns(member)).for_each(|(sum, value)| *sum += weight * f64::from(value));
    }
    let example = |member: &Named| Series {
        id: bars.name(member.column).to_owned(),
        returns: returns(member).map(|value| rounded(value, 7)).collect(),
    };
    MarketEvidence {
        bars: places.clone().map(|place| time::rfc3339(bars.start(place))).collect(),
        common_returns: common.into_iter().map(|value| rounded(value, 7)).collect(),
        inverse_members: members.iter().filter(|member| member.correlation < 0.0).count(),
        examples: spread(members, MOST_EXAMPLES).map(example).collect(),
        market_returns: places.clone().map(|place| as_return(bars.tone(place).market.into())).collect(),
        shared_move: None,
    }
}

/// Steps are logarithms, so one member's spike and its way back cancel in their mean.
fn mean_step(bars: &Bars, members: &[Named], place: usize) -> f64 {
    let asked = spread(members, MEMBERS_ASKED);
    let step = |member: &Named| bars.steps(place).get(member.column as usize).copied().map_or(0.0, f64::from);
    asked.clone().map(step).sum::<f64>() / asked.len() as f64
}

fn as_return(step: f64) -> f64 {
    rounded(step.exp_m1().min(LARGEST_RETURN.into()), 7)
}
