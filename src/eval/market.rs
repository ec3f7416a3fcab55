//! A market's real windows, and groups planted in them.

use std::ops::{Range, RangeInclusive};

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand_distr::StandardNormal;

use super::contestant::Contestant;
use super::fraudar;
use super::scenario::{Census, Plan};
use super::scene::{self, Members, Outcome, Scene, Stage, Unfit};
use crate::base::hash;
use crate::base::time::Millis;
use crate::config::{Detection, Kind, Method, Profile};
use crate::correlation::{Correlations, NORM_ORDER, p_norm, standardise};
use crate::engine::{Body, Pane};
use crate::market::{self, Window};
use crate::market::{Bars, Prices};

const LEAST_SYMBOLS: usize = 50;

/// A planted move: its members, its bars, and each bar's size in the members' usual returns.
const MOVERS: RangeInclusive<usize> = 5..=20;
const BARS_OF_A_MOVE: usize = 3;
const TIMES_USUAL: Range<f32> = 3.0..8.0;

pub struct Exchange {
    /// The settings of the paper's methods.
    paper: Detection,
    bars: Vec<(Millis, Prices)>,
    /// The last bar of each window that can be drawn, with its number of columns.
    ends: Vec<(usize, usize)>,
}

#[derive(Clone)]
pub struct Quotes<'a> {
    paper: &'a Detection,
    bars: Bars,
}

impl Exchange {
    /// `panes` are one key's, in time order.
    pub fn new(paper: Detection, panes: Vec<Pane>) -> Result<Self, Unfit> {
        let prices = |pane: Pane| match pane.body {
            Body::Market(prices) => Some((pane.start, *prices)),
            Body::Web(_) => None,
        };
        let bars: Vec<_> = panes.into_iter().filter_map(prices).collect();
        let size = paper.windows[0].size as usize;
        if bars.len() <= 2 * size {
            return Err(Unfit::ShortPrices { have: bars.len(), need: 2 * size + 1 });
        }
        // The bars before the first window are history for `auto`.
        let first_end = market::reach(size).min(bars.len() / 2).max(2 * size);
        let (mut latest, mut ends) = (market::bars(&paper), Vec::new());
        for (end, (start, prices)) in bars.iter().enumerate().skip(first_end - size) {
            latest.push(*start, prices);
            ends.extend(Window::latest(&paper, &latest).map(|window| (end, window.matrix().len())));
        }
        let most = ends.iter().map(|end| end.1).max().unwrap_or(0);
        ends.retain(|end| end.1 >= LEAST_SYMBOLS);
        if ends.is_empty() {
            return Err(Unfit::ThinPrices { have: most, need: LEAST_SYMBOLS });
        }
        Ok(Self { paper, bars, ends })
    }

    fn at(&self, ends: Vec<usize>) -> impl Iterator<Item = Quotes<'_>> {
        let (mut bars, mut next) = (market::bars(&Detection { method: Method::Auto, ..self.paper.clone() }), 0);
        ends.into_iter().map(move |end| {
            self.bars[next..end + 1].iter().for_each(|(start, prices)| bars.push(*start, prices));
            next = end + 1;
            Quotes { paper: &self.paper, bars: bars.clone() }
        })
    }
}

impl<'a> Stage for &'a Exchange {
    type Scene = Quotes<'a>;

    fn windows(&self) -> usize {
        self.ends.len()
    }

    fn scenes(&self, count: usize, rng: &mut Rng) -> impl Iterator<Item = Quotes<'a>> + Send {
        self.at(scene::draw(&self.ends, count, rng).into_iter().map(|end| end.0).collect())
    }

    fn most_columns(&self) -> usize {
        self.ends.iter().map(|end| end.1).max().unwrap_or(0)
    }

    fn crowd(&self, columns: usize, members: usize, rng: &mut Rng) -> Quotes<'a> {
        let needed = (columns + members).min(self.most_columns());
        let ends: Vec<usize> = self.ends.iter().filter(|end| end.1 >= needed).map(|end| end.0).collect();
        let mut quotes = self.at(scene::draw(&ends, 1, rng)).next().expect("some window has the most columns");
        let mut kept = quotes.symbols();
        kept.shuffle(rng);
        kept.truncate(needed);
        kept.sort_unstable();
        quotes.silence(|symbol, _| kept.binary_search(&symbol).is_err());
        quotes
    }
}

