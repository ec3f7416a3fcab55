//! Groups of symbols, and whether their correlation is new.

use std::ops::Range;

use rayon::prelude::*;

use super::bars::Bars;
use super::tuning::{self, HISTORY_WINDOWS, LEAST_HISTORY, MEMBERS_ASKED, Strictness};
use crate::base::hash;
use crate::base::time::Millis;
use crate::config::{Detection, Kind, Method, Sign};
use crate::correlation::{Columns, Correlations, Dense, spread, standardise};
use crate::incident::{Baseline, Comparison, Examination, Known, Signature, Standing, Verdict};
use crate::paper::Finder;
use crate::paper::Paper;
use crate::paper::{Group, Named, Search};

/// Empty bars with room for the windows and the history that `detection` needs.
pub fn bars(detection: &Detection) -> Bars {
    let size = detection.windows[0].size as usize;
    match detection.method {
        Method::Auto => Bars::new(reach(size).max(tuning::USUAL_BARS + tuning::MOVE_BARS), tuning::LONGEST_GAP),
        _ => Bars::new(size, 0),
    }
}

/// How many bars a window of `size` and its history span.
pub fn reach(size: usize) -> usize {
    size + size / 2 + HISTORY_WINDOWS * size
}

/// Pulls the most extreme twentieth of the values at each end in to the next one, so that one shared jump or one
/// split is no pattern. Missing values become zero. False if too few are left to say anything.
fn tame(returns: &mut [f32], scratch: &mut Vec<[f32; 2]>) -> bool {
    let present = returns.iter().filter(|value| !value.is_nan()).count();
    returns.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = 0.0);
    let moving = returns.iter().filter(|&&value| value != 0.0).count();
    if 3 * present < 2 * returns.len() || 2 * moving < returns.len() {
        return false;
    }
    // The lowest values in order, beside the highest negated. This insertion has no branch to mispredict.
    scratch.clear();
    scratch.resize(returns.len().div_ceil(20) + 1, [f32::INFINITY; 2]);
    for &value in &*returns {
        let mut rest = [value, -value];
        for kept in scratch.iter_mut() {
            let lower = [0, 1].map(|end| if rest[end] < kept[end] { rest[end] } else { kept[end] });
            rest = [0, 1].map(|end| if rest[end] > kept[end] { rest[end] } else { kept[end] });
            *kept = lower;
        }
    }
    let [low, negated_high] = scratch[scratch.len() - 1];
    let high = -negated_high;
    returns.iter_mut().for_each(|value| *value = value.clamp(low, high));
    true
}

/// The bar × symbol matrix of the latest bars.
pub struct Window<'a> {
    detection: &'a Detection,
    pub bars: &'a Bars,
    /// Places in `bars`.
    pub places: Range<usize>,
    matrix: Dense,
    symbols: Vec<u32>,
    left_out: usize,
}

impl<'a> Window<'a> {
    /// None until there are bars enough. The first bar has no return.
    pub fn latest(detection: &'a Detection, bars: &'a Bars) -> Option<Self> {
        let size = detection.windows[0].size as usize;
        let places = bars.len().checked_sub(size + 1)? + 1..bars.len();
        let usable = |some: &[u32]| {
            let (mut values, mut symbols, mut scratch) =
                (Vec::with_capacity(some.len() * size), Vec::new(), Vec::new());
            for &symbol in some {
                bars.returns(symbol, places.clone()).for_each(|value| values.push(value));
                let column = &mut values[symbols.len() * size..];
                let is_usable = match detection.method {
                    Method::Auto => tame(column, &mut scratch),
                    _ => column.iter().all(|value| value.is_finite()),
                };
                symbols.extend(is_usable.then_some(symbol));
                values.truncate(symbols.len() * size);
            }
            (values, symbols)
        };
        let (values, symbols): (Vec<_>, Vec<_>) = bars.symbols().par_chunks(512).map(usable).unzip();
        let (mut values, symbols) = (values.concat(), symbols.concat());
        let left_out = symbols.len().saturating_sub(detection.limits.columns);
        values.truncate((symbols.len() - left_out) * size);
        let (matrix, kept) = Dense::new(size, values);
        let symbols = kept.into_iter().map(|place| symbols[place as usize]).collect();
        Some(Self { detection, bars, places, matrix, symbols, left_out })
    }

    pub fn matrix(&self) -> &Dense {
        &self.matrix
    }

    /// The symbol of each column.
    pub fn symbols(&self) -> &[u32] {
        &self.symbols
    }

    pub fn span(&self) -> Range<Millis> {
        self.bars.span(self.places.clone(), self.detection.pane)
    }

