//! Which records a person should hear of: an opening, a tenfold growth, a turn for the worse, and the end of what was told.

use std::collections::{BTreeMap, HashSet};

use crate::act::incident::Outline;
use crate::act::moment;
use crate::base::time::{MINUTE, Millis};
use crate::config::Kind;
use crate::incident::Alert;
use crate::incident::alert::Severity;

/// An incident is news again at this many times the members last told.
const GROWTH: usize = 10;
/// A daily bar comes late in its day, or after a weekend.
const BARS_OF_GRACE: Millis = 3;
/// For so long Alertmanager's clients repeat an end, in case it restarts before it has passed that on.
const END_REPEATED_FOR: Millis = 5 * MINUTE;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    Opened,
    Grown,
    /// Its severity has risen from this one.
    Worsened(Option<Severity>),
    BecameAnAttack,
    Closed,
}

#[derive(Clone)]
pub struct News {
    pub change: Change,
    pub outline: Outline,
    /// When the first record that was told was published.
    pub since: Millis,
    /// The members last told.
    pub size: usize,
    /// The highest that was told.
    pub severity: Option<Severity>,
    was_told_as_attack: bool,
}

/// What a receiver wants to hear of.
#[derive(Clone, Copy, Default)]
pub struct Threshold {
    /// A record without a severity is always told.
    pub least_severity: Option<Severity>,
    /// How often it gets a list of the incidents below that.
    pub digest_period: Option<Millis>,
}

/// Picks the news by what has been told of the open incidents. That follows from the records, so reading them again
/// restores it.
#[derive(Default)]
pub struct Triage {
    threshold: Threshold,
    /// For the next digest.
    minor: BTreeMap<String, Outline>,
    raised: BTreeMap<String, News>,
    /// The latest ends, each with when it was published.
    ended: Vec<(Millis, News)>,
    /// The incidents that have had a record, if Kafka has deleted earlier ones.
    seen_since_gap: Option<HashSet<String>>,
}

/// Whether a record was published long after what it describes, as in a replay or a backlog.
pub fn is_belated(alert: &Alert, published: Millis, max_age: Millis) -> bool {
    let bars: Vec<Millis> = alert.evidence.market.iter().flat_map(|it| &it.bars).filter_map(|it| moment(it)).collect();
    let bar = bars.windows(2).map(|pair| pair[1] - pair[0]).min().unwrap_or(0);
    moment(&alert.window.end).is_none_or(|end| published.saturating_sub(end) > max_age + BARS_OF_GRACE * bar)
}

impl News {
    /// Says whether the newest record, which counts so many members, is worth telling.
    fn note_change(&mut self, size: usize) -> bool {
        let Alert { severity, kind, .. } = self.outline.record;
        let is_attack = kind == Some(Kind::Attack);
        self.change = match () {
            () if severity > self.severity => Change::Worsened(self.severity),
            () if is_attack && !self.was_told_as_attack => Change::BecameAnAttack,
            () if size >= self.size.max(1).saturating_mul(GROWTH) => Change::Grown,
            () => return false,
        };
        (self.size, self.severity) = (size, self.severity.max(severity));
        self.was_told_as_attack |= is_attack;
        true
    }
}

impl Triage {
    pub fn new(threshold: Threshold) -> Self {
        Self { threshold, ..Self::default() }
    }

    /// For a reader that has delivered before, and finds the first records gone. An incident can be silent for longer
    /// than Kafka keeps a record, so one that ends without having begun may have been raised.
    pub fn after_a_gap(self) -> Self {
        Self { seen_since_gap: Some(HashSet::new()), ..self }
    }

    /// An old record raises nothing, but does end what was raised.
    pub fn take(&mut self, alert: Alert, published: Millis, is_old: bool) -> Option<News> {
        if alert.part != 1 {
            return None;
        }
        let (id, size) = (alert.incident_id.clone(), alert.member_count);
        let began_in_gap = self.seen_since_gap.as_mut().is_some_and(|seen| seen.insert(id.clone()));
        let news = match self.raised.remove(&id) {
            Some(mut raised) => {
                raised.outline.update(alert, published);
                if raised.outline.is_open() && (is_old || !raised.note_change(size)) {
                    self.raised.insert(id, raised);
                    return None;
                }
                raised
            }
            None => {
                let outline = match self.minor.remove(&id) {
                    Some(mut outline) => {
                        outline.update(alert, published);
                        outline
                    }
                    None => Outline::new(alert, published),
                };
                let Alert { severity, kind, .. } = outline.record;
                if severity.is_some() && severity < self.threshold.least_severity {
                    if !is_old && !outline.is_dismissed() {
                        self.note_minor(outline);
                    }
                    return None;
                }
                if (outline.is_open() && is_old) || (!outline.is_open() && !began_in_gap) {
                    return None;
                }
                let was_told_as_attack = kind == Some(Kind::Attack);
                News { change: Change::Opened, outline, since: published, size, severity, was_told_as_attack }
            }
        };
        if news.outline.is_open() {
            self.ended.retain(|(_, ended)| ended.outline.incident_id() != id);
            self.raised.insert(id, news.clone());
            return Some(news);
        }
        let news = News { change: Change::Closed, ..news };
        self.ended.retain(|(ended_at, _)| published.saturating_sub(*ended_at) < END_REPEATED_FOR);
        self.ended.push((published, news.clone()));
        Some(news)
    }

    fn note_minor(&mut self, outline: Outline) {
        let Some(period) = self.threshold.digest_period else { return };
        // A start reads the whole topic, and only its end belongs in the next digest.
        self.minor.retain(|_, other| outline.published.saturating_sub(other.published) <= period.saturating_mul(2));
        self.minor.insert(outline.incident_id().to_owned(), outline);
    }

