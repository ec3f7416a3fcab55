//! Feeds the dashboard from the output topics, so that any instance shows the whole group.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use rdkafka::Message;
use rdkafka::message::BorrowedMessage;

use super::order_client::OrderClient;
use crate::config::{Connection, Profile, Service, Topics};
use crate::dashboard::{Board, Dismissal, Live, View};
use crate::decode::Allowed;
use crate::engine::Outcome;
use crate::kafka::client::cluster::Cluster;
use crate::kafka::client::lenient;
use crate::kafka::client::partition::Extents;
use crate::kafka::client::reader::Reader;
use crate::kafka::health::status::Status;
use crate::kafka::stage::job::{Hosting, Job};
use crate::kafka::stop::Stop;
use crate::kafka::topics::activity::{ACTIVITY_KEY, Activity};
use crate::kafka::topics::orders::{ANSWER_KEY, Answer};
use crate::kafka::{Error, format};

/// How far back each partition is read at first. Alerts and notices are read from their start.
const SCORES_READ: i64 = 300_000;
const DEAD_LETTERS_READ: i64 = 2_000;
const SURVEY_PERIOD: Duration = Duration::from_secs(2);
const RETRY_PAUSE: Duration = Duration::from_millis(500);
/// A request to a broker that is gone must not hold up the service's exit.
const STOP_PATIENCE: Duration = Duration::from_secs(1);

/// Reads until it is dropped. No fault of its own stops the service: it is shown on the page instead.
pub struct Feed {
    stop: Stop,
    finished: Stop,
}

struct Source {
    connection: Connection,
    service: Service,
    ingest_group: String,
    profile: Profile,
    allowed: Allowed,
    hosting: Hosting,
    status: Arc<Status>,
    live: Arc<Live>,
    stop: Stop,
}

impl Feed {
    pub fn start(job: &Job, live: Arc<Live>) -> Result<Self, Error> {
        let feed = Self { stop: Stop::default(), finished: Stop::default() };
        let (group, alerts_topic) = (job.service.group.clone(), job.service.topics.alerts.clone());
        let client = OrderClient { connection: job.connection.clone(), group, alerts_topic };
        live.send_orders_with(Box::new(move |incident, wish| {
            client.order(incident, wish).map_err(|it| it.to_string())
        }));
        let source = Source {
            connection: job.connection.clone(),
            service: job.service.clone(),
            ingest_group: job.consumer_group(&job.status.ingest),
            profile: job.detection.profile,
            allowed: job.input.allowed.clone(),
            hosting: job.hosting,
            status: Arc::clone(&job.status),
            live,
            stop: feed.stop.clone(),
        };
        let finished = feed.finished.clone();
        thread::Builder::new().name("dashboard".to_owned()).spawn(move || {
            source.run();
            finished.request();
        })?;
        Ok(feed)
    }
}

impl Drop for Feed {
    fn drop(&mut self) {
        self.stop.request();
        self.finished.comes_within(STOP_PATIENCE);
    }
}

/// Of the settings topic's records, the dashboard wants the partitions' activity and their answers to orders.
fn take_note(view: &mut View, key: &[u8], record: &[u8]) {
    if key.starts_with(ACTIVITY_KEY.as_bytes())
        && let Ok(Activity { partition, at, rate, keys }) = format::decode_json(record)
    {
        view.throughput.add(partition, at, rate, keys);
    } else if key.starts_with(ANSWER_KEY.as_bytes())
        && let Ok(Answer { incident, outcome, .. }) = format::decode_json(record)
    {
        match outcome {
            Outcome::Dismissed { key, summary, until } => {
                view.dismissals.insert(incident.clone(), Dismissal { incident_id: incident, key, summary, until });
            }
            Outcome::Unknown => {}
            _ => drop(view.dismissals.remove(&incident)),
        }
    }
}

impl Source {
    fn run(&self) {
        while !self.stop.comes_within(Duration::from_millis(100)) {
            if self.live.is_wanted()
                && let Err(error) = self.follow_what_is_allowed()
            {
                *self.live.problem() = Some(error.to_string());
                self.stop.comes_within(RETRY_PAUSE);
            }
        }
    }

    fn follow_what_is_allowed(&self) -> Result<(), Error> {
        match self.follow(self.service.topics.groups.as_ref()) {
            Err(Error::Forbidden { .. }) => self.follow(None),
            result => result,
        }
    }

