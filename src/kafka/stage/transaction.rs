//! Publishing records and offsets together, or not at all.
//!
//! Work is gathered in memory first, so a transaction is usually open for milliseconds: detection can never
//! overrun its timeout, and a crash seldom leaves one open to hold up readers.

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use rdkafka::consumer::ConsumerGroupMetadata;
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code};
use rdkafka::message::{Header, OwnedHeaders};
use rdkafka::producer::{BaseProducer, BaseRecord, DeliveryResult, Producer, ProducerContext};
use rdkafka::{Message, TopicPartitionList};

use super::job::Job;
use super::pace::Pace;
use crate::config::Connection;
use crate::kafka::client::create;
use crate::kafka::client::listener::Listener;
use crate::kafka::error::{self, Error};
use crate::kafka::topics::record::Record;

/// A dead instance's transaction holds up readers this long, plus the broker's sweep of up to 10 s.
const TIMEOUT: Duration = Duration::from_secs(10);
const TIMEOUT_SETTING: &str = "transaction.timeout.ms";

const PRODUCER: create::Settings<'_> = &[
    ("compression.type", "lz4"),
    ("linger.ms", "1"),
    ("retry.backoff.ms", "20"),
    ("queue.buffering.max.kbytes", "16384"),
    // As Java's producers do.
    ("partitioner", "murmur2_random"),
];

const INIT_PATIENCE: Duration = Duration::from_secs(2);
/// How long past its timeout a call may take before it counts as stuck.
const GRACE: Duration = Duration::from_secs(1);
/// After a request to stop, a long transaction gets this much. Left open, it would hold readers up for its timeout.
const STOP_PATIENCE: Duration = Duration::from_secs(4);
const CALL_PAUSE: Duration = Duration::from_millis(100);
const DELIVERY_PAUSE: Duration = Duration::from_micros(250);

type Client = Arc<BaseProducer<Listener<Deliveries>>>;

#[derive(Debug)]
#[must_use]
pub enum Outcome {
    Committed,
    /// Nothing was published, so the same records can be sent again.
    Aborted(Error),
    /// The commit was asked for and not confirmed. Only Kafka knows whether it happened.
    Unknown(Error),
}

pub struct Transactor<'a> {
    job: &'a Job,
    /// Unique to this instance and stage. A former owner is fenced by its offsets, not by this id.
    id: String,
    pub pace: Pace,
    producer: Client,
    /// That of `producer`, which cannot change it.
    timeout: Duration,
    is_initialised: bool,
    stop_seen_at: OnceLock<Instant>,
}

impl<'a> Transactor<'a> {
    pub fn new(job: &'a Job, stage: &str) -> Result<Self, Error> {
        let id = format!("{}.{stage}.{:016x}", job.service.group, RandomState::new().hash_one(std::process::id()));
        // librdkafka has checked the setting for the clients before this one.
        let chosen = job.connection.property(TIMEOUT_SETTING).and_then(|millis| millis.trim().parse().ok());
        let timeout = chosen.map_or(TIMEOUT, Duration::from_millis);
        Ok(Self {
            job,
            producer: producer(&job.connection, &id, timeout)?,
            id,
            pace: Pace::new(timeout, Instant::now()),
            timeout,
            is_initialised: false,
            stop_seen_at: OnceLock::new(),
        })
    }

    /// `membership` is asked at the last moment, and gives None when the offsets are no longer ours.
    /// An error is one that trying the same records again cannot cure; nothing was published.
    pub fn commit(
        &mut self,
        records: &[&Record],
        offsets: &TopicPartitionList,
        membership: impl FnOnce() -> Option<ConsumerGroupMetadata>,
    ) -> Result<Outcome, Error> {
        self.tend();
        // A producer that has lived through an outage is the kind that gets stuck; see `call`.
        let has_had_trouble = self.is_initialised && self.producer.context().take_trouble().is_some();
        if has_had_trouble || self.timeout != self.pace.timeout() {
            self.replace_producer()?;
        }
        let initialised = self.initialise();
        let (began, bytes) = (Instant::now(), records.iter().map(|record| record.bytes()).sum());
        self.producer.context().role.bytes.store(0, Ordering::Relaxed);
        let outcome = match initialised.and_then(|()| self.prepare(records, offsets, membership)) {
            Err(error) => match self.refusal_behind(&error).unwrap_or(error) {
                error if error.may_pass() => Ok(Outcome::Aborted(error)),
                error => Err(error),
            },
            Ok(()) => match self.call(|producer, timeout| producer.commit_transaction(timeout)) {
                Ok(Ok(())) => {
                    self.pace.note_commit(began.elapsed(), Instant::now());
                    return Ok(Outcome::Committed);
                }
                Ok(Err(cause)) => Ok(Outcome::Unknown(Error::of("commit a transaction", cause))),
                Err(error) => Err(error),
            },
        };
        // The client's own timeouts come a little before the transaction's.
        if began.elapsed() > self.timeout * 3 / 4 {
            let delivered = self.producer.context().role.bytes.load(Ordering::Relaxed);
            self.pace.note_overrun(bytes, delivered, Instant::now());
        }
        if self.is_initialised {
            // A successor with the same id ends the open transaction, whatever state the failure left.
            self.replace_producer()?;
            if let Err(error) = self.initialise() {
                tracing::debug!(%error, "the failed transaction is left to time out");
            }
        }
        outcome
    }

