//! Groups of symbols that have just gone a long way together, and the same for the whole market.

use std::ops::Range;

use super::bars::Bars;
use super::residuals::Residuals;
use super::run::{self, Run, Steps};
use super::tuning::{self, Bond, MOVE_BARS, Strictness};
use super::volume;
use super::weight::{self, Weighed};
use crate::base::hash;
use crate::base::time::Millis;
use crate::config::{Detection, Kind, Method, Sign};
use crate::correlation::{BLOCK, Columns, Correlations, Dense, principal, spread, standardise};
use crate::incident::{Comparison, Known, Signature, Standing, Verdict};
use crate::paper::{Finder, Group, Named, Role, Scores};

pub struct Move {
    /// `Move`, or `Market`.
    pub kind: Kind,
    pub verdict: Verdict,
    /// Places in the bars.
    pub places: Range<usize>,
    pub weight: f32,
}

/// The moves that end with the latest bar, or the one before.
pub fn moves(detection: &Detection, bars: &Bars, known: &dyn Known, seed: u64) -> Vec<Move> {
    // The members of a move all go one way, and `negative` asks for two camps.
    let is_wanted = detection.method == Method::Auto && detection.sign != Sign::Negative;
    let sharing = bars.sharing(detection);
    let Some(residuals) = is_wanted.then(|| Residuals::latest(bars, sharing)).flatten() else { return Vec::new() };
    let mut traded = bars.symbols().to_vec();
    traded.retain(|&symbol| residuals.is_traded(symbol));
    if traded.len() < tuning::LEAST_SYMBOLS_OF_A_MARKET {
        return Vec::new();
    }
    let stirring = stirring(&residuals, &traded);
    let view = View { detection, strictness: detection.sensitivity.into(), bars, residuals, traded, stirring };
    let jumping = || {
        by_energy(
            view.traded
                .iter()
                .filter_map(|&symbol| Some(Column { symbol, steps: view.residuals.jump(symbol)? }))
                .collect(),
        )
    };
    let (mut moves, (strangers, jumpers)) = sharing.join(
        || view.groups(&tuning::RELATIVES, &view.stirring, seed),
        || (view.groups(&tuning::STRANGERS, &view.stirring, seed), view.groups(&tuning::JUMPERS, &jumping(), seed)),
    );
    // Relatives pass for strangers too, along with whoever matches them by chance. A jump can be part of either.
    for mut more in [strangers, jumpers] {
        more.retain(|found| moves.iter().all(|known| !found.overlaps(known)));
        moves.extend(more);
    }
    moves.retain(|found| !view.was_reported(found, known));
    moves.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    moves.extend(view.whole_market());
    moves
}

impl Move {
    /// Whether both went one way in the same bars, and their groups went alike before: then it is the same news.
    pub fn goes_with(&self, other: &Self) -> bool {
        let steps = |found: &Self| match &found.verdict.signature {
            Signature::Move(steps) => Vec::from_iter(steps.iter().map(|step| step.1)),
            _ => Vec::new(),
        };
        let [mut own, mut others] = [self, other].map(steps);
        (self.kind, &self.places) == (other.kind, &other.places)
            && standardise(&mut own)
            && standardise(&mut others)
            && own.iter().zip(others).map(|(a, b)| a * b).sum::<f32>() >= tuning::CORRELATION_OF_ONE_NEWS
    }

    fn overlaps(&self, other: &Self) -> bool {
        let (own, others) = (&self.verdict.members, &other.verdict.members);
        let shared = own.iter().filter(|member| others.iter().any(|other| other.column == member.column));
        2 * shared.count() >= own.len()
    }
}

struct View<'a> {
    detection: &'a Detection,
    strictness: Strictness,
    bars: &'a Bars,
    residuals: Residuals<'a>,
    /// In the order of their names.
    traded: Vec<u32>,
    /// The symbols that may be movers, the largest first.
    stirring: Vec<Column>,
}

#[derive(Clone, Copy)]
struct Column {
    symbol: u32,
    steps: Steps,
}

