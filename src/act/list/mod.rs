//! Block lists: who is on one, for how long, and in which form.

mod format;
mod terms;

pub use format::Format;
pub use terms::ListTerms;
