//! A site's schedule, and its stored form: by `auto`, and by the paper's methods.

use super::earlier;
use super::open::Complete;
use super::output::Output;
use super::pane::{Body, Pane};
use super::state::{Entry, StateError, Stored, encode, header};
use super::stream::{Progress, Stream};
use crate::base::time::{self, Millis};
use crate::config::{Detection, Sliding};
use crate::incident::Tracker;
use crate::web::published::{CompletePane, Panes};
use crate::web::stored::{v1, v2};
use crate::web::{Occasion, Requests, Site, Visits};

/// The end of the next window that holds a pane, or the next moment at which an incident has news.
fn next_due(detection: &Detection, progress: &Progress, tracker: &Tracker) -> Option<Millis> {
    let next_end = |window: &Sliding| {
        Some(time::next(progress.now, window.step)).filter(|end| end - window.size < progress.latest)
    };
    detection.windows.iter().filter_map(next_end).chain(tracker.next_due()).min()
}

/// A complete pane of any format, and the people whose requests format 2 had given up.
fn complete_pane(detection: &Detection, stored: &Stored) -> Result<(Requests, Vec<u64>), StateError> {
    let (mut requests, people): (Requests, _) = match stored.version() {
        1 => match Body::from(stored.decode::<earlier::Body<v1::Requests>>()?) {
            Body::Web(requests) => (*requests, Vec::new()),
            Body::Market(_) => return Err(stored.damaged()),
        },
        2 => stored.decode::<(v2::Requests, v2::Remainder)>().map(|(old, rest)| (old.into(), rest.people))?,
        _ => (stored.decode()?, Vec::new()),
    };
    if !requests.is_sound() {
        return Err(stored.damaged());
    }
    requests.compact(detection.tick);
    Ok((requests, people))
}

impl Stream for Site {
    fn push(&mut self, detection: &Detection, start: Millis, pane: Complete, tracker: &mut Tracker) -> u64 {
        let Complete::Web(visits) = pane else { return 0 };
        self.take_in(detection, start..start + detection.pane, &visits, tracker)
    }

    fn look(
        &mut self,
        detection: &Detection,
        now: Millis,
        visits: &Visits,
        tracker: &mut Tracker,
        output: &mut Output,
    ) {
        output.refused += self.take_in(detection, time::floor(now, detection.pane)..now, visits, tracker);
        self.examine(detection, (now, now), Occasion::Look, tracker);
        tracker.publish(now, &mut output.alerts);
    }

    fn bytes(&self) -> usize {
        self.bytes()
    }

    fn halve(&mut self, detection: &Detection) -> u64 {
        self.halve(detection)
    }

    /// The panes of formats 1 and 2 are folded into sessions. What those had learnt beyond is learnt anew.
    fn restore(
        &mut self,
        detection: &Detection,
        entry: Entry,
        stored: &Stored,
        tracker: &mut Tracker,
    ) -> Result<u64, StateError> {
        match entry {
            Entry::Site(piece) => return self.restore(detection, piece, stored.body()).ok_or_else(|| stored.damaged()),
            Entry::Pane(start) if Pane::is_in_time(start) => {
                let (requests, people) = complete_pane(detection, stored)?;
                if self.bytes() == 0 {
                    self.begin_at(start);
                }
                self.remember_people(detection, start, people);
                return Ok(self.take_in(
                    detection,
                    start..start + detection.pane,
                    &Visits { requests, omissions: Vec::new() },
                    tracker,
                ));
            }
            Entry::Acquaintances(end) => {
                self.remember_people(detection, end, stored.decode::<v2::Acquaintances>()?.people)
            }
            Entry::History(..) | Entry::Usual | Entry::People(_) | Entry::Campaign(_) => {}
            _ => return Err(stored.damaged()),
        }
        Ok(0)
    }

    fn inherit(&mut self, detection: &Detection, progress: &Progress, tracker: &Tracker) {
        self.inherit(detection, progress.now, tracker);
    }

