//! Every number by which the market's views decide. Lengths are counted in bars.

use crate::base::time::{MINUTE, Millis};
use crate::config::Sensitivity;

/// What `--sensitivity` sets.
#[derive(Clone, Copy)]
pub struct Strictness {
    /// The smallest group that couples.
    pub least_symbols: usize,
    /// How far the symbols' mean correlation must exceed their usual one.
    pub rise: f32,
    /// The smallest group that moves.
    pub least_movers: usize,
    /// The least weight of a move: its size in usual moves, and more for many members. The whole market's has no more.
    pub least_weight: f32,
}

impl From<Sensitivity> for Strictness {
    fn from(sensitivity: Sensitivity) -> Self {
        match sensitivity {
            Sensitivity::Low => Self { least_symbols: 20, rise: 0.5, least_movers: 8, least_weight: 5.5 },
            Sensitivity::Normal => Self { least_symbols: 10, rise: 0.4, least_movers: 4, least_weight: 4.3 },
            Sensitivity::High => Self { least_symbols: 6, rise: 0.33, least_movers: 4, least_weight: 3.8 },
        }
    }
}

// Sessions

/// A return reaches back over at most this many bars in which the symbol did not trade.
pub const LONGEST_GAP: usize = 4;

/// A shorter silence is a lull in trading. A lunch break or a halt of the exchange is longer.
pub const SHORTEST_PAUSE: Millis = 10 * MINUTE;

/// A pause is over twice as long as each of this many spacings before it. Sessions of fewer bars would else lose so
/// many returns that nothing could be compared.
pub const SPACINGS_BEFORE_A_PAUSE: usize = 3;

/// A price that has stood in this many bars is stale, and its next change is news from any of them.
pub const BARS_OF_A_STALE_PRICE: usize = 3;

/// Every session begins agitated, for about this long.
pub const OPENING_BARS: usize = 30;

// Suspect data

/// The usual splits, either way. Smaller ones cannot be told from news.
pub const ROUND_FACTORS: [f32; 13] = [1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 10.0, 15.0, 20.0, 25.0, 30.0];
pub const LEAST_SUSPECT_FACTOR: f32 = 1.42;

/// A split comes on top of the bar's own change, which is seldom over 4%.
pub const NEAR_A_ROUND_FACTOR: f32 = 0.04;

/// No price changes so many times over in one bar by trading. Cents for dollars do.
pub const UNTRADED_FACTOR: f32 = 30.0;

// Coupling

/// History is this many windows long, and ends half a window early, so that a group's first bars are not in it.
pub const HISTORY_WINDOWS: usize = 4;

/// A mean correlation is well known from this many members.
pub const MEMBERS_ASKED: usize = 96;

/// Fewer earlier bars than this are no history.
pub const LEAST_HISTORY: usize = 10;

/// How far under the threshold a reported group's mean correlation may be.
pub const SLACK: f32 = 0.03;

/// A group that is already an incident stays one at this share of the rise that opens one.
pub const RISE_TO_STAY: f32 = 0.75;

/// A group that correlates this well with the rest of the market is the market. Over 30 bars, chance gives about 0.2.
pub const FOLLOWS_THE_MARKET: f32 = 0.7;

/// So is a group with this share of all symbols, which leaves too few to compare it with.
pub const SHARE_THAT_IS_THE_MARKET: f32 = 0.7;

/// A smaller group that follows the market is only its most faithful part, and not worth a notice.
pub const LEAST_SHARE_IN_A_NOTICE: f32 = 0.1;

// Moves

/// Real events take two to five bars. A longer window adds noise, and symbols that match it by chance.
pub const MOVE_BARS: usize = 8;

/// The bars before the window, which say what is usual. Over so many, unrelated symbols correlate within 0.2.
pub const USUAL_BARS: usize = 120;

/// With fewer, chance would make symbols look related.
pub const LEAST_USUAL_BARS: usize = 60;

/// Most of history's bars must have a step. A thinly traded symbol's few steps are all large.
pub const LEAST_SHARE_TRADED: f32 = 0.6;

/// This many times the market's typical scatter is added to each symbol's usual move, in quadrature. A bond fund that
/// falls by half a percent has moved five times as much as usual, and nobody wants to be woken for it.
pub const FLOOR_OF_A_USUAL_MOVE: f32 = 1.0;

/// In history a step counts for at most this many usual moves, so that one shared jump makes no relatives.
pub const LARGEST_PAST_STEP: f32 = 3.0;

/// A step counts for at most this many times the smallest of a move's large ones, so that one jump is no move.
pub const LARGEST_STEP: f32 = 2.0;

/// A mover has a step of this many usual moves in one of the last two bars.
pub const LEAST_LATE_STEP: f32 = 1.5;

/// A mover's squared steps add up to this much for each large step after the first. An ordinary symbol's come to 5.
pub const LEAST_ENERGY: f32 = 11.0;

/// A member has itself made this many usual moves in the bars of its group's move.
pub const LEAST_OWN_MOVE: f32 = 1.5;

/// Only so many of the largest movers are compared, which bounds the cost of a bar.
pub const MOST_MOVERS: usize = 4096;

/// Symbols at rest that are compared beside the movers, to show gPS what unrelated ones look like.
pub const BYSTANDERS: usize = 24;

