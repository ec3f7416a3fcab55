//! One receiver, and the requests that it gets.

use std::time::Duration;

use serde_json::Value;

use super::bodies;
use super::endpoint::{Endpoint, Reply};
use super::message::Message;
use super::news::{Change, News};
use crate::act::incident::Outline;
use crate::base::time::Millis;
use crate::incident::Alert;

/// Alertmanager's clients are expected to repeat their alerts every 30 s to 3 minutes.
const REMINDER_PERIOD: Duration = Duration::from_secs(60);

pub enum Channel {
    Webhook,
    Slack,
    Alertmanager,
    /// With its routing key.
    PagerDuty(String),
}

pub struct Receiver {
    pub channel: Channel,
    pub endpoint: Endpoint,
    /// Where links lead.
    pub dashboard: String,
}

pub struct Request {
    headers: Vec<(&'static str, String)>,
    body: Value,
}

impl Receiver {
    /// As its flag is named.
    pub fn name(&self) -> &'static str {
        match self.channel {
            Channel::Webhook => "webhook",
            Channel::Slack => "slack",
            Channel::Alertmanager => "alertmanager",
            Channel::PagerDuty(_) => "pagerduty",
        }
    }

    /// `record` is the one that brought the news.
    pub fn request(&self, news: &News, record: &[u8], now: Millis) -> Request {
        let (message, mut headers) = (Message::new(news, &self.dashboard), Vec::new());
        let body = match &self.channel {
            Channel::Webhook => {
                headers.push(("Idempotency-Key", crate::act::plain_id(&news.outline.record.id)));
                headers.push(("Link", format!("<{}>; rel=\"alternate\"", message.link)));
                bodies::webhook(record)
            }
            Channel::Slack => bodies::slack(&message),
            Channel::Alertmanager => bodies::alertmanager(news, &message, now).into(),
            Channel::PagerDuty(key) => bodies::pagerduty(news, &message, key),
        };
        Request { headers, body }
    }

    /// How often it must hear again of what is raised, if it forgets.
    pub fn reminder_period(&self) -> Option<Duration> {
        matches!(self.channel, Channel::Alertmanager).then_some(REMINDER_PERIOD)
    }

    pub fn reminder<'a>(&self, news: impl Iterator<Item = &'a News>, now: Millis) -> Option<Request> {
        let alerts: Vec<_> =
            news.flat_map(|it| bodies::alertmanager(it, &Message::new(it, &self.dashboard), now)).collect();
        (!alerts.is_empty()).then(|| Request { headers: Vec::new(), body: alerts.into() })
    }

    /// None if there is nothing to list, or the receiver is one that pages.
    pub fn digest(&self, minor: &[Outline]) -> Option<Request> {
        let message = |it: &Outline| {
            // With its reason, which a closing record lacks.
            let outline = Outline { record: Alert { summary: it.summary.clone(), ..it.record.clone() }, ..it.clone() };
            Message::of(Change::Opened, &outline, 0, &self.dashboard)
        };
        let messages: Vec<_> = minor.iter().map(message).collect();
        let body = match self.channel {
            Channel::Slack => bodies::slack_digest(&messages),
            Channel::Webhook => bodies::webhook_digest(&messages),
            Channel::Alertmanager | Channel::PagerDuty(_) => return None,
        };
        (!minor.is_empty()).then(|| Request { headers: Vec::new(), body })
    }

    pub fn post(&self, request: &Request, now: Millis) -> Reply {
        let is_shut_out = |text: &str| {
            matches!(self.channel, Channel::PagerDuty(_))
                && (text.contains("routing key") || text.contains("routing_key"))
        };
        let post = |body: &Value| self.endpoint.post(&request.headers, &body.to_string(), now, is_shut_out);
        match (post(&request.body), &self.channel) {
            // A firewall before them may refuse one message, for the attacker's text in it.
            (Reply::Forbidden(_), Channel::Webhook | Channel::Alertmanager) => {
                let reply = post(&bodies::without_strangers_text(request.body.clone()));
                if reply == Reply::Taken {
                    tracing::warn!(
                        receiver = self.name(),
                        "it answered 403, and then took the message without its texts"
                    );
                }
                reply
            }
            (reply, _) => reply,
        }
    }
}
