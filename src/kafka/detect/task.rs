//! One partition of the panes topic: its engine, and what that has produced since the last commit.

use std::sync::Arc;

use rdkafka::Message;
use serde::{Deserialize, Serialize};

use super::future::FuturePanes;
use super::operator::OperatorDuties;
use super::outbox::Outbox;
use super::store::{Replay, Store};
use crate::base::text::printable;
use crate::base::time::{self, Millis};
use crate::engine::{self, Engine, Output, Until};
use crate::incident::Alert;
use crate::kafka::client::partition::Partition;
use crate::kafka::stage::job::Job;
use crate::kafka::topics::bookmark::{Bookmark, Gap};
use crate::kafka::topics::record::Record;
use crate::kafka::topics::shipment::{Parcel, Shipment};
use crate::kafka::wall_clock::{CLOCK_SKEW, wall_clock};
use crate::kafka::{Error, format};

const CHECKPOINT: &str = "checkpoint";
const BOOKMARK: &str = "bookmark";
/// Written once, with the first bookmark. Where it lacks beside one, the topic has lost its older records.
const ORIGIN: &str = "origin";
const ENGINE: &str = "engine/";

/// Kept with the state, because a group's committed offsets expire after a week without members.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checkpoint {
    /// The first record whose effect is not wholly in the state.
    pub offset: i64,
    /// Everything due by this moment is done.
    pub watermark: Option<Millis>,
}

/// What operators are shown of a task: only what is committed.
#[derive(Clone, Copy)]
pub struct Committed {
    pub checkpoint: Checkpoint,
    pub keys: usize,
    pub open_incidents: usize,
}

impl Committed {
    fn of(checkpoint: Checkpoint, engine: &Engine) -> Self {
        Self { checkpoint, keys: engine.keys(), open_incidents: engine.open_incidents() }
    }
}

pub struct Task {
    engine: Engine,
    store: Store,
    pub checkpoint: Checkpoint,
    pub bookmark: Option<Bookmark>,
    has_origin: bool,
    pub committed: Committed,
    /// The watermark being worked through. The checkpoint stays at its record until that is done.
    due: Option<Until>,
    pub outbox: Outbox,
    duties: OperatorDuties,
}

impl Task {
    /// `state` is a partition of the state topic.
    pub fn restore(job: &Job, state: &Partition, replay: Replay) -> Result<Self, Error> {
        let unreadable = |cause: format::FormatError| Error::stored(state, cause);
        let (store, mut entries) = replay.finish(state.clone()).map_err(unreadable)?;
        let [checkpoint, bookmark, origin] = [CHECKPOINT, BOOKMARK, ORIGIN].map(|name| entries.remove(name));
        if bookmark.is_some() && origin.is_none() {
            return Err(Error::Truncated(state.to_string()));
        }
        let checkpoint = checkpoint.map_or(Ok(Checkpoint::default()), |it| format::decode(&it)).map_err(unreadable)?;
        let bookmark = bookmark.map_or(Ok(None), |it| format::decode(&it)).map_err(unreadable)?;
        if entries.keys().any(|name| !name.starts_with(ENGINE)) {
            return Err(unreadable(format::FormatError::Damaged));
        }
        let entries = entries.into_iter().map(|(name, value)| (name[ENGINE.len()..].to_owned(), value));
        let engine = Engine::restore(Arc::clone(&job.detection), entries);
        let mut engine = engine.map_err(|cause| Error::stored(state, cause))?;
        engine.set_allowed(job.input.allowed.predicate());
        let (committed, has_origin) = (Committed::of(checkpoint, &engine), origin.is_some());
        let (outbox, duties) = (Outbox::default(), OperatorDuties::new(job, state.index));
        Ok(Self { engine, store, checkpoint, bookmark, has_origin, committed, due: None, outbox, duties })
    }

    pub fn step_over(&mut self, gap: Gap) {
        (self.checkpoint.offset, self.bookmark, self.outbox.gap) = (gap.next(), None, Some(gap));
    }

    /// Takes the next record. While the task `is_busy`, it must be stepped instead.
    pub fn take(
        &mut self,
        message: &impl Message,
        job: &Job,
        groups_topic: Option<&str>,
        future: &mut FuturePanes,
    ) -> Result<(), Error> {
        let record = message.payload().unwrap_or_default();
        self.due = match Shipment::decode(record).map_err(|cause| Error::stored_at(message, cause))? {
            Shipment::Panes(parcels) => {
                parcels.into_iter().for_each(|parcel| self.absorb(parcel, job, future));
                self.outbox.expect_state(record.len());
                None
            }
            // Every instance sends each watermark.
            Shipment::Watermark(time) => (Some(time) > self.checkpoint.watermark).then_some(Until::Watermark(time)),
            Shipment::End(latest) => latest.map(Until::End),
            Shipment::Order(order) => {
                let (output, answer) = self.duties.carry_out(order, &mut self.engine);
                self.publish(output, job, groups_topic);
                self.outbox.publish(answer);
                None
            }
        };
        self.checkpoint.offset = message.offset() + i64::from(!self.is_busy());
        self.bookmark = Some(Bookmark::of(message));
        Ok(())
    }

