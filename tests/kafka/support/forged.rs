//! Alerts with chosen members and times, made from a real one.

use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
use serde_json::{Value, json};

use super::traffic::{self, MINUTE};
use super::{Deployment, PATIENCE};

pub struct Forge<'a> {
    deployment: &'a Deployment,
    model: Value,
}

pub fn time(millis: i64) -> String {
    jiff::Timestamp::from_millisecond(millis).unwrap().to_string()
}

impl<'a> Forge<'a> {
    pub fn new(deployment: &'a Deployment) -> Self {
        let [alerts, ..] = deployment.scan(&traffic::web(30, 1, 2));
        Self { deployment, model: serde_json::from_str(&alerts[0]).unwrap() }
    }

    /// The incident's name is also its summary. Members come with their roles, and no `last_seen`.
    pub fn publish(&self, incident: &str, state: &str, end: i64, members: &[(impl AsRef<str>, &str)]) {
        let member = |(id, role): &(_, _)| json!({"id": AsRef::<str>::as_ref(id), "role": role, "correlation": 1.0});
        self.send(incident, state, end, end, &members.iter().map(member).collect::<Vec<_>>());
    }

    /// An open incident, as a service that was replaying or catching up has just published it.
    pub fn publish_late(&self, incident: &str, end: i64, member: &str) {
        self.send(
            incident,
            "opened",
            end,
            traffic::now(),
            &[json!({"id": member, "role": "core", "correlation": 1.0})],
        );
    }

    /// An incident that goes on now. Members come with their `last_seen`.
    pub fn publish_seen(&self, incident: &str, members: &[(&str, i64)]) {
        let member =
            |&(id, seen): &(&str, i64)| json!({"id": id, "role": "core", "correlation": 1.0, "last_seen": time(seen)});
        self.send(incident, "updated", traffic::now(), traffic::now(), &members.iter().map(member).collect::<Vec<_>>());
    }

    /// A record of this moment, with these fields in place of the model's.
    pub fn publish_with(&self, incident: &str, state: &str, changes: Value) {
        let window = json!({"start": time(traffic::now() - 10 * MINUTE), "end": time(traffic::now())});
        let own =
            json!({"id": format!("{incident}-{state}"), "incident_id": incident, "state": state, "window": window});
        let mut alert = self.model.as_object().unwrap().clone();
        alert["members"].as_array_mut().unwrap().iter_mut().for_each(|it| it["last_seen"] = window["end"].clone());
        [own, changes].iter().for_each(|fields| alert.extend(fields.as_object().unwrap().clone()));
        let record = serde_json::to_vec(&alert).unwrap();
        self.deployment.kafka.send(&self.deployment.topic("alerts"), &[], [(0, None, Some(&record[..]))]);
    }

    fn send(&self, incident: &str, state: &str, end: i64, published: i64, members: &[Value]) {
        let parts = members.chunks(10_000);
        let records = (1..).zip(parts.clone()).map(|(part, share)| {
            let changes = json!({
                "id": format!("{incident}-{state}-{part}"), "incident_id": incident, "summary": incident,
                "state": state, "window": {"start": time(end - 10 * MINUTE), "end": time(end)},
                "members": share, "member_count": members.len(), "part": part, "parts": parts.len(),
            });
            let mut alert = self.model.as_object().unwrap().clone();
            alert.extend(changes.as_object().unwrap().clone());
            serde_json::to_vec(&alert).unwrap()
        });
        let (producer, topic) = (self.deployment.kafka.client::<BaseProducer>(&[]), self.deployment.topic("alerts"));
        for record in records {
            producer.send(BaseRecord::<(), _>::to(&topic).payload(&record).timestamp(published)).unwrap();
            producer.flush(PATIENCE).unwrap();
        }
    }
}
