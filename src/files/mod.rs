//! Reading files as people keep them: compressed, in any encoding, in folders, or on standard input.

mod allow;
mod blocks;
mod crawlers;
mod error;
mod events;
mod follow;
mod geo;
mod json_lines;
mod lines;
mod open;
mod pile;
mod playback;
mod progress;
mod records;
mod symbol;
mod volumes;

pub use allow::{AllowSources, load_input};
pub use blocks::Blocks;
pub use crawlers::CrawlerSources;
pub use events::{Report, Sink, read_events};
pub use geo::follow_geo;
pub use pile::Pile;
pub use playback::Playback;
pub use progress::progress_bar;
pub use records::read_records;
pub use volumes::with_volumes;
