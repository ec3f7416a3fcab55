//! One site or market: its open panes, its stream of complete ones, and its incidents.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::delay::Delay;
use super::market::Market;
use super::open::{OpenPane, Part};
use super::output::Output;
use super::pane::Pane;
use super::state::{Entry, StateError, Stored, encode};
use super::stream::{Progress, Stream};
use crate::base::time::{self, Millis};
use crate::config::{Detection, Method, Profile};
use crate::incident::{self, Allowed, Incident, Tracker};
use crate::web::Site;
use crate::web::published::Panes;

/// With its place in the engine's maps.
const BYTES_OF_AN_EMPTY_KEY: usize = 2048;

#[derive(Serialize, Deserialize)]
struct Head {
    progress: Option<Progress>,
    next_incident: u64,
    events: u64,
    delay: Delay,
}

pub struct Key {
    open: BTreeMap<Millis, OpenPane>,
    stream: Option<(Progress, Box<dyn Stream>)>,
    pub tracker: Tracker,
    /// In complete panes or given up, and in open panes.
    events: (u64, u64),
    pub turn: u64,
    delay: Delay,
    /// The revision of each stored entry but the parts.
    stored: BTreeMap<Entry, u32>,
    /// Those that are still to be deleted.
    stale: Vec<Entry>,
    has_advanced: bool,
    /// The end of the latest tick that got a look.
    looked: Millis,
    /// The memory of the open panes, and of the rest.
    bytes: (usize, usize),
}

fn new_stream(detection: &Detection, began: Millis) -> Box<dyn Stream> {
    match detection.profile {
        Profile::Web if detection.method == Method::Auto => Box::new(Site::new(began)),
        Profile::Web => Box::new(Panes::default()),
        Profile::Market => Box::new(Market::new(detection)),
    }
}

/// A stream whose first pane starts at `start`.
fn begin(detection: &Detection, start: Millis) -> (Progress, Box<dyn Stream>) {
    (Progress { began: start, latest: start, panes: 0, now: start, flushed: 0 }, new_stream(detection, start))
}

impl Key {
    pub fn new(detection: &Detection, name: Arc<str>, allowed: Allowed) -> Self {
        Self {
            open: BTreeMap::new(),
            stream: None,
            tracker: Tracker::new(detection, name, allowed),
            events: (0, 0),
            turn: 0,
            delay: Delay::default(),
            stored: BTreeMap::new(),
            stale: Vec::new(),
            has_advanced: false,
            looked: Millis::MIN,
            bytes: (0, 0),
        }
    }

    /// Returns how many events were given up, of these or of earlier ones.
    pub fn absorb(&mut self, detection: &Detection, Pane { start, body, .. }: Pane) -> u64 {
        if body.profile() != detection.profile || start % detection.pane != 0 {
            return body.events();
        }
        let given_up = self.change_open(detection, start, |open| open.absorb(detection, body));
        // Or a site that is busy enough to be cut would look quiet, and make way for others.
        self.events.0 += given_up;
        given_up
    }

    /// Keeps the sums over the open panes up to date.
    fn change_open<T>(&mut self, detection: &Detection, start: Millis, change: impl FnOnce(&mut OpenPane) -> T) -> T {
        let (events, bytes) = self.open.get(&start).map_or((0, 0), |open| (open.events, open.bytes()));
        let open = self.open.entry(start).or_insert_with(|| OpenPane::new(detection, start));
        let result = change(open);
        (self.events.1, self.bytes.0) = (self.events.1 - events + open.events, self.bytes.0 - bytes + open.bytes());
        result
    }

    /// About the memory that it holds.
    pub fn bytes(&self) -> usize {
        BYTES_OF_AN_EMPTY_KEY + self.bytes.0 + self.bytes.1
    }

    fn note_advance(&mut self) {
        self.has_advanced = true;
        self.bytes.1 = self.stream.as_ref().map_or(0, |(_, stream)| stream.bytes()) + self.tracker.bytes();
    }

    /// Gives up about half of its open panes or of the rest, whichever is larger. Returns how many events that is.
    pub fn halve(&mut self, detection: &Detection) -> u64 {
        if self.bytes.0 > self.bytes.1 {
            let starts = Vec::from_iter(self.open.keys().copied());
            return starts.into_iter().map(|it| self.change_open(detection, it, |open| open.halve(detection))).sum();
        }
        let given_up = self.stream.as_mut().map_or(0, |(_, stream)| stream.halve(detection));
        self.note_advance();
        given_up
    }

    pub fn delay(&self) -> &Delay {
        &self.delay
    }