    /// Every group that correlates, news or not.
    pub fn search(&self, seed: u64) -> Search<Vec<f32>> {
        let Detection { method, sign, threshold, sensitivity, .. } = *self.detection;
        let strictness = Strictness::from(sensitivity);
        let mut search = if method == Method::Auto {
            // No ten symbols can all move against each other, so `negative` asks for two camps instead.
            let sign = if sign == Sign::Negative { Sign::Abs } else { sign };
            Finder::new(&self.matrix, sign, threshold, strictness.least_symbols, seed).search(|_| true)
        } else {
            Paper::new(self.detection).search(&self.matrix, seed)
        };
        search.groups.iter_mut().for_each(face_the_majority);
        if method == Method::Auto {
            search.groups.iter_mut().for_each(|group| self.drop_stragglers(group));
            search.groups.retain(|group| group.members.len() >= strictness.least_symbols);
            search.groups.sort_by_key(|group| std::cmp::Reverse(group.members.len()));
        }
        search
    }

    pub fn examine(&self, search: Search<Vec<f32>>, known: &dyn Known) -> Examination {
        let strictness = Strictness::from(self.detection.sensitivity);
        let verdict = |group| match self.detection.method {
            Method::Auto => self.judge(group, known, &strictness),
            _ => Some(self.verdict(group)),
        };
        Examination {
            columns: self.matrix.len(),
            left_out: self.left_out,
            scores: search.scores,
            groups: search.groups.len(),
            verdicts: search.groups.par_iter().filter_map(verdict).collect(),
        }
    }

    fn verdict(&self, group: &Group<Vec<f32>>) -> Verdict {
        let starts = self.places.clone().map(|place| self.bars.start(place));
        let signature = Signature::Returns(starts.zip(group.direction.iter().copied()).collect());
        Verdict::new(&self.matrix, &self.symbols, &group.members, group.scores, signature, self.span())
    }

    fn judge(&self, group: &Group<Vec<f32>>, known: &dyn Known, strictness: &Strictness) -> Option<Verdict> {
        let size = group.members.len();
        let inverse = group.members.iter().filter(|member| member.correlation < 0.0).count();
        if self.detection.sign == Sign::Negative && 10 * inverse < size {
            return None;
        }
        let asked = || spread(&group.members, MEMBERS_ASKED);
        let present = mean_correlation(asked().map(|member| (self.matrix.standard(member.column), member)))?;
        if present < self.detection.threshold - tuning::SLACK {
            return None;
        }
        let name_hash = |member: &Named| hash::text(self.bars.name(self.symbols[member.column as usize]));
        let hashes: Vec<u64> = group.members.iter().map(name_hash).collect();
        let share_that = |has: &dyn Fn(Standing) -> bool| {
            spread(&hashes, MEMBERS_ASKED).filter(|&&member| has(known.standing(member))).count() as f32
                / asked().len() as f32
        };
        if share_that(&|standing| matches!(standing, Standing::Closed(at) if at > self.span().start)) > 0.5 {
            return None;
        }
        let mut earlier = self.earlier_correlation(asked());
        let mut needed = strictness.rise;
        let full = HISTORY_WINDOWS * self.places.len();
        // A figure from short history may be far too low, and would keep its incident open for ever.
        let has_full_history = earlier.is_some_and(|(_, bars)| bars == full);
        let precedent = known.precedent(&hashes).filter(|baseline| baseline.bars == full || !has_full_history);
        if let Some(&Baseline { usual, bars }) = precedent {
            earlier = Some(earlier.filter(|live| live.0 < usual).unwrap_or((usual, bars)));
            if share_that(&|standing| standing == Standing::Open) > 0.5 {
                needed *= tuning::RISE_TO_STAY;
            }
        }
        let is_news = match earlier {
            Some((usual, bars)) => {
                let error = |bars: usize| (bars as f32).sqrt().recip();
                present - usual >= needed + error(bars) - error(full)
            }
            None => self.is_blatant(group, present, strictness),
        };
        let comparison = Comparison {
            present: present.into(),
            usual: earlier.map(|(usual, _)| usual.into()),
            length: earlier.map_or(0, |(_, bars)| bars),
            short: earlier.is_none_or(|(_, bars)| bars < full),
        };
        is_news.then(|| Verdict {
            comparison: Some(comparison),
            baseline: earlier.map(|(usual, bars)| Baseline { usual, bars }),
            is_standing: earlier.is_none(),
            is_loose: !self.is_tight(present),
            ..self.verdict(group)
        })
    }

