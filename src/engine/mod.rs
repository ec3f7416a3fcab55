//! Panes in; alerts, scores and state changes out. No I/O, no clock.
//!
//! Each key is advanced from one due moment to the next, so results never depend on how the watermark moved.

mod delay;
mod dismissal;
pub mod earlier;
mod key;
mod market;
mod open;
mod output;
mod pane;
mod relief;
mod site;
mod state;
mod stream;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;
use std::sync::Arc;

pub use delay::Behind;
pub use dismissal::{Outcome, Wish};
pub use output::Output;
pub use pane::{Body, BodyRef, Pane, PaneBuilder};
pub use relief::{held, relieve};
pub use state::{Change, StateError};

use self::delay::Delay;
use self::key::Key;
use self::state::{CLOCK, Entry};
use crate::base::time::{self, EVENT_TIMES, Millis};
use crate::config::Detection;
use crate::incident::{Alert, Allowed};

/// How far time may advance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Until {
    /// No event before this moment is still to come.
    Watermark(Millis),
    /// The input has ended, and this was its latest event. Also looks at the windows still open.
    End(Millis),
}

/// The events that were not taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Absorbed {
    pub late: u64,
    /// Past a limit or the budget. They can be of earlier panes.
    pub refused: u64,
}

pub struct Engine {
    detection: Arc<Detection>,
    allowed: Allowed,
    /// Boxed, as each pane takes its key out of the map and puts it back.
    keys: BTreeMap<Arc<str>, Box<Key>>,
    /// Each key by the watermark at which it next has work.
    agenda: BTreeSet<(Millis, Arc<str>)>,
    /// Each key by its events so far, then by its latest pane's turn: the order in which keys make way for new ones.
    by_traffic: BTreeSet<((u64, u64), Arc<str>)>,
    /// Each key by the memory that it holds, and the sum of those.
    by_size: BTreeSet<(usize, Arc<str>)>,
    bytes: usize,
    /// By a restore, and not yet reported.
    refused: u64,
    turn: u64,
    /// The watermark. A new key's panes that end by now are late, unless the key runs behind.
    closed_until: Millis,
    stored_closed_until: Millis,
    /// The key that `Until::End` has come to.
    flushed_to: Bound<Arc<str>>,
    changed: BTreeSet<Arc<str>>,
    /// The stored entries of keys that are gone.
    deleted: Vec<String>,
}

impl Engine {
    pub fn new(detection: Arc<Detection>) -> Self {
        Self {
            detection,
            allowed: Arc::new(|_| false),
            keys: BTreeMap::new(),
            agenda: BTreeSet::new(),
            by_traffic: BTreeSet::new(),
            by_size: BTreeSet::new(),
            bytes: 0,
            refused: 0,
            turn: 0,
            closed_until: Millis::MIN,
            stored_closed_until: Millis::MIN,
            flushed_to: Bound::Unbounded,
            changed: BTreeSet::new(),
            deleted: Vec::new(),
        }
    }

    /// The engine that gave these entries, in any order, through `take_changes`.
    pub fn restore(
        detection: Arc<Detection>,
        entries: impl IntoIterator<Item = (String, Vec<u8>)>,
    ) -> Result<Self, StateError> {
        let mut engine = Self::new(detection);
        let mut by_key: BTreeMap<Arc<str>, BTreeMap<Entry, state::Stored>> = BTreeMap::new();
        for (name, value) in entries {
            let stored = state::Stored::new(name, value)?;
            if stored.name() == CLOCK {
                engine.closed_until = stored.decode()?;
                engine.stored_closed_until = engine.closed_until;
            } else {
                let (entry, key) = Entry::parse(stored.name()).ok_or_else(|| stored.damaged())?;
                by_key.entry(key.into()).or_default().insert(entry, stored);
            }
        }
        for (name, entries) in by_key {
            let (key, refused) = Key::restore(&engine.detection, name.clone(), engine.allowed.clone(), entries)?;
            engine.refused += refused;
            engine.put(name, Box::new(key));
        }
        engine.changed.clear();
        Ok(engine)
    }

    /// From now on, alerts leave out the members for which `allowed` is true.
    pub fn set_allowed(&mut self, allowed: Allowed) {
        self.keys.values_mut().for_each(|key| key.tracker.allowed = allowed.clone());
        self.allowed = allowed;
    }

    pub fn absorb(&mut self, pane: Pane) -> Absorbed {
        self.absorb_behind(pane, None)
    }

    /// Takes a pane whose key may run behind the watermark, and makes that key's windows wait for it.
    pub fn absorb_behind(&mut self, pane: Pane, behind: Option<Behind>) -> Absorbed {
        let (known, length) = (self.keys.get(pane.key.as_str()).map(Box::as_ref), self.detection.pane);
        // Stragglers of a key that also has fresh events are no reason to wait.
        let is_fresh = |from| pane.start >= from || known.is_some_and(|key| key.has_events_near(from));
        let behind = behind.filter(|behind| !is_fresh(time::floor(behind.seen_at, length)));
        let delay = known.map_or(&Delay::default(), Key::delay).after(behind, self.closed_until, length);
        let end = pane.start + length;
        if known.map_or(end + delay.length() <= self.closed_until, |key| key.has_passed(end)) {
            return Absorbed { late: pane.events(), refused: 0 };
        }
        let (name, mut key) = self.take(&pane.key).unwrap_or_else(|| {
            let name: Arc<str> = pane.key.as_str().into();
            (name.clone(), Box::new(Key::new(&self.detection, name, self.allowed.clone())))
        });
        self.turn += 1;
        key.turn = self.turn;
        key.set_delay(delay);
        let mut refused = key.absorb(&self.detection, pane);
        self.put(name, key);
        self.flushed_to = Bound::Unbounded;
        while self.keys.len() > self.detection.limits.keys {
            refused += self.drop_quietest_key();
        }
        Absorbed { late: 0, refused }
    }

