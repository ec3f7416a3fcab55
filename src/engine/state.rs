//! The stored form of the engine: named entries, each a version byte and then postcard.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::base::time::Millis;
use crate::web::stored::Piece;

const VERSION: u8 = 3;

/// The one entry that belongs to no key.
pub const CLOCK: &str = "clock";

/// An entry of the stored state. No value means that it is deleted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    pub name: String,
    pub value: Option<Vec<u8>>,
}

#[derive(Debug, thiserror::Error)]
pub enum StateError {
    #[error("state entry {name:?} has format version {version}, which this release cannot read")]
    UnknownVersion { name: String, version: u8 },
    #[error("state entry {name:?} is damaged")]
    Damaged { name: String },
}

/// An entry of one key. They are restored in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Entry {
    Head,
    Site(Piece),
    /// A complete pane, by its start.
    Pane(Millis),
    /// Formats 1 and 2 had these five for a site, and `Look`. They are read once, and then deleted.
    History(Millis, Millis),
    Usual,
    People(Millis),
    Acquaintances(Millis),
    Campaign(u64),
    Incident(u64),
    Precedent(u64),
    Look,
    /// What one commit added to a pane that is still open, by the pane's start and a count.
    Part(Millis, u32),
}

impl Entry {
    /// The key comes last, as it can hold any character.
    pub fn name(self, key: &str) -> String {
        match self {
            Self::Head => format!("head/{key}"),
            Self::Site(Piece::Baseline) => format!("baseline/{key}"),
            Self::Site(Piece::Sessions(start)) => format!("sessions:{start}/{key}"),
            Self::Site(Piece::Unseen(number)) => format!("unseen:{number}/{key}"),
            Self::Site(Piece::Campaign(number)) => format!("group:{number}/{key}"),
            Self::Pane(start) => format!("pane:{start}/{key}"),
            Self::History(size, end) => format!("history:{size}:{end}/{key}"),
            Self::Usual => format!("usual/{key}"),
            Self::People(end) => format!("people:{end}/{key}"),
            Self::Acquaintances(end) => format!("acquaintances:{end}/{key}"),
            Self::Campaign(number) => format!("campaign:{number}/{key}"),
            Self::Incident(number) => format!("incident:{number}/{key}"),
            Self::Precedent(number) => format!("precedent:{number}/{key}"),
            Self::Look => format!("look/{key}"),
            Self::Part(start, count) => format!("part:{start}:{count}/{key}"),
        }
    }

    pub fn parse(name: &str) -> Option<(Self, &str)> {
        let (entry, key) = name.split_once('/')?;
        let entry = match entry.split(':').collect::<Vec<_>>()[..] {
            ["head"] => Self::Head,
            ["baseline"] => Self::Site(Piece::Baseline),
            ["sessions", start] => Self::Site(Piece::Sessions(start.parse().ok()?)),
            ["unseen", number] => Self::Site(Piece::Unseen(number.parse().ok()?)),
            ["group", number] => Self::Site(Piece::Campaign(number.parse().ok()?)),
            ["pane", start] => Self::Pane(start.parse().ok()?),
            ["history", size, end] => Self::History(size.parse().ok()?, end.parse().ok()?),
            ["usual"] => Self::Usual,
            ["people", end] => Self::People(end.parse().ok()?),
            ["acquaintances", end] => Self::Acquaintances(end.parse().ok()?),
            ["campaign", number] => Self::Campaign(number.parse().ok()?),
            ["incident", number] => Self::Incident(number.parse().ok()?),
            ["precedent", number] => Self::Precedent(number.parse().ok()?),
            ["look"] => Self::Look,
            ["part", start, count] => Self::Part(start.parse().ok()?, count.parse().ok()?),
            _ => return None,
        };
        Some((entry, key))
    }
}

/// What every entry begins with.
pub fn header() -> Vec<u8> {
    vec![VERSION]
}

pub fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_extend(value, header()).expect("state has no sequence of unknown length")
}

/// An entry as it was read back, of a version that this release knows.
pub struct Stored {
    name: String,
    value: Vec<u8>,
}

impl Stored {
    pub fn new(name: String, value: Vec<u8>) -> Result<Self, StateError> {
        match value.first() {
            Some(1..=VERSION) => Ok(Self { name, value }),
            Some(&version) => Err(StateError::UnknownVersion { name, version }),
            None => Err(StateError::Damaged { name }),
        }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn version(&self) -> u8 {
        self.value[0]
    }

    pub fn is_of_an_earlier_format(&self) -> bool {
        self.version() < VERSION
    }

    /// What follows the version.
    pub fn body(&self) -> &[u8] {
        &self.value[1..]
    }

    pub fn decode<T: DeserializeOwned>(&self) -> Result<T, StateError> {
        postcard::from_bytes(self.body()).map_err(|_| self.damaged())
    }

    pub fn damaged(&self) -> StateError {
        StateError::Damaged { name: self.name.clone() }
    }
}