    /// Says whether that changed it.
    pub fn set_delay(&mut self, delay: Delay) -> bool {
        let has_changed = std::mem::replace(&mut self.delay, delay) != self.delay;
        self.has_advanced |= has_changed;
        has_changed
    }

    /// From `moment` on, leaving out events dated far in the future.
    pub fn has_events_near(&self, moment: Millis) -> bool {
        self.open.range(moment..moment + time::DAY).next().is_some()
    }

    pub fn has_passed(&self, moment: Millis) -> bool {
        self.stream.as_ref().is_some_and(|(progress, _)| moment <= progress.now)
    }

    pub fn open_events(&self) -> u64 {
        self.events.1
    }

    /// Keys with an open incident never make way for others.
    pub fn traffic(&self) -> (u64, u64) {
        (
            if self.tracker.open().any(|incident| !incident.kind.is_notice()) {
                u64::MAX
            } else {
                self.events.0 + self.events.1
            },
            self.turn,
        )
    }

    /// The watermark at which the key next has work.
    pub fn next_due(&self, detection: &Detection) -> Option<Millis> {
        let complete = self.open.first_key_value().map(|(start, open)| {
            let look = open.next_look(detection, self.looked).filter(|_| detection.method == Method::Auto);
            look.unwrap_or(start + detection.pane)
        });
        let of_stream = self.stream.as_ref().map(|(progress, stream)| {
            let due = stream.next_due(detection, progress, &self.tracker);
            time::next(
                due.unwrap_or(progress.latest + stream.retention(detection)).max(progress.now + 1) - 1,
                detection.pane,
            )
        });
        complete.into_iter().chain(of_stream).min().map(|due| due + self.delay.length())
    }

    pub fn advance(&mut self, detection: &Detection, now: Millis, output: &mut Output) {
        if now % detection.pane == 0 {
            self.close_pane(detection, now, output);
        } else {
            self.look(detection, now, output);
        }
        self.note_advance();
    }

    /// Takes a quick look at the ticks before `now` of the pane that is open then.
    fn look(&mut self, detection: &Detection, now: Millis, output: &mut Output) {
        let start = time::floor(now, detection.pane);
        self.looked = now;
        let Some(open) = self.open.get_mut(&start) else { return };
        let (before, (_, stream)) = (open.bytes(), self.stream.get_or_insert_with(|| begin(detection, start)));
        let ticks = ((now - start) / detection.tick) as usize;
        let given_up =
            open.take(detection, ticks, |visits| stream.look(detection, now, visits, &mut self.tracker, output));
        output.refused += given_up;
        self.bytes.0 = self.bytes.0 - before + open.bytes();
    }

    fn close_pane(&mut self, detection: &Detection, now: Millis, output: &mut Output) {
        let start = now - detection.pane;
        if let Some(open) = self.open.remove(&start) {
            self.stale.extend(open.parts());
            self.events = (self.events.0 + open.events, self.events.1 - open.events);
            self.bytes.0 -= open.bytes();
            let (progress, stream) = self.stream.get_or_insert_with(|| begin(detection, start));
            let (pane, given_up) = open.finish(detection);
            output.refused += given_up + stream.push(detection, start, pane, &mut self.tracker);
            (progress.latest, progress.panes) = (now, progress.panes + 1);
        }
        let Some((progress, stream)) = &mut self.stream else { return };
        progress.now = now;
        self.tracker.end_dismissals(now);
        stream.advance(detection, progress, &mut self.tracker, output);
        let is_idle = stream.next_due(detection, progress, &self.tracker).is_none();
        if is_idle && now >= progress.latest + stream.retention(detection) {
            self.stream = None;
            // As if the key were new, which it is when its next pane had not yet come.
            self.tracker.reset();
            self.events.0 = 0;
            // Incident numbers start again, so no stored revision can vouch for an entry.
            self.stored.values_mut().for_each(|revision| *revision = u32::MAX);
        }
    }

    /// For a change to the incidents between two moments.
    pub fn amend(&mut self) -> Option<(&mut Tracker, Progress)> {
        self.has_advanced = true;
        Some((&mut self.tracker, self.stream.as_ref()?.0))
    }

    pub fn flush(&mut self, detection: &Detection, output: &mut Output) {
        if let Some((progress, stream)) = self.stream.as_mut().filter(|(progress, _)| progress.flushed < progress.panes)
        {
            stream.flush(detection, progress, &mut self.tracker, output);
            progress.flushed = progress.panes;
            self.note_advance();
        }
    }

    fn entries(&self) -> BTreeMap<Entry, u32> {
        let of_stream = self.stream.iter().flat_map(|(_, stream)| stream.entries());
        let incidents =
            self.tracker.incidents().iter().map(|incident| (Entry::Incident(incident.number), incident.revision));
        let precedents = self.tracker.precedents.iter().map(|precedent| (Entry::Precedent(precedent.number), 0));
        of_stream.chain(incidents).chain(precedents).chain([(Entry::Head, 0)]).collect()
    }