    /// When the coordinator refuses a topic, the records only report that they were purged. The client keeps the cause,
    /// and gives it in answer to any transactional call.
    fn refusal_behind(&self, error: &Error) -> Option<Error> {
        let Error::Request { cause, .. } = error else { return None };
        if !matches!(error::code(cause), Some(Code::PurgeQueue | Code::PurgeInflight | Code::State)) {
            return None;
        }
        let cause = self.call(|producer, _| producer.begin_transaction()).ok()?.err()?;
        Some(Error::of("write to one of its topics", cause)).filter(|error| !error.may_pass())
    }

    /// Takes the client's log lines and errors, which pile up between transactions.
    pub fn tend(&self) {
        // A poll takes one of them, or the reports of one batch. The count includes all of these.
        loop {
            let waiting = self.producer.in_flight_count();
            self.producer.poll(Duration::ZERO);
            if self.producer.in_flight_count() >= waiting {
                return;
            }
        }
    }

    fn replace_producer(&mut self) -> Result<(), Error> {
        self.timeout = self.pace.timeout();
        self.producer = producer(&self.job.connection, &self.id, self.timeout)?;
        self.is_initialised = false;
        Ok(())
    }

    /// Makes a blocking call on a thread that can be left behind. librdkafka does not apply the timeout
    /// while it looks for the group's coordinator, and after a broker's restart it can look for ever.
    fn call(
        &self,
        call: impl FnOnce(&Client, Duration) -> KafkaResult<()> + Send + 'static,
    ) -> Result<KafkaResult<()>, Error> {
        let (producer, timeout) = (Arc::clone(&self.producer), self.timeout);
        let (sender, result) = mpsc::channel();
        thread::Builder::new().name("commit".to_owned()).spawn(move || drop(sender.send(call(&producer, timeout))))?;
        let deadline = Instant::now() + timeout + GRACE;
        loop {
            match result.recv_timeout(CALL_PAUSE) {
                Ok(result) => return Ok(result),
                Err(RecvTimeoutError::Timeout) if Instant::now() < deadline => self.check_stop()?,
                Err(_) => return Ok(Err(KafkaError::Global(Code::OperationTimedOut))),
            }
        }
    }

    fn check_stop(&self) -> Result<(), Error> {
        let must_end = self.pace.is_stretched() && self.job.stop.is_requested();
        if must_end && self.stop_seen_at.get_or_init(Instant::now).elapsed() > STOP_PATIENCE {
            tracing::warn!("giving up a long commit; the next owner will do that work again");
            return Err(Error::Stopped);
        }
        Ok(())
    }

    fn initialise(&mut self) -> Result<(), Error> {
        if self.is_initialised {
            return Ok(());
        }
        let result = self.producer.init_transactions(INIT_PATIENCE);
        self.is_initialised = result.is_ok();
        result.or_else(|cause| {
            if error::code(&cause) == Some(Code::InvalidTransactionTimeout) {
                if !self.pace.is_stretched() {
                    return Err(Error::Setting(format!("-X {TIMEOUT_SETTING} is more than the brokers allow")));
                }
                self.pace.note_refusal();
            }
            if !matches!(&cause, KafkaError::Transaction(error) if error.is_retriable()) {
                self.replace_producer()?;
            }
            let action = match error::code(&cause) {
                Some(code) if error::is_forbidden(code) => {
                    format!("use transactional ids that begin with {}.", self.job.service.group)
                }
                _ => "get a broker to coordinate our transactions".to_owned(),
            };
            Err(Error::of(action, cause))
        })
    }

