//! From events to panes, and from panes to a window's rows and columns.

mod bars;
mod names;
mod pane;
mod prices;
mod requests;
mod slice;
mod traffic;
mod url;

pub use bars::Bars;
pub use pane::{Body, BodyRef, Pane, PaneBuilder};
pub use prices::Prices;
pub use requests::Requests;
pub use slice::Slice;
pub use traffic::{Hit, Rows, Traffic};
pub use url::hash_without_numbers;
