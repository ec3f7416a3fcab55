//! One stage's place in its consumer group: which partitions it owns, loading them, and committing.
//!
//! A new partition stays paused while another thread loads what its last owner committed. The stage's
//! own thread goes on polling and working meanwhile, so no restore is too long.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender, TryRecvError};
use std::time::{Duration, Instant};

use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::{BaseConsumer, Consumer, ConsumerContext};
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code};
use rdkafka::message::BorrowedMessage;
use rdkafka::types::RDKafkaRespErr;
use rdkafka::{ClientContext, Offset, TopicPartitionList};

use super::client::{self, Listener};
use super::cluster::{self, COMMITTED, Partition, REQUEST_TIMEOUT};
use super::error::{self, Error};
use super::service::Job;
use super::survey::Surveyor;
use super::transaction::{Outcome, Record, Transactor};
use crate::status::StageStatus;
use crate::stop::{Stop, Worker};

const MEMBER: client::Settings<'_> = &[
    ("partition.assignment.strategy", "cooperative-sticky"),
    ("session.timeout.ms", "10000"),
    ("heartbeat.interval.ms", "1000"),
    // The most there is. Heartbeats find a dead instance; a slow window must not look like one.
    ("max.poll.interval.ms", "86400000"),
];

const RETRY_PAUSE: Duration = Duration::from_millis(200);

/// Reads what was committed for some partitions. Returns one value for each, in their order.
pub type Load<T> = fn(&Job, &[Partition], &Stop) -> Result<Vec<T>, Error>;

pub enum Change<T> {
    /// The stage must now `start` the partition.
    Loaded(Partition, T),
    /// The stage must drop all that it holds of the partition, committed or not.
    Released(Partition),
}

pub struct Member<'a, T> {
    job: &'a Arc<Job>,
    status: &'a StageStatus,
    /// Declared before the threads, so that leaving the group does not wait for them.
    consumer: BaseConsumer<Callbacks>,
    transactor: Transactor,
    rebalances: Receiver<Rebalance>,
    has_joined: bool,
    running: BTreeSet<Partition>,
    waiting: BTreeSet<Partition>,
    changes: VecDeque<Change<T>>,
    load: Load<T>,
    loading: Option<Receiver<Result<Vec<T>, Error>>>,
    loaders: Vec<Worker>,
    is_failing: bool,
    pub surveyor: Surveyor,
}

