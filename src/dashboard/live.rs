//! What the reader of the topics shares with the HTTP server.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};

use super::Board;
use crate::decode::Allowed;

const REJECTS_SHOWN: usize = 5;

#[derive(Default)]
pub struct Live {
    /// `None` until the topics have been read to their ends, so that nobody is shown the past as the present.
    view: Mutex<Option<View>>,
    problem: Mutex<Option<String>>,
    is_wanted: AtomicBool,
}

pub struct View {
    pub board: Board,
    pub allowed: Allowed,
    /// The input records that the whole group has yet to read.
    pub lag: Option<u64>,
    pub dead_letters: DeadLetters,
}

#[derive(Default, Serialize)]
pub struct DeadLetters {
    count: u64,
    /// The topic holds older ones, which were not counted.
    pub more: bool,
    /// Newest first.
    latest: VecDeque<Rejected>,
}

/// A dead letter without its record.
#[derive(Serialize, Deserialize)]
pub struct Rejected {
    reason: String,
    topic: String,
    partition: i32,
    offset: i64,
}

impl DeadLetters {
    pub fn add(&mut self, rejected: Rejected) {
        self.count += 1;
        self.latest.push_front(rejected);
        self.latest.truncate(REJECTS_SHOWN);
    }
}

impl Live {
    /// An instance that nobody looks at is spared the reading and the memory.
    pub fn want(&self) {
        self.is_wanted.store(true, Ordering::Relaxed);
    }

    pub fn is_wanted(&self) -> bool {
        self.is_wanted.load(Ordering::Relaxed)
    }

    /// Whether there is a view. It does not wait for one that is in use.
    pub fn has_view(&self) -> bool {
        self.view.try_lock().map_or(true, |view| view.is_some())
    }

    pub fn view(&self) -> MutexGuard<'_, Option<View>> {
        self.view.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Why the view is missing or may be out of date.
    pub fn problem(&self) -> MutexGuard<'_, Option<String>> {
        self.problem.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