    /// Does the earliest work that is due, for one key and one moment. None when there is none.
    pub fn step(&mut self, until: Until) -> Option<Output> {
        let in_range = |moment: Millis| moment.clamp(2 * EVENT_TIMES.start, 2 * EVENT_TIMES.end);
        let horizon = match until {
            Until::Watermark(moment) => time::floor(in_range(moment), self.detection.tick),
            Until::End(latest) => time::next(in_range(latest), self.detection.pane),
        };
        self.closed_until = self.closed_until.max(horizon);
        let mut output = Output::default();
        if let Some((due, name)) = self.agenda.first().filter(|next| next.0 <= self.closed_until).cloned() {
            let (name, mut key) = self.take(&name)?;
            key.advance(&self.detection.of_key(&name), due - key.delay().length(), &mut output);
            self.put(name, key);
        } else if matches!(until, Until::End(_)) {
            let name = self.keys.range((self.flushed_to.clone(), Bound::Unbounded)).next()?.0.clone();
            let (name, mut key) = self.take(&name)?;
            // At the end nothing is waited for. What that makes due comes before the key's flush.
            if !key.set_delay(Delay::default()) {
                key.flush(&self.detection.of_key(&name), &mut output);
                self.flushed_to = Bound::Excluded(name.clone());
            }
            self.put(name, key);
        } else {
            return None;
        }
        output.refused += std::mem::take(&mut self.refused);
        self.set_notices_apart(&mut output);
        Some(output)
    }

    fn set_notices_apart(&self, output: &mut Output) {
        let is_notice = |alert: &mut Alert| alert.kind.is_some_and(|kind| !self.detection.alerts_on(kind));
        output.notices.extend(output.alerts.extract_if(.., is_notice));
    }

    /// The entries of the stored state that have changed since the last call.
    pub fn take_changes(&mut self) -> Vec<Change> {
        let mut changes: BTreeMap<String, Option<Vec<u8>>> = self.deleted.drain(..).map(|name| (name, None)).collect();
        for name in std::mem::take(&mut self.changed) {
            if let Some(key) = self.keys.get_mut(&name) {
                changes.extend(key.take_changes().into_iter().map(|(entry, value)| (entry.name(&name), value)));
            }
        }
        if std::mem::replace(&mut self.stored_closed_until, self.closed_until) != self.closed_until {
            changes.insert(CLOCK.to_owned(), Some(state::encode(&self.closed_until)));
        }
        changes.into_iter().map(|(name, value)| Change { name, value }).collect()
    }

    pub fn open_incidents(&self) -> usize {
        self.keys.values().map(|key| key.tracker.open_incidents(&self.detection)).sum()
    }

    pub fn keys(&self) -> usize {
        self.keys.len()
    }

    fn largest_key(&self) -> usize {
        self.by_size.last().map_or(0, |largest| largest.0)
    }

    /// Returns how many events were given up.
    fn halve_largest_key(&mut self) -> u64 {
        let Some((name, mut key)) = self.by_size.last().cloned().and_then(|(_, name)| self.take(&name)) else {
            return 0;
        };
        let given_up = key.halve(&self.detection);
        self.put(name, key);
        given_up
    }

    fn least_traffic(&self) -> Option<u64> {
        self.by_traffic.first().map(|((events, _), _)| *events)
    }

    /// Returns how many events of open panes went with it.
    fn drop_quietest_key(&mut self) -> u64 {
        let Some((name, key)) = self.by_traffic.first().cloned().and_then(|(_, name)| self.take(&name)) else {
            return 0;
        };
        let events = key.open_events();
        self.discard(&name, *key);
        events
    }

    fn take(&mut self, name: &str) -> Option<(Arc<str>, Box<Key>)> {
        let (name, key) = self.keys.remove_entry(name)?;
        self.by_traffic.remove(&(key.traffic(), name.clone()));
        self.by_size.remove(&(key.bytes(), name.clone()));
        self.bytes -= key.bytes();
        if let Some(due) = key.next_due(&self.detection) {
            self.agenda.remove(&(due, name.clone()));
        }
        Some((name, key))
    }

    /// A key with nothing left to do has expired.
    fn put(&mut self, name: Arc<str>, key: Box<Key>) {
        let Some(due) = key.next_due(&self.detection) else { return self.discard(&name, *key) };
        self.agenda.insert((due, name.clone()));
        self.by_traffic.insert((key.traffic(), name.clone()));
        self.by_size.insert((key.bytes(), name.clone()));
        self.bytes += key.bytes();
        self.changed.insert(name.clone());
        self.keys.insert(name, key);
    }

    fn discard(&mut self, name: &str, key: Key) {
        self.changed.remove(name);
        self.deleted.extend(key.into_stored_entries().map(|entry| entry.name(name)));
    }
}
