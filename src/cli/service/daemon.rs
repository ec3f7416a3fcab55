//! What a long-running command needs around it: a log, signals and the HTTP server.

use std::io::{self, IsTerminal};
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;

use anyhow::Context;
use clap::{Args, ValueEnum};
use tokio::runtime::Builder;
use tokio::signal::unix::{SignalKind, signal};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::dashboard::Live;
use crate::decode::Allowed;
use crate::files::AllowSources;
use crate::http;
use crate::kafka::{Status, Stop, Worker};

#[derive(Args)]
#[command(next_help_heading = "Monitoring")]
pub struct HttpArgs {
    /// Where to serve the dashboard, its API, /metrics, /healthz and /readyz. Port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:9464")]
    pub http: String,
    /// The password of the dashboard and its API. Off loopback, they stay off without one
    #[arg(long, value_name = "TOKEN")]
    pub http_token: Option<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Monitoring")]
pub struct LogArgs {
    /// The least grave messages to log
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    pub log_level: LogLevel,
    /// The form of the log on standard error. (--log-format describes the input)
    #[arg(long, value_name = "FORM", default_value = "text")]
    pub log_output: LogOutput,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum LogLevel {
    Error,
    Warn,
    Info,
    Debug,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum LogOutput {
    Text,
    Json,
}

impl LogArgs {
    pub fn start_logging(&self) {
        let level = match self.log_level {
            LogLevel::Error => Level::ERROR,
            LogLevel::Warn => Level::WARN,
            LogLevel::Info => Level::INFO,
            LogLevel::Debug => Level::DEBUG,
        };
        // Only our own messages: they are the ones known to hold no secret.
        let log = tracing_subscriber::registry().with(Targets::new().with_target("cad", level));
        let lines =
            tracing_subscriber::fmt::layer().with_writer(io::stderr).with_target(false).log_internal_errors(false);
        match self.log_output {
            LogOutput::Text => log.with(lines.with_ansi(io::stderr().is_terminal())).init(),
            LogOutput::Json => log.with(lines.json().flatten_event(true)).init(),
        }
    }
}

/// Keeps `allowed` equal to its files until the result is dropped.
pub fn follow_allow_list(sources: AllowSources, allowed: Allowed) -> io::Result<Worker> {
    Worker::spawn("allow-list", move |stop| sources.follow(&allowed, |time| stop.comes_within(time)))
}

pub struct Daemon {
    pub address: SocketAddr,
    pub status: Arc<Status>,
    pub live: Arc<Live>,
    /// Requested by SIGTERM or SIGINT. A second signal ends the process at once.
    pub stop: Stop,
}

impl HttpArgs {
    pub fn start_daemon(&self) -> anyhow::Result<Daemon> {
        let listener = TcpListener::bind(&self.http)
            .with_context(|| format!("cannot listen on {}; choose another HOST:PORT with --http", self.http))?;
        let address = listener.local_addr()?;
        let access = http::Access::new(http::Secret::HttpToken, address, self.http_token.as_deref())?;
        if access.admits_nobody() {
            tracing::warn!("the dashboard is off: --http is not on loopback, and --http-token is not set");
        }
        let (status, live) = (Arc::<Status>::default(), Arc::<Live>::default());
        let router = http::router(Arc::clone(&status), Arc::clone(&live), access);
        let stop = run_until_signal(Builder::new_current_thread(), http::serve(listener, router))?;
        tracing::info!(%address, "listening");
        Ok(Daemon { address, status, live, stop })
    }
}

/// As `Daemon::stop`, for a command without a server.
pub fn stop_on_signal() -> io::Result<Stop> {
    run_until_signal(Builder::new_current_thread(), async { Ok(()) })
}

/// The same for a server that is the command's main work.
pub fn serve_on_all_cores(server: impl Future<Output = io::Result<()>> + Send + 'static) -> io::Result<Stop> {
    run_until_signal(Builder::new_multi_thread(), server)
}

fn run_until_signal(
    mut runtime: Builder,
    server: impl Future<Output = io::Result<()>> + Send + 'static,
) -> io::Result<Stop> {
    let runtime = runtime.thread_name("http").enable_all().build()?;
    let (mut terminate, mut interrupt) = {
        let _context = runtime.enter();
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?)
    };
    runtime.spawn(async { server.await.inspect_err(|error| tracing::error!(%error, "the HTTP server has stopped")) });
    let stop = Stop::default();
    let its_stop = stop.clone();
    std::thread::Builder::new().name("http".to_owned()).spawn(move || {
        let mut next_signal = async || tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} };
        runtime.block_on(next_signal());
        tracing::info!("stopping");
        its_stop.request();
        runtime.block_on(next_signal());
        std::process::exit(1);
    })?;
    Ok(stop)
}
