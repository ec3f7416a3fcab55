//! `cad run`, and what it shares with the other long-running commands.

pub mod daemon;
pub mod run;
