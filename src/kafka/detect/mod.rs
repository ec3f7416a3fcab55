//! Stage 2: panes and watermarks in; alerts, notices, scores and state out.

mod future;
mod operator;
mod outbox;
mod restore;
mod store;
mod task;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rdkafka::{Message, Offset};

use self::future::FuturePanes;
use self::task::Task;
use super::Error;
use super::client::partition::{self, Extents, Partition};
use super::health::survey::{Survey, Trouble};
use super::health::tally::Tally;
use super::stage::job::{Job, Plan};
use super::stage::member::{Change, Member, Role};
use super::stage::notices;
use super::wall_clock::wall_clock;
use crate::base::text::printable;
use crate::base::time::{self, HOUR, Millis};

const POLL: Duration = Duration::from_millis(50);
/// Long enough for the rest of a transaction's records to arrive, so that one commit answers them all.
const POLL_WITH_NEWS: Duration = Duration::from_millis(2);
const REVIEW_INTERVAL: Duration = Duration::from_millis(100);
const SURVEY_PERIOD: Duration = Duration::from_millis(250);
/// Open panes are stored whole at each commit, so with nothing to publish commits are rare.
const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(5);
/// The longest that an alert waits while there is more work.
const NEWS_INTERVAL: Duration = Duration::from_millis(500);
/// However large the state, working gets this many times the time that committing takes.
const WORK_FOR_EACH_COMMIT: u32 = 3;
/// Beyond the lateness, a live stream's watermark trails the clock by up to so many panes: a daily bar comes late in its day.
const RECENT_PANES: Millis = 3;
const RECENT_MARGIN: Millis = HOUR;

pub fn run(job: &Arc<Job>, plan: &Plan) -> Result<(), Error> {
    let status = &job.status;
    let role = Role {
        status: &status.detect,
        topics: std::slice::from_ref(&job.service.topics.panes),
        store: Some(&job.service.topics.state),
        survey_period: SURVEY_PERIOD,
        slack: Duration::ZERO,
        load: restore::load,
    };
    let mut stage = Detect {
        job,
        plan,
        member: Member::join(job, role)?,
        tasks: BTreeMap::new(),
        future: FuturePanes::default(),
        groups_topic: plan.groups_topic.as_deref(),
        committed_at: Instant::now(),
        checkpointed_at: Instant::now(),
        commit_time: Duration::ZERO,
        final_ends: None,
        is_finished: false,
        late_events: Tally::new(&status.late_events, "late events were left out; a longer --lateness takes them"),
        refused_events: Tally::new(&status.refused_events, "events past --memory or a --max- limit were left out"),
        left_out: Tally::new(&status.left_out, "windows were cut to --max-rows or --max-columns"),
    };
    let mut reviewed_at = Instant::now();
    while !job.stop.is_requested() && !stage.is_finished {
        let is_drained = stage.work()?;
        job.status.held_bytes.set(Task::relieve(job, stage.tasks.values_mut(), 0) as i64);
        stage.follow_changes()?;
        if reviewed_at.elapsed() >= REVIEW_INTERVAL {
            stage.review()?;
            stage.follow_changes()?;
            reviewed_at = Instant::now();
        }
        if stage.is_commit_due(is_drained) {
            stage.commit(stage.is_checkpoint_due(is_drained))?;
            stage.follow_changes()?;
        }
    }
    stage.commit(true)
}

struct Detect<'a> {
    job: &'a Job,
    plan: &'a Plan,
    member: Member<'a, Task>,
    tasks: BTreeMap<Partition, Task>,
    future: FuturePanes,
    /// None once the service goes without notices.
    groups_topic: Option<&'a str>,
    committed_at: Instant,
    /// When every task was last committed, and not only those with news.
    checkpointed_at: Instant,
    commit_time: Duration,
    /// With `--until-end`, the panes topic as it was after the input ended.
    final_ends: Option<Extents>,
    is_finished: bool,
    late_events: Tally,
    refused_events: Tally,
    left_out: Tally,
}

