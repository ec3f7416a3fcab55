//! The event time that the whole input has reached.
//!
//! It is the lowest time of any input partition, taken from what the group has committed, so every
//! instance can work it out alone. A partition with unread records holds time back, whether its owner
//! is slow or dead. Only one that is read to its end and brings no event is passed over.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use super::outage::{self, Holds};
use super::progress::Progress;
use crate::base::time::{MINUTE, Millis};
use crate::kafka::client::partition::{Extents, Partition};
use crate::kafka::health::survey::Snapshot;

/// A stream is live when its events are read within the lateness and this much more.
const LIVE_MARGIN: Millis = 5 * MINUTE;
const MOMENTS_IN_IDLE_TIME: u32 = 20;

pub type Table = BTreeMap<Partition, Progress>;

struct Moment {
    snapshot: Arc<Snapshot>,
    /// The latest event time known to have been in Kafka by then.
    front: Option<Millis>,
}

pub struct Clock {
    lateness: Millis,
    idle_after: Duration,
    /// Oldest first, and going back twice `idle_after`.
    moments: VecDeque<Moment>,
    newest: Option<Arc<Snapshot>>,
    /// The wall clock at the first snapshot.
    started: Option<Millis>,
    holds: Holds,
    /// How far a live stream runs behind the wall clock.
    delay: Millis,
}

impl Clock {
    pub fn new(lateness: Millis, idle_after: Duration) -> Self {
        Self {
            lateness,
            idle_after,
            moments: VecDeque::new(),
            newest: None,
            started: None,
            holds: Holds::default(),
            delay: 0,
        }
    }

    /// Gives the moment until which time now stands still, if that is news.
    pub fn note_outage(&mut self, outage: Range<Millis>) -> Option<Millis> {
        // While Kafka was out of reach, so were the producers: that silence proves nothing.
        self.holds.add(&outage, self.delay).inspect(|_| self.moments.clear())
    }

    pub fn observe(&mut self, snapshot: &Arc<Snapshot>) {
        let since = |earlier: &Snapshot| snapshot.answered.saturating_duration_since(earlier.answered);
        self.newest = Some(Arc::clone(snapshot));
        self.started.get_or_insert(snapshot.clock);
        if self.moments.back().is_none_or(|last| since(&last.snapshot) >= self.idle_after / MOMENTS_IN_IDLE_TIME) {
            self.moments.push_back(Moment { snapshot: Arc::clone(snapshot), front: None });
        }
        while self.moments.get(1).is_some_and(|second| since(&second.snapshot) > 2 * self.idle_after) {
            self.moments.pop_front();
        }
    }

    /// None while a partition's time is unknown. With `ends`, a partition read that far is finished.
    pub fn time(&mut self, table: &Table, ends: Option<&Extents>) -> Option<Millis> {
        self.note_fronts(table);
        let partitions = ends.or(self.newest.as_ref().map(|snapshot| &snapshot.extents))?;
        let mut lowest: Option<Millis> = None;
        // The wall clock up to which every partition is known to be silent.
        let mut silent_until = Some(Millis::MAX);
        for (partition, extent) in partitions {
            if ends.is_some() && is_read(table, partition, extent) {
                continue;
            }
            let idle_since = self.idle_since(table, partition);
            let own = table.get(partition).and_then(|progress| progress.time);
            let time = own.max(idle_since.and_then(|moment| moment.front))?;
            lowest = Some(lowest.map_or(time, |lowest| lowest.min(time)));
            silent_until = silent_until.min(idle_since.map(|moment| moment.snapshot.clock));
        }
        let leader = table.values().max_by_key(|progress| progress.time)?;
        let is_live = leader.delay <= self.lateness + LIVE_MARGIN;
        self.delay = if is_live { leader.delay } else { 0 };
        let (now, started) =
            (self.newest.as_ref().map_or(Millis::MIN, |it| it.clock), self.started.unwrap_or_default());
        // A silence that began before this instance did may have been an outage.
        let last_read = leader.time.map(|time| time + leader.delay).filter(|&last_read| last_read < started);
        let is_silence_proven = last_read.is_none_or(|last_read| now >= outage::over_at(&(last_read..started)));
        let by_wall_clock = silent_until.filter(|_| is_live && is_silence_proven);
        let time = lowest?.max(by_wall_clock.map_or(Millis::MIN, |clock| clock - leader.delay));
        Some(time.min(self.holds.limit(now)))
    }

    fn note_fronts(&mut self, table: &Table) {
        for (partition, progress) in table {
            let first = self.moments.partition_point(|moment| !holds_events(moment, partition, progress.events_end));
            if let Some(moment) = self.moments.get_mut(first) {
                moment.front = moment.front.max(progress.time);
            }
        }
        let mut front = None;
        for moment in &mut self.moments {
            front = front.max(moment.front);
            moment.front = front;
        }
    }

    /// The latest moment after which the partition is known to have got no event for `idle_after`.
    ///
    /// Whatever it gets next was sent well after all that Kafka held at that moment, so the partition
    /// cannot be behind that moment's front. In a backlog, the front moves as fast as the reading.
    fn idle_since(&self, table: &Table, partition: &Partition) -> Option<&Moment> {
        let read =
            self.moments.iter().rev().map(|moment| &moment.snapshot).find(|snapshot| {
                snapshot.extents.get(partition).is_some_and(|extent| is_read(table, partition, extent))
            })?;
        let earlier = self.moments.partition_point(|moment| moment.snapshot.answered + self.idle_after <= read.asked);
        let moment = self.moments.get(earlier.checked_sub(1)?)?;
        let events_end = table.get(partition).map_or(0, |progress| progress.events_end);
        holds_events(moment, partition, events_end).then_some(moment)
    }
}

