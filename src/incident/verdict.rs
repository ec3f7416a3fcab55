//! What detection tells the incident tracker, and what it asks of it.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::base::time::Millis;
use crate::correlation::{BLOCK, Columns, spread};
use crate::paper::{Named, Scores};

/// The result of one window.
#[derive(Default)]
pub struct Examination {
    pub columns: usize,
    /// Rows and columns past the limits.
    pub left_out: usize,
    pub scores: Scores,
    /// All that were found, news or not.
    pub groups: usize,
    pub verdicts: Vec<Verdict>,
}

/// A group to report.
pub struct Verdict {
    /// Each `column` is a visitor of the window, or a symbol of the bars.
    pub members: Vec<Named>,
    pub scores: Scores,
    pub strength: f64,
    pub sample: CorrelationSample,
    pub signature: Signature,
    /// When the group acted.
    pub active: Range<Millis>,
    pub comparison: Option<Comparison>,
    /// What was usual, to judge the group by for as long as it lasts.
    pub baseline: Option<Baseline>,
    /// The group was there when the stream began.
    pub is_standing: bool,
    /// The members barely reach the threshold, so they may be only the tip of something larger.
    pub is_loose: bool,
}

impl Verdict {
    /// `members` are in column order; `identities` says who each column is.
    pub fn new(
        matrix: &impl Columns,
        identities: &[u32],
        members: &[Named],
        scores: Scores,
        signature: Signature,
        active: Range<Millis>,
    ) -> Self {
        Self {
            members: members
                .iter()
                .map(|named| Named { column: identities[named.column as usize], ..*named })
                .collect(),
            scores,
            strength: matrix.strength(members.iter().map(|member| member.column)),
            sample: CorrelationSample::new(matrix, members),
            signature,
            active,
            comparison: None,
            baseline: None,
            is_standing: false,
            is_loose: false,
        }
    }
}

/// Counts of like clients on the web; mean correlations among the members on the market.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Comparison {
    pub present: f64,
    /// Null when there was no history at all.
    pub usual: Option<f64>,
    /// How many earlier windows (web) or bars (market) `usual` rests on.
    pub length: usize,
    /// History was short, so stronger evidence was asked for.
    pub short: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct CorrelationSample {
    /// How many of the first rows and columns are members. The rest are ordinary.
    pub members: usize,
    /// A square matrix of correlations in hundredths.
    pub percent: Vec<Vec<i8>>,
}

impl CorrelationSample {
    pub fn new(matrix: &impl Columns, members: &[Named]) -> Self {
        const SHOWN: usize = 3 * BLOCK / 8;
        let is_ordinary = |column: &u32| members.binary_search_by_key(column, |member| member.column).is_err();
        let stride = (matrix.len() - members.len()) / (16 * SHOWN) + 1;
        let ordinary: Vec<u32> = (0..matrix.len() as u32).step_by(stride).filter(is_ordinary).collect();
        let shown = spread(members, SHOWN).map(|member| member.column).chain(spread(&ordinary, SHOWN).copied());
        let shown: Vec<u32> = shown.collect();
        let percent =
            |row: [f32; BLOCK]| row[..shown.len()].iter().map(|value| (value * 100.0).round() as i8).collect();
        Self {
            members: members.len().min(SHOWN),
            percent: matrix.block(&shown, &shown).into_iter().map(percent).collect(),
        }
    }
}

/// What a group does, in a form that can be compared across windows. Entries are ordered by their first part.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Signature {
    /// A unit vector over the hashes of rows. A row of weight zero is a sideline, which only some members request.
    Requests(Vec<(u64, f32)>),
    /// The common return of each bar.
    Returns(Vec<(Millis, f32)>),
    /// The same for a move. It can show that the move is a coupled group's, but no incident is known by it: all groups
    /// follow the market, and a move's own few bars match too many others by chance.
    Move(Vec<(Millis, f32)>),
}

fn shared<'a, K: Ord + Copy>(first: &'a [(K, f32)], second: &'a [(K, f32)]) -> impl Iterator<Item = (f32, f32)> + 'a {
    let in_second = |key: K| second.binary_search_by_key(&key, |entry| entry.0).ok();
    first.iter().filter_map(move |&(key, value)| Some((value, second[in_second(key)?].1)))
}

impl Signature {
    /// Whether two scripts share about half their rows, or each one's rows are the other's sidelines. Until its
    /// members have been through a long script, a group looks like several, each with the part that it took first.
    pub fn interlocks(&self, other: &Self) -> bool {
        let reaches = |first: &[(u64, f32)], second: &[(u64, f32)]| {
            let (mut apart, mut sidelined) = (1.0, 0.0);
            for (own, theirs) in shared(first, second) {
                if theirs == 0.0 {
                    sidelined += own * own;
                } else {
                    apart -= own * own;
                }
            }
            sidelined > 0.0 && 3.0 * sidelined >= apart
        };
        let is_long = |rows: &[(u64, f32)]| rows.iter().filter(|row| row.1 > 0.15).count() >= 4;
        let (Self::Requests(a), Self::Requests(b)) = (self, other) else { return false };
        let share_a_long_script = is_long(a) && is_long(b) && self.agreement(other) >= 0.45;
        share_a_long_script || (reaches(a, b) && reaches(b, a))
    }

    /// The size of their correlation. Returns must have most of their bars in common: a few agree by chance.
    pub fn agreement(&self, other: &Self) -> f32 {
        self.agreement_over(0.8, other)
    }

    /// As `agreement`, for returns that have `least_share` of their bars in common.
    pub fn agreement_over(&self, least_share: f32, other: &Self) -> f32 {
        match (self, other) {
            (Self::Requests(first), Self::Requests(second)) => shared(first, second).map(|(a, b)| a * b).sum(),
            (Self::Returns(first), Self::Returns(second) | Self::Move(second)) => {
                let (mut a, mut b): (Vec<f32>, Vec<f32>) = shared(first, second).unzip();
                let is_long_enough = a.len() as f32 >= least_share * first.len() as f32;
                if is_long_enough && crate::correlation::standardise(&mut a) && crate::correlation::standardise(&mut b)
                {
                    a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>().abs()
                } else {
                    0.0
                }
            }
            _ => 0.0,
        }
    }
}

/// The usual mean correlation among some symbols, and how many bars it rests on.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Baseline {
    pub usual: f32,
    pub bars: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Unnamed,
    /// A member of an open incident.
    Open,
    /// A member of an incident that has closed, whose group last acted before this moment.
    Closed(Millis),
}

/// What earlier alerts have said. Members are known by the hash of their name.
pub trait Known: Sync {
    fn standing(&self, member: u64) -> Standing;

    /// What was usual before an open incident that has much the same members.
    fn precedent(&self, members: &[u64]) -> Option<&Baseline>;
}
