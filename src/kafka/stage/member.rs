//! One stage's place in its consumer group: which partitions it owns, loading them, and committing.
//!
//! A new partition stays paused while another thread loads what its last owner committed. The stage's
//! own thread goes on polling and working meanwhile, so no restore is too long.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::message::BorrowedMessage;
use rdkafka::{Offset, TopicPartitionList};

use super::job::Job;
use super::loader::{Load, Loader};
use super::pace::Pace;
use super::rebalance::{Callbacks, Rebalance};
use super::transaction::{Outcome, Transactor};
use crate::kafka::client::cluster::{COMMITTED, REQUEST_TIMEOUT};
use crate::kafka::client::create;
use crate::kafka::client::listener::{Jump, Listener};
use crate::kafka::client::partition::{self, Partition, names};
use crate::kafka::error::{self, Error};
use crate::kafka::health::stall::{Reading, Stalls};
use crate::kafka::health::status::StageStatus;
use crate::kafka::health::survey::Surveyor;
use crate::kafka::topics::record::Record;
use crate::kafka::wall_clock::wall_clock;

// The most there is. Heartbeats find a dead instance; a slow window must not look like one.
const MEMBER: create::Settings<'_> = &[("max.poll.interval.ms", "86400000")];
/// With the `consumer` protocol, the brokers choose these.
const CLASSIC: create::Settings<'_> = &[
    ("partition.assignment.strategy", "cooperative-sticky"),
    ("session.timeout.ms", "10000"),
    ("heartbeat.interval.ms", "1000"),
];

/// A dead instance's transaction holds records back for up to two timeouts, and that is no stall.
const TIMEOUTS_TO_A_STALL: u32 = 3;
const RETRY_PAUSE: Duration = Duration::from_millis(200);

pub struct Role<'a, T> {
    pub status: &'a StageStatus,
    pub topics: &'a [String],
    /// A topic that `load` reads, and that must not lose records.
    pub store: Option<&'a String>,
    pub survey_period: Duration,
    /// How long the topics' producers may keep a transaction open, beyond our own timeouts.
    pub slack: Duration,
    pub load: Load<T>,
}

pub enum Change<T> {
    /// The stage must now `start` the partition.
    Loaded(Partition, T),
    /// The stage must drop all that it holds of the partition, committed or not.
    Released(Partition),
    /// A log has changed under the stage, which gets no more records until it calls `reload`. It should commit
    /// first, as what it has read may be gone.
    Jumped,
}

pub struct Member<'a, T> {
    job: &'a Arc<Job>,
    status: &'a StageStatus,
    topics: &'a [String],
    /// Declared before the threads, so that leaving the group does not wait for them.
    consumer: BaseConsumer<Callbacks>,
    transactor: Transactor<'a>,
    rebalances: Receiver<Rebalance>,
    has_joined: bool,
    /// With their committed offsets.
    running: BTreeMap<Partition, i64>,
    waiting: BTreeSet<Partition>,
    changes: VecDeque<Change<T>>,
    loader: Loader<T>,
    has_jumped: Cell<bool>,
    drained_at: Cell<Instant>,
    is_failing: bool,
    pub stalls: Stalls,
    pub surveyor: Surveyor,
}