impl<'a, T: Send + 'static> Member<'a, T> {
    pub fn join(
        job: &'a Arc<Job>,
        status: &'a StageStatus,
        topics: &[String],
        survey_period: Duration,
        load: Load<T>,
    ) -> Result<Self, Error> {
        let (connection, group) = (&job.connection, job.consumer_group(status));
        let (sender, rebalances) = mpsc::channel();
        let context = Callbacks { listener: Listener::new(connection), rebalances: sender };
        let fixed = [("group.id", group.as_str()), ("auto.offset.reset", "earliest"), COMMITTED];
        let consumer: BaseConsumer<_> = client::create(connection, &[client::CONSUMER, MEMBER], &fixed, context)?;
        let names: Vec<_> = topics.iter().map(String::as_str).collect();
        consumer.subscribe(&names).map_err(|cause| Error::of("subscribe", cause))?;
        Ok(Self {
            job,
            status,
            consumer,
            transactor: Transactor::new(connection, &job.service.group, status.name)?,
            rebalances,
            has_joined: false,
            running: BTreeSet::new(),
            waiting: BTreeSet::new(),
            changes: VecDeque::new(),
            load,
            loading: None,
            loaders: Vec::new(),
            is_failing: false,
            surveyor: Surveyor::start(connection, &group, topics, survey_period)?,
        })
    }

    /// After a None, ask `next_change` before polling or committing again: a rebalance may have run.
    pub fn poll(&self, mut patience: Duration) -> Result<Option<BorrowedMessage<'_>>, Error> {
        loop {
            match self.consumer.poll(patience) {
                // An outage leaves hundreds of errors, and word of a rebalance can wait behind them.
                Some(Err(cause)) => self.tolerate(cause)?,
                polled => return Ok(polled.and_then(Result::ok)),
            }
            patience = Duration::ZERO;
        }
    }

    fn tolerate(&self, cause: KafkaError) -> Result<(), Error> {
        let reason = || self.consumer.context().listener.take_trouble().map(|(_, reason)| reason).unwrap_or_default();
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
            self.cancel_loading();
            return Ok(());
        }
        tracing::info!(stage, partitions = names, "partitions revoked");
        for partition in partitions {
            if self.waiting.remove(&partition) {
                self.cancel_loading();
            } else if self.running.remove(&partition) {
                self.changes.push_back(Change::Released(partition));
                self.is_failing = false;
            }
        }
        Ok(())
    }

    fn cancel_loading(&mut self) {
        self.loading = None;
        self.loaders.iter().for_each(Worker::cancel);
    }

    /// Says whether partitions have finished loading.
    fn advance_loading(&mut self) -> Result<bool, Error> {
        let Some(loading) = &self.loading else {
            return if self.waiting.is_empty() { Ok(false) } else { self.begin_loading().map(|()| false) };
        };
        let loaded = match loading.try_recv() {
            Ok(loaded) => loaded?,
            Err(TryRecvError::Empty) => return Ok(false),
            Err(TryRecvError::Disconnected) => return Err(Error::Crashed),
        };
        self.loading = None;
        tracing::info!(stage = self.status.name, partitions = names(&self.waiting), "partitions restored");
        for (partition, value) in std::mem::take(&mut self.waiting).into_iter().zip(loaded) {
            self.running.insert(partition.clone());
            self.changes.push_back(Change::Loaded(partition, value));
        }
        Ok(true)
    }

    fn begin_loading(&mut self) -> Result<(), Error> {
        let partitions: Vec<_> = self.waiting.iter().cloned().collect();
        let (job, load, stage) = (Arc::clone(self.job), self.load, self.status.name);
        let (sender, receiver) = mpsc::channel();
        self.loaders.retain(|loader| !loader.is_finished());
        self.loaders.push(Worker::spawn("restore", move |cancel| {
            loop {
                match load(&job, &partitions, cancel) {
                    Err(error) if error.may_pass() && !cancel.comes_within(RETRY_PAUSE) => {
                        tracing::debug!(stage, %error, "restoring again");
                    }
                    // Nobody listens when the load was cancelled.
                    result => return drop(sender.send(result)),
                }
            }
        })?);
        self.loading = Some(receiver);
        Ok(())
    }

    /// Gives up every partition's progress in memory, to load it from Kafka again.
    pub fn reload(&mut self) -> Result<(), Error> {
        for partition in std::mem::take(&mut self.running) {
            self.set_paused(&partition, true)?;
            self.changes.push_back(Change::Released(partition.clone()));
            self.waiting.insert(partition);
            self.cancel_loading();
        }
        Ok(())
    }

    pub fn start(&self, partition: &Partition, offset: i64) -> Result<(), Error> {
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
        let list = cluster::list([(partition, Offset::Invalid)]);
        let result = if paused { self.consumer.pause(&list) } else { self.consumer.resume(&list) };
        result.map_err(|cause| Error::of(format!("pause or resume {partition}"), cause))
    }

    /// The next offsets to read. Unlike those of records, they step over transaction markers.
    pub fn positions(&self) -> Result<Vec<(Partition, i64)>, Error> {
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
        let outcome = self.transactor.commit(records, offsets, membership)?;
        self.is_failing = matches!(outcome, Outcome::Aborted(_));
        let error = match outcome {
            Outcome::Committed => return Ok(true),
            Outcome::Aborted(error) => error,
            Outcome::Unknown(error) => self.reload().map(|()| error)?,
        };
        tracing::warn!(stage = self.status.name, %error, "a commit failed; its work will be done again");
        self.status.failed_commits.inc();
        self.job.stop.comes_within(RETRY_PAUSE);
        Ok(false)
    }

    /// While commits fail, a stage must take in no more than it needs to hear of a rebalance.
    pub fn is_failing(&self) -> bool {
        self.is_failing
    }

    /// Publishes the stage's health, and its lag given the next offset of each partition.
    pub fn report<'p>(&self, positions: impl Iterator<Item = (&'p Partition, i64)>) {
        self.transactor.tend();
        let lag = |(partition, next): (&Partition, i64)| Some((self.surveyor.end_of(partition)? - next).max(0));
        self.status.lag.set(positions.filter_map(lag).sum());
        self.status.partitions.set(self.running.len() as i64);
        let obstacles = [
            (!self.surveyor.is_in_touch(), "Kafka does not answer"),
            (!self.has_joined, "joining the group"),
            (!self.waiting.is_empty(), "restoring"),
        ];
        self.status.beat(obstacles.into_iter().find_map(|(holds, obstacle)| holds.then_some(obstacle)));
    }
}

/// As in `logs/0,1,2 more/0`.
fn names<'p>(partitions: impl IntoIterator<Item = &'p Partition>) -> String {
    let mut sorted: Vec<_> = partitions.into_iter().collect();
    sorted.sort();
    let topics = sorted.chunk_by(|a, b| a.topic == b.topic).map(|same| {
        let indexes: Vec<_> = same.iter().map(|partition| partition.index.to_string()).collect();
        format!("{}/{}", same[0].topic, indexes.join(","))
    });
    topics.collect::<Vec<_>>().join(" ")
}

struct Rebalance {
    partitions: Vec<Partition>,
    is_gain: bool,
    result: KafkaResult<()>,
}

/// Runs inside `poll`. It only changes the assignment and leaves word for the stage's loop.
struct Callbacks {
    listener: Listener,
    rebalances: Sender<Rebalance>,
}

impl ClientContext for Callbacks {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, line: &str) {
        self.listener.log(level, facility, line);
    }

    fn error(&self, error: KafkaError, reason: &str) {
        self.listener.error(error, reason);
    }
}

impl ConsumerContext for Callbacks {
    fn rebalance(&self, consumer: &BaseConsumer<Self>, kind: RDKafkaRespErr, list: &mut TopicPartitionList) {
        let is_gain = kind == RDKafkaRespErr::RD_KAFKA_RESP_ERR__ASSIGN_PARTITIONS;
        let result = if is_gain {
            // Any concrete offset spares the client a look-up. `Member::start` seeks to the true one.
            list.set_all_offsets(Offset::Offset(0))
                .and_then(|()| consumer.incremental_assign(list))
                .and_then(|()| consumer.pause(list))
        } else {
            consumer.incremental_unassign(list)
        };
        let partitions = list.elements().iter().map(Partition::of).collect();
        // Nobody listens while the consumer closes.
        drop(self.rebalances.send(Rebalance { partitions, is_gain, result }));
    }
}
