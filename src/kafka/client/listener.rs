//! What a librdkafka client reports and asks for: log lines, errors and tokens.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use rdkafka::ClientContext;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::ConsumerContext;
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::producer::{DeliveryResult, ProducerContext};

use super::partition::Partition;
use crate::base::text::printable;
use crate::config::Connection;

/// How librdkafka prints the id of a topic that it does not know yet.
const NO_TOPIC_ID: &str = "AAAAAAAAAAAAAAAAAAAAAA";

/// A consumer's next records do not follow its last ones.
#[derive(Debug, PartialEq, Eq)]
pub enum Jump {
    /// The topic was deleted and made again. The consumer keeps its old offsets.
    NewTopic(String),
    /// The offset is not in the log, and the consumer has gone to the log's start.
    OutOfRange(Partition),
}

impl Jump {
    /// librdkafka tells of these only in its log. Its lines come in order with the records.
    fn in_line(level: RDKafkaLogLevel, line: &str) -> Option<Self> {
        let last_word = |text: &str| Some(text.rsplit(' ').next()?.to_owned());
        if let Some((before, ids)) = line.split_once(" changed id from ") {
            return last_word(before).filter(|_| !ids.starts_with(NO_TOPIC_ID)).map(Self::NewTopic);
        }
        let (before, _) = line.split_once("]: offset reset").filter(|_| matches!(level, RDKafkaLogLevel::Warning))?;
        let (before, index) = before.rsplit_once(" [")?;
        Some(Self::OutOfRange(Partition::new(&last_word(before)?, index.parse().ok()?)))
    }
}

/// Log lines and errors go to the debug log, because every client of the service meets the same trouble, and the
/// service reports it once in its own words.
pub struct Listener<R = ()> {
    pub connection: Connection,
    /// What the client's own callbacks need.
    pub role: R,
    trouble: Mutex<Option<(Code, String)>>,
    jumps: Option<Mutex<Vec<Jump>>>,
    /// Asked for each record, which a lock would slow.
    has_jumps: AtomicBool,
    owes_token: AtomicBool,
}

impl Listener {
    pub fn new(connection: &Connection) -> Self {
        Self::with(connection, ())
    }
}

impl<R> Listener<R> {
    pub fn with(connection: &Connection, role: R) -> Self {
        Self {
            connection: connection.clone(),
            role,
            trouble: Mutex::default(),
            jumps: None,
            has_jumps: AtomicBool::new(false),
            owes_token: AtomicBool::new(connection.msk_region.is_some()),
        }
    }

    pub fn noting_jumps(self) -> Self {
        Self { jumps: Some(Mutex::default()), ..self }
    }

    /// The part of librdkafka's debug log that this listener needs.
    pub fn debug_context(&self) -> Option<&'static str> {
        self.jumps.as_ref().map(|_| "metadata")
    }

    #[inline]
    pub fn has_jumps(&self) -> bool {
        self.has_jumps.load(Ordering::Relaxed)
    }

    pub fn take_jumps(&self) -> Vec<Jump> {
        self.has_jumps.store(false, Ordering::Relaxed);
        let jumps = self.jumps.iter();
        jumps.flat_map(|jumps| std::mem::take(&mut *jumps.lock().unwrap_or_else(PoisonError::into_inner))).collect()
    }

    /// The latest failure of a connection, and forgets it.
    pub fn take_trouble(&self) -> Option<(Code, String)> {
        self.trouble.lock().unwrap_or_else(PoisonError::into_inner).take()
    }

    pub fn owes_token(&self) -> bool {
        self.owes_token.load(Ordering::Relaxed)
    }
}

impl<R: Send + Sync> ClientContext for Listener<R> {
    const ENABLE_REFRESH_OAUTH_TOKEN: bool = cfg!(feature = "msk-iam");

    fn log(&self, level: RDKafkaLogLevel, facility: &str, line: &str) {
        if let Some(jumps) = &self.jumps
            && let Some(jump) = Jump::in_line(level, line)
        {
            jumps.lock().unwrap_or_else(PoisonError::into_inner).push(jump);
            self.has_jumps.store(true, Ordering::Relaxed);
        }
        let is_unasked = matches!(level, RDKafkaLogLevel::Debug) && self.connection.property("debug").is_none();
        // The user's settings go to every client, so each ignores some.
        if facility != "CONFWARN" && !is_unasked {
            tracing::debug!(facility, "librdkafka: {}", printable(&self.connection.redacted(line)));
        }
    }

    /// Nothing reads librdkafka's statistics, and the default would compile a parser for them.
    fn stats_raw(&self, _: &[u8]) {}

    fn error(&self, error: KafkaError, reason: &str) {
        let reason = printable(&self.connection.redacted(reason)).into_owned();
        tracing::debug!("librdkafka: {reason}");
        if let Some(code) = error.rdkafka_error_code().filter(|&code| code != Code::AllBrokersDown) {
            *self.trouble.lock().unwrap_or_else(PoisonError::into_inner) = Some((code, reason));
        }
    }

    #[cfg(any(test, feature = "msk-iam"))]
    fn generate_oauth_token(&self, _: Option<&str>) -> Result<rdkafka::client::OAuthToken, Box<dyn std::error::Error>> {
        self.owes_token.store(false, Ordering::Relaxed);
        let region = self.connection.msk_region.as_deref().ok_or("cad makes tokens only for AWS_MSK_IAM")?;
        let super::msk::Token { text, expires } = super::msk::token(region)?;
        Ok(rdkafka::client::OAuthToken { token: text, principal_name: "cad".to_owned(), lifetime_ms: expires })
    }
}

impl ConsumerContext for Listener {}

impl ProducerContext for Listener {
    type DeliveryOpaque = ();

    fn delivery(&self, _: &DeliveryResult<'_>, (): ()) {}
}
