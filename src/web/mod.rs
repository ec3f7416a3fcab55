//! The web profile: groups of clients. A request passes through these in order, and imports point up this list.
//!
//! `request` → `client` → `counts` → `baseline` → `judge` and `script` → `campaign` → `rules` → `report` → `site`.
//! `tuning` has all their numbers. `published` is the paper's methods, and `stored` reads the formats of old.

mod baseline;
mod campaign;
mod client;
mod counts;
mod judge;
pub mod published;
mod report;
mod request;
mod rules;
mod script;
mod site;
pub mod stored;
mod tuning;

pub use request::cell::{Cell, Referrer};
pub use request::open::{Omission, OpenVisits, Visits};
pub use request::requests::Requests;
pub use request::url;
pub use site::{Explanation, Occasion, Site};
