//! The market profile: its pane, its bars, its views for couplings and for moves, and their evidence.

mod bars;
mod coupling;
mod evidence;
mod headline;
mod moves;
mod prices;
mod residuals;
mod run;
mod severity;
mod stored;
mod suspect;
mod tuning;
mod volume;
mod weight;

pub use bars::Bars;
pub use coupling::{Window, bars, reach};
pub use headline::complete;
pub use moves::moves;
pub use prices::Prices;
pub use severity::severity;
pub use tuning::{LEAST_USUAL_BARS, MOVE_BARS};
