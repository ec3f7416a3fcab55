//! Panes in; alerts, scores and state changes out. No I/O, no clock.

use std::sync::Arc;

use crate::config::Detection;
use crate::incident::{Alert, Score};
use crate::time::Millis;
use crate::window::Pane;

/// How far time may advance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Until {
    /// No event before this moment is still to come.
    Watermark(Millis),
    /// The input has ended, and this was its latest event. Also looks at the windows still open.
    End(Millis),
}

/// The events of a pane that were not taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Absorbed {
    pub late: u64,
    /// Past a limit.
    pub refused: u64,
}

#[derive(Debug, Default)]
#[must_use]
pub struct Output {
    pub alerts: Vec<Alert>,
    pub scores: Vec<Score>,
}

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

pub struct Engine {}

impl Engine {
    pub fn new(_detection: Arc<Detection>) -> Self {
        Self {}
    }
    pub fn restore(
        _detection: Arc<Detection>,
        _entries: impl IntoIterator<Item = (String, Vec<u8>)>,
    ) -> Result<Self, StateError> {
        Ok(Self {})
    }
    pub fn set_allowed(&mut self, _allowed: Arc<dyn Fn(&str) -> bool + Send + Sync>) {}
    pub fn absorb(&mut self, _pane: Pane) -> Absorbed {
        Absorbed::default()
    }
    pub fn step(&mut self, _until: Until) -> Option<Output> {
        None
    }
    pub fn take_changes(&mut self) -> Vec<Change> {
        Vec::new()
    }
    pub fn open_incidents(&self) -> usize {
        0
    }
    pub fn keys(&self) -> usize {
        0
    }
}
