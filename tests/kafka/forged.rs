//! Alerts with chosen members and times, made from a real one.

use serde_json::{Value, json};

use crate::support::Deployment;
use crate::support::traffic::{self, MINUTE};

pub struct Forge<'a> {
    deployment: &'a Deployment,
    model: Value,
}

impl<'a> Forge<'a> {
    pub fn new(deployment: &'a Deployment) -> Self {
        let [alerts, _] = deployment.scan(&traffic::web(30, 1, 2));
        Self { deployment, model: serde_json::from_str(&alerts[0]).unwrap() }
    }

    /// The incident's name is also its summary. Members come with their roles.
    pub fn publish(&self, incident: &str, state: &str, end: i64, members: &[(impl AsRef<str>, &str)]) {
        let time = |millis| jiff::Timestamp::from_millisecond(millis).unwrap().to_string();
        let parts = members.chunks(10_000);
        let records = (1..).zip(parts.clone()).map(|(part, share)| {
            let share = share.iter().map(|(id, role)| json!({"id": id.as_ref(), "role": role, "correlation": 1.0}));
            let changes = json!({
                "id": format!("{incident}-{state}-{part}"), "incident_id": incident, "summary": incident,
                "state": state, "window": {"start": time(end - 10 * MINUTE), "end": time(end)},
                "members": share.collect::<Value>(), "member_count": members.len(), "part": part, "parts": parts.len(),
            });
            let mut alert = self.model.as_object().unwrap().clone();
            alert.extend(changes.as_object().unwrap().clone());
            serde_json::to_vec(&alert).unwrap()
        });
        let records: Vec<_> = records.collect();
        let records = records.iter().map(|record| (0, None, Some(record.as_slice())));
        self.deployment.kafka.send(&self.deployment.topic("alerts"), &[], records);
    }
}
