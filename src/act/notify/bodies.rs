//! What each kind of receiver is sent.

use serde_json::{Value, json};

use super::message::{Message, level};
use super::news::{Change, News};
use crate::base::text::shortened;
use crate::base::time::{self, MINUTE, Millis, SECOND};
use crate::config::Kind;
use crate::incident::alert::Severity;

const MOST_MEMBERS: usize = 100;
/// Slack takes 50 blocks.
const MOST_IN_A_DIGEST: usize = 20;
/// Slack refuses a header of over 150 characters.
const HEADER_BYTES: usize = 140;
/// Alertmanager resolves an alert that is not sent again. This outlasts a restart of `cad notify`.
const ALERT_LIFE: Millis = 15 * MINUTE;
/// An end that lies in Alertmanager's future resolves nothing.
const CLOCKS_DIFFER_BY: Millis = 10 * SECOND;

/// The record as it was published, with any fields that this release does not know.
pub fn webhook(record: &[u8]) -> Value {
    let mut record: Value = serde_json::from_slice(record).unwrap_or_default();
    if let Some(Value::Array(members)) = record.get_mut("members") {
        members.truncate(MOST_MEMBERS);
    }
    if let Some(parts) = record.get_mut("parts") {
        *parts = 1.into();
    }
    // Accounts' names stay within Kafka and the dashboard.
    if let Some(accounts) = record.pointer_mut("/impact/accounts_entered") {
        *accounts = Value::Null;
    }
    record
}

/// A webhook's record or Alertmanager's alerts, without the paths and user agents that clients chose.
pub fn without_strangers_text(mut body: Value) -> Value {
    if let Value::Array(alerts) = body {
        return alerts.into_iter().map(without_strangers_text).collect();
    }
    let summary = || json!("The receiver refused the description. See the incident's page.");
    let texts =
        [("/summary", summary()), ("/annotations/summary", summary()), ("/annotations/rule", json!("withheld"))];
    let lists = ["/rules", "/attribute_rules", "/proofs", "/examples"].map(|place| (place, json!([])));
    for (place, harmless) in
        texts.into_iter().chain(lists).chain([("/evidence/web", Value::Null), ("/digest", json!([]))])
    {
        if let Some(value) = body.pointer_mut(place).filter(|value| !value.is_null()) {
            *value = harmless;
        }
    }
    body
}

/// Strangers' text goes only where Slack parses none.
pub fn slack(message: &Message) -> Value {
    let escaped = |text: &str| text.replace('&', "&amp;");
    let plain = |text: &str| json!({"type": "plain_text", "text": escaped(text), "emoji": false});
    let section = |text: &str| json!({"type": "section", "text": plain(text)});
    let earlier = message.earlier_link.as_ref().map(|link| format!(" · <{}|Its earlier incident>", escaped(link)));
    let link =
        format!("<{}|Open incident {}>{}", escaped(&message.link), message.incident, earlier.unwrap_or_default());
    let severity = message.severity.as_ref().map(|level| format!(" · {level} severity")).unwrap_or_default();
    let facts =
        [plain(&format!("{} · {}{severity}", message.kind, message.size)), json!({"type": "mrkdwn", "text": link})];
    let mut blocks =
        vec![json!({"type": "header", "text": plain(&shortened(&message.headline.replace('&', "＆"), HEADER_BYTES))})];
    blocks.extend(Some(&message.summary).filter(|summary| !summary.is_empty()).map(|summary| section(summary)));
    blocks.extend(message.rule.iter().map(|rule| section(&format!("Top rule: {rule}"))));
    blocks.push(json!({"type": "context", "elements": facts}));
    json!({
        "text": escaped(&message.title()), "mrkdwn": false, "unfurl_links": false, "unfurl_media": false,
        "blocks": blocks,
    })
}

pub fn slack_digest(messages: &[Message]) -> Value {
    let entry = |message: &Message| {
        let text = format!("{}: {}", message.site, message.summary).replace('&', "&amp;");
        let link = format!("<{}|Open incident {}>", message.link.replace('&', "&amp;"), message.incident);
        json!({"type": "context", "elements": [{"type": "plain_text", "text": text, "emoji": false}, {"type": "mrkdwn", "text": link}]})
    };
    let title = format!("Minor incidents since the last digest: {}", messages.len());
    let header = json!({"type": "header", "text": {"type": "plain_text", "text": title}});
    let blocks: Vec<_> = [header].into_iter().chain(messages.iter().take(MOST_IN_A_DIGEST).map(entry)).collect();
    json!({"text": title, "mrkdwn": false, "unfurl_links": false, "unfurl_media": false, "blocks": blocks})
}

pub fn webhook_digest(messages: &[Message]) -> Value {
    let entry = |it: &Message| json!({"incident_id": it.incident, "key": it.site, "kind": it.kind, "severity": it.severity, "summary": it.summary, "link": it.link});
    json!({"count": messages.len(), "digest": Vec::from_iter(messages.iter().take(MOST_IN_A_DIGEST).map(entry))})
}

/// Labels are an alert's identity, so a higher level is a new alert, and ends the one before it.
pub fn alertmanager(news: &News, message: &Message, now: Millis) -> Vec<Value> {
    let mut alerts = vec![alert_at(news.severity, news.change == Change::Closed, news, message, now)];
    if let Change::Worsened(before) = news.change {
        alerts.push(alert_at(before, true, news, message, now));
    }
    alerts
}

fn alert_at(severity: Option<Severity>, has_ended: bool, news: &News, message: &Message, now: Millis) -> Value {
    let start = news.since.min(now - CLOCKS_DIFFER_BY);
    let end = if has_ended { now - CLOCKS_DIFFER_BY } else { now + ALERT_LIFE };
    let mut alert = json!({
        "labels": {
            "alertname": "CadIncident", "severity": "warning", "incident_id": message.incident,
            "site": message.site, "profile": news.outline.record.profile,
        },
        "annotations": {
            "summary": message.summary, "kind": message.kind, "size": message.size,
            "rule": message.rule.as_deref().unwrap_or("none"),
        },
        "startsAt": time::rfc3339(start), "endsAt": time::rfc3339(end), "generatorURL": message.link,
    });
    severity.inspect(|&severity| alert["labels"]["level"] = level(severity).into());
    message.earlier_link.as_deref().inspect(|&link| alert["annotations"]["earlier"] = link.into());
    alert
}

pub fn pagerduty(news: &News, message: &Message, key: &str) -> Value {
    let dedup_key = format!("cad-{}", message.incident);
    if news.change == Change::Closed {
        return json!({"routing_key": key, "dedup_key": dedup_key, "event_action": "resolve"});
    }
    let severity = match news.severity {
        Some(Severity::High) => "critical",
        None if news.outline.record.kind == Some(Kind::Attack) => "critical",
        Some(Severity::Medium) | None => "warning",
        Some(Severity::Low) => "info",
    };
    let links = [(Some(&message.link), "The incident's page"), (message.earlier_link.as_ref(), "Its earlier incident")];
    let links: Vec<_> =
        links.into_iter().filter_map(|(href, text)| Some(json!({"href": href?, "text": text}))).collect();
    json!({
        "routing_key": key, "dedup_key": dedup_key, "event_action": "trigger",
        "payload": {
            "summary": message.title(), "source": message.site, "class": message.kind,
            "severity": severity,
            "custom_details": {"size": message.size, "rule": message.rule},
        },
        "client": "cad", "client_url": message.link,
        "links": links,
    })
}
