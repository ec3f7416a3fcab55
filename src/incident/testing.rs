//! Records for unit tests.

use std::ops::Range;

use crate::base::time::Millis;
use crate::config::{Kind, Method, Profile};
use crate::incident::alert::{Evidence, Member, Role, SCHEMA_VERSION, Scores, State};
use crate::incident::{Alert, Score};

pub fn alert(incident: &str, state: State, window: Range<Millis>, members: &[&str]) -> Alert {
    Alert {
        schema_version: SCHEMA_VERSION,
        id: format!("{incident}-{}", window.end),
        incident_id: incident.to_owned(),
        state,
        reason: None,
        profile: Profile::Web,
        kind: Some(Kind::Attack),
        standing: false,
        rules: Vec::new(),
        attribute_rules: Vec::new(),
        proofs: Vec::new(),
        severity: None,
        impact: None,
        repeats: None,
        networks: Vec::new(),
        examples: Vec::new(),
        key: "example.org".to_owned(),
        window: window.clone().into(),
        summary: format!("{} addresses request / alike", members.len()),
        score: 0.9,
        strength: 0.5,
        member_count: members.len(),
        new_members: 0,
        members: members
            .iter()
            .map(|&id| Member { id: id.to_owned(), role: Role::Core, correlation: 0.9, last_seen: None, change: None })
            .collect(),
        evidence: Evidence {
            method: Method::Auto,
            window: window.into(),
            scores: Scores::default(),
            history: None,
            web: None,
            market: None,
            sample: None,
        },
        part: 1,
        parts: 1,
    }
}

pub fn score(key: &str, window: Range<Millis>, columns: usize) -> Score {
    let (key, window) = (key.to_owned(), window.into());
    Score {
        key,
        window,
        columns,
        dps: None,
        rps: Some(0.5),
        gps: Some(0.0),
        groups: 0,
        left_out: 0,
        traffic: Vec::new(),
        trouble: None,
    }
}