impl Detect<'_> {
    /// Does one step or takes one record. Says whether there was neither.
    fn work(&mut self) -> Result<bool, Error> {
        // Closing windows before reading on is what bounds memory in a backlog.
        if let Some(task) = self.tasks.values_mut().find(|task| task.is_busy()) {
            task.step(self.job, self.groups_topic);
            // Only this tells how much state a step has changed, and it costs time.
            if self.member.pace().is_slow() {
                task.stow();
            }
            return Ok(false);
        }
        let patience = if self.has_news() { POLL_WITH_NEWS } else { POLL };
        let Some(message) = self.member.poll(patience)? else { return Ok(true) };
        match self.tasks.get_mut(&Partition::new(message.topic(), message.partition())) {
            Some(task) if task.bookmark.is_some_and(|it| it.is_displaced_by(&message)) => self.member.note_jump(),
            // A pause can make the client deliver a record twice.
            Some(task) if message.offset() >= task.checkpoint.offset => {
                task.take(&message, self.job, self.groups_topic, &mut self.future)?
            }
            _ => {}
        }
        Ok(false)
    }

    fn follow_changes(&mut self) -> Result<(), Error> {
        while let Some(change) = self.member.next_change()? {
            match change {
                Change::Loaded(partition, task) => {
                    self.member.start(&partition, task.checkpoint.offset)?;
                    self.tasks.insert(partition, task);
                }
                Change::Released(partition) => drop(self.tasks.remove(&partition)),
                Change::Jumped => {
                    self.commit(true)?;
                    self.member.reload()?;
                }
            }
        }
        Ok(())
    }

    fn review(&mut self) -> Result<(), Error> {
        if let Some(survey) = self.member.surveyor.take()? {
            self.is_finished = self.is_group_finished(&survey);
        }
        for (partition, position) in self.member.positions()? {
            self.tasks.get_mut(&partition).into_iter().for_each(|task| task.skip_to(position));
        }
        self.tasks.values_mut().for_each(|task| task.heed_allow_list(self.job, self.groups_topic));
        self.late_events.log_if_due();
        self.refused_events.log_if_due();
        self.left_out.log_if_due();
        self.show_committed();
        self.member.report(self.tasks.iter().map(|(partition, task)| (partition, task.checkpoint.offset)), None);
        match self.member.surveyor.trouble() {
            Some(Trouble::MissingTopic(topic)) if topic == self.job.service.topics.state => {
                Err(Error::Truncated(topic))
            }
            _ => self.member.heed_shrinking(),
        }
    }

    fn show_committed(&self) {
        let (status, tasks) = (&self.job.status, || self.tasks.values().map(|task| task.committed));
        status.keys.set(tasks().map(|task| task.keys as i64).sum());
        status.open_incidents.set(tasks().map(|task| task.open_incidents as i64).sum());
        let usual_delay = self.job.service.lateness + RECENT_PANES * self.job.detection.pane + RECENT_MARGIN;
        let recent = tasks().filter(|task| task.checkpoint.watermark >= Some(wall_clock() - usual_delay));
        status.recent_incidents.set(recent.map(|task| task.open_incidents as i64).sum());
        let watermark = tasks().map(|task| task.checkpoint.watermark).min().flatten();
        let closed_until = watermark.map(|watermark| time::floor(watermark, self.job.detection.pane));
        status.watermark.set(closed_until.map_or(f64::NAN, |time| time as f64 / 1000.0));
    }

    /// Whether the end of the input has been worked through in every partition, by whichever instance.
    fn is_group_finished(&mut self, Survey { snapshot, commits }: &Survey) -> bool {
        if self.plan.input_ended.get().is_none_or(|&ended| snapshot.asked < ended) {
            return false;
        }
        let ends = self.final_ends.get_or_insert_with(|| snapshot.extents.clone());
        let mut panes = ends.iter().filter(|(partition, _)| *partition.topic == self.job.service.topics.panes);
        panes.all(|(partition, extent)| commits.get(partition).is_some_and(|commit| commit.offset >= extent.end))
    }

    fn has_news(&self) -> bool {
        self.tasks.values().any(Task::has_news)
    }

    fn is_commit_due(&self, is_drained: bool) -> bool {
        if self.member.is_failing() {
            // The partitions may be lost, which only the poll after the due work can tell.
            return !self.tasks.values().any(Task::is_busy);
        }
        let has_worked = || self.committed_at.elapsed() >= NEWS_INTERVAL.max(self.commit_time * WORK_FOR_EACH_COMMIT);
        let is_awaited = self.has_news() || self.plan.input_ended.get().is_some();
        (is_awaited && (is_drained || has_worked())) || self.must_checkpoint(is_drained)
    }

    fn must_checkpoint(&self, is_drained: bool) -> bool {
        let has_moved = |task: &Task| task.checkpoint.watermark != task.committed.checkpoint.watermark;
        // So that the watermark which operators see does not wait for the next checkpoint.
        let is_at_leisure = || is_drained && !self.has_news() && self.committed_at.elapsed() >= NEWS_INTERVAL;
        self.checkpointed_at.elapsed() >= CHECKPOINT_INTERVAL
            || self.tasks.values().map(|task| task.outbox.bytes()).sum::<usize>() >= self.member.pace().budget()
            || (is_at_leisure() && self.tasks.values().any(has_moved))
    }

    fn is_checkpoint_due(&self, is_drained: bool) -> bool {
        self.must_checkpoint(is_drained) || self.plan.input_ended.get().is_some()
    }

    fn give_up_notices(&mut self, reason: &str) {
        if let Some(topic) = self.groups_topic.take() {
            self.tasks.values_mut().for_each(|task| task.outbox.withdraw(topic));
            notices::warn_of_loss(reason);
        }
    }

    /// Only a checkpoint takes the tasks without news, as each partition makes an alert wait longer.
    fn commit(&mut self, is_checkpoint: bool) -> Result<(), Error> {
        let began = Instant::now();
        let is_taken = |task: &Task| task.has_news() || (is_checkpoint && task.has_progress());
        let mut tasks: Vec<_> = self.tasks.iter_mut().filter(|(_, task)| is_taken(task)).collect();
        if tasks.is_empty() {
            if is_checkpoint {
                self.checkpointed_at = began;
            }
            return Ok(());
        }
        tasks.iter_mut().for_each(|(_, task)| task.seal());
        let offsets = partition::list(tasks.iter().map(|(it, task)| (*it, Offset::Offset(task.checkpoint.offset))));
        let groups_topic = self.groups_topic.filter(|topic| tasks.iter().any(|(_, task)| task.outbox.writes_to(topic)));
        match self.member.commit(tasks.iter().flat_map(|(_, task)| task.outbox.records()), &offsets) {
            Ok(true) => {}
            Ok(false) => {
                if let Some(reason) = groups_topic.and_then(|topic| notices::absence(self.job, topic)) {
                    self.give_up_notices(&reason);
                }
                return Ok(());
            }
            Err(error) => {
                let reason = groups_topic.and_then(|topic| notices::refusal(topic, &error)).ok_or(error)?;
                self.give_up_notices(&reason);
                return self.commit(is_checkpoint);
            }
        }
        (self.committed_at, self.commit_time) = (Instant::now(), began.elapsed());
        if is_checkpoint {
            self.checkpointed_at = self.committed_at;
        }
        for (partition, outbox) in tasks.into_iter().map(|(partition, task)| (partition, task.take_committed())) {
            if let Some(gap) = outbox.gap {
                tracing::error!(%partition, "the panes have a gap, so windows can lack events: {gap}");
                self.job.status.gaps.inc();
            }
            self.job.status.alerts.inc_by(outbox.alerts.len() as u64);
            self.late_events.record(outbox.late);
            self.refused_events.record(outbox.refused);
            self.left_out.record(outbox.left_out);
            for alert in outbox.alerts.iter().filter(|alert| alert.part == 1) {
                let (key, summary) = (printable(&alert.key), printable(&alert.summary));
                tracing::info!(incident = alert.incident_id, state = ?alert.state, %key, %summary, "alert published");
            }
        }
        Ok(())
    }
}