    /// What to call a group that is news. None if it is a small part of a market that moves as one, or if the market
    /// does so at the open, as it does every day.
    pub fn kind_of(&self, verdict: &Verdict) -> Option<Kind> {
        let (Signature::Returns(common), Method::Auto) = (&verdict.signature, self.detection.method) else {
            return Some(Kind::Coupling);
        };
        let mut is_member = vec![false; self.bars.symbols().len()];
        verdict.members.iter().for_each(|member| is_member[member.column as usize] = true);
        let others = (0..).zip(&self.symbols).filter(|pair| !is_member[*pair.1 as usize]);
        let market = self.matrix.direction(others.map(|(column, _)| (column, 1.0)));
        let agreement: f32 = market.iter().zip(common).map(|(market, common)| market * common.1).sum();
        let share = verdict.members.len() as f32 / self.matrix.len() as f32;
        if agreement.abs() < tuning::FOLLOWS_THE_MARKET && share < tuning::SHARE_THAT_IS_THE_MARKET {
            return Some(Kind::Coupling);
        }
        (share >= tuning::LEAST_SHARE_IN_A_NOTICE && !self.bars.has_an_opening(self.places.len()))
            .then_some(Kind::Market)
    }

    fn is_tight(&self, mean_correlation: f32) -> bool {
        mean_correlation >= self.detection.threshold + 0.05
    }

    /// Among thousands of symbols, a few pass the threshold by chance. They stand out from a tight group's members
    /// by more than a correlation's sampling error.
    fn drop_stragglers(&self, group: &mut Group<Vec<f32>>) {
        let mut sizes: Vec<f32> = group.members.iter().map(|member| member.correlation.abs().min(0.999)).collect();
        let median = *sizes.select_nth_unstable_by(group.members.len() / 2, f32::total_cmp).1;
        let error = (self.places.len() as f32 - 3.0).sqrt().recip();
        let least = (median.atanh() - 2.0 * error).tanh().min(self.detection.threshold + 0.12);
        group.members.retain(|member| member.correlation.abs() >= least);
    }

    /// The members' mean correlation before the window, each with its present sign, and over how many bars.
    fn earlier_correlation<'m>(&self, members: impl ExactSizeIterator<Item = &'m Named>) -> Option<(f32, usize)> {
        let (size, available, asked) = (self.places.len(), self.places.start - 1, members.len());
        let end = self.places.start - (size / 2).min(available.saturating_sub(size));
        let mut scratch = Vec::new();
        let members: Vec<&Named> = members.collect();
        // Symbols that were listed lately have only the end of the history.
        [HISTORY_WINDOWS * size, size].into_iter().find_map(|length| {
            let places = end.saturating_sub(length).max(1)..end;
            if places.len() < LEAST_HISTORY.min(size) {
                return None;
            }
            let standard = |member: &&'m Named| {
                let mut returns: Vec<f32> =
                    self.bars.returns(self.symbols[member.column as usize], places.clone()).collect();
                (tame(&mut returns, &mut scratch) && standardise(&mut returns)).then_some((returns, *member))
            };
            let columns: Vec<_> = members.iter().filter_map(standard).collect();
            let mean = mean_correlation(columns.iter().map(|(returns, member)| (returns.as_slice(), *member)))?;
            (2 * columns.len() >= asked).then_some((mean.max(0.0), places.len()))
        })
    }

    /// With no history, only a large and tight group to which the rest of the market is a stranger.
    fn is_blatant(&self, group: &Group<Vec<f32>>, present: f32, strictness: &Strictness) -> bool {
        let (size, rows) = (group.members.len(), self.places.len() as f32);
        let beyond_chance = (3.0 / rows.sqrt()).min(self.detection.threshold);
        let all = (0..).zip(self.matrix.correlations(&group.direction));
        let others: Vec<f32> = all.filter(|pair| group.member(pair.0).is_none()).map(|pair| pair.1).collect();
        let fringe = others.iter().filter(|correlation| correlation.abs() >= beyond_chance).count();
        let is_the_index = others.iter().sum::<f32>().abs() > others.len() as f32 * beyond_chance / 2.0;
        size >= 2 * strictness.least_symbols
            && self.is_tight(present)
            && fringe <= size / 4 + others.len() / 300
            && !is_the_index
    }
}

/// The mean correlation over all pairs of standardised columns, each turned to its member's side.
fn mean_correlation<'a>(columns: impl Iterator<Item = (&'a [f32], &'a Named)>) -> Option<f32> {
    let (mut sum, mut count) = (Vec::new(), 0.0);
    for (column, member) in columns {
        sum.resize(column.len(), 0.0);
        let side = member.correlation.signum();
        sum.iter_mut().zip(column).for_each(|(sum, value)| *sum += side * value);
        count += 1.0;
    }
    (count >= 2.0).then(|| (sum.iter().map(|value| value * value).sum::<f32>() - count) / (count * (count - 1.0)))
}

fn face_the_majority(group: &mut Group<Vec<f32>>) {
    if group.members.iter().map(|member| member.correlation.signum()).sum::<f32>() < 0.0 {
        group.direction.iter_mut().for_each(|value| *value = -*value);
        group.members.iter_mut().for_each(|member| member.correlation = -member.correlation);
    }
}