    fn prepare(
        &self,
        records: &[&Record],
        offsets: &TopicPartitionList,
        membership: impl FnOnce() -> Option<ConsumerGroupMetadata>,
    ) -> Result<(), Error> {
        let deadline = Instant::now() + self.timeout;
        self.producer.begin_transaction().map_err(|cause| Error::of("begin a transaction", cause))?;
        for record in records {
            self.send(record, deadline)?;
        }
        // The broker refuses the offsets of a member that has been replaced, and so the whole transaction.
        let failed = |cause| Error::of("commit the group's offsets", cause);
        if offsets.count() > 0 {
            let membership = membership().ok_or_else(|| failed(KafkaError::ConsumerCommit(Code::AssignmentLost)))?;
            let offsets = offsets.clone();
            let sent = self
                .call(move |producer, timeout| producer.send_offsets_to_transaction(&offsets, &membership, timeout))?;
            sent.map_err(|cause| self.delivery_failure().unwrap_or_else(|| failed(cause)))?;
        }
        // The crate's own flush waits in steps of 100 ms.
        self.tend();
        while self.producer.in_flight_count() > 0 {
            self.await_deliveries(deadline)?;
        }
        self.delivery_failure().map_or(Ok(()), Err)?;
        tracing::debug!(id = self.id, bytes = records.iter().map(|it| it.bytes()).sum::<usize>(), "committing");
        Ok(())
    }

    fn send(&self, record: &Record, deadline: Instant) -> Result<(), Error> {
        let mut outgoing = BaseRecord::<str, [u8]>::to(&record.topic);
        outgoing.partition = record.partition;
        outgoing.key = record.key.as_deref();
        outgoing.payload = record.value.as_deref();
        if record.partition.is_none() {
            // Groups can share the public topics.
            outgoing.headers =
                Some(OwnedHeaders::new().insert(Header { key: "group", value: Some(&self.job.service.group) }));
        }
        loop {
            match self.producer.send(outgoing) {
                Ok(()) => return Ok(()),
                Err((KafkaError::MessageProduction(Code::QueueFull), returned)) => outgoing = returned,
                Err((cause, _)) => {
                    self.producer.poll(Duration::from_millis(10));
                    return Err(self.delivery_failure().unwrap_or_else(|| write_error(&record.topic, cause)));
                }
            }
            self.await_deliveries(deadline)?;
        }
    }

    fn await_deliveries(&self, deadline: Instant) -> Result<(), Error> {
        // The crate's own poll spins through the last millisecond of its wait.
        thread::sleep(DELIVERY_PAUSE);
        match self.delivery_failure() {
            Some(error) => Err(error),
            None if Instant::now() < deadline => self.check_stop(),
            None => Err(Error::of("write within transaction.timeout.ms", KafkaError::Flush(Code::OperationTimedOut))),
        }
    }

    fn delivery_failure(&self) -> Option<Error> {
        self.tend();
        self.producer.context().role.failure.lock().unwrap_or_else(PoisonError::into_inner).take()
    }
}

fn producer(connection: &Connection, id: &str, timeout: Duration) -> Result<Client, Error> {
    let fixed = [("transactional.id", id), (TIMEOUT_SETTING, &timeout.as_millis().to_string())];
    create::producer(&[PRODUCER], &fixed, Listener::with(connection, Deliveries::default())).map(Arc::new)
}

fn write_error(topic: &str, cause: KafkaError) -> Error {
    match error::code(&cause) {
        Some(code @ (Code::MessageSizeTooLarge | Code::MessageBatchTooLarge | Code::InvalidRecord)) => {
            Error::Rejected { topic: topic.to_owned(), code }
        }
        _ => Error::of(format!("write to {topic}"), cause),
    }
}

#[derive(Default)]
struct Deliveries {
    /// Of the values that the brokers have.
    bytes: AtomicUsize,
    /// The first, which is the cause of those after it.
    failure: Mutex<Option<Error>>,
}

impl ProducerContext for Listener<Deliveries> {
    type DeliveryOpaque = ();

    fn delivery(&self, result: &DeliveryResult<'_>, (): ()) {
        match result {
            Ok(message) => _ = self.role.bytes.fetch_add(message.payload_len(), Ordering::Relaxed),
            Err((cause, message)) => {
                let mut failure = self.role.failure.lock().unwrap_or_else(PoisonError::into_inner);
                failure.get_or_insert_with(|| write_error(message.topic(), cause.clone()));
            }
        }
    }
}
