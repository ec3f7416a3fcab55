//! What `cad guard` answers. One thread makes a table of all that is blocked, and the others only read it.

mod brake;
mod index;
mod list;
mod metrics;
mod table;

pub use list::{List, Listed};
pub use table::{Guard, Mode};