impl Column {
    fn new(residuals: &Residuals, symbol: u32) -> Self {
        Self { symbol, steps: residuals.present(symbol) }
    }
}

fn stirring(residuals: &Residuals, traded: &[u32]) -> Vec<Column> {
    let active = traded.iter().filter(|&&symbol| residuals.late_step(symbol) >= tuning::LEAST_LATE_STEP);
    let mut columns: Vec<Column> = active.map(|&symbol| Column::new(residuals, symbol)).collect();
    columns.retain(|column| energy(&column.steps) >= tuning::LEAST_ENERGY);
    by_energy(columns)
}

/// The largest first.
fn by_energy(mut columns: Vec<Column>) -> Vec<Column> {
    // Floats that are not negative are in the order of their bits.
    columns.sort_by_cached_key(|column| std::cmp::Reverse(energy(&column.steps).to_bits()));
    columns
}

impl View<'_> {
    fn groups(&self, bond: &Bond, candidates: &[Column], seed: u64) -> Vec<Move> {
        let is_mover = |column: &&Column| {
            run::ranked(&column.steps, bond.large_steps) >= bond.large
                && energy(&run::sustained(&column.steps, bond.large_steps))
                    >= tuning::LEAST_ENERGY * (bond.large_steps - 1) as f32
        };
        let mut columns: Vec<Column> = candidates.iter().filter(is_mover).take(tuning::MOST_MOVERS).copied().collect();
        let movers = columns.len();
        if movers < self.strictness.least_movers || !self.could_weigh_enough(bond, &columns) {
            return Vec::new();
        }
        let is_at_rest = |symbol: &&u32| self.residuals.late_step(**symbol) < tuning::LEAST_LATE_STEP;
        let bystanders = spread(&self.traded, tuning::BYSTANDERS).filter(is_at_rest);
        columns.extend(bystanders.map(|&symbol| Column::new(&self.residuals, symbol)));
        let (matrix, kept) = self.matrix(bond, &columns);
        let columns: Vec<Column> = kept.iter().map(|&place| columns[place as usize]).collect();
        let threshold = bond.threshold * self.detection.threshold;
        let finder = Finder::new(&matrix, Sign::Positive, threshold, self.strictness.least_movers, seed);
        let judged = |mut group: Group<Vec<f32>>| {
            group.members.retain(|member| (kept[member.column as usize] as usize) < movers);
            let is_prominent = group.members.len() as f32 >= bond.least_share * movers as f32;
            is_prominent.then(|| self.judge(bond, &matrix, &columns, group)).flatten()
        };
        finder.search(|_| true).groups.into_iter().filter_map(judged).collect()
    }

    /// Most bars have no group that could, and this spares them the search. `movers` come largest first.
    fn could_weigh_enough(&self, bond: &Bond, movers: &[Column]) -> bool {
        // A run is no longer than its column, and a group's median member is at best half way down its movers.
        let at_best = |(place, mover): (usize, &Column)| {
            energy(&mover.steps).sqrt() * weight::of_members(bond, (2 * place + 2).min(movers.len()))
        };
        bond.large_steps > 1
            || movers
                .iter()
                .enumerate()
                .skip(self.strictness.least_movers / 2 - 1)
                .map(at_best)
                .any(|weight| weight * tuning::MOST_WEIGHT_OF_VOLUME >= bond.weight * self.least_weight())
    }

    /// Columns whose correlation blends their cosine in the window with their correlation in history. A column's norm
    /// is that of its move, so rPS draws the largest movers.
    fn matrix(&self, bond: &Bond, columns: &[Column]) -> (Dense, Vec<u32>) {
        let past = if bond.window_share < 1.0 { self.residuals.history_length() } else { 0 };
        let mut values = Vec::with_capacity(columns.len() * (2 * MOVE_BARS + past));
        for column in columns {
            let steps = run::sustained(&column.steps, bond.large_steps);
            values.extend(mirrored(steps));
            let first = values.len();
            values.extend(self.residuals.past(column.symbol).take(past));
            let wanted = 2.0 * energy(&steps) * (1.0 - bond.window_share) / bond.window_share;
            let scale = (wanted / energy(&values[first..])).sqrt();
            values[first..].iter_mut().for_each(|value| *value *= scale);
        }
        Dense::new(2 * MOVE_BARS + past, values)
    }

    fn judge(&self, bond: &Bond, matrix: &Dense, columns: &[Column], group: Group<Vec<f32>>) -> Option<Move> {
        let (Group { mut members, scores, .. }, least) = (group, self.strictness.least_movers);
        let column = |member: &Named| columns[member.column as usize];
        let steps: Vec<Steps> = members.iter().map(|member| column(member).steps).collect();
        let Weighed { run, weight } = weight::weigh(bond, &steps, least);
        let own_move = |member: &Named| Run::over(run.bars.clone(), &column(member).steps).size * run.size.signum();
        members.retain(|member| own_move(member) >= tuning::LEAST_OWN_MOVE);
        let symbols: Vec<u32> = members.iter().map(|member| column(member).symbol).collect();
        let weight = weight * volume::weight(self.bars, &symbols, &self.traded, self.places(&run));
        if members.len() < least || weight < bond.weight * self.least_weight() {
            return None;
        }
        let asked: Vec<Column> = spread(&members, tuning::MEMBERS_ASKED).map(column).collect();
        let pasts: Vec<Vec<f32>> = asked.iter().map(|column| self.residuals.past(column.symbol).collect()).collect();
        let is_news = run.size.abs() >= tuning::LEAST_TIMES_THE_GROUPS_USUAL * size_of_the_mean(&pasts)
            && self.companions(&symbols, &weight::common(&steps)) as f32 <= bond.most_companions * symbols.len() as f32
            && self.shows_in_prices(&asked, &run);
        is_news.then(|| {
            let comparison = Comparison {
                present: mean_cosine(asked.iter().map(|column| column.steps.as_slice())).into(),
                usual: Some(mean_cosine(pasts.iter().map(Vec::as_slice)).into()),
                length: self.residuals.history_length(),
                short: false,
            };
            let identities: Vec<u32> = columns.iter().map(|column| column.symbol).collect();
            let (places, signature) = (self.places(&run), self.signature(asked.iter().map(|column| column.symbol)));
            let verdict = Verdict::new(matrix, &identities, &members, scores, signature, self.span(&places));
            // One bar must go further than several to say as much.
            let weight = if bond.large_steps == 1 { weight / bond.weight } else { weight };
            Move { kind: Kind::Move, verdict: Verdict { comparison: Some(comparison), ..verdict }, places, weight }
        })
    }

    /// How many other symbols have moved as the members did.
    fn companions(&self, members: &[u32], common: &Steps) -> usize {
        let alike = self.stirring.iter().filter(|other| cosine(&other.steps, common) >= tuning::COSINE_OF_A_COMPANION);
        alike.filter(|other| !members.contains(&other.symbol)).count()
    }

    fn shows_in_prices(&self, members: &[Column], run: &Run) -> bool {
        let changes = || members.iter().map(|column| self.residuals.changes(column.symbol, run.bars.clone()));
        let [apart, gap, in_all] = [0, 1, 2].map(|measure| changes().map(|it| it[measure]).sum::<f32>());
        [gap, in_all].iter().all(|change| change / apart >= tuning::LEAST_SHARE_IN_PRICES)
    }

    /// The symbols' summed steps over the bars in which a coupling is found.
    fn signature(&self, symbols: impl Iterator<Item = u32> + Clone) -> Signature {
        let first = self.bars.len().saturating_sub(self.detection.windows[0].size as usize);
        let sum = |place| symbols.clone().filter_map(|symbol| self.bars.steps(place).get(symbol as usize)).sum();
        Signature::Move((first..self.bars.len()).map(|place| (self.bars.start(place), sum(place))).collect())
    }

    fn least_weight(&self) -> f32 {
        let size = self.traded.len().max(tuning::FEWEST_SYMBOLS_WEIGHED) as f32 / tuning::SYMBOLS_OF_THE_LEAST_WEIGHT;
        self.strictness.least_weight * size.powf(tuning::WEIGHT_OF_SYMBOLS)
    }

    /// The market's median has gone far, and most symbols with it.
    fn whole_market(&self) -> Option<Move> {
        let steps = self.residuals.market(self.bars.has_an_opening(1))?;
        let run = Run::strongest(&run::confirmed(&steps), 2);
        if run.size.abs() < self.strictness.least_weight {
            return None;
        }
        let raw = |symbol: u32| -> Steps { std::array::from_fn(|bar| self.residuals.changes(symbol, bar..bar + 1)[2]) };
        let values: Vec<f32> = self.traded.iter().flat_map(|&symbol| mirrored(raw(symbol))).collect();
        let (matrix, kept) = Dense::new(2 * MOVE_BARS, values);
        let mut direction: Vec<f32> = mirrored(steps).collect();
        standardise(&mut direction);
        let threshold = self.detection.threshold;
        let named =
            |(column, correlation)| Named { column, correlation, role: Role::core_if(correlation >= threshold) };
        let mut members: Vec<Named> =
            matrix.near(&direction, tuning::GOES_WITH_THE_MARKET * threshold).into_iter().map(named).collect();
        members.retain(|member| member.correlation > 0.0);
        if 2 * members.len() <= matrix.len() {
            return None;
        }
        let sample: Vec<u32> = spread(&members, BLOCK).map(|member| member.column).collect();
        let scores = Scores { rps: Some(principal(&matrix, &sample, Sign::Positive).score), ..Scores::default() };
        let symbols: Vec<u32> = kept.iter().map(|&place| self.traded[place as usize]).collect();
        let places = self.places(&run);
        let verdict =
            Verdict::new(&matrix, &symbols, &members, scores, Signature::Move(Vec::new()), self.span(&places));
        Some(Move { kind: Kind::Market, verdict, places, weight: run.size.abs() })
    }

    /// The end of a session closes incidents whose bars the next session's first windows still hold.
    fn was_reported(&self, found: &Move, known: &dyn Known) -> bool {
        let Verdict { members, active, .. } = &found.verdict;
        let standing = |member: &Named| known.standing(hash::text(self.bars.name(member.column)));
        let closed =
            members.iter().filter(|member| matches!(standing(member), Standing::Closed(at) if at > active.start));
        2 * closed.count() > members.len()
    }

    fn places(&self, run: &Run) -> Range<usize> {
        self.residuals.window.start + run.bars.start..self.residuals.window.start + run.bars.end
    }

    fn span(&self, places: &Range<usize>) -> Range<Millis> {
        self.bars.span(places.clone(), self.detection.pane)
    }
}

