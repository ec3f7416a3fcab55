//! The topics that the service writes: creating them, checking ones made beforehand, and trimming.

use std::collections::BTreeMap;

use rdkafka::Offset;
use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, ResourceSpecifier, TopicReplication};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use tokio::runtime::Runtime;

use crate::config::{Connection, Service};
use crate::kafka::client::cluster::{Cluster, Commit, REQUEST_TIMEOUT};
use crate::kafka::client::create::{self, Settings};
use crate::kafka::client::listener::Listener;
use crate::kafka::client::partition::{self, Partition};
use crate::kafka::error::Error;

/// The most that a producer puts in one batch. Kafka's default limit is a little higher.
const MESSAGE_BYTES: u64 = 1_000_000;
const MESSAGE_LIMIT: (&str, &str) = ("max.message.bytes", "1048588");
const DELETE: (&str, &str) = ("cleanup.policy", "delete");
const COMPACT: (&str, &str) = ("cleanup.policy", "compact");
// Only closed segments are deleted or compacted, so they are kept small.
const SEGMENT_BYTES: (&str, &str) = ("segment.bytes", "52428800");
const SEGMENT_TIME: (&str, &str) = ("segment.ms", "3600000");
/// Managed clusters refuse these, or such values of them. They are given up in this order.
const DISPENSABLE: [(&str, &str); 2] = [SEGMENT_TIME, SEGMENT_BYTES];
const A_WEEK: (&str, &str) = ("retention.ms", "604800000");

struct TopicSpec<'a> {
    name: &'a str,
    partitions: i32,
    settings: Settings<'static>,
}

impl<'a> TopicSpec<'a> {
    /// A topic for subscribers.
    fn output(name: &'a str) -> Self {
        Self { name, partitions: 1, settings: &[DELETE, MESSAGE_LIMIT] }
    }

    fn describe(&self) -> String {
        if self.settings.is_empty() {
            return "any number of partitions".to_owned();
        }
        let required = self.settings.iter().filter(|setting| !DISPENSABLE.contains(setting));
        let settings: Vec<_> = required.map(|(key, value)| format!("{key}={value}")).collect();
        format!("{} partition(s) and {}", self.partitions, settings.join(", "))
    }
}

pub struct Admin {
    /// None with MSK's IAM: the rdkafka crate cannot hand a token to this kind of client.
    client: Option<AdminClient<Listener>>,
    /// Of the topics that it creates. None takes the brokers' default.
    replicas: Option<i16>,
    runtime: Runtime,
}

impl Admin {
    pub fn new(connection: &Connection, replicas: Option<i16>) -> Result<Self, Error> {
        let client = connection.msk_region.is_none().then(|| create::client(&[], &[], Listener::new(connection)));
        let runtime = tokio::runtime::Builder::new_current_thread().build()?;
        Ok(Self { client: client.transpose()?, replicas, runtime })
    }

    /// Creates the required topics that are missing, and refuses those whose settings would lose data.
    pub fn provide(&self, cluster: &Cluster, service: &Service) -> Result<(), Error> {
        self.go_through(cluster, service, |spec| self.create(spec))
    }

    /// As `provide`, for one more output topic.
    pub fn provide_output(&self, cluster: &Cluster, name: &str) -> Result<(), Error> {
        self.ensure(cluster, &TopicSpec::output(name), |spec| self.create(spec))
    }

    /// Refuses as `provide` does, and only names the topics that it would create.
    pub fn missing(&self, cluster: &Cluster, service: &Service) -> Result<Vec<String>, Error> {
        let mut names = Vec::new();
        self.go_through(cluster, service, |spec| {
            names.push(spec.name.to_owned());
            if self.client.is_some() { Ok(()) } else { self.create(spec) }
        })?;
        let is_missing = |name: &String| matches!(cluster.partitions(name), Err(Error::MissingTopic(_)));
        names.extend(service.topics.groups.clone().filter(is_missing));
        Ok(names)
    }

    /// With the brokers' defaults.
    pub fn create_plain(&self, name: &str) -> Result<(), Error> {
        self.create(&TopicSpec { name, partitions: -1, settings: &[] })
    }

