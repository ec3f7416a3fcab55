//! `cad notify`'s loop: it takes one receiver the news of the alerts topic, in order and at least once.

mod cursor;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use rdkafka::message::OwnedMessage;
use rdkafka::{Message, Offset};

use self::cursor::{Cursor, Reading};
use super::lease::Lease;
use super::tail::Tail;
use crate::act::notify::{self, Receiver, Reply, Request, Threshold, Triage};
use crate::base::text::printable;
use crate::base::time::{self, Millis, Span};
use crate::config::Connection;
use crate::incident::Alert;
use crate::incident::alert::State;
use crate::kafka::Error;
use crate::kafka::client::cluster::Cluster;
use crate::kafka::client::partition::{self, Partition};
use crate::kafka::stop::Stop;
use crate::kafka::wall_clock::wall_clock;

const POLL: Duration = Duration::from_millis(100);
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
/// For records that were no news. A delivery is committed at once.
const COMMIT_INTERVAL: Duration = Duration::from_secs(1);
/// Longer than it takes to join a group whose last member has crashed.
const STANDING_BY_AFTER: Duration = Duration::from_secs(20);
/// For the records that were on their way when the last digest went.
const DIGEST_MARGIN: Millis = time::MINUTE;

pub struct Notifier<'a> {
    pub connection: &'a Connection,
    pub topic: &'a str,
    pub group: String,
    pub receiver: Receiver,
    pub max_age: Millis,
    pub threshold: Threshold,
    pub until_end: bool,
    pub stop: &'a Stop,
}

/// One time of holding the group's lease.
struct Session<'a> {
    notifier: &'a Notifier<'a>,
    lease: &'a Lease,
    term: u64,
    cursors: BTreeMap<Partition, Cursor>,
    triage: Triage,
    /// Since when there has been progress to commit.
    uncommitted: Option<Instant>,
    /// The openings that were too old, since that was last logged.
    passed_over: u64,
}

impl Notifier<'_> {
    pub fn run(&self) -> Result<(), Error> {
        Cluster::connect(self.connection)?.partitions(self.topic)?;
        let lease = Lease::ask_for(self.connection, &self.group, self.topic)?;
        let mut waiting_since = Some(Instant::now());
        while !self.stop.is_requested() {
            let Some(term) = lease.term(POLL)? else {
                if waiting_since.take_if(|since| since.elapsed() > STANDING_BY_AFTER).is_some() {
                    tracing::warn!(group = self.group, "standing by: another member has the group, or Kafka is away");
                }
                continue;
            };
            match Session::begin(self, &lease, term).and_then(Session::work) {
                Ok(()) => return Ok(()),
                Err(Error::Stopped) => {}
                Err(error) if error.may_pass() || matches!(error, Error::Unreachable { .. }) => {
                    tracing::warn!(%error, "waiting for Kafka");
                    self.stop.comes_within(FIRST_PAUSE);
                }
                Err(error) => return Err(error),
            }
            waiting_since = Some(Instant::now());
        }
        Ok(())
    }
}

impl<'a> Session<'a> {
    fn begin(notifier: &'a Notifier<'a>, lease: &'a Lease, term: u64) -> Result<Self, Error> {
        let cluster = Cluster::watching(notifier.connection, &notifier.group)?;
        let partitions = cluster.partitions(notifier.topic)?;
        let (commits, extents) = (cluster.commits(&partitions)?, cluster.extents(&partitions)?);
        let (mut cursors, mut triage) = (BTreeMap::new(), Triage::new(notifier.threshold));
        for (partition, extent) in extents {
            let cursor = match commits.get(&partition).filter(|commit| commit.offset <= extent.end) {
                Some(commit) => Cursor::resume(&partition, commit, wall_clock(), notifier.max_age)?,
                None => Cursor::new(wall_clock(), notifier.max_age),
            };
            if (1..extent.start).contains(&cursor.next) {
                tracing::warn!(%partition, offset = cursor.next, "alerts were deleted before they were delivered");
            }
            if extent.start > 0 && cursor.next > 0 {
                triage = triage.after_a_gap();
            }
            cursors.insert(partition, cursor);
        }
        tracing::info!(group = notifier.group, receiver = notifier.receiver.name(), "delivering");
        let uncommitted = Some(Instant::now());
        Ok(Self { notifier, lease, term, cursors, triage, uncommitted, passed_over: 0 })
    }

    /// Ends with `Error::Stopped` when the lease is lost or a stop is requested.
    fn work(mut self) -> Result<(), Error> {
        let Notifier { connection, topic, receiver, until_end, threshold, .. } = self.notifier;
        let mut tail = Tail::open(connection, &[(*topic).to_owned()])?;
        let mut reminded_at: Option<Instant> = None;
        let mut digest_since = threshold.digest_period.map(|period| time::floor(wall_clock(), period));
        loop {
            self.wait_with_lease(Duration::ZERO)?;
            if let Some(message) = tail.poll()?.map(|message| message.detach()) {
                self.take(&message)?;
            }
            let has_caught_up = tail.has_caught_up()?;
            let is_due = |period| has_caught_up && reminded_at.is_none_or(|at| at.elapsed() >= period);
            if receiver.reminder_period().is_some_and(is_due) {
                reminded_at = Some(Instant::now());
                self.deliver("a reminder", |now| receiver.reminder(self.triage.worth_repeating(now), now))?;
            }
            if let Some((since, period)) = digest_since.zip(threshold.digest_period)
                && has_caught_up
                && wall_clock() >= since + period
            {
                digest_since = Some(time::floor(wall_clock(), period));
                let minor = self.triage.take_digest(since - DIGEST_MARGIN);
                self.deliver("a digest", |_| receiver.digest(&minor))?;
            }
            if has_caught_up && *until_end {
                return self.commit();
            }
            if self.uncommitted.is_some_and(|since| since.elapsed() >= COMMIT_INTERVAL) {
                self.try_to_commit()?;
            }
        }
    }

