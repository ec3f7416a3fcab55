//! What each client has done, and the one place in which it is classed.

pub mod class;
pub mod session;
pub mod texts;
pub mod visit;