    fn next_due(&self, detection: &Detection, progress: &Progress, tracker: &Tracker) -> Option<Millis> {
        next_due(detection, progress, tracker)
    }

    fn retention(&self, detection: &Detection) -> Millis {
        detection.horizon()
    }

    fn advance(&mut self, detection: &Detection, progress: &mut Progress, tracker: &mut Tracker, output: &mut Output) {
        output.scores.extend(self.examine(detection, (progress.now, progress.latest), Occasion::Due, tracker));
        output.explanation = self.explain(detection, progress.now, tracker);
        tracker.publish(progress.now, &mut output.alerts);
    }

    fn flush(&mut self, detection: &Detection, progress: &Progress, tracker: &mut Tracker, output: &mut Output) {
        output.scores.extend(self.examine(detection, (progress.now, progress.latest), Occasion::Flush, tracker));
        output.explanation = self.explain(detection, progress.now, tracker);
        tracker.flush(progress.now, &mut output.alerts);
    }

    fn entries(&self) -> Vec<(Entry, u32)> {
        self.pieces().map(|(piece, revision)| (Entry::Site(piece), revision)).collect()
    }

    fn encode(&self, entry: Entry) -> Option<Vec<u8>> {
        let Entry::Site(piece) = entry else { return None };
        self.encode(piece, header())
    }
}

impl Stream for Panes {
    fn push(&mut self, detection: &Detection, start: Millis, pane: Complete, _: &mut Tracker) -> u64 {
        let Complete::Web(visits) = pane else { return 0 };
        self.push(detection, start, visits.requests)
    }

    fn bytes(&self) -> usize {
        self.bytes()
    }

    fn halve(&mut self, detection: &Detection) -> u64 {
        self.halve(detection)
    }

    fn restore(
        &mut self,
        detection: &Detection,
        entry: Entry,
        stored: &Stored,
        _: &mut Tracker,
    ) -> Result<u64, StateError> {
        match entry {
            Entry::Pane(start) => Ok(self.push(detection, start, complete_pane(detection, stored)?.0)),
            Entry::Site(_) => Err(stored.damaged()),
            // Earlier formats stored what only `auto` needs for these methods too.
            _ => Ok(0),
        }
    }

    fn next_due(&self, detection: &Detection, progress: &Progress, tracker: &Tracker) -> Option<Millis> {
        next_due(detection, progress, tracker)
    }

    fn retention(&self, detection: &Detection) -> Millis {
        detection.longest().size
    }

    fn advance(&mut self, detection: &Detection, progress: &mut Progress, tracker: &mut Tracker, output: &mut Output) {
        let now = progress.now;
        for &window in detection.windows.iter().filter(|it| now % it.step == 0 && now - it.size < progress.latest) {
            output.scores.push(self.examine(detection, window, now, tracker));
        }
        tracker.publish(now, &mut output.alerts);
        let starts = detection.windows.iter().map(|window| time::next(now, window.step) - window.size);
        let needed_from = starts.min().unwrap_or(now);
        self.0.retain(|pane| pane.start >= needed_from);
    }

    fn flush(&mut self, detection: &Detection, progress: &Progress, tracker: &mut Tracker, output: &mut Output) {
        for &window in &detection.windows {
            let end = time::next(progress.latest - 1, window.step);
            if end > progress.now {
                output.scores.push(self.examine(detection, window, end, tracker));
            }
        }
        tracker.flush(progress.now, &mut output.alerts);
    }

    fn entries(&self) -> Vec<(Entry, u32)> {
        self.0.iter().map(|pane| (Entry::Pane(pane.start), pane.revision)).collect()
    }

    fn encode(&self, entry: Entry) -> Option<Vec<u8>> {
        let CompletePane { requests, .. } = self.0.iter().find(|pane| entry == Entry::Pane(pane.start))?;
        Some(encode(requests))
    }
}
