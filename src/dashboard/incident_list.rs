//! Incidents, or notices, gathered from their records within bounds on memory.

use std::cmp::Reverse;

use super::incident::Heading;
use crate::act::incident::Incident;
use crate::base::time::Millis;
use crate::incident::Alert;

pub const MOST_INCIDENTS: usize = 500;
/// They take 48 MB.
const MOST_MEMBERS: usize = 1_000_000;

#[derive(Default)]
pub struct IncidentList {
    /// The one whose news is oldest comes first.
    incidents: Vec<Incident>,
    pub forgotten: u64,
}

impl IncidentList {
    pub fn add(&mut self, alert: Alert) {
        let is_whole = alert.part >= alert.parts;
        let place = self.incidents.iter().rposition(|incident| incident.outline.incident_id() == alert.incident_id);
        let mut incident = match place.map(|place| self.incidents.remove(place)) {
            Some(mut incident) => {
                incident.update(alert, Millis::MAX);
                incident
            }
            None => Incident::new(alert, Millis::MAX),
        };
        if is_whole {
            incident.members.truncate(MOST_MEMBERS);
        }
        let members = |incident: &Incident| incident.members.all().len();
        let room = MOST_MEMBERS.saturating_sub(members(&incident));
        while self.incidents.len() >= MOST_INCIDENTS || self.incidents.iter().map(members).sum::<usize>() > room {
            self.incidents.remove(self.incidents.iter().position(|it| !it.outline.is_open()).unwrap_or(0));
            self.forgotten += 1;
        }
        self.incidents.push(incident);
    }

    /// The open ones first, then the newest.
    pub fn headings(&self) -> Vec<Heading<'_>> {
        let mut headings: Vec<_> = self.incidents.iter().map(Heading::of).collect();
        headings.sort_by_key(|heading| Reverse((heading.open, &heading.window.end, heading.incident_id)));
        headings
    }

    pub fn iter(&self) -> impl Iterator<Item = &Incident> {
        self.incidents.iter()
    }

    pub fn get(&self, id: &str) -> Option<&Incident> {
        self.incidents.iter().find(|incident| incident.outline.incident_id() == id)
    }
}
