//! `cad` finds the addresses or symbols in a stream that have begun to act as one.
//!
//! Its interface is the command line and the records that it publishes; see the README.

mod cli;
mod config;
mod correlation;
mod decode;
mod detect;
mod engine;
mod event;
mod files;
mod hash;
mod incident;
mod registry;
#[cfg(test)]
mod schemas;
mod text;
mod time;
mod window;

pub use cli::main;
