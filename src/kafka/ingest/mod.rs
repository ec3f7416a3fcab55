//! Stage 1: input records in; panes, watermarks and dead letters out. It holds no state but offsets.

mod audience;
mod batch;
mod clock;
mod edge_watch;
pub mod intake;
mod lead;
mod offset_copy;
mod outage;
mod progress;
mod resume;
mod source;

use std::sync::Arc;
use std::time::{Duration, Instant};

use rdkafka::Offset;

use self::audience::Audience;
use self::batch::Batch;
use self::clock::{Clock, Table};
use self::edge_watch::EdgeWatch;
use self::intake::Intake;
use self::progress::Progress;
use self::resume::Resumption;
use self::source::Source;
use super::Error;
use super::client::partition::{self, Partition};
use super::client::registry::RETRY_PAUSE;
use super::health::tally::{Cases, Tally};
use super::stage::job::{Job, Plan};
use super::stage::member::{Change, Member, Role};
use super::topics::shipment::Shipment;
use super::wall_clock::wall_clock;
use crate::base::time::{self, Millis, Span};
use crate::decode::EdgeShare;

/// The events of all partitions that may be more than a glance ahead. They take about a tenth of the default budget.
const DENSE_LEAD: usize = 1 << 21;
/// Records read between looks at anything else.
const BURST: usize = 2_048;
const POLL: Duration = Duration::from_millis(20);
const REVIEW_INTERVAL: Duration = Duration::from_millis(10);
const SURVEY_PERIOD: Duration = Duration::from_millis(100);
/// The longest that a record waits for its commit, when no window is waiting for it.
const COMMIT_INTERVAL: Duration = Duration::from_secs(1);
/// When a window is waiting: after the last commit if nothing more has come, and in any case.
const URGENT_AFTER: Duration = Duration::from_millis(50);
const URGENT_BY: Duration = Duration::from_millis(250);

pub fn run(job: &Arc<Job>, plan: &Plan) -> Result<(), Error> {
    let (service, status) = (&job.service, &job.status);
    let role = Role {
        status: &status.ingest,
        topics: &service.topics.inputs,
        store: None,
        survey_period: SURVEY_PERIOD,
        slack: Span(service.lateness).into(),
        load: resume::load,
    };
    let member = Member::join(job, role)?;
    let mut stage = Ingest {
        job,
        plan,
        batch: Batch::new(job, plan.partitions, member.pace().budget()),
        member,
        intake: Intake::new(&job.detection, &job.input, service.registry.as_ref()),
        sources: Vec::new(),
        clock: Clock::new(service.lateness, service.idle_after),
        table: Table::new(),
        watermark: None,
        audience: Audience::new(plan.partitions),
        committed_at: Instant::now(),
        dead_letters: Tally::new(&status.dead_letters, "unreadable records went to the dead-letter topic"),
        future_events: Tally::new(&status.future_events, "events dated in the future do not move time on"),
        registry_failures: Tally::new(&status.registry_failures, "waiting for the Schema Registry"),
        outage_noted_at: None,
        edge_watch: EdgeWatch::new(Instant::now()),
    };
    let mut reviewed_at = Instant::now();
    while !job.stop.is_requested() && plan.input_ended.get().is_none() {
        let is_drained = stage.read()?;
        stage.follow_changes()?;
        if stage.batch.is_full() || (is_drained && stage.has_crossed()) || reviewed_at.elapsed() >= REVIEW_INTERVAL {
            stage.review()?;
            stage.follow_changes()?;
            reviewed_at = Instant::now();
            if stage.is_commit_due(is_drained) {
                stage.commit()?;
                stage.follow_changes()?;
            }
        }
    }
    if stage.has_progress() { stage.commit() } else { Ok(()) }
}

struct Ingest<'a> {
    job: &'a Job,
    plan: &'a Plan,
    member: Member<'a, Resumption>,
    intake: Intake,
    sources: Vec<Source>,
    batch: Batch,
    clock: Clock,
    /// Every input partition's progress: ours as read, the others' as committed.
    table: Table,
    /// A multiple of the glance, as nothing falls due in between.
    watermark: Option<Millis>,
    audience: Audience,
    committed_at: Instant,
    dead_letters: Tally,
    future_events: Tally,
    registry_failures: Tally,
    outage_noted_at: Option<Instant>,
    edge_watch: EdgeWatch,
}

