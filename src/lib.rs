//! `cad` finds the addresses or symbols in a stream that have begun to act as one.
//!
//! Its interface is the command line and the records that it publishes; see the README.

mod block;
mod cli;
mod config;
mod correlation;
mod dashboard;
mod decode;
mod demo;
mod detect;
mod engine;
mod eval;
mod event;
mod files;
mod hash;
mod http;
mod incident;
mod kafka;
mod registry;
#[cfg(test)]
mod schemas;
mod sharing;
mod sorting;
mod status;
mod stop;
mod text;
mod time;
mod window;

pub use cli::main;
