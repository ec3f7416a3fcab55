//! The real binary on a real Apache Kafka, which the tests start unless `KAFKA_BROKERS` names one.

mod acting;
#[path = "../browser/mod.rs"]
mod browser;
mod chaos;
mod commands;
mod dashboard;
mod delivery;
mod deploy;
mod event_time;
mod fixture;
mod inputs;
mod losses;
mod notices;
mod operation;
mod platforms;
mod security;
mod server;
mod stalls;
mod support;
