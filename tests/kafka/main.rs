//! The real binary on a real Apache Kafka, which the tests start unless `KAFKA_BROKERS` names one.

mod chaos;
mod commands;
mod delivery;
mod event_time;
mod fixture;
mod inputs;
mod operation;
mod security;
mod support;