    fn absorb(&mut self, Parcel { pane, behind }: Parcel, job: &Job, future: &mut FuturePanes) {
        let (key, start) = (pane.key.clone(), pane.start);
        self.duties.meter.count(&key, pane.events());
        let (now, held) = (wall_clock(), |engine: &Engine| engine::held([engine].into_iter()).0);
        let held_before = (start > now + CLOCK_SKEW).then(|| held(&self.engine));
        if held_before.is_some() && !future.has_room(job.detection.budget, job.status.held_bytes.get() as usize, now) {
            return self
                .outbox
                .refused
                .add(pane.events(), || format!("key {key} in the future, at {}", time::rfc3339(start)));
        }
        let absorbed = self.engine.absorb_behind(pane, behind);
        held_before.inspect(|&before| future.add(start, held(&self.engine).saturating_sub(before)));
        let example = || format!("key {key} at {}", time::rfc3339(start));
        self.outbox.late.add(absorbed.late, example);
        self.outbox.refused.add(absorbed.refused, example);
    }

    pub fn is_busy(&self) -> bool {
        self.due.is_some()
    }

    /// Does one unit of the due work. Without a `groups_topic`, its notices are dropped.
    pub fn step(&mut self, job: &Job, groups_topic: Option<&str>) {
        let Some(until @ (Until::Watermark(time) | Until::End(time))) = self.due else { return };
        let timer = job.status.detection_time.start_timer();
        let Some(output) = self.engine.step(until) else {
            timer.stop_and_discard();
            self.due = None;
            self.checkpoint.offset += 1;
            self.checkpoint.watermark = self.checkpoint.watermark.max(Some(time));
            return;
        };
        timer.observe_duration();
        self.outbox.refused.add(output.refused, || format!("a pane by {}", time::rfc3339(time)));
        self.publish(output, job, groups_topic);
    }

    pub fn heed_allow_list(&mut self, job: &Job, groups_topic: Option<&str>) {
        if let Some(output) = self.duties.heed_allow_list(job, &mut self.engine) {
            self.publish(output, job, groups_topic);
        }
    }

    fn publish(&mut self, output: Output, job: &Job, groups_topic: Option<&str>) {
        let topics = &job.service.topics;
        for score in &output.scores {
            if let Some(trouble) = &score.trouble {
                tracing::warn!(key = %printable(&score.key), by = score.window.end, "{}", printable(trouble));
            }
            self.outbox.left_out.add(score.left_out as u64, || format!("key {} at {}", score.key, score.window.end));
            self.outbox.publish(Record::json(&topics.scores, &score.key, score));
        }
        for alert in output.alerts {
            self.outbox.publish(Record::json(&topics.alerts, &alert.incident_id, &alert));
            self.outbox.alerts.push(Alert { members: Vec::new(), ..alert });
        }
        if let Some(topic) = groups_topic {
            output
                .notices
                .iter()
                .for_each(|notice| self.outbox.publish(Record::json(topic, &notice.incident_id, notice)));
        }
    }

    /// Keeps these tasks within the memory budget, beside others that hold `elsewhere`. Returns what they then hold.
    pub fn relieve<'a>(job: &Job, tasks: impl Iterator<Item = &'a mut Self>, elsewhere: usize) -> usize {
        let (mut engines, mut outboxes): (Vec<_>, Vec<_>) = tasks.map(|it| (&mut it.engine, &mut it.outbox)).unzip();
        let (events, keys) = engine::relieve(&mut engines, job.detection.budget, elsewhere);
        if let Some(outbox) = outboxes.first_mut() {
            // A key that goes counts for its open events, and it may have none.
            outbox.refused.add(events.max(keys as u64), || format!("all keys together; {keys} were dropped"));
        }
        engine::held(engines.iter().map(|engine| &**engine)).0
    }

    /// Moves past offsets that hold no record.
    pub fn skip_to(&mut self, offset: i64) {
        if !self.is_busy() {
            self.checkpoint.offset = self.checkpoint.offset.max(offset);
        }
    }

    pub fn has_news(&self) -> bool {
        self.outbox.has_news()
    }

    pub fn has_progress(&self) -> bool {
        self.is_busy() || self.checkpoint != self.committed.checkpoint || self.has_news()
    }

    /// Moves the engine's changes to the outbox, whose size is then exact.
    pub fn stow(&mut self) {
        let mut records = Vec::new();
        for change in self.engine.take_changes() {
            self.store.write(&format!("{ENGINE}{}", change.name), change.value.as_deref(), &mut records);
        }
        self.outbox.add_state(records);
    }

    /// Adds the state to the outbox, which then holds all that a successor needs.
    pub fn seal(&mut self) {
        self.stow();
        let mut records = Vec::from_iter(self.duties.take_report());
        self.store.write(CHECKPOINT, Some(&format::encode(&self.checkpoint)), &mut records);
        self.store.write(BOOKMARK, Some(&format::encode(&self.bookmark)), &mut records);
        if !std::mem::replace(&mut self.has_origin, true) {
            self.store.write(ORIGIN, Some(&[]), &mut records);
        }
        self.outbox.add_state(records);
    }

    /// Call it when the sealed outbox is committed.
    pub fn take_committed(&mut self) -> Outbox {
        self.committed = Committed::of(self.checkpoint, &self.engine);
        std::mem::take(&mut self.outbox)
    }
}