/// Steps and then their opposites have a mean of zero, so their correlation is a cosine: a shared trend stays in.
fn mirrored(steps: Steps) -> impl Iterator<Item = f32> {
    steps.into_iter().chain(steps.map(|step| -step))
}

fn energy(steps: &[f32]) -> f32 {
    steps.iter().map(|step| step * step).sum()
}

fn cosine(first: &Steps, second: &Steps) -> f32 {
    first.iter().zip(second).map(|(a, b)| a * b).sum::<f32>() / (energy(first) * energy(second)).sqrt()
}

/// The root mean square of the mean of one or more columns.
fn size_of_the_mean(columns: &[Vec<f32>]) -> f32 {
    let mean = |row: usize| columns.iter().map(|column| column[row]).sum::<f32>() / columns.len() as f32;
    let means: Vec<f32> = (0..columns[0].len()).map(mean).collect();
    (energy(&means) / means.len() as f32).sqrt()
}

/// Over all pairs of two or more columns.
fn mean_cosine<'a>(columns: impl Iterator<Item = &'a [f32]>) -> f32 {
    let (mut sum, mut count) = (Vec::new(), 0.0);
    for column in columns {
        let length = energy(column).sqrt();
        sum.resize(column.len(), 0.0);
        sum.iter_mut().zip(column).for_each(|(sum, value)| *sum += value / length);
        count += 1.0;
    }
    (energy(&sum) - count) / (count * (count - 1.0))
}
