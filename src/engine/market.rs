//! A market's windows, which slide by bars that have trades.

use super::Output;
use super::open::Complete;
use super::state::{Entry, StateError, Stored, encode};
use super::stream::{Progress, Stream};
use crate::base::hash;
use crate::base::time::{DAY, Millis};
use crate::config::{Detection, Kind, Sliding};
use crate::engine::{Body, BodyRef};
use crate::incident::{self, Finding, Score, Timing, Tracker};
use crate::market::{self, Bars, Prices, Window};

pub struct Market {
    bars: Bars,
}

#[derive(Clone, Copy)]
struct Look {
    for_moves: bool,
    for_couplings: bool,
}

/// The first window ends at the bar that completes its returns, and the next ones a step later each.
fn ends_a_window(detection: &Detection, bars: i64) -> bool {
    let Sliding { size, step } = detection.windows[0];
    (bars - size - 1) % step == 0
}

/// When a market without trades has been silent for a whole window.
fn silent_from(detection: &Detection, progress: &Progress) -> Millis {
    progress.latest + detection.windows[0].size * detection.pane
}

impl Market {
    pub fn new(detection: &Detection) -> Self {
        Self { bars: market::bars(detection) }
    }

    fn add_bar(&mut self, start: Millis, mut prices: Prices) {
        prices.compact();
        self.bars.push(start, &prices);
    }

    fn publish_all(&self, detection: &Detection, progress: &Progress, tracker: &mut Tracker, output: &mut Output) {
        if !ends_a_window(detection, progress.panes) {
            self.examine(detection, progress, Look { for_moves: false, for_couplings: true }, tracker, output);
        }
        tracker.flush(progress.panes, &mut output.alerts);
    }

    /// Looks for moves, for couplings, or for both side by side.
    fn examine(
        &self,
        detection: &Detection,
        progress: &Progress,
        look: Look,
        tracker: &mut Tracker,
        output: &mut Output,
    ) {
        let (sharing, seed, timing) =
            (self.bars.sharing(detection), seed(detection, progress, tracker), timing(detection, progress));
        sharing.enter(|| {
            let search = || {
                let window = look.for_couplings.then(|| Window::latest(detection, &self.bars))??;
                Some((window.search(seed), window))
            };
            let moves = || look.for_moves.then(|| market::moves(detection, &self.bars, tracker, seed));
            let (couplings, moves) = sharing.join(search, moves);
            let (moves, mut incidents) = (moves.unwrap_or_default(), Vec::new());
            let leaders = Vec::from_iter(
                (0..moves.len()).map(|it| moves[..it].iter().position(|other| other.goes_with(&moves[it]))),
            );
            for (found, leader) in moves.into_iter().zip(leaders) {
                let fallback = leader.and_then(|place| incidents[place]);
                incidents.push(file(tracker, Finding::shared_move(detection, &self.bars, found, timing), fallback));
            }
            let Some((search, window)) = couplings else { return };
            let examination = window.examine(search, tracker);
            let trouble = self.bars.suspect_data(detection.windows[0].step as usize);
            output.scores.push(Score { trouble, ..incident::score(tracker.key(), window.span(), &examination) });
            for verdict in examination.verdicts {
                if let Some(kind) = window.kind_of(&verdict) {
                    file(tracker, Finding::coupling(detection, &window, kind, verdict, timing), None);
                }
            }
        });
    }
}

fn seed(detection: &Detection, progress: &Progress, tracker: &Tracker) -> u64 {
    [progress.latest as u64, detection.seed].into_iter().fold(hash::text(tracker.key()), hash::combine)
}

/// A move waits as long as a coupling, since the same group may go on to show as one.
fn timing(detection: &Detection, progress: &Progress) -> Timing {
    let Sliding { size, step } = detection.windows[0];
    let patience = (size / 2).max(2 * step);
    Timing { size, seen: progress.panes, patience, memory: market::reach(size as usize) as i64, hold: patience / 4 }
}

/// However the whole market shows that it is moving, that is one notice. Returns the incident's number.
fn file(tracker: &mut Tracker, finding: Finding, fallback: Option<u64>) -> Option<u64> {
    let window = finding.window.clone();
    let number = if finding.kind == Kind::Market {
        let notice = tracker.open().find(|incident| incident.kind == Kind::Market).map(|incident| incident.number);
        tracker.add(notice, finding)
    } else {
        tracker.observe(finding, fallback)
    };
    if let Some(incident) = number.and_then(|number| tracker.get_mut(number)) {
        incident.raise_severity(market::severity(incident), window);
    }
    number
}

impl Stream for Market {
    fn push(&mut self, _: &Detection, start: Millis, pane: Complete, _: &mut Tracker) -> u64 {
        if let Complete::Market(prices) = pane {
            self.add_bar(start, prices);
        }
        0
    }

    fn restore(&mut self, _: &Detection, entry: Entry, stored: &Stored, _: &mut Tracker) -> Result<u64, StateError> {
        match (entry, stored.decode()?) {
            (Entry::Pane(start), Body::Market(prices)) if prices.is_sound() => self.add_bar(start, *prices),
            _ => return Err(stored.damaged()),
        }
        Ok(0)
    }

    fn bytes(&self) -> usize {
        self.bars.bytes()
    }

    fn next_due(&self, detection: &Detection, progress: &Progress, _: &Tracker) -> Option<Millis> {
        Some(silent_from(detection, progress)).filter(|&silent| silent > progress.now)
    }

    fn retention(&self, detection: &Detection) -> Millis {
        (market::reach(detection.windows[0].size as usize) as i64 * detection.pane).max(14 * DAY)
    }

    fn advance(&mut self, detection: &Detection, progress: &mut Progress, tracker: &mut Tracker, output: &mut Output) {
        let made = output.alerts.len();
        if progress.now == progress.latest {
            let look = Look { for_moves: true, for_couplings: ends_a_window(detection, progress.panes) };
            self.examine(detection, progress, look, tracker, output);
            tracker.publish(progress.panes, &mut output.alerts);
        } else if progress.now == silent_from(detection, progress) {
            if std::mem::replace(&mut progress.flushed, progress.panes) < progress.panes {
                self.publish_all(detection, progress, tracker, output);
            }
            tracker.close_all(progress.panes, &mut output.alerts);
        }
        output.alerts[made..].iter_mut().for_each(|alert| market::complete(alert, detection, &self.bars));
    }

    fn flush(&mut self, detection: &Detection, progress: &Progress, tracker: &mut Tracker, output: &mut Output) {
        let made = output.alerts.len();
        self.publish_all(detection, progress, tracker, output);
        output.alerts[made..].iter_mut().for_each(|alert| market::complete(alert, detection, &self.bars));
    }

    fn entries(&self) -> Vec<(Entry, u32)> {
        (0..self.bars.len()).map(|place| (Entry::Pane(self.bars.start(place)), 0)).collect()
    }

    fn encode(&self, entry: Entry) -> Option<Vec<u8>> {
        let place = (0..self.bars.len()).find(|&place| entry == Entry::Pane(self.bars.start(place)))?;
        Some(encode(&BodyRef::Market(&self.bars.prices(place))))
    }
}