impl Ingest<'_> {
    /// Says whether it ran out of records.
    fn read(&mut self) -> Result<bool, Error> {
        let burst = if self.member.is_failing() { 1 } else { BURST };
        let (mut now, mut current) = (0, 0);
        for count in 0..burst {
            let Some(message) = self.member.poll(if count == 0 { POLL } else { Duration::ZERO })? else {
                return Ok(true);
            };
            if count == 0 {
                now = wall_clock();
            }
            // Records come in long runs from one partition.
            if !self.sources.get(current).is_some_and(|source| source.holds(&message)) {
                let Some(found) = self.sources.iter().position(|source| source.holds(&message)) else { continue };
                current = found;
            }
            if self.sources[current].is_rewritten_at(&message) {
                self.member.note_jump();
                break;
            }
            self.sources[current].read(&message, &mut self.intake, &mut self.batch, current, now);
            if self.batch.is_full() || self.sources[current].is_held_up() {
                break;
            }
        }
        Ok(false)
    }

    /// Says what is still being waited for.
    fn retry_held(&mut self) -> Option<String> {
        let held = self.sources.iter_mut().enumerate().filter(|(_, source)| source.is_held_up());
        let tries =
            held.map(|(number, source)| source.read_held(&mut self.intake, &mut self.batch, number, wall_clock()));
        let wait = tries.filter_map(Result::err).last()?;
        if self.outage_noted_at.is_none_or(|at| at.elapsed() >= RETRY_PAUSE) {
            let mut cases = Cases::default();
            cases.add(1, || wait.clone());
            self.registry_failures.record(cases);
            self.outage_noted_at = Some(Instant::now());
        }
        Some(wait)
    }

    fn follow_changes(&mut self) -> Result<(), Error> {
        while let Some(change) = self.member.next_change()? {
            match change {
                Change::Loaded(partition, resumption) => self.start(partition, resumption)?,
                // The batch mixes all sources, so none can keep its share of it.
                Change::Released(_) if !self.sources.is_empty() => {
                    self.member.reload()?;
                    self.sources.clear();
                    self.take_batch();
                    self.table.clear();
                    self.watermark = None;
                    self.audience = Audience::new(self.plan.partitions);
                }
                Change::Released(_) => {}
                Change::Jumped => {
                    if self.has_progress() {
                        self.commit()?;
                    }
                    self.member.reload()?;
                }
            }
        }
        Ok(())
    }

    fn start(&mut self, partition: Partition, Resumption { progress, gap, end }: Resumption) -> Result<(), Error> {
        let last = self.plan.input_ends.as_ref().map(|ends| ends.get(&partition).map_or(0, |extent| extent.end));
        if last > Some(end) {
            return Err(Error::EndGone(partition.to_string()));
        }
        self.member.start(&partition, progress.offset)?;
        self.batch.gaps.extend(gap.map(|gap| (partition.clone(), gap)));
        self.sources.push(Source::new(partition, progress, last.unwrap_or(i64::MAX)));
        Ok(())
    }

    fn take_batch(&mut self) -> Batch {
        std::mem::replace(&mut self.batch, Batch::new(self.job, self.plan.partitions, self.member.pace().budget()))
    }

    /// Works out the watermark, and pauses the partitions that are too far ahead of it.
    fn review(&mut self) -> Result<(), Error> {
        let wait = self.retry_held();
        let survey = self.member.surveyor.take()?;
        // Where our own writes fail, so do the shippers'.
        for outage in self.member.surveyor.take_outages().into_iter().chain(self.member.stalls.failing_span()) {
            if let Some(until) = self.clock.note_outage(outage) {
                tracing::info!(until = time::rfc3339(until), "after an outage, time waits for shippers that back off");
            }
        }
        if let Some(survey) = survey {
            self.clock.observe(&survey.snapshot);
            for (partition, commit) in &survey.commits {
                self.table.insert(partition.clone(), Progress::of(partition, commit)?);
            }
            for (partition, position) in self.member.positions()? {
                let source = self.sources.iter_mut().find(|source| source.partition == partition);
                source.into_iter().for_each(|source| source.skip_to(position));
            }
            self.dead_letters.log_if_due();
            self.future_events.log_if_due();
        }
        self.table.extend(self.sources.iter().map(|source| (source.partition.clone(), source.progress)));
        // Records can come before word of an outage does.
        let time =
            self.clock.time(&self.table, self.plan.input_ends.as_ref()).filter(|_| !self.member.surveyor.is_blind());
        self.watermark = self.watermark.max(self.watermark_at(time));
        let horizon = time.map(|time| time + self.job.service.lateness + self.job.detection.pane);
        let (near_horizon, partitions) = (time.map(|time| time + self.job.detection.tick), self.sources.len());
        let dense_lead = self.job.detection.budget.scaled(DENSE_LEAD) / self.table.len().max(1);
        for source in &mut self.sources {
            let waits = (source.lead.is_too_long(horizon, partitions)
                | source.lead.is_too_dense(near_horizon, dense_lead))
                || source.progress.offset >= source.end
                || source.is_held_up();
            if waits != source.is_paused {
                self.member.set_paused(&source.partition, waits)?;
                source.is_paused = waits;
            }
        }
        let reading = self.sources.iter().filter(|source| !source.is_paused);
        self.member.report(reading.map(|source| (&source.partition, source.progress.offset)), wait);
        self.member.heed_shrinking()
    }

    fn watermark_at(&self, time: Option<Millis>) -> Option<Millis> {
        time.map(|time| time::floor(time - self.job.service.lateness, self.job.detection.tick))
    }

    fn has_progress(&self) -> bool {
        self.sources.iter().any(|source| source.committed != Some(source.progress))
    }

    /// What every partition of the panes topic should hear next.
    fn news(&self) -> Option<Shipment> {
        let is_read = |(partition, extent)| clock::is_read(&self.table, partition, extent);
        if self.plan.input_ends.as_ref().is_some_and(|ends| ends.iter().all(is_read)) {
            return Some(Shipment::End(self.table.values().filter_map(|progress| progress.latest).max()));
        }
        // The owners of the partitions send it; more senders would add nothing.
        self.watermark
            .filter(|&watermark| !self.audience.has_heard(watermark) && !self.sources.is_empty())
            .map(Shipment::Watermark)
    }

    /// Whether a partition has passed the end of a glance since the last commit. Other instances may be waiting for that.
    fn has_crossed(&self) -> bool {
        self.sources.iter().any(|source| {
            self.watermark_at(source.progress.time) > self.watermark_at(source.committed.and_then(|it| it.time))
        })
    }

    fn is_commit_due(&self, is_drained: bool) -> bool {
        let wait = match self.news().is_some() || self.has_crossed() {
            true if is_drained => URGENT_AFTER,
            true => URGENT_BY,
            false if self.has_progress() => COMMIT_INTERVAL,
            false => return false,
        };
        self.batch.is_full() || self.committed_at.elapsed() >= wait
    }

    fn commit(&mut self) -> Result<(), Error> {
        let news = self.news();
        let offsets =
            partition::list(self.sources.iter().map(|it| (&it.partition, Offset::Offset(it.progress.offset))));
        for (mut element, source) in offsets.elements().into_iter().zip(&self.sources) {
            element.set_metadata(source.progress.note());
        }
        self.batch.seal().iter().filter_map(|record| record.partition).for_each(|it| self.audience.note_panes(it));
        let told = match news {
            Some(Shipment::Watermark(watermark)) => self.audience.next(watermark),
            _ => (0..self.plan.partitions).collect(),
        };
        let broadcast = news.iter().flat_map(|news| self.batch.broadcast(news, &told)).collect::<Vec<_>>();
        let moved = self.sources.iter().filter(|source| source.committed != Some(source.progress));
        let offset_copy: Vec<_> =
            moved.map(|source| offset_copy::record(self.job, &source.partition, source.progress)).collect();
        if !self.member.commit(self.batch.seal().iter().chain(&broadcast).chain(&offset_copy), &offsets)? {
            return Ok(());
        }
        self.committed_at = Instant::now();
        self.sources.iter_mut().for_each(|source| source.committed = Some(source.progress));
        let batch = self.take_batch();
        for (partition, gap) in &batch.gaps {
            tracing::error!(%partition, "the input has a gap: {gap}");
            self.job.status.lost_records.inc_by(gap.lost());
            self.job.status.gaps.inc();
        }
        self.job.status.events.inc_by(batch.events);
        self.job.status.allowed_events.inc_by(batch.dropped.allowed);
        self.job.status.edge_events.inc_by(batch.dropped.edges);
        self.job.status.ignored_events.inc_by(batch.dropped.ignored_paths);
        self.job.status.control_messages.inc_by(batch.dropped.control);
        self.dead_letters.record(batch.dead_letters);
        self.future_events.record(batch.future_events);
        self.batch.overview = batch.overview;
        self.batch.overview.take_warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        let share = EdgeShare { edges: batch.dropped.edges, others: batch.events };
        if let Some(share) = self.edge_watch.observe(share, self.committed_at) {
            tracing::warn!("{share}");
        }
        match news {
            Some(Shipment::Watermark(watermark)) => self.audience.note_told(&told, watermark),
            Some(Shipment::End(_)) => _ = self.plan.input_ended.get_or_init(Instant::now),
            _ => {}
        }
        Ok(())
    }
}