    /// Of the output topics and the settings. That of the notices need not exist.
    fn extents(&self, cluster: &Cluster, groups_topic: Option<&String>) -> Result<Extents, Error> {
        let Topics { alerts, scores, dead_letters, settings, .. } = &self.service.topics;
        let mut extents = cluster.extents_of_topics(&[alerts, scores, dead_letters, settings].map(String::clone))?;
        match cluster.extents_of_topics(groups_topic.cloned().as_slice()) {
            Err(Error::MissingTopic(_)) => {}
            found => extents.extend(found?),
        }
        Ok(extents)
    }

    /// Returns on a stop, or when the topics have changed and must be read anew.
    fn follow(&self, groups_topic: Option<&String>) -> Result<(), Error> {
        let topics = &self.service.topics;
        let cluster = Cluster::watching(&self.connection, &self.ingest_group)?;
        let mut extents = self.extents(&cluster, groups_topic)?;
        let mut view = View::new(Board::recent(self.profile), self.allowed.clone());
        for (partition, extent) in &mut extents {
            if *partition.topic == topics.scores {
                extent.start = extent.start.max(extent.end - SCORES_READ);
            } else if *partition.topic == topics.dead_letters && extent.end - DEAD_LETTERS_READ > extent.start {
                extent.start = extent.end - DEAD_LETTERS_READ;
                view.dead_letters.more = true;
            }
        }
        let mut reader = Reader::open(&self.connection, &extents)?;
        reader.read_to_ends(
            || self.stop.is_requested(),
            |message| {
                self.take(&mut view, message);
                Ok(())
            },
        )?;
        view.lag = self.lag(&cluster).ok();
        *self.live.view() = Some(view);
        *self.live.problem() = None;

        let mut surveyed = Instant::now();
        while !self.stop.is_requested() && !reader.has_jumped() {
            if let Some(message) = reader.poll()? {
                self.live.view().iter_mut().for_each(|view| self.take(view, &message));
            }
            if surveyed.elapsed() >= SURVEY_PERIOD {
                let lag = self.lag(&cluster);
                let trouble = cluster.take_trouble();
                self.live.view().iter_mut().for_each(|view| view.lag = lag.as_ref().ok().copied());
                *self.live.problem() = lag.as_ref().err().map(|error| trouble.unwrap_or_else(|| error.to_string()));
                if lag.is_ok() && self.extents(&cluster, groups_topic).is_ok_and(|now| now.len() != extents.len()) {
                    break;
                }
                surveyed = Instant::now();
            }
        }
        Ok(())
    }

    /// Passes over what other groups wrote, and what is no record of ours.
    fn take(&self, view: &mut View, message: &BorrowedMessage<'_>) {
        if lenient::header(message, "group").is_some_and(|group| group != self.service.group.as_bytes()) {
            return;
        }
        let (topics, record) = (&self.service.topics, message.payload().unwrap_or_default());
        let taken = match message.topic() {
            topic if topic == topics.settings => return take_note(view, message.key().unwrap_or_default(), record),
            topic if topic == topics.alerts => serde_json::from_slice(record).map(|it| view.board.add_alert(it)),
            topic if topic == topics.scores => serde_json::from_slice(record).map(|it| view.board.add_score(&it)),
            topic if topic == topics.dead_letters => serde_json::from_slice(record).map(|it| view.dead_letters.add(it)),
            _ => serde_json::from_slice(record).map(|it| view.board.add_notice(it)),
        };
        if taken.is_err() {
            tracing::debug!(topic = message.topic(), offset = message.offset(), "the dashboard cannot read a record");
        }
    }

    fn lag(&self, cluster: &Cluster) -> Result<u64, Error> {
        if self.hosting == Hosting::Embedded {
            // That broker forgets offsets, but its one instance is the whole group.
            return Ok(self.status.ingest.lag.get().max(0) as u64);
        }
        let extents = cluster.extents_of_topics(&self.service.topics.inputs)?;
        let commits = cluster.commits(&extents.keys().cloned().collect::<Vec<_>>())?;
        let unread = extents.iter().map(|(partition, extent)| {
            let position = commits.get(partition).map_or(extent.start, |commit| commit.offset.max(extent.start));
            (extent.end - position).max(0) as u64
        });
        Ok(unread.sum())
    }
}
