//! What a group is doing, and whether that deserves an alert.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

// Stored incidents hold a kind by its position, so new ones go last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// Programs that try logins, fill in forms or flood a page
    Attack,
    /// Programs that ask for what the site refuses or does not have
    Scan,
    /// Programs that copy the site's pages or files
    Scrape,
    /// A crawler that says what it is
    Crawler,
    /// A rush of people
    Crowd,
    /// Symbols that have begun to correlate
    Coupling,
    /// Symbols that have gone a long way together in a few bars
    Move,
    /// The whole market, moving
    Market,
}

impl Kind {
    /// Whether such a group is only of interest, and nobody should be paged or blocked for it.
    pub fn is_notice(self) -> bool {
        matches!(self, Self::Crawler | Self::Crowd | Self::Market)
    }
}