pub fn is_read(table: &Table, partition: &Partition, extent: &Range<i64>) -> bool {
    extent.is_empty() || table.get(partition).is_some_and(|progress| progress.offset >= extent.end)
}

fn holds_events(moment: &Moment, partition: &Partition, events_end: i64) -> bool {
    moment.snapshot.extents.get(partition).is_some_and(|extent| events_end <= extent.end)
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use super::*;
    use crate::base::time::{DAY, HOUR, SECOND};

    const START: Millis = 20_000 * DAY;
    const LONG_AGO: Millis = START - 900 * DAY;

    /// Two partitions, and a wall clock that moves only when told to.
    struct World {
        clock: Clock,
        origin: Instant,
        seconds: u64,
        ends: [i64; 2],
        table: Table,
    }

    impl World {
        fn new() -> Self {
            let clock = Clock::new(MINUTE, Duration::from_secs(10));
            Self { clock, origin: Instant::now(), seconds: 0, ends: [0; 2], table: Table::new() }
        }

        fn now(&self) -> Millis {
            START + self.seconds as Millis * SECOND
        }

        fn extents(&self) -> Extents {
            (0..).zip(self.ends).map(|(index, end)| (Partition::new("in", index), 0..end)).collect()
        }

        /// Reads the partition's next record, producing it first if there is none.
        fn read(&mut self, index: usize, event: Option<Millis>) {
            let now = self.now();
            let progress = self.table.entry(Partition::new("in", index as i32)).or_default();
            if let Some(at) = event {
                progress.observe(at, progress.offset, now);
            }
            progress.offset += 1;
            self.ends[index] = self.ends[index].max(progress.offset);
        }

        fn wait(&mut self, seconds: u64) -> Option<Millis> {
            for _ in 0..seconds {
                self.seconds += 1;
                let at = self.origin + Duration::from_secs(self.seconds);
                let snapshot = Snapshot { asked: at, answered: at, clock: self.now(), extents: self.extents() };
                self.clock.observe(&Arc::new(snapshot));
                self.clock.time(&self.table, None);
            }
            self.clock.time(&self.table, None)
        }
    }

    #[test]
    fn unread_records_hold_time_back_however_long_they_wait() {
        let mut world = World::new();
        world.read(0, Some(LONG_AGO + HOUR));
        world.ends[1] = 2;
        assert_eq!(world.wait(60), None);
        world.read(1, Some(LONG_AGO));
        assert_eq!(world.wait(60), Some(LONG_AGO));
    }

    #[test]
    fn an_empty_partition_is_passed_over_as_fast_as_a_backlog_is_read() {
        let mut world = World::new();
        world.ends[0] = 100;
        world.read(0, Some(LONG_AGO));
        assert_eq!(world.wait(10), None);
        assert_eq!(world.wait(1), Some(LONG_AGO));
        world.read(0, Some(LONG_AGO + DAY));
        assert_eq!(world.wait(0), Some(LONG_AGO + DAY));
    }

    #[test]
    fn an_idle_partition_follows_the_others_at_a_distance_until_it_gets_a_record() {
        let mut world = World::new();
        for hour in 0..=30 {
            world.read(0, Some(LONG_AGO + hour * HOUR));
            world.wait(1);
        }
        assert_eq!(world.wait(0), Some(LONG_AGO + 20 * HOUR));
        world.ends[1] = 1;
        world.read(0, Some(LONG_AGO + 40 * HOUR));
        assert!(world.wait(60) <= Some(LONG_AGO + 20 * HOUR));
    }

    #[test]
    fn records_without_events_and_events_from_the_future_neither_move_nor_stop_time() {
        let mut world = World::new();
        world.read(0, Some(LONG_AGO));
        for _ in 0..20 {
            world.read(0, Some(START + 365 * DAY));
            world.read(1, None);
            world.wait(1);
        }
        assert_eq!(world.wait(0), Some(LONG_AGO));
    }

    #[test]
    fn silence_moves_a_live_stream_on_and_never_a_replay() {
        for (at, expected) in [(START - SECOND, START + 89 * SECOND), (LONG_AGO, LONG_AGO)] {
            let mut world = World::new();
            world.read(0, Some(at));
            assert_eq!(world.wait(100), Some(expected));
        }
    }

    #[test]
    fn after_an_outage_neither_silence_nor_a_prompt_shipper_moves_time_until_all_can_be_back() {
        let mut world = World::new();
        world.read(0, Some(START));
        world.read(1, Some(START));
        world.wait(1);
        world.seconds += 60;
        assert!(world.clock.note_outage(START..world.now()).is_some());
        assert_eq!(world.wait(60), Some(START));
        world.read(0, Some(world.now()));
        world.read(1, Some(world.now()));
        assert_eq!(world.wait(60), Some(START));
        assert!(world.wait(60) > Some(world.now() - MINUTE));
    }

    #[test]
    fn an_instance_that_starts_into_silence_takes_it_for_an_outage() {
        let mut world = World::new();
        world.read(0, Some(START));
        world.seconds += 60;
        assert_eq!(world.wait(120), Some(START));
        assert!(world.wait(60) > Some(world.now() - MINUTE));
    }

    #[test]
    fn a_finished_partition_does_not_count() {
        let mut world = World::new();
        world.ends[1] = 2;
        world.read(0, Some(LONG_AGO));
        world.read(1, Some(LONG_AGO + DAY));
        let ends = world.extents();
        assert_eq!(world.clock.time(&world.table, Some(&ends)), Some(LONG_AGO + DAY));
    }
}
