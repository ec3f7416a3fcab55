//! What a long-running command needs around it: a log, signals and the HTTP server.

use std::io::{self, IsTerminal};
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;

use anyhow::Context;
use clap::{Args, ValueEnum};
use tokio::signal::unix::{SignalKind, signal};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::http;
use crate::status::Status;
use crate::stop::Stop;

#[derive(Args)]
#[command(next_help_heading = "Monitoring")]
pub struct HttpArgs {
    /// Where to serve /metrics, /healthz and /readyz. Port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:9464")]
    pub http: String,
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

pub struct Daemon {
    pub address: SocketAddr,
    pub status: Arc<Status>,
    /// Requested by SIGTERM or SIGINT. A second signal ends the process at once.
    pub stop: Stop,
}

impl HttpArgs {
    pub fn start_daemon(&self) -> anyhow::Result<Daemon> {
        let listener = TcpListener::bind(&self.http)
            .with_context(|| format!("cannot listen on {}; choose another HOST:PORT with --http", self.http))?;
        let daemon = Daemon { address: listener.local_addr()?, status: Arc::default(), stop: Stop::default() };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let (mut terminate, mut interrupt) = {
            let _context = runtime.enter();
            (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?)
        };
        let (router, stop) = (http::router(Arc::clone(&daemon.status)), daemon.stop.clone());
        runtime.spawn(async {
            if let Err(error) = http::serve(listener, router).await {
                tracing::error!(%error, "the HTTP server has stopped");
            }
        });
        std::thread::Builder::new().name("http".to_owned()).spawn(move || {
            let mut next_signal = async || tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} };
            runtime.block_on(next_signal());
            tracing::info!("stopping");
            stop.request();
            runtime.block_on(next_signal());
            std::process::exit(1);
        })?;
        tracing::info!(address = %daemon.address, "listening");
        Ok(daemon)
    }
}
