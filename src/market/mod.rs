//! The market profile: its pane, its bars, its views for couplings and for moves, and their evidence.

mod bars;
mod coupling;
mod evidence;
mod moves;
mod prices;
mod residuals;
mod run;
mod suspect;
mod tuning;
mod weight;

pub use bars::Bars;
pub use coupling::{Window, bars, reach};
pub use moves::{Move, moves};
pub use prices::Prices;
pub use tuning::{LEAST_USUAL_BARS, MOVE_BARS};
