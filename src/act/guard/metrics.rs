//! What the guard tells Prometheus. No label holds text from a request or an alert.

use prometheus::core::Collector;
use prometheus::{IntCounter, IntCounterVec, IntGauge, Opts, Registry, TextEncoder};

pub struct Metrics {
    registry: Registry,
    pub passed: IntCounter,
    pub listed: IntCounter,
    pub matched: IntCounter,
    pub let_through: IntCounter,
    pub braked: IntCounter,
    pub spared: IntCounter,
    pub other_host: IntCounter,
    pub untrusted: IntCounter,
    pub blocking: IntGauge,
    pub ready: IntGauge,
    pub addresses: IntGauge,
    pub rules: IntGauge,
    pub braked_rules: IntGauge,
    pub stale_seconds: IntGauge,
}

fn registered<M: Collector + Clone + 'static>(registry: &Registry, metric: prometheus::Result<M>) -> M {
    let metric = metric.expect("metric names are valid");
    registry.register(Box::new(metric.clone())).expect("metric names are distinct");
    metric
}

impl Default for Metrics {
    fn default() -> Self {
        let registry = Registry::new();
        let gauge = |name, help| registered(&registry, IntGauge::new(name, help));
        let checks = Opts::new("cad_guard_checks_total", "Requests that proxies have asked about, by what was found.");
        let checks = registered(&registry, IntCounterVec::new(checks, &["outcome"]));
        let outcome = |name: &str| checks.with_label_values(&[name]);
        let untrusted = IntCounter::new("cad_guard_untrusted_total", "Checks from a peer that is no --trusted-proxy.");
        Self {
            passed: outcome("passed"),
            listed: outcome("listed"),
            matched: outcome("matched"),
            let_through: outcome("let_through"),
            braked: outcome("braked"),
            spared: outcome("spared"),
            other_host: outcome("other_host"),
            untrusted: registered(&registry, untrusted),
            blocking: gauge("cad_guard_blocking", "1 with --mode block, and 0 with watch."),
            ready: gauge("cad_guard_ready", "1 once the alerts topic has been read to its end."),
            addresses: gauge("cad_guard_addresses", "Entries on the block list."),
            rules: gauge("cad_guard_rules", "Rules in force, with each user agent, host and spelling as one."),
            braked_rules: gauge("cad_guard_braked_rules", "Rules that are not enforced, as they match too much."),
            stale_seconds: gauge("cad_guard_stale_seconds", "How long ago Kafka last answered."),
            registry,
        }
    }
}

impl Metrics {
    pub fn text(&self) -> prometheus::Result<String> {
        TextEncoder::new().encode_to_string(&self.registry.gather())
    }
}