    fn encode(&self, entry: Entry) -> Option<Vec<u8>> {
        match entry {
            Entry::Head => {
                let progress = self.stream.as_ref().map(|(progress, _)| *progress);
                let (next_incident, events) = (self.tracker.next_number, self.events.0);
                Some(encode(&Head { progress, next_incident, events, delay: self.delay.clone() }))
            }
            Entry::Incident(number) => {
                let incident = self.tracker.incidents().iter().find(|incident| incident.number == number)?;
                Some(encode(&(incident, incident.assessment())))
            }
            Entry::Precedent(number) => self.tracker.precedents.iter().find(|it| it.number == number).map(encode),
            _ => self.stream.as_ref()?.1.encode(entry),
        }
    }

    /// Of two changes to one entry, the later counts.
    pub fn take_changes(&mut self) -> Vec<(Entry, Option<Vec<u8>>)> {
        let mut changes: Vec<_> = self.stale.drain(..).map(|entry| (entry, None)).collect();
        self.open.values_mut().for_each(|open| open.take_changes(&mut changes));
        if std::mem::take(&mut self.has_advanced) {
            let entries = self.entries();
            let before = std::mem::replace(&mut self.stored, entries);
            changes.extend(before.keys().filter(|entry| !self.stored.contains_key(entry)).map(|&entry| (entry, None)));
            let is_current =
                |entry: &Entry, revision: &u32| *entry != Entry::Head && before.get(entry) == Some(revision);
            let changed = self.stored.iter().filter(|(entry, revision)| !is_current(entry, revision));
            changes.extend(changed.map(|(&entry, _)| (entry, self.encode(entry))));
        }
        changes
    }

    pub fn into_stored_entries(self) -> impl Iterator<Item = Entry> {
        let parts = self.open.into_values().flat_map(|open| open.parts());
        self.stored.into_keys().chain(self.stale).chain(parts)
    }

    /// Also returns how many events a smaller budget has no room for.
    pub fn restore(
        detection: &Detection,
        name: Arc<str>,
        allowed: Allowed,
        entries: BTreeMap<Entry, Stored>,
    ) -> Result<(Self, u64), StateError> {
        let (mut key, mut given_up) = (Self::new(detection, name, allowed), 0);
        let mut names = Vec::from_iter(entries.keys().copied());
        let is_of_an_earlier_format = entries.get(&Entry::Head).is_some_and(Stored::is_of_an_earlier_format);
        // Each entry's bytes are freed as it is read.
        for (entry, stored) in entries {
            match (entry, &mut key.stream) {
                (Entry::Head, _) => {
                    let Head { progress, next_incident, events, delay } = stored.decode()?;
                    key.delay = delay;
                    key.stream = progress.map(|progress| (progress, new_stream(detection, progress.began)));
                    (key.tracker.next_number, key.events.0) = (next_incident, events);
                }
                (Entry::Incident(_), _) => key.tracker.restore(match stored.version() {
                    1 => stored.decode::<incident::v1::Incident>()?.into(),
                    2 => stored.decode()?,
                    _ => stored.decode().map(|(incident, assessment): (Incident, _)| incident.with(assessment))?,
                }),
                (Entry::Precedent(_), _) => key.tracker.precedents.push(stored.decode()?),
                (Entry::Look, _) => {}
                (Entry::Part(start, count), _) => {
                    let part = Part::decode(detection, &stored)?;
                    let is_timely = start % detection.pane == 0 && Pane::is_in_time(start);
                    let restore = || key.change_open(detection, start, |open| open.restore(detection, count, part));
                    given_up += is_timely.then(restore).flatten().ok_or_else(|| stored.damaged())?;
                }
                (_, Some((_, stream))) => given_up += stream.restore(detection, entry, &stored, &mut key.tracker)?,
                (_, None) => return Err(stored.damaged()),
            }
        }
        if let Some((progress, stream)) = key.stream.as_mut().filter(|_| is_of_an_earlier_format) {
            stream.inherit(detection, progress, &key.tracker);
        }
        key.stored = key.entries();
        // What a migration has added is still to be written, and what it has replaced to be deleted.
        key.stored.retain(|entry, _| names.binary_search(entry).is_ok());
        names.retain(|entry| !key.stored.contains_key(entry) && !matches!(entry, Entry::Part(..)));
        key.stale = names;
        key.note_advance();
        key.has_advanced = is_of_an_earlier_format;
        Ok((key, given_up))
    }
}
