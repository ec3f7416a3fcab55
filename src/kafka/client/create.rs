//! Creating librdkafka clients, and their settings.

use std::time::Duration;

use rdkafka::ClientConfig;
use rdkafka::config::{FromClientConfigAndContext, RDKafkaLogLevel};
use rdkafka::consumer::{BaseConsumer, Consumer, ConsumerContext};
use rdkafka::error::KafkaError;
use rdkafka::producer::{BaseProducer, Producer, ProducerContext};
use rdkafka::types::RDKafkaConfRes;

use super::listener::Listener;
use crate::config::{Budget, Connection};
use crate::kafka::Error;

pub type Settings<'a> = &'a [(&'a str, &'a str)];

const COMMON: Settings<'_> = &[
    ("client.id", "cad"),
    ("allow.auto.create.topics", "false"),
    ("socket.keepalive.enable", "true"),
    ("reconnect.backoff.max.ms", "2000"),
    // How soon a partition added to an input topic is read.
    ("topic.metadata.refresh.interval.ms", "10000"),
];

/// Small prefetch queues that refill at once, so that a backlog takes no more memory than a live stream.
pub const CONSUMER: Settings<'_> = &[
    ("group.protocol", "classic"),
    ("enable.auto.commit", "false"),
    ("enable.auto.offset.store", "false"),
    ("queued.max.messages.kbytes", "2048"),
    ("queued.min.messages", "10000"),
    ("fetch.max.bytes", "1048576"),
    ("max.partition.fetch.bytes", "262144"),
    ("fetch.queue.backoff.ms", "2"),
    ("fetch.wait.max.ms", "100"),
    ("fetch.error.backoff.ms", "100"),
];

/// Of the default budget. The client unpacks a whole fetch at once, and logs can pack over a thousandfold.
const FETCH_BYTES: usize = 512 << 10;
const PARTITIONS_IN_A_FETCH: usize = 2;

/// What a stage adds to `CONSUMER`, so that a smaller budget gets smaller fetches.
pub fn fetch_sizes(connection: &Connection, budget: Budget) -> Vec<(&'static str, String)> {
    // The client refuses a fetch that is smaller than a message, though a broker sends a larger one all the same.
    let chosen = |name| connection.property(name).and_then(|bytes| bytes.trim().parse().ok());
    let bytes =
        chosen("fetch.max.bytes").unwrap_or(budget.scaled(FETCH_BYTES).max(chosen("message.max.bytes").unwrap_or(0)));
    let sizes = [
        ("fetch.max.bytes", bytes),
        ("message.max.bytes", bytes.clamp(1_000, FETCH_BYTES)),
        ("max.partition.fetch.bytes", budget.scaled(FETCH_BYTES) / PARTITIONS_IN_A_FETCH),
    ];
    sizes.map(|(name, bytes)| (name, bytes.to_string())).into()
}

/// A new client asks for its first token when it is polled, after at most a few lines of its log.
const POLLS_FOR_A_TOKEN: usize = 100;

/// A client with `defaults`, which the user's settings override, and `fixed`, which they do not.
pub fn client<R: Send + Sync, T: FromClientConfigAndContext<Listener<R>>>(
    defaults: &[Settings<'_>],
    fixed: Settings<'_>,
    listener: Listener<R>,
) -> Result<T, Error> {
    let connection = listener.connection.clone();
    let mut config = ClientConfig::new();
    config.set("bootstrap.servers", &connection.brokers);
    let defaults = COMMON.iter().chain(defaults.iter().copied().flatten()).copied();
    let chosen = connection.properties.iter().map(|(key, value)| (key.as_str(), value.as_str()));
    for (key, value) in defaults.chain(chosen).chain(fixed.iter().copied()) {
        config.set(key, value);
    }
    let debug: Vec<_> = connection.property("debug").into_iter().chain(listener.debug_context()).collect();
    if !debug.is_empty() {
        config.set("debug", debug.join(","));
    }
    config.set_log_level(if debug.is_empty() { RDKafkaLogLevel::Warning } else { RDKafkaLogLevel::Debug });
    config.create_with_context(listener).map_err(|error| Error::Setting(explain(&connection, error)))
}

pub fn consumer<R: Send + Sync>(
    defaults: &[Settings<'_>],
    fixed: Settings<'_>,
    listener: Listener<R>,
) -> Result<BaseConsumer<Listener<R>>, Error>
where
    Listener<R>: ConsumerContext,
{
    let consumer: BaseConsumer<_> = client(defaults, fixed, listener)?;
    hand_over_token(consumer.context(), || drop(consumer.poll(Duration::ZERO)));
    Ok(consumer)
}

pub fn producer<R: Send + Sync>(
    defaults: &[Settings<'_>],
    fixed: Settings<'_>,
    listener: Listener<R>,
) -> Result<BaseProducer<Listener<R>>, Error>
where
    Listener<R>: ProducerContext,
{
    let producer: BaseProducer<_> = client(defaults, fixed, listener)?;
    hand_over_token(producer.context(), || producer.poll(Duration::ZERO));
    Ok(producer)
}

/// Without its token a client connects to nobody, and a blocking call does not poll.
fn hand_over_token<R>(listener: &Listener<R>, poll: impl Fn()) {
    (0..POLLS_FOR_A_TOKEN).take_while(|_| listener.owes_token()).for_each(|_| poll());
}

/// Repeats no value, as a mistake can put a secret into any.
fn explain(connection: &Connection, error: KafkaError) -> String {
    match error {
        KafkaError::ClientConfig(RDKafkaConfRes::RD_KAFKA_CONF_UNKNOWN, _, key, _) if !key.contains('.') => {
            "a -X has an unknown name without a dot. It is not shown, because it may be part of a secret".to_owned()
        }
        KafkaError::ClientConfig(_, description, key, _) if description.contains("depends on libcurl") => {
            format!("-X {key}: this cad was built without OIDC. Build it with MKL_STATUS_libcurl=ok in the environment")
        }
        KafkaError::ClientConfig(_, description, key, _) if description.starts_with("Invalid value") => {
            format!("-X {key}: librdkafka does not take that value")
        }
        KafkaError::ClientConfig(_, description, key, _) => format!("-X {key}: {}", connection.redacted(&description)),
        KafkaError::ClientCreation(description) => connection.redacted(&description),
        other => connection.redacted(&other.to_string()),
    }
}
