//! Giving a running service an order, from any machine, and waiting for its answer.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use rdkafka::Message;
use serde::Deserialize;

use super::replay::Replayer;
use crate::config::{Connection, Topics};
use crate::engine::{Outcome, Wish};
use crate::incident::Alert;
use crate::kafka::client::cluster::Cluster;
use crate::kafka::client::lenient;
use crate::kafka::client::partition::Partition;
use crate::kafka::client::reader::Reader;
use crate::kafka::topics::orders::{Answer, Order};
use crate::kafka::topics::shipment::Shipment;
use crate::kafka::{Error, format};

/// Outlasts the takeover of a crashed instance's partitions.
const PATIENCE: Duration = Duration::from_secs(45);

#[derive(Clone)]
pub struct OrderClient {
    pub connection: Connection,
    pub group: String,
    pub alerts_topic: String,
}

impl OrderClient {
    pub fn order(&self, incident: &str, wish: Wish) -> Result<Outcome, Error> {
        let cluster = Cluster::connect(&self.connection)?;
        let order = |last_record| {
            let ticket = RandomState::new().hash_one(incident);
            self.send(&cluster, Order { ticket, incident: incident.to_owned(), wish, last_record })
        };
        match order(None)? {
            // A block list can outlast the service's memory of an incident.
            Outcome::Unknown if wish != Wish::Undo => {
                self.last_record(&cluster, incident)?.map_or(Ok(Outcome::Unknown), |record| order(Some(record)))
            }
            outcome => Ok(outcome),
        }
    }

    fn send(&self, cluster: &Cluster, order: Order) -> Result<Outcome, Error> {
        let (panes, deadline) = (Topics::panes_of(&self.group), Instant::now() + PATIENCE);
        let answers = self.open_answers(cluster, deadline)?;
        let mut partitions: BTreeSet<i32> = cluster.partitions(&panes)?.iter().map(|it| it.index).collect();
        if order.last_record.is_some() {
            // Any one of them can publish it.
            partitions = BTreeSet::from([0]);
        }
        let (ticket, record) = (order.ticket, format::encode(&<Shipment>::Order(order)));
        let writer = Replayer::open(&self.connection, &panes)?;
        partitions.iter().try_for_each(|&partition| writer.send_to(Some(partition), &record))?;
        writer.finish()?;
        while !partitions.is_empty() {
            if Instant::now() > deadline {
                return Err(Error::Unanswered(self.group.clone()));
            }
            let answer = answers.poll()?.and_then(|it| format::decode_json::<Answer>(it.payload()?).ok());
            match answer.filter(|answer| answer.ticket == ticket) {
                Some(Answer { outcome: Outcome::Unknown, partition, .. }) => drop(partitions.remove(&partition)),
                Some(answer) => return Ok(answer.outcome),
                None => {}
            }
        }
        Ok(Outcome::Unknown)
    }

    /// An order would stop the instances of a release that knows none, so the group must have shown a later format.
    fn open_answers(&self, cluster: &Cluster, deadline: Instant) -> Result<Reader, Error> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u8,
        }
        let topic = Topics::settings_of(&self.group);
        cluster.partitions(&topic).map_err(|error| match error {
            Error::MissingTopic(_) => Error::NoService(self.group.clone()),
            other => other,
        })?;
        let mut extents = cluster.extents(&[Partition::new(&topic, 0)])?;
        let mut reader = Reader::open(&self.connection, &extents)?;
        loop {
            let record = reader.poll()?.and_then(|it| serde_json::from_slice::<Versioned>(it.payload()?).ok());
            if record.is_some_and(|record| record.version > 1) {
                break;
            }
            if reader.has_reached_ends()? || Instant::now() > deadline {
                return Err(Error::EarlierRelease(self.group.clone()));
            }
        }
        extents.values_mut().for_each(|extent| extent.start = extent.end);
        Reader::open(&self.connection, &extents)
    }

    /// Without its members.
    fn last_record(&self, cluster: &Cluster, incident: &str) -> Result<Option<String>, Error> {
        let extents = match cluster.extents_of_topics(std::slice::from_ref(&self.alerts_topic)) {
            Err(Error::MissingTopic(_)) => return Ok(None),
            found => found?,
        };
        let (mut last, deadline) = (None, Instant::now() + PATIENCE);
        let read = Reader::open(&self.connection, &extents)?.read_to_ends(
            || Instant::now() > deadline,
            |message| {
                let is_ours = lenient::header(message, "group").is_none_or(|group| group == self.group.as_bytes());
                if is_ours
                    && message.key().is_none_or(|key| key == incident.as_bytes())
                    && let Ok(alert) = serde_json::from_slice::<Alert>(message.payload().unwrap_or_default())
                    && alert.incident_id == incident
                {
                    last = serde_json::to_string(&Alert { members: Vec::new(), ..alert }).ok();
                }
                Ok(())
            },
        );
        match read {
            Err(Error::Stopped) => Err(Error::Unread(self.alerts_topic.clone())),
            read => read.map(|()| last),
        }
    }
}
