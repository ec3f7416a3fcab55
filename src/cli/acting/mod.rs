//! The commands that read the alerts topic and act on it.

pub mod alerts;
mod blocking;
pub mod dismiss;
mod kept_file;
pub mod notify;