    fn go_through(
        &self,
        cluster: &Cluster,
        service: &Service,
        mut if_missing: impl FnMut(&TopicSpec<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut ensure = |spec: &TopicSpec<'_>| self.ensure(cluster, spec, &mut if_missing);
        let topics = &service.topics;
        ensure(&TopicSpec {
            name: &topics.settings,
            partitions: 1,
            settings: &[COMPACT, SEGMENT_BYTES, SEGMENT_TIME],
        })?;
        for name in [&topics.alerts, &topics.scores, &topics.dead_letters] {
            ensure(&TopicSpec::output(name))?;
        }
        let settings = &[DELETE, MESSAGE_LIMIT, A_WEEK, SEGMENT_BYTES, SEGMENT_TIME];
        ensure(&TopicSpec { name: &topics.panes, partitions: service.partitions, settings })?;
        // Another instance may have made the panes topic, with another count.
        let partitions = match cluster.partitions(&topics.panes) {
            Ok(partitions) => partitions.len() as i32,
            Err(Error::MissingTopic(_)) => service.partitions,
            Err(error) => return Err(error),
        };
        let settings = &[COMPACT, MESSAGE_LIMIT, SEGMENT_BYTES, SEGMENT_TIME];
        ensure(&TopicSpec { name: &topics.state, partitions, settings })
    }

    fn ensure(
        &self,
        cluster: &Cluster,
        spec: &TopicSpec<'_>,
        if_missing: impl FnOnce(&TopicSpec<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        match cluster.partitions(spec.name) {
            Ok(_) => self.inspect(spec),
            Err(Error::MissingTopic(_)) => if_missing(spec),
            Err(error) => Err(error),
        }
    }

    fn create(&self, spec: &TopicSpec<'_>) -> Result<(), Error> {
        let refusal = |reason| Error::CannotCreate { topic: spec.name.to_owned(), reason, wanted: spec.describe() };
        let client = self.client.as_ref().ok_or_else(|| refusal(Error::Unmanaged.to_string()))?;
        let failed = |cause| Error::of(format!("create the topic {}", spec.name), cause);
        let replicas = TopicReplication::Fixed(self.replicas.map_or(-1, i32::from));
        let mut topic = NewTopic::new(spec.name, spec.partitions, replicas);
        topic.config = spec.settings.to_vec();
        loop {
            let dispensable = DISPENSABLE.into_iter().find(|setting| topic.config.contains(setting));
            let result = self.runtime.block_on(client.create_topics([&topic], &options())).map_err(failed)?.pop();
            match (result.and_then(Result::err).map(|(_, code)| code), dispensable) {
                (None, _) => break,
                (Some(Code::TopicAlreadyExists), _) => return Ok(()),
                (Some(code @ (Code::RequestTimedOut | Code::NotController | Code::ThrottlingQuotaExceeded)), _) => {
                    return Err(failed(KafkaError::AdminOp(code)));
                }
                (Some(Code::InvalidConfig | Code::PolicyViolation | Code::InvalidRequest), Some(setting)) => {
                    topic.config.retain(|other| *other != setting);
                }
                (Some(code @ Code::InvalidReplicationFactor), _) => {
                    return Err(refusal(format!("{code}; see --replication-factor")));
                }
                (Some(code), _) => return Err(refusal(code.to_string())),
            }
        }
        let refused = spec.settings.iter().filter(|setting| !topic.config.contains(setting)).map(|(key, _)| *key);
        let without = Some(refused.collect::<Vec<_>>().join(",")).filter(|keys| !keys.is_empty());
        tracing::info!(topic = spec.name, partitions = spec.partitions, without, "topic created");
        Ok(())
    }

    /// A user who may not see the settings gets an empty answer, and the topic is taken on trust.
    fn inspect(&self, spec: &TopicSpec<'_>) -> Result<(), Error> {
        let Some(client) = &self.client else { return Ok(()) };
        let topic = ResourceSpecifier::Topic(spec.name);
        let answer = self.runtime.block_on(client.describe_configs([&topic], &options()));
        let answer = answer.map_err(|cause| Error::of(format!("see the settings of {}", spec.name), cause))?;
        let entries = answer.into_iter().flatten().flat_map(|resource| resource.entries);
        for (key, value) in entries.filter_map(|entry| Some((entry.name, entry.value?))) {
            let Some((_, wanted)) = spec.settings.iter().find(|(name, _)| *name == key) else { continue };
            let is_fit = match key.as_str() {
                "cleanup.policy" => value == *wanted,
                "max.message.bytes" => value.parse().is_ok_and(|limit: u64| limit >= MESSAGE_BYTES),
                _ => true,
            };
            if !is_fit {
                let (found, wanted) = (format!("{key}={value}"), format!("{key}={wanted}"));
                return Err(Error::UnfitTopic { topic: spec.name.to_owned(), found, wanted });
            }
        }
        Ok(())
    }

    /// Deletes the records before the committed offsets.
    pub fn trim(&self, commits: &BTreeMap<Partition, Commit>) -> Result<(), Error> {
        let client = self.client.as_ref().ok_or(Error::Unmanaged)?;
        if commits.is_empty() {
            return Ok(());
        }
        let failed = |cause| Error::of("delete the panes that have been read", cause);
        let offsets = commits.iter().map(|(partition, commit)| (partition, Offset::Offset(commit.offset)));
        let answer = self.runtime.block_on(client.delete_records(&partition::list(offsets), &options()));
        answer.map_err(failed)?.elements().iter().try_for_each(|element| element.error().map_err(failed))
    }
}

fn options() -> AdminOptions {
    AdminOptions::new().request_timeout(Some(REQUEST_TIMEOUT)).operation_timeout(Some(REQUEST_TIMEOUT / 2))
}