/// A way in which movers show that they move for one reason.
pub struct Bond {
    /// The window's share in a correlation. History has the rest.
    pub window_share: f32,
    /// The correlation from which movers are alike, as a share of `--threshold`.
    pub threshold: f32,
    /// How many of a mover's steps must be large.
    pub large_steps: usize,
    /// What large is, in usual moves.
    pub large: f32,
    /// The least share of the movers that the group has.
    pub least_share: f32,
    /// With more companions than this to a member, the group is only a part of something larger, or of a busy day.
    pub most_companions: f32,
    /// A part of the group may be weighed alone if it has this many members, and as many as a group needs.
    pub least_core: usize,
    /// A move's weight grows with this power of its members. Members that were alike before are far from independent
    /// witnesses, so it is well under a square root.
    pub weight_of_members: f32,
    /// Multiplies the least weight.
    pub weight: f32,
}

impl Bond {
    /// A move that needs only one large step is measured over that bar alone.
    pub fn shortest_run(&self) -> usize {
        self.large_steps.min(2)
    }
}

/// Symbols that were related before: at the default threshold, by about 0.3 with the market taken out.
pub const RELATIVES: Bond = Bond {
    window_share: 0.35,
    threshold: 0.68,
    large_steps: 2,
    large: 1.2,
    least_share: 0.0,
    most_companions: 2.5,
    least_core: 0,
    weight_of_members: 0.2,
    weight: 1.0,
};

/// On any day of earnings, dozens of unrelated symbols jump twice in the same directions. Strangers have only the
/// window to show for themselves, so they must jump three times, closely alike, and be a large part of all that do.
pub const STRANGERS: Bond = Bond {
    window_share: 1.0,
    threshold: 1.0,
    large_steps: 3,
    large: 1.5,
    least_share: 0.3,
    most_companions: 1.0,
    least_core: usize::MAX,
    weight_of_members: 0.2,
    weight: 1.2,
};

/// Relatives that jump in one bar, or overnight. All jumps look alike, so only history shows who belongs together. On a
/// day of earnings a few members jump far on news of their own, so breadth counts for more, and a small core for nothing.
pub const JUMPERS: Bond = Bond {
    large_steps: 1,
    large: 1.75,
    most_companions: f32::INFINITY,
    least_core: 16,
    weight_of_members: 0.3,
    weight: 1.6,
    ..RELATIVES
};

/// In a bar where all symbols scatter more than usual, a jump is excused by only this power of that. Most news comes
/// at the open or in such bars, and a night's gap is larger than a minute's for whoever holds the shares too.
pub const SCATTER_THAT_EXCUSES_A_JUMP: f32 = 0.6;

/// Of a bad print and the way back from it, only the two bars' ordinary moves are left.
pub const LEFT_AFTER_A_BAD_PRINT: f32 = 0.35;

/// A jumper stands out even from such a bar, by this many usual moves.
pub const LEAST_JUMP_IN_ITS_BAR: f32 = 1.3;

/// A symbol outside a group is its companion if their steps have this cosine.
pub const COSINE_OF_A_COMPANION: f32 = 0.85;

/// A move's weight grows with its members, from the fewest to the most.
pub const MEMBERS_WEIGHED: [usize; 2] = [4, 40];

/// The least weight holds for a market of this many symbols. A larger one has more groups that could move, so it grows
/// with this power of their number. It falls no further below the fewest.
pub const SYMBOLS_OF_THE_LEAST_WEIGHT: f32 = 3000.0;
pub const WEIGHT_OF_SYMBOLS: f32 = 0.1;
pub const FEWEST_SYMBOLS_WEIGHED: usize = 1000;

/// A move is at least this many times what the group's mean usually does. Forty funds on one index are one witness.
pub const LEAST_TIMES_THE_GROUPS_USUAL: f32 = 4.5;

/// This share of a move must show in the prices themselves, and in their gap to the market's. Symbols that stand still
/// in a crash have not moved, nor have those that for once fall as far as all others.
pub const LEAST_SHARE_IN_PRICES: f32 = 0.5;

/// A symbol goes with the whole market if their steps have this cosine, as a share of `--threshold`.
pub const GOES_WITH_THE_MARKET: f32 = 0.7;

/// Fewer symbols are no market, and their median is one of them.
pub const LEAST_SYMBOLS_OF_A_MARKET: usize = 10;

// Volume

/// A quarter of daily bars, and an hour of minutes.
pub const BARS_OF_A_USUAL_VOLUME: usize = 60;

/// News is traded at about this many times the usual volume. A move on more weighs more, and one on less weighs less.
pub const VOLUME_OF_NEWS: f32 = 2.0;

/// The weight follows this power of the volume, and by no more than this factor: a feed may hold only one venue's.
pub const WEIGHT_OF_VOLUME: f32 = 0.15;
pub const MOST_WEIGHT_OF_VOLUME: f32 = 1.15;

/// Just under a quarter of the moves that are reported on real markets weigh this much, and over half the next.
pub const WEIGHT_OF_A_SEVERE_MOVE: f32 = 5.9;
pub const WEIGHT_OF_A_SERIOUS_MOVE: f32 = 4.8;

/// One shared jump takes the steps of two unrelated groups to about 0.6 over a window.
pub const CORRELATION_OF_ONE_NEWS: f32 = 0.75;