impl<'a, T: Send + 'static> Member<'a, T> {
    pub fn join(job: &'a Arc<Job>, role: Role<'a, T>) -> Result<Self, Error> {
        let Role { status, topics, store, survey_period, slack, load } = role;
        let (connection, group) = (&job.connection, job.consumer_group(status));
        let (sender, rebalances) = mpsc::channel();
        let sizes = create::fetch_sizes(connection, job.detection.budget);
        let sizes: Vec<_> = sizes.iter().map(|(name, bytes)| (*name, bytes.as_str())).collect();
        let defaults =
            [create::CONSUMER, &sizes, MEMBER, if connection.has_consumer_protocol() { &[] } else { CLASSIC }];
        let fixed = [("group.id", group.as_str()), ("auto.offset.reset", "earliest"), COMMITTED];
        let consumer = create::consumer(&defaults, &fixed, Listener::with(connection, sender).noting_jumps())?;
        let names: Vec<_> = topics.iter().map(String::as_str).collect();
        consumer.subscribe(&names).map_err(|cause| Error::of("subscribe", cause))?;
        let transactor = Transactor::new(job, status.name)?;
        let surveyed: Vec<_> = store.into_iter().chain(topics).cloned().collect();
        Ok(Self {
            job,
            status,
            topics,
            consumer,
            stalls: Stalls::new(status.name, transactor.pace.timeout() * TIMEOUTS_TO_A_STALL + slack),
            transactor,
            rebalances,
            has_joined: false,
            running: BTreeMap::new(),
            waiting: BTreeSet::new(),
            changes: VecDeque::new(),
            loader: Loader::new(load),
            has_jumped: Cell::new(false),
            drained_at: Cell::new(Instant::now()),
            is_failing: false,
            surveyor: Surveyor::start(connection, &group, &surveyed, survey_period)?,
        })
    }

    /// After a None, ask `next_change` before polling or committing again: a rebalance may have run.
    pub fn poll(&self, mut patience: Duration) -> Result<Option<BorrowedMessage<'_>>, Error> {
        while !self.has_jumped.get() {
            let polled = self.consumer.poll(patience);
            if self.consumer.context().has_jumps() {
                self.heed_jumps();
            }
            match polled {
                // An outage leaves hundreds of errors, and word of a rebalance can wait behind them.
                Some(Err(cause)) => self.tolerate(cause)?,
                Some(Ok(message)) => return Ok(Some(message).filter(|_| !self.has_jumped.get())),
                None => break,
            }
            patience = Duration::ZERO;
        }
        self.drained_at.set(Instant::now());
        Ok(None)
    }

    fn heed_jumps(&self) {
        let matters = |jump: &Jump| match jump {
            Jump::NewTopic(_) => true,
            // One that is not started yet stands at a made-up offset.
            Jump::OutOfRange(partition) => self.running.contains_key(partition),
        };
        if self.consumer.context().take_jumps().iter().any(matters) {
            self.note_jump();
        }
    }

    /// For a stage that finds other records where it has read before.
    pub fn note_jump(&self) {
        self.has_jumped.set(true);
    }

    fn tolerate(&self, cause: KafkaError) -> Result<(), Error> {
        let reason = || self.consumer.context().take_trouble().map(|(_, reason)| reason).unwrap_or_default();
        match (&cause, error::code(&cause)) {
            (_, Some(Code::InvalidSessionTimeout)) => {
                Err(Error::Setting("-X session.timeout.ms is outside the range that the brokers allow".into()))
            }
            (_, Some(code)) if error::is_forbidden(code) => {
                Err(Error::of(format!("read as {}: {}", self.job.consumer_group(self.status), reason()), cause))
            }
            (KafkaError::MessageConsumptionFatal(_), _) => Err(Error::of(format!("go on: {}", reason()), cause)),
            // The surveyor reports these.
            (_, Some(Code::BrokerTransportFailure | Code::AllBrokersDown | Code::Resolve)) => Ok(()),
            _ => {
                tracing::warn!(stage = self.status.name, %cause, reason = reason(), "cannot read for now");
                Ok(())
            }
        }
    }

    pub fn next_change(&mut self) -> Result<Option<Change<T>>, Error> {
        // One at a time, because the stage may answer a change with `reload`.
        while self.changes.is_empty() {
            match self.rebalances.try_recv() {
                Ok(rebalance) => self.rebalance(rebalance)?,
                Err(_) if self.has_jumped.get() => return Ok(Some(Change::Jumped)),
                Err(_) if self.advance_loading()? => {}
                Err(_) => break,
            }
        }
        Ok(self.changes.pop_front())
    }

    fn rebalance(&mut self, Rebalance { partitions, is_gain, result }: Rebalance) -> Result<(), Error> {
        self.has_joined = is_gain;
        if partitions.is_empty() {
            return Ok(());
        }
        let (stage, names) = (self.status.name, names(&partitions));
        if is_gain {
            tracing::info!(stage, partitions = names, "partitions assigned");
            result.map_err(|cause| Error::of("take over partitions", cause))?;
            self.waiting.extend(partitions);
            self.loader.cancel();
            return Ok(());
        }
        tracing::info!(stage, partitions = names, "partitions revoked");
        for partition in partitions {
            if self.waiting.remove(&partition) {
                self.loader.cancel();
            } else if self.running.remove(&partition).is_some() {
                self.changes.push_back(Change::Released(partition));
                self.is_failing = false;
            }
        }
        Ok(())
    }

    /// Says whether partitions have finished loading.
    fn advance_loading(&mut self) -> Result<bool, Error> {
        let Some(loaded) = self.loader.advance(self.job, &self.waiting)? else { return Ok(false) };
        tracing::info!(stage = self.status.name, partitions = names(&self.waiting), "partitions restored");
        for (partition, value) in std::mem::take(&mut self.waiting).into_iter().zip(loaded) {
            self.running.insert(partition.clone(), 0);
            self.changes.push_back(Change::Loaded(partition, value));
        }
        Ok(true)
    }

    /// Gives up every partition's progress in memory, to load it from Kafka again.
    pub fn reload(&mut self) -> Result<(), Error> {
        for partition in std::mem::take(&mut self.running).into_keys() {
            self.set_paused(&partition, true)?;
            self.changes.push_back(Change::Released(partition.clone()));
            self.waiting.insert(partition);
        }
        self.loader.cancel();
        self.has_jumped.set(false);
        Ok(())
    }

    pub fn start(&mut self, partition: &Partition, offset: i64) -> Result<(), Error> {
        self.running.insert(partition.clone(), offset);
        let deadline = Instant::now() + REQUEST_TIMEOUT;
        // The client refuses to seek until its own thread has taken up the assignment.
        while let Err(cause) = self.consumer.seek(&partition.topic, partition.index, Offset::Offset(offset), None) {
            if Instant::now() > deadline {
                return Err(Error::of(format!("seek in {partition}"), cause));
            }
            std::thread::sleep(Duration::from_millis(5));
        }
        self.set_paused(partition, false)
    }

    pub fn set_paused(&self, partition: &Partition, paused: bool) -> Result<(), Error> {
        let list = partition::list([(partition, Offset::Invalid)]);
        let result = if paused { self.consumer.pause(&list) } else { self.consumer.resume(&list) };
        result.map_err(|cause| Error::of(format!("pause or resume {partition}"), cause))
    }

    /// The next offsets to read. Unlike those of records, they step over transaction markers.
    pub fn positions(&self) -> Result<Vec<(Partition, i64)>, Error> {
        if self.has_jumped.get() {
            return Ok(Vec::new());
        }
        let positions = self.consumer.position().map_err(|cause| Error::of("find the consumer's position", cause))?;
        let known = positions.elements().into_iter().filter_map(|element| match element.offset() {
            Offset::Offset(offset) => Some((Partition::of(&element), offset)),
            _ => None,
        });
        Ok(known.collect())
    }

    /// Says whether the records and offsets are now committed. If not, offer them again after
    /// `next_change`, which releases the partitions whenever that would be wrong.
    pub fn commit<'r>(
        &mut self,
        records: impl IntoIterator<Item = &'r Record>,
        offsets: &TopicPartitionList,
    ) -> Result<bool, Error> {
        // In this order: a lost member's metadata can be blank, and the broker would let that pass.
        let membership = || self.consumer.group_metadata().filter(|_| !self.consumer.assignment_lost());
        let (began, timeout) = (wall_clock(), self.transactor.pace.timeout());
        let outcome = self.transactor.commit(&records.into_iter().collect::<Vec<_>>(), offsets, membership)?;
        let next_timeout = Some(self.pace().timeout()).filter(|&next| next > timeout);
        // One that only lacked time says nothing about the partitions.
        self.is_failing = matches!(outcome, Outcome::Aborted(_)) && next_timeout.is_none();
        let error = match outcome {
            Outcome::Committed => {
                let committed =
                    offsets.elements().into_iter().filter_map(|it| Some((Partition::of(&it), it.offset().to_raw()?)));
                self.running.extend(committed);
                self.stalls.note_commit();
                return Ok(true);
            }
            Outcome::Aborted(error) => error,
            Outcome::Unknown(error) => self.reload().map(|()| error)?,
        };
        let (stage, next_timeout_s) = (self.status.name, next_timeout.map(|timeout| timeout.as_secs()));
        tracing::warn!(stage, %error, next_timeout_s, "a commit failed; its work will be done again");
        self.status.failed_commits.inc();
        self.stalls.note_failure(began, self.pace().timeout(), error.to_string());
        self.job.stop.comes_within(RETRY_PAUSE);
        Ok(false)
    }

    pub fn pace(&self) -> &Pace {
        &self.transactor.pace
    }

    /// While commits fail, a stage must take in no more than it needs to hear of a rebalance.
    pub fn is_failing(&self) -> bool {
        self.is_failing
    }

    /// Has everything loaded again when the surveyor has seen a log lose its end.
    pub fn heed_shrinking(&mut self) -> Result<(), Error> {
        let shrunk = self.surveyor.take_shrunk_topics();
        if shrunk.iter().any(|topic| !self.reads(topic)) {
            // At once, because a commit would cover up what the store has lost.
            return self.reload();
        }
        self.has_jumped.set(self.has_jumped.get() || !shrunk.is_empty());
        Ok(())
    }

    fn reads(&self, topic: &str) -> bool {
        self.topics.iter().any(|own| own == topic)
    }

    /// Publishes the stage's lag and health. `reading` has the next offset of each partition that is not paused, and
    /// `wait` what else the stage is waiting for.
    pub fn report<'p>(&mut self, reading: impl Iterator<Item = (&'p Partition, i64)>, wait: Option<String>) {
        self.transactor.tend();
        let (mut lag, mut group) = (0, Reading { partition: None, next: 0, end: 0 });
        let survey = self.surveyor.latest();
        for (partition, extent) in
            survey.iter().flat_map(|it| &it.snapshot.extents).filter(|(it, _)| self.reads(&it.topic))
        {
            let commit = survey.and_then(|it| it.commits.get(partition)).map(|commit| commit.offset);
            let committed =
                self.running.get(partition).copied().or(commit).unwrap_or(0).max(extent.start).min(extent.end);
            if self.running.contains_key(partition) || self.waiting.contains(partition) {
                lag += extent.end - committed;
            }
            (group.next, group.end) = (group.next + committed, group.end + extent.end);
        }
        self.status.lag.set(lag);
        self.status.partitions.set(self.running.len() as i64);

        let own = reading.filter_map(|(partition, next)| {
            Some(Reading { partition: Some(partition), next, end: survey?.snapshot.extents.get(partition)?.end })
        });
        let others = (self.running.is_empty() && self.waiting.is_empty()).then_some(group);
        let standstill = self.stalls.standstill(own.chain(others), self.drained_at.get());
        let stall = self.stalls.failing_commits().or(self.loader.obstacle()).or(standstill);
        self.stalls.log(stall.as_deref());
        // With the `consumer` protocol, a member that gains nothing is not told that it has joined.
        let is_joining = !self.has_joined && !self.job.connection.has_consumer_protocol();
        let phase =
            if is_joining { Some("joining the group") } else { (!self.waiting.is_empty()).then_some("restoring") };
        self.status.beat(self.surveyor.obstacle().or(stall).or(wait).or(phase.map(String::from)));
    }
}