    /// The incidents below the threshold that have had a record since then, the largest first. They are then forgotten.
    pub fn take_digest(&mut self, since: Millis) -> Vec<Outline> {
        let mut minor: Vec<_> =
            std::mem::take(&mut self.minor).into_values().filter(|it| it.published >= since).collect();
        minor.sort_by_key(|outline| std::cmp::Reverse(outline.member_count));
        minor
    }

    /// What is raised, each with its latest record, and what has just ended.
    pub fn worth_repeating(&self, now: Millis) -> impl Iterator<Item = &News> {
        let just_ended = self.ended.iter().filter(move |(at, _)| now.saturating_sub(*at) < END_REPEATED_FOR);
        self.raised.values().chain(just_ended.map(|(_, news)| news))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::time::{self, DAY, HOUR};
    use crate::incident::alert::{MarketEvidence, State};
    use crate::incident::testing::alert;

    #[test]
    fn only_an_opening_a_tenfold_growth_and_the_end_of_what_was_raised_are_news() {
        let mut room = Triage::default();
        for (state, member_count, is_old, expected) in [
            (State::Opened, 5, true, None),
            (State::Closed, 5, false, None),
            (State::Opened, 5, true, None),
            (State::Updated, 10, false, Some(Change::Opened)),
            (State::Updated, 99, false, None),
            (State::Updated, 100, false, Some(Change::Grown)),
            (State::Updated, 999, false, None),
            (State::Closed, 0, true, Some(Change::Closed)),
            (State::Closed, 0, false, None),
        ] {
            let record = Alert { member_count, ..alert("a", state, 0..1, &[]) };
            assert!(room.take(Alert { part: 2, ..record.clone() }, 0, is_old).is_none());
            assert_eq!(room.take(record, 0, is_old).map(|news| news.change), expected, "{state:?} {member_count}");
        }
    }

    #[test]
    fn an_incident_is_raised_at_the_threshold_and_again_when_it_gets_worse() {
        let mut triage = Triage::new(Threshold { least_severity: Some(Severity::Medium), digest_period: Some(DAY) });
        for (id, state, severity, kind, expected) in [
            ("a", State::Opened, Some(Severity::Low), Kind::Scan, None),
            ("a", State::Updated, Some(Severity::Medium), Kind::Scan, Some(Change::Opened)),
            ("a", State::Updated, Some(Severity::Medium), Kind::Attack, Some(Change::BecameAnAttack)),
            ("a", State::Updated, Some(Severity::High), Kind::Attack, Some(Change::Worsened(Some(Severity::Medium)))),
            ("a", State::Updated, Some(Severity::Low), Kind::Scan, None),
            ("a", State::Updated, Some(Severity::High), Kind::Attack, None),
            ("a", State::Closed, Some(Severity::Low), Kind::Attack, Some(Change::Closed)),
            ("minor", State::Opened, Some(Severity::Low), Kind::Scan, None),
            ("minor", State::Closed, Some(Severity::Low), Kind::Scan, None),
            ("unassessed", State::Opened, None, Kind::Scan, Some(Change::Opened)),
        ] {
            let record = Alert { severity, kind: Some(kind), ..alert(id, state, 0..1, &["x"]) };
            assert_eq!(triage.take(record, 0, false).map(|news| news.change), expected, "{id} {state:?} {severity:?}");
        }
        assert_eq!(Vec::from_iter(triage.take_digest(0).iter().map(Outline::incident_id)), ["minor"]);
        assert!(triage.take_digest(0).is_empty());
    }

    #[test]
    fn an_end_is_repeated_for_a_while_unless_the_incident_opens_again() {
        let mut room = Triage::default();
        let repeated = |room: &Triage, now| Vec::from_iter(room.worth_repeating(now).map(|news| news.change));
        room.take(alert("a", State::Opened, 0..1, &[]), 0, false);
        room.take(alert("a", State::Closed, 0..1, &[]), HOUR, false);
        assert_eq!(repeated(&room, HOUR + END_REPEATED_FOR - 1), [Change::Closed]);
        assert_eq!(repeated(&room, HOUR + END_REPEATED_FOR), []);
        room.take(alert("a", State::Opened, 0..1, &[]), HOUR, false);
        assert_eq!(repeated(&room, HOUR), [Change::Opened]);
    }

    #[test]
    fn an_end_is_told_if_its_opening_may_have_been_deleted() {
        let mut room = Triage::default().after_a_gap();
        assert!(room.take(alert("passed-over", State::Opened, 0..1, &[]), 0, true).is_none());
        let mut is_told = |id| room.take(alert(id, State::Closed, 0..1, &[]), 0, false).is_some();
        assert_eq!(["passed-over", "silent", "silent"].map(&mut is_told), [false, true, false]);
    }

    #[test]
    fn a_daily_bar_may_come_days_late_and_a_request_may_not() {
        let mut record = alert("a", State::Opened, 0..DAY, &[]);
        assert_eq!([HOUR, HOUR + 1].map(|delay| is_belated(&record, DAY + delay, HOUR)), [false, true]);
        let (common_returns, examples, market_returns) = Default::default();
        let bars = [-4 * DAY, -DAY, 0].map(time::rfc3339).into();
        record.evidence.market = Some(MarketEvidence {
            bars,
            common_returns,
            inverse_members: 0,
            examples,
            market_returns,
            shared_move: None,
        });
        assert_eq!([3 * DAY, 4 * DAY].map(|delay| is_belated(&record, DAY + delay, HOUR)), [false, true]);
    }
}