impl Quotes<'_> {
    fn window<'a>(&'a self, detection: &'a Detection) -> Window<'a> {
        Window::latest(detection, &self.bars).expect("a scene has bars enough")
    }

    /// The symbol of each column.
    fn symbols(&self) -> Vec<u32> {
        self.window(self.paper).symbols().to_vec()
    }

    fn places(&self) -> Range<usize> {
        self.bars.len() - self.paper.windows[0].size as usize..self.bars.len()
    }

    /// A symbol's steps before `end`, less the market's.
    fn own_steps(&self, symbol: u32, end: usize) -> Vec<f32> {
        let step = |place| self.bars.steps(place).get(symbol as usize).copied().filter(|&step| step != 0.0);
        (1..end).map(|place| step(place).map_or(0.0, |step| step - self.bars.tone(place).market)).collect()
    }

    /// Takes symbols out of the window.
    fn silence(&mut self, is_unwanted: impl Fn(u32, &str) -> bool) {
        let mut symbols = self.bars.symbols().to_vec();
        symbols.retain(|&symbol| is_unwanted(symbol, self.bars.name(symbol)));
        for symbol in symbols {
            self.bars.replace_returns(symbol, self.places(), std::iter::repeat(f32::NAN));
        }
    }
}

impl Scene for Quotes<'_> {
    fn census(&self) -> Census {
        Census::new(Profile::Market, self.window(self.paper).matrix())
    }

    fn remove(&mut self, members: &Members) {
        self.silence(|_, name| members.contains(&hash::text(name)));
    }

    /// Real symbols follow a common factor for the length of the window, so each has a real past.
    fn plant(&mut self, plan: Plan, rng: &mut Rng) -> Members {
        let mut symbols = self.symbols();
        symbols.shuffle(rng);
        symbols.truncate(plan.members);
        let correlation: f32 = rng.random_range(0.75..0.95);
        let factor: Vec<f32> = self.places().map(|_| rng.sample(StandardNormal)).collect();
        let own_part = ((1.0 - correlation) / correlation).sqrt();
        for &symbol in &symbols {
            let moves = factor.iter().map(|common| common + own_part * rng.sample::<f32, _>(StandardNormal));
            let moves: Vec<f32> = moves.collect();
            let scale = plan.magnitude / p_norm(moves.iter().copied(), NORM_ORDER);
            self.bars.replace_returns(symbol, self.places(), moves.iter().map(|value| value * scale));
        }
        symbols.iter().map(|&symbol| hash::text(self.bars.name(symbol))).collect()
    }

    /// A real symbol and those most like it, as a sector would, all gain or lose on top of their real returns.
    fn plant_move(&mut self, rng: &mut Rng) -> Members {
        let (symbols, places) = (self.symbols(), self.bars.len() - BARS_OF_A_MOVE..self.bars.len());
        let standard = |symbol| {
            let mut steps = self.own_steps(symbol, places.start);
            standardise(&mut steps);
            steps
        };
        let Some(leader) = symbols.choose(rng).copied().map(standard) else { return Members::default() };
        let likeness = |symbol| standard(symbol).iter().zip(&leader).map(|(a, b)| a * b).sum::<f32>();
        let mut movers: Vec<(f32, u32)> = symbols.iter().map(|&symbol| (likeness(symbol), symbol)).collect();
        movers.sort_by(|a, b| b.0.total_cmp(&a.0));
        movers.truncate(rng.random_range(MOVERS));
        let times_usual = rng.random_range(TIMES_USUAL) * if rng.random() { 1.0 } else { -1.0 };
        for &(_, symbol) in &movers {
            let earlier = self.bars.returns(symbol, 1..places.start).filter(|value| value.is_finite());
            let squares: Vec<f32> = earlier.map(|value| value * value).collect();
            let factor = (times_usual * (squares.iter().sum::<f32>() / squares.len() as f32).sqrt()).exp();
            let moved = self.bars.returns(symbol, places.clone()).map(|value| (1.0 + value) * factor - 1.0);
            self.bars.replace_returns(symbol, places.clone(), moved.collect::<Vec<_>>().into_iter());
        }
        movers.iter().map(|&(_, symbol)| hash::text(self.bars.name(symbol))).collect()
    }

    fn run(&self, contestant: &Contestant, seed: u64) -> Outcome {
        let window = self.window(&contestant.detection);
        if contestant.is_fraudar {
            let set = fraudar::complete(window.matrix(), contestant.detection.sign);
            let name = |column: u32| self.bars.name(window.symbols()[column as usize]);
            return Outcome::of_fraudar(contestant, window.matrix(), &set, name);
        }
        let known = scene::no_incidents(&contestant.detection);
        let mut examination = window.examine(window.search(seed), &known);
        examination.verdicts.retain(|verdict| window.kind_of(verdict) == Some(Kind::Coupling));
        let moves = market::moves(&contestant.detection, &self.bars, &known, seed).into_iter();
        examination.verdicts.extend(moves.filter(|found| found.kind == Kind::Move).map(|found| found.verdict));
        Outcome::of_service(examination, |symbol| self.bars.name(symbol))
    }
}