    fn take(&mut self, message: &OwnedMessage) -> Result<(), Error> {
        let Notifier { receiver, max_age, .. } = self.notifier;
        let (partition, offset) = (Partition::new(message.topic(), message.partition()), message.offset());
        let (record, published) = (message.payload().unwrap_or_default(), message.timestamp().to_millis());
        let published = published.unwrap_or_else(wall_clock);
        let cursor = self.cursors.entry(partition.clone()).or_insert_with(|| Cursor::new(wall_clock(), *max_age));
        let Reading { is_due, is_old } = cursor.read(offset, published);
        let news = match serde_json::from_slice::<Alert>(record) {
            Ok(alert) => {
                let is_old = is_old || notify::is_belated(&alert, published, *max_age);
                let is_opening = alert.state == State::Opened && alert.part == 1;
                self.passed_over += u64::from(is_due && is_old && is_opening);
                self.triage.take(alert, published, is_old)
            }
            Err(error) if is_due => {
                tracing::warn!(%partition, offset, error = %printable(&error.to_string()), "skipped: it is no alert");
                None
            }
            Err(_) => None,
        };
        if !is_due {
            return Ok(());
        }
        if let Some(news) = &news {
            let subject = printable(&news.outline.record.id);
            if self.deliver(&subject, |now| Some(receiver.request(news, record, now)))? {
                tracing::info!(receiver = receiver.name(), %subject, change = ?news.change, "delivered");
            }
        }
        self.cursors.entry(partition).and_modify(|cursor| cursor.next = offset + 1);
        self.uncommitted.get_or_insert_with(Instant::now);
        if news.is_some() { self.try_to_commit() } else { Ok(()) }
    }

    /// Returns when the receiver has taken the request or refused it for good, and says whether it has taken it.
    fn deliver(&self, subject: &str, write: impl Fn(Millis) -> Option<Request>) -> Result<bool, Error> {
        let (receiver, mut pause) = (self.notifier.receiver.name(), FIRST_PAUSE);
        while let Some(request) = write(wall_clock()) {
            let wait = match self.notifier.receiver.post(&request, wall_clock()) {
                Reply::Taken => return Ok(true),
                Reply::Refused(reason) => {
                    tracing::error!(receiver, subject, reason, "refused for good, and left out");
                    break;
                }
                Reply::Misaddressed(reason) | Reply::Forbidden(reason) if self.notifier.until_end => {
                    return Err(Error::Misaddressed { receiver, reason });
                }
                Reply::Misaddressed(reason) | Reply::Forbidden(reason) => {
                    tracing::error!(
                        receiver,
                        subject,
                        reason,
                        "not delivered: check the URL and its secret. It will be tried again"
                    );
                    pause
                }
                Reply::Later(reason, asked) => {
                    let wait = pause.max(asked);
                    tracing::warn!(receiver, subject, reason, wait_s = wait.as_secs(), "it will be tried again");
                    wait
                }
            };
            self.wait_with_lease(wait)?;
            pause = (2 * pause).min(LONGEST_PAUSE);
        }
        Ok(false)
    }

    /// Waits, and keeps the lease meanwhile.
    fn wait_with_lease(&self, time: Duration) -> Result<(), Error> {
        let deadline = Instant::now() + time;
        loop {
            let left = deadline.saturating_duration_since(Instant::now());
            if self.lease.term(left.min(POLL))? != Some(self.term) || self.notifier.stop.is_requested() {
                return Err(Error::Stopped);
            }
            if left.is_zero() {
                return Ok(());
            }
        }
    }

    fn try_to_commit(&mut self) -> Result<(), Error> {
        match self.commit() {
            Err(error) if error.may_pass() => {
                tracing::warn!(%error, "a restart now would deliver the last messages again");
                self.uncommitted = Some(Instant::now());
                Ok(())
            }
            result => result,
        }
    }

    fn commit(&mut self) -> Result<(), Error> {
        if let incidents @ 1.. = std::mem::take(&mut self.passed_over) {
            tracing::info!(incidents, max_age = %Span(self.notifier.max_age), "passed over as older than --max-age");
        }
        let offsets = partition::list(self.cursors.iter().map(|(partition, it)| (partition, Offset::Offset(it.next))));
        for (mut element, cursor) in offsets.elements().into_iter().zip(self.cursors.values()) {
            element.set_metadata(cursor.note());
        }
        self.lease.commit(&offsets)?;
        self.uncommitted = None;
        Ok(())
    }
}
