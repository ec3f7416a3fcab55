//! A thread that watches a whole group from outside: where its topics end, and what it has committed.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::base::time::{Millis, SECOND};
use crate::config::Connection;
use crate::kafka::Error;
use crate::kafka::client::cluster::{Cluster, Commit};
use crate::kafka::client::partition::{Extents, Partition};
use crate::kafka::stop::{Stop, Worker};
use crate::kafka::wall_clock::wall_clock;

const EXTENTS_PERIOD: Duration = Duration::from_millis(500);
/// Answers grow with the partitions, so many partitions are asked about less often, up to this.
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
/// No answer for longer than this is an outage, which the producers will have met too.
const LONGEST_BLINDNESS: Millis = 5 * SECOND;
const OUT_OF_TOUCH_AFTER: Duration = Duration::from_secs(10);
const WARNING_INTERVAL: Duration = Duration::from_secs(30);

/// The topics' extents at some moment between `asked` and `answered`.
#[derive(Debug)]
pub struct Snapshot {
    pub asked: Instant,
    pub answered: Instant,
    /// The wall clock at `asked`.
    pub clock: Millis,
    pub extents: Extents,
}

#[derive(Debug)]
pub struct Survey {
    pub snapshot: Arc<Snapshot>,
    pub commits: BTreeMap<Partition, Commit>,
}

/// What the thread has found since the stage last looked, however long that was busy.
#[derive(Default)]
struct Mailbox {
    /// Only the newest.
    survey: Option<Result<Survey, Error>>,
    outages: Vec<Range<Millis>>,
    shrunk_topics: BTreeSet<Arc<str>>,
    /// Why surveys have been failing for long.
    trouble: Option<Trouble>,
}

#[derive(Clone, PartialEq, Eq)]
pub enum Trouble {
    MissingTopic(String),
    Other(String),
}

pub struct Surveyor {
    mailbox: Arc<Mutex<Mailbox>>,
    /// The survey last taken.
    latest: Option<Arc<Survey>>,
    _thread: Worker,
}

fn open(mailbox: &Mutex<Mailbox>) -> MutexGuard<'_, Mailbox> {
    mailbox.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Surveyor {
    pub fn start(connection: &Connection, group: &str, topics: &[String], period: Duration) -> Result<Self, Error> {
        let cluster = Cluster::watching(connection, group)?;
        let (topics, mailbox) = (topics.to_vec(), Arc::<Mutex<Mailbox>>::default());
        let outbox = Arc::clone(&mailbox);
        let thread = Worker::spawn("survey", move |stop| watch(&cluster, &topics, period, stop, &outbox))?;
        Ok(Self { mailbox, latest: None, _thread: thread })
    }

    /// The survey made since the last call, if any.
    pub fn take(&mut self) -> Result<Option<Arc<Survey>>, Error> {
        let survey = open(&self.mailbox).survey.take().transpose()?.map(Arc::new);
        self.latest = survey.clone().or(self.latest.take());
        Ok(survey)
    }

    /// By the wall clock. Each is here before the survey that follows it.
    pub fn take_outages(&self) -> Vec<Range<Millis>> {
        std::mem::take(&mut open(&self.mailbox).outages)
    }

    /// The topics in which a partition's end has moved back.
    pub fn take_shrunk_topics(&self) -> BTreeSet<Arc<str>> {
        std::mem::take(&mut open(&self.mailbox).shrunk_topics)
    }

    pub fn latest(&self) -> Option<&Survey> {
        self.latest.as_deref()
    }

    /// Whether an outage may be under way.
    pub fn is_blind(&self) -> bool {
        self.latest().is_none_or(|it| it.snapshot.answered.elapsed().as_millis() as Millis > LONGEST_BLINDNESS)
    }

    pub fn trouble(&self) -> Option<Trouble> {
        open(&self.mailbox).trouble.clone()
    }

    pub fn obstacle(&self) -> Option<String> {
        let is_in_touch = self.latest().is_some_and(|it| it.snapshot.answered.elapsed() < OUT_OF_TOUCH_AFTER);
        match self.trouble() {
            Some(Trouble::MissingTopic(topic)) => Some(format!("the topic {topic} does not exist")),
            Some(Trouble::Other(error)) => Some(format!("Kafka does not answer: {error}")),
            None => (!is_in_touch).then(|| "Kafka does not answer".to_owned()),
        }
    }
}

