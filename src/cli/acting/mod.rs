//! The commands that read the alerts topic and act on it.

pub mod alerts;
pub mod blocking;
pub mod dismiss;
pub mod guard;
mod keeper;
mod kept_file;
pub mod notify;
pub mod why;
