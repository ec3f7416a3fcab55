//! `cad notify`: telling people of incidents.

use std::thread;

use anyhow::{Context, ensure};
use clap::Args;

use crate::act::notify::{self, Channel, Endpoint, Receiver, Threshold};
use crate::base::time::Span;
use crate::cli::service::daemon::{self, LogArgs};
use crate::config::{ALERTS_TOPIC, ConnectionArgs, topic_name};
use crate::incident::alert::Severity;
use crate::kafka::{self, Notifier};

#[derive(Args)]
pub struct NotifyArgs {
    /// The consumer group that keeps its place. With several receivers, each has its own: NAME.slack and so on
    #[arg(long, value_name = "NAME", value_parser = topic_name)]
    group: String,
    /// The topic to deliver from
    #[arg(long, value_name = "TOPIC", default_value = ALERTS_TOPIC, value_parser = topic_name)]
    alerts_topic: String,
    /// Exit after delivering what the topic holds now
    #[arg(long)]
    until_end: bool,
    /// An incident whose events are older than this raises nothing. Keep it above the service's --lateness
    #[arg(long, value_name = "DURATION", default_value = "1h")]
    max_age: Span,
    /// Raise only incidents of at least this severity. By default, all are raised
    #[arg(long, value_name = "LEVEL")]
    min_severity: Option<Severity>,
    /// Send Slack and the webhook a list of the incidents below that, this often. 1d is at midnight UTC
    #[arg(long, value_name = "DURATION")]
    digest: Option<Span>,
    /// Where the people who get a message reach the dashboard
    #[arg(long, value_name = "URL", default_value = "http://127.0.0.1:9464/")]
    dashboard_url: String,
    #[command(flatten)]
    receivers: ReceiverArgs,
    #[command(flatten)]
    connection: ConnectionArgs,
    #[command(flatten)]
    log: LogArgs,
}

/// Plain text, since clap would repeat a value that it refuses, and these are secrets.
#[derive(Args)]
#[command(next_help_heading = "Receivers")]
struct ReceiverArgs {
    /// Gets a POST of the alert record, with at most 100 members
    #[arg(long, value_name = "URL")]
    webhook: Option<String>,
    /// A header for the webhook, such as 'Authorization: Bearer TOKEN'. Repeatable
    #[arg(long, value_name = "NAME: VALUE")]
    webhook_header: Vec<String>,
    /// An incoming webhook of Slack
    #[arg(long, value_name = "URL")]
    slack: Option<String>,
    /// An Alertmanager, such as http://alertmanager:9093
    #[arg(long, value_name = "URL")]
    alertmanager: Option<String>,
    /// The integration key of a service in PagerDuty, for the Events API v2
    #[arg(long, value_name = "KEY")]
    pagerduty: Option<String>,
    /// PagerDuty's endpoint. Accounts in the EU have another
    #[arg(long, value_name = "URL", default_value = "https://events.pagerduty.com/v2/enqueue")]
    pagerduty_url: String,
}

impl ReceiverArgs {
    /// An empty value is none, as when a deployment passes on a variable that is not set.
    fn check(&self, dashboard: &str) -> anyhow::Result<Vec<Receiver>> {
        let given = |value: &Option<String>| Some(value.as_deref()?.trim().to_owned()).filter(|it| !it.is_empty());
        let key = given(&self.pagerduty);
        let is_a_key = |key: &String| key.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
        ensure!(key.iter().all(is_a_key), "--pagerduty: expected the integration key alone");
        let wanted = [
            given(&self.webhook).map(|url| ("webhook", Channel::Webhook, url, "")),
            given(&self.slack).map(|url| ("slack", Channel::Slack, url, "")),
            given(&self.alertmanager).map(|url| ("alertmanager", Channel::Alertmanager, url, "/api/v2/alerts")),
            key.map(|key| ("pagerduty-url", Channel::PagerDuty(key), self.pagerduty_url.clone(), "")),
        ];
        let receiver = |(flag, channel, url, route): (&str, Channel, String, &str)| {
            let mut endpoint = Endpoint::new(&url, route).with_context(|| format!("--{flag}"))?;
            for line in self.webhook_header.iter().filter(|line| flag == "webhook" && !line.trim().is_empty()) {
                ensure!(endpoint.add_header(line), "--webhook-header: expected a name, a colon and a value");
            }
            Ok(Receiver { channel, endpoint, dashboard: dashboard.to_owned() })
        };
        wanted.into_iter().flatten().map(receiver).collect()
    }
}

pub fn run(args: NotifyArgs) -> anyhow::Result<()> {
    let receivers = args.receivers.check(&notify::dashboard_url(&args.dashboard_url).context("--dashboard-url")?)?;
    ensure!(!receivers.is_empty(), "name a receiver with --webhook, --slack, --alertmanager or --pagerduty");
    let threshold = Threshold { least_severity: args.min_severity, digest_period: args.digest.map(|span| span.0) };
    let takes_digests = |it: &Receiver| matches!(it.channel, Channel::Slack | Channel::Webhook);
    let can_digest = args.min_severity.is_some() && !args.until_end && receivers.iter().any(takes_digests);
    ensure!(
        args.digest.is_none() || can_digest,
        "--digest needs --min-severity, --slack or --webhook, and no --until-end"
    );
    let (connection, is_alone) = (args.connection.check()?, receivers.len() == 1);
    args.log.start_logging();
    let stop = daemon::stop_on_signal()?;
    // Each has a thread and a place of its own, so that one which is down holds up no other.
    let deliver = |receiver: Receiver| {
        let group = if is_alone { args.group.clone() } else { format!("{}.{}", args.group, receiver.name()) };
        let (connection, topic, max_age, until_end) =
            (&connection, &*args.alerts_topic, args.max_age.0, args.until_end);
        let notifier = Notifier { connection, topic, group, receiver, max_age, threshold, until_end, stop: &stop };
        notifier.run().inspect_err(|error| {
            if !matches!(error, kafka::Error::Misaddressed { .. }) {
                stop.request();
            }
        })
    };
    let outcome = thread::scope(|scope| {
        let threads: Vec<_> = receivers.into_iter().map(|receiver| scope.spawn(|| deliver(receiver))).collect();
        threads.into_iter().map(|it| it.join().unwrap_or(Err(kafka::Error::Crashed))).fold(Ok(()), Result::and)
    });
    Ok(outcome?)
}
