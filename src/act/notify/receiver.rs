//! One receiver, and the requests that it gets.

use std::time::Duration;

use serde_json::Value;

use super::bodies;
use super::endpoint::{Endpoint, Reply};
use super::message::Message;
use super::news::News;
use crate::base::time::Millis;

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
            Channel::Alertmanager => vec![bodies::alertmanager(news, &message, now)].into(),
            Channel::PagerDuty(key) => bodies::pagerduty(news, &message, key),
        };
        Request { headers, body }
    }

    /// How often it must hear again of what is raised, if it forgets.
    pub fn reminder_period(&self) -> Option<Duration> {
        matches!(self.channel, Channel::Alertmanager).then_some(REMINDER_PERIOD)
    }

    pub fn reminder<'a>(&self, news: impl Iterator<Item = &'a News>, now: Millis) -> Option<Request> {
        let alerts: Vec<_> = news.map(|it| bodies::alertmanager(it, &Message::new(it, &self.dashboard), now)).collect();
        (!alerts.is_empty()).then(|| Request { headers: Vec::new(), body: alerts.into() })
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
