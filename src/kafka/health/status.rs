//! What a running service tells its operator: metrics and health.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use prometheus::core::Collector;
use prometheus::{Gauge, Histogram, HistogramOpts, IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts, Registry};

/// Far longer than any window should take, because a restart would only meet the same window again.
const STUCK_AFTER: Duration = Duration::from_secs(30 * 60);
/// A stage that is this long about one step holds up all its partitions.
const BUSY_AFTER: Duration = Duration::from_secs(60);

/// No label holds text from an event, so the number of series is fixed.
pub struct Status {
    registry: Registry,
    pub events: IntCounter,
    pub allowed_events: IntCounter,
    pub edge_events: IntCounter,
    pub ignored_events: IntCounter,
    pub control_messages: IntCounter,
    pub registry_failures: IntCounter,
    pub dead_letters: IntCounter,
    pub lost_records: IntCounter,
    pub gaps: IntCounter,
    pub future_events: IntCounter,
    pub late_events: IntCounter,
    pub refused_events: IntCounter,
    pub left_out: IntCounter,
    pub alerts: IntCounter,
    pub watermark: Gauge,
    pub detection_time: Histogram,
    pub open_incidents: IntGauge,
    pub recent_incidents: IntGauge,
    pub keys: IntGauge,
    pub held_bytes: IntGauge,
    group: IntGaugeVec,
    pub ingest: StageStatus,
    pub detect: StageStatus,
}

pub struct StageStatus {
    pub name: &'static str,
    pub lag: IntGauge,
    pub partitions: IntGauge,
    pub failed_commits: IntCounter,
    ready: IntGauge,
    pulse: Mutex<Pulse>,
}

struct Pulse {
    at: Instant,
    obstacle: Option<String>,
}

fn registered<M: Collector + Clone + 'static>(registry: &Registry, metric: prometheus::Result<M>) -> M {
    let metric = metric.expect("metric names are valid");
    registry.register(Box::new(metric.clone())).expect("metric names are distinct");
    metric
}

impl Default for Status {
    fn default() -> Self {
        let registry = Registry::new();
        let counter = |name, help| registered(&registry, IntCounter::new(name, help));
        let gauge = |name, help| registered(&registry, IntGauge::new(name, help));
        let stage_gauge = |name, help| registered(&registry, IntGaugeVec::new(Opts::new(name, help), &["stage"]));
        let lag = stage_gauge("cad_lag_records", "Records of this instance's partitions whose work is not committed.");
        let ready = stage_gauge("cad_ready", "1 when the stage is at work, and 0 when /readyz names an obstacle.");
        let group = IntGaugeVec::new(Opts::new("cad_info", "Always 1. Names the instance's --group."), &["group"]);
        let partitions = stage_gauge("cad_partitions", "Partitions that this instance is working on.");
        let failed_commits = Opts::new("cad_failed_commits_total", "Transactions that failed, and were done again.");
        let failed_commits = registered(&registry, IntCounterVec::new(failed_commits, &["stage"]));
        let stage = |name| StageStatus {
            name,
            lag: lag.with_label_values(&[name]),
            partitions: partitions.with_label_values(&[name]),
            failed_commits: failed_commits.with_label_values(&[name]),
            ready: ready.with_label_values(&[name]),
            pulse: Mutex::new(Pulse { at: Instant::now(), obstacle: Some("starting".to_owned()) }),
        };
        let detection_time = HistogramOpts::new("cad_detection_seconds", "Time to examine one key at one instant.")
            .buckets(vec![0.0001, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0]);
        let watermark = Gauge::new(
            "cad_watermark_timestamp_seconds",
            "The event time up to which this instance has closed windows. NaN when it has closed none.",
        );
        let watermark = registered(&registry, watermark);
        watermark.set(f64::NAN);
        Self {
            events: counter("cad_events_total", "Events read from the input topics."),
            allowed_events: counter("cad_allowed_events_total", "Events left out because of the allow-list."),
            edge_events: counter("cad_edge_events_total", "Requests left out because their client is a CDN's edge."),
            ignored_events: counter("cad_ignored_events_total", "Requests left out because of --ignore-path."),
            control_messages: counter("cad_control_messages_total", "Heartbeats, quotes and error-log lines."),
            registry_failures: counter("cad_registry_failures_total", "Failed tries to get a schema."),
            dead_letters: counter("cad_dead_letters_total", "Records that could not be read."),
            lost_records: counter("cad_lost_records_total", "Input records deleted before they were read."),
            gaps: counter("cad_gaps_total", "Times that a partition of the input or the panes had lost records."),
            future_events: counter("cad_future_events_total", "Events dated over a minute ahead of the clock."),
            late_events: counter("cad_late_events_total", "Events that came after their windows had closed."),
            refused_events: counter(
                "cad_refused_events_total",
                "Events past --memory, or a limit on keys, rows or columns.",
            ),
            left_out: counter("cad_left_out_total", "Rows and columns cut from windows that were past a limit."),
            alerts: counter("cad_alerts_total", "Records published to the alerts topic."),
            watermark,
            detection_time: registered(&registry, Histogram::with_opts(detection_time)),
            open_incidents: gauge("cad_open_incidents", "Incidents open among this instance's keys."),
            recent_incidents: gauge("cad_recent_incidents", "Those whose event time is near the wall clock."),
            group: registered(&registry, group),
            held_bytes: gauge("cad_held_bytes", "About the memory that this instance's keys hold."),
            keys: gauge("cad_keys", "Sites or markets that this instance holds."),
            ingest: stage("ingest"),
            detect: stage("detect"),
            registry,
        }
    }
}

impl Status {
    pub fn name_group(&self, group: &str) {
        self.group.with_label_values(&[group]).set(1);
    }

    /// In Prometheus's text format.
    pub fn metrics(&self) -> prometheus::Result<String> {
        self.stages().for_each(|stage| stage.ready.set(stage.pulse().obstacle().is_none().into()));
        prometheus::TextEncoder::new().encode_to_string(&self.registry.gather())
    }

    /// Fails only when a restart would help.
    pub fn liveness(&self) -> Result<(), String> {
        self.check_stages(|pulse| (pulse.at.elapsed() > STUCK_AFTER).then(|| "stuck".to_owned()))
    }

    pub fn readiness(&self) -> Result<(), String> {
        self.check_stages(Pulse::obstacle)
    }

    fn stages(&self) -> impl Iterator<Item = &StageStatus> {
        [&self.ingest, &self.detect].into_iter()
    }

    fn check_stages(&self, fault: impl Fn(&Pulse) -> Option<String>) -> Result<(), String> {
        let faults = self.stages().filter_map(|stage| Some(format!("{}: {}", stage.name, fault(&stage.pulse())?)));
        let faults: Vec<_> = faults.collect();
        if faults.is_empty() { Ok(()) } else { Err(faults.join("\n")) }
    }
}

impl Pulse {
    fn obstacle(&self) -> Option<String> {
        let busy = Some(self.at.elapsed()).filter(|&busy| busy > BUSY_AFTER);
        self.obstacle.clone().or(busy.map(|busy| format!("busy with one commit or window for {} s", busy.as_secs())))
    }
}

impl StageStatus {
    /// Shows that the stage's loop is turning, and what keeps it from its work, if anything.
    pub fn beat(&self, obstacle: Option<String>) {
        *self.pulse() = Pulse { at: Instant::now(), obstacle };
    }

    fn pulse(&self) -> MutexGuard<'_, Pulse> {
        self.pulse.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
