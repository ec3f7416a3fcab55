//! What the service is given to run on, and what it finds as it sets up.

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use crate::config::{Connection, Detection, Service};
use crate::decode::Input;
use crate::kafka::Error;
use crate::kafka::client::partition::Extents;
use crate::kafka::health::status::{StageStatus, Status};
use crate::kafka::stop::Stop;
use crate::kafka::topics::admin::Admin;

/// Everything that the service runs on.
pub struct Job {
    pub connection: Connection,
    pub service: Service,
    pub detection: Arc<Detection>,
    pub input: Input,
    pub hosting: Hosting,
    pub status: Arc<Status>,
    pub stop: Stop,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hosting {
    Cluster,
    /// librdkafka's mock, which answers no admin request. Its topics must be there already.
    Embedded,
}

/// What setting up has found, and what the stages tell each other.
pub struct Plan {
    /// Of the panes and state topics.
    pub partitions: i32,
    /// None when the service goes without notices.
    pub groups_topic: Option<String>,
    /// With `--until-end`, what the input topics held at the start.
    pub input_ends: Option<Extents>,
    /// When `ingest` committed the end of the input.
    pub input_ended: OnceLock<Instant>,
}

impl Job {
    pub fn admin(&self) -> Result<Admin, Error> {
        Admin::new(&self.connection, self.service.replication_factor)
    }

    pub fn consumer_group(&self, stage: &StageStatus) -> String {
        format!("{}.{}", self.service.group, stage.name)
    }
}
