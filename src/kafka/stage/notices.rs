//! The topic for notices, which the service goes on without when it cannot have it.
//!
//! Only a lasting refusal gives the topic up. An outage holds notices up with everything else, so none is lost.

use rdkafka::error::RDKafkaErrorCode as Code;

use super::job::{Hosting, Job};
use crate::kafka::Error;
use crate::kafka::client::cluster::Cluster;

/// Creates the topic if it is missing. Gives its name, or why the service must do without it.
pub fn provide(job: &Job, cluster: &Cluster) -> Result<Result<String, String>, Error> {
    let Some(topic) = &job.service.topics.groups else {
        return Ok(Err("cad.groups has another job here; name a topic for them with --groups-topic".to_owned()));
    };
    if job.hosting == Hosting::Embedded {
        return Ok(Ok(topic.clone()));
    }
    match job.admin()?.provide_output(cluster, topic).and_then(|()| cluster.partitions(topic)) {
        Ok(_) => Ok(Ok(topic.clone())),
        Err(error @ (Error::Forbidden { .. } | Error::CannotCreate { .. })) => Ok(Err(error.to_string())),
        Err(Error::UnfitTopic { topic, found, wanted }) => Ok(Err(format!("{topic} has {found}, and needs {wanted}"))),
        Err(error) => Err(error),
    }
}

/// Why `topic` may be to blame for a transaction that ended in `error`. Kafka's refusal names no topic: if another
/// is the forbidden one, the next transaction is refused too.
pub fn refusal(topic: &str, error: &Error) -> Option<String> {
    match error {
        Error::Forbidden { code: Code::TopicAuthorizationFailed, .. } => {
            Some(format!("Kafka refused a transaction that writes to {topic}; it takes the Write ACL"))
        }
        Error::Rejected { topic: rejecting, .. } if rejecting == topic => Some(error.to_string()),
        _ => None,
    }
}

/// Why `topic` is gone, if it is. Writing to a deleted topic only times out.
pub fn absence(job: &Job, topic: &str) -> Option<String> {
    let cluster = Cluster::watching(&job.connection, &job.consumer_group(&job.status.detect)).ok()?;
    cluster.partitions(topic).err().filter(|error| !error.may_pass()).map(|error| error.to_string())
}

pub fn warn_of_loss(reason: &str) {
    tracing::warn!(reason, "going on without notices of crawlers and crowds until a restart");
}
