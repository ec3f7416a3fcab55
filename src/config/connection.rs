//! How to reach the Kafka cluster. Some of these settings are secrets.

use std::fmt;

use clap::Args;

#[derive(Args, Clone)]
#[command(next_help_heading = "Kafka")]
pub struct ConnectionArgs {
    /// The cluster's bootstrap servers, separated by commas
    #[arg(long, short, value_name = "HOST:PORT", value_delimiter = ',', required = true)]
    pub brokers: Vec<String>,
    /// A librdkafka setting, such as security.protocol=SASL_SSL. Repeat it for more; in the variable, put one on each line
    #[arg(long, short = 'X', value_name = "KEY=VALUE")]
    pub kafka: Vec<String>,
}

#[derive(Clone)]
pub struct Connection {
    pub brokers: String,
    /// The user's librdkafka settings. A later one wins.
    pub properties: Vec<(String, String)>,
}

#[derive(Debug, thiserror::Error)]
pub enum ConnectionError {
    // The text is not repeated: it may be a password that lost its key.
    #[error("-X takes KEY=VALUE, such as -X security.protocol=SSL")]
    NotAPair,
    #[error("-X {0} cannot be set: cad chooses it, to publish each alert exactly once")]
    Reserved(String),
    #[error("--brokers needs at least one HOST:PORT")]
    NoBrokers,
}

const RESERVED: [&str; 11] = [
    "acks",
    "enable.auto.commit",
    "enable.idempotence",
    "enable.partition.eof",
    "group.id",
    "group.protocol",
    "isolation.level",
    "partition.assignment.strategy",
    "request.required.acks",
    "transactional.id",
    "delivery.report.only.error",
];

impl ConnectionArgs {
    pub fn check(&self) -> Result<Connection, ConnectionError> {
        let brokers: Vec<_> = self.brokers.iter().map(|it| it.trim()).filter(|it| !it.is_empty()).collect();
        if brokers.is_empty() {
            return Err(ConnectionError::NoBrokers);
        }
        let mut connection = Connection::new(brokers.join(","));
        for text in &self.kafka {
            // A PEM value has lines of its own.
            let pairs = if text.contains("-----BEGIN") { vec![text.as_str()] } else { text.lines().collect() };
            for pair in pairs.into_iter().filter(|pair| !pair.trim().is_empty()) {
                let (key, value) = pair.split_once('=').ok_or(ConnectionError::NotAPair)?;
                let key = key.trim();
                if key.is_empty() || !key.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '.' | '_')) {
                    return Err(ConnectionError::NotAPair);
                }
                if RESERVED.contains(&key) {
                    return Err(ConnectionError::Reserved(key.to_owned()));
                }
                connection.properties.push((key.to_owned(), value.to_owned()));
            }
        }
        Ok(connection)
    }
}

impl Connection {
    pub fn new(brokers: String) -> Self {
        Self { brokers, properties: Vec::new() }
    }

    pub fn property(&self, key: &str) -> Option<&str> {
        self.properties.iter().rev().find(|(name, _)| name == key).map(|(_, value)| value.as_str())
    }

    /// `text` without the secrets among the settings, for messages that librdkafka wrote.
    pub fn redacted(&self, text: &str) -> String {
        const SECRET_KEYS: [&str; 6] = ["pass", "secret", "key.pem", "jaas", "oauthbearer.config", "token"];
        self.properties
            .iter()
            .filter(|(key, value)| !value.is_empty() && SECRET_KEYS.iter().any(|part| key.contains(part)))
            .fold(text.to_owned(), |text, (_, secret)| text.replace(secret, "[redacted]"))
    }
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection").field("brokers", &self.brokers).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(kafka: &str) -> Result<Connection, String> {
        let args = ConnectionArgs { brokers: vec!["localhost:9092".into()], kafka: vec![kafka.into()] };
        args.check().map_err(|error| error.to_string())
    }

    #[test]
    fn a_variable_holds_one_setting_on_each_line() {
        let connection = check("sasl.username=ann\nsasl.password=a=b,c\n").unwrap();
        assert_eq!(connection.property("sasl.username"), Some("ann"));
        assert_eq!(connection.property("sasl.password"), Some("a=b,c"));
    }

    #[test]
    fn secrets_stay_out_of_messages() {
        let connection = check("sasl.password=hunter2").unwrap();
        assert_eq!(connection.redacted("bad value hunter2"), "bad value [redacted]");
        assert!(!format!("{connection:?}").contains("hunter2"));
        assert!(!check("hunter2").unwrap_err().contains("hunter2"));
        assert!(!check("sasl.password:hunter2==").unwrap_err().contains("hunter2"));
    }

    #[test]
    fn settings_that_would_break_the_guarantee_are_refused() {
        assert!(check("enable.auto.commit=true").unwrap_err().contains("exactly once"));
    }
}
