//! `cad run`: the service.

use std::sync::Arc;

use clap::Args;

use super::daemon::{Daemon, HttpArgs, LogArgs, follow_allow_list};
use crate::base::sharing;
use crate::config::{ConnectionArgs, Detection, DetectionArgs, InputArgs, ServiceArgs};
use crate::files::{self, AllowSources, CrawlerSources};
use crate::kafka::{self, Feed, Hosting, Job, Worker};

#[derive(Args)]
pub struct RunArgs {
    #[command(flatten)]
    pub connection: ConnectionArgs,
    #[command(flatten)]
    pub service: ServiceArgs,
    #[command(flatten)]
    pub detection: DetectionArgs,
    #[command(flatten)]
    pub input: InputArgs,
    #[command(flatten)]
    http: HttpArgs,
    #[command(flatten)]
    log: LogArgs,
}

pub fn run(args: RunArgs) -> anyhow::Result<()> {
    let detection = Detection { least_shared_cells: sharing::FOR_THRIFT, ..args.detection.check()? };
    let input = files::load_input(&args.input, detection.profile)?;
    let detection = Arc::new(detection.with_sites(&args.input.site, input.geo.names()));
    let (crawlers, warnings) = CrawlerSources::load(&args.input.verify_crawler, input.crawlers.clone())?;
    let service = args.service.check(detection.profile)?;
    let connection = args.connection.check()?;
    args.log.start_logging();
    warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    let Daemon { status, live, stop, .. } = args.http.start_daemon()?;
    let _follower = follow_allow_list(AllowSources::of(&args.input, detection.profile), input.allowed.clone())?;
    let (databases, geo) = (args.input.geo, input.geo.clone());
    let _geo = Worker::spawn("geo", move |stop| files::follow_geo(&databases, &geo, |time| stop.comes_within(time)))?;
    let _crawlers = Worker::spawn("crawlers", move |stop| crawlers.follow(|time| stop.comes_within(time)))?;
    let job = Job { connection, service, detection, input, hosting: Hosting::Cluster, status, stop };
    let _feed = Feed::start(&job, live)?;
    kafka::run(job)?;
    tracing::info!("stopped");
    Ok(())
}