fn watch(cluster: &Cluster, topics: &[String], period: Duration, stop: &Stop, mailbox: &Mutex<Mailbox>) {
    let mut snapshot: Option<Arc<Snapshot>> = None;
    let (mut answered, mut answered_at) = (Instant::now(), None);
    // A broker that has just started can deny knowing a topic, so that too is waited out.
    let mut missing_since: Option<Instant> = None;
    let mut warned: Option<Instant> = None;
    loop {
        let before = snapshot.clone();
        let (result, reason) = (survey(cluster, topics, &mut snapshot), cluster.take_trouble());
        if let Some((before, after)) = before.zip(snapshot.as_ref()) {
            open(mailbox).shrunk_topics.extend(shrunk(&before.extents, &after.extents));
        }
        let is_missing = matches!(result, Err(Error::MissingTopic(_)));
        missing_since = missing_since.or(Some(Instant::now())).filter(|_| is_missing);
        match result {
            Ok(survey) => {
                if warned.take().is_some() {
                    tracing::info!(topics = topics.join(","), "Kafka answers again");
                }
                let (mut mailbox, now) = (open(mailbox), wall_clock());
                let silence = answered_at.replace(now).map(|last| last..now);
                mailbox.outages.extend(silence.filter(|silence| silence.end - silence.start > LONGEST_BLINDNESS));
                (mailbox.survey, mailbox.trouble, answered) = (Some(Ok(survey)), None, Instant::now());
            }
            Err(error @ Error::Forbidden { .. }) => return open(mailbox).survey = Some(Err(error)),
            Err(error) if missing_since.unwrap_or(answered).elapsed() > OUT_OF_TOUCH_AFTER => {
                if warned.is_none_or(|at| at.elapsed() > WARNING_INTERVAL) {
                    tracing::warn!(%error, reason, "waiting for Kafka");
                    warned = Some(Instant::now());
                }
                open(mailbox).trouble = Some(match error {
                    Error::MissingTopic(topic) => Trouble::MissingTopic(topic),
                    other => Trouble::Other(reason.unwrap_or_else(|| other.to_string())),
                });
            }
            Err(_) => {}
        }
        let partitions = snapshot.as_ref().map_or(0, |snapshot| snapshot.extents.len());
        if stop.comes_within(LONGEST_PAUSE.min(period + Duration::from_millis(partitions as u64))) {
            return;
        }
    }
}

fn shrunk(before: &Extents, after: &Extents) -> impl Iterator<Item = Arc<str>> {
    let shrunk = before.iter().filter(|(partition, was)| after.get(partition).is_none_or(|is| is.end < was.end));
    shrunk.map(|(partition, _)| Arc::clone(&partition.topic))
}

fn survey(cluster: &Cluster, topics: &[String], latest: &mut Option<Arc<Snapshot>>) -> Result<Survey, Error> {
    let snapshot = match latest {
        Some(snapshot) if snapshot.asked.elapsed() < EXTENTS_PERIOD => snapshot,
        _ => {
            let (asked, clock) = (Instant::now(), wall_clock());
            let extents = cluster.extents_of_topics(topics)?;
            latest.insert(Arc::new(Snapshot { asked, answered: Instant::now(), clock, extents }))
        }
    };
    let partitions: Vec<_> = snapshot.extents.keys().cloned().collect();
    Ok(Survey { snapshot: Arc::clone(snapshot), commits: cluster.commits(&partitions)? })
}
