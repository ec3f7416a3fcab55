//! From events to panes, and from panes to a window's matrix.

mod names;
mod pane;
mod prices;
mod requests;
mod url;

pub use pane::{Body, Pane, PaneBuilder};
