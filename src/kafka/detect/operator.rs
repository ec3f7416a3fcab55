//! What a task does for the operator: it carries out orders, heeds the allow-list and reports its activity.

use std::sync::Arc;

use crate::decode::AllowList;
use crate::engine::{Engine, Outcome, Output, Wish};
use crate::incident::Alert;
use crate::incident::alert::Reason;
use crate::kafka::stage::job::Job;
use crate::kafka::topics::activity::Meter;
use crate::kafka::topics::orders::{Answer, Order};
use crate::kafka::topics::record::Record;

pub struct OperatorDuties {
    partition: i32,
    settings_topic: String,
    /// The allow-list that the engine's incidents were last held against.
    allowed: Option<Arc<AllowList>>,
    pub meter: Meter,
}

impl OperatorDuties {
    pub fn new(job: &Job, partition: i32) -> Self {
        Self { partition, settings_topic: job.service.topics.settings.clone(), allowed: None, meter: Meter::new() }
    }

    /// Returns what to publish, and the answer.
    pub fn carry_out(&self, order: Order, engine: &mut Engine) -> (Output, Record) {
        let Order { ticket, incident, wish, last_record } = order;
        let (mut outcome, mut output) = engine.grant(&incident, wish);
        // As bytes, like every other reader of alerts, so that their parser is compiled once.
        let last = last_record.and_then(|record| serde_json::from_slice::<Alert>(record.as_bytes()).ok());
        if let (Outcome::Unknown, Wish::Dismiss(_), Some(last)) = (&outcome, wish, last) {
            outcome = Outcome::Lifted;
            if last.reason != Some(Reason::Dismissed) {
                output.alerts.push(Alert { id: format!("{incident}-dismissed"), ..last }.dismissed());
            }
        }
        (output, Answer { ticket, partition: self.partition, incident, outcome }.record(&self.settings_topic))
    }

    /// None if the list is as it was.
    pub fn heed_allow_list(&mut self, job: &Job, engine: &mut Engine) -> Option<Output> {
        let list = job.input.allowed.current();
        let is_unchanged = self.allowed.replace(Arc::clone(&list)).is_some_and(|before| Arc::ptr_eq(&before, &list));
        (!is_unchanged).then(|| engine.dismiss_wholly_allowed())
    }

    pub fn take_report(&mut self) -> Option<Record> {
        self.meter.take_report(&self.settings_topic, self.partition)
    }
}
