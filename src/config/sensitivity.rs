//! How unusual a group must be.

use clap::ValueEnum;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Sensitivity {
    Low,
    Normal,
    High,
}
