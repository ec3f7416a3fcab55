//! Running the service: setting up, starting both stages, and seeing them to their end.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use super::client::cluster::Cluster;
use super::client::partition::Extents;
use super::stage::job::{Hosting, Job, Plan};
use super::stage::{manifest, notices};
use super::stop::Worker;
use super::{Error, detect, ingest};

const SETUP_PATIENCE: Duration = Duration::from_secs(60);
/// Less than the 10 s after which Docker kills. What is not committed by then is done again by the next owner.
const STOP_PATIENCE: Duration = Duration::from_secs(8);
const TRIM_PERIOD: Duration = Duration::from_secs(30);

/// Returns when a stop is requested, at the end of the input with `--until-end`, or with an error
/// that waiting cannot cure.
pub fn run(job: Job) -> Result<(), Error> {
    let job = Arc::new(job);
    job.status.name_group(&job.service.group);
    let result = set_up(&job).and_then(|plan| {
        let _janitor = start_janitor(&job)?;
        supervise(&job, &Arc::new(plan))
    });
    if matches!(result, Err(Error::Stopped)) { Ok(()) } else { result }
}

/// Refuses what [`run`] would refuse as it starts, and changes nothing.
/// Returns what the input topics hold, and the topics that are still to be created.
pub fn examine(job: &Job, cluster: &Cluster) -> Result<(Extents, Vec<String>), Error> {
    let topics = &job.service.topics;
    let extents = cluster.extents_of_topics(&topics.inputs).map_err(|error| match error {
        Error::MissingTopic(topic) => Error::MissingInput(topic),
        other => other,
    })?;
    let missing = job.admin()?.missing(cluster, &job.service)?;
    if [&topics.settings, &topics.panes, &topics.state].iter().all(|topic| !missing.contains(topic)) {
        manifest::compare(job, cluster)?;
    }
    Ok((extents, missing))
}

fn set_up(job: &Job) -> Result<Plan, Error> {
    let cluster = Cluster::connect(&job.connection)?;
    let inputs = &job.service.topics.inputs;
    let attempt = || {
        let input_ends = cluster.extents_of_topics(inputs)?;
        if job.hosting == Hosting::Cluster {
            job.admin()?.provide(&cluster, &job.service)?;
        }
        let partitions = manifest::agree(job, &cluster)?;
        warn_of_single_copies(job, &cluster);
        Ok(Plan {
            partitions,
            groups_topic: notices::provide(job, &cluster)?.inspect_err(|reason| notices::warn_of_loss(reason)).ok(),
            input_ends: job.service.until_end.then_some(input_ends),
            input_ended: OnceLock::new(),
        })
    };
    let deadline = Instant::now() + SETUP_PATIENCE;
    loop {
        match attempt() {
            Err(Error::MissingTopic(topic)) if inputs.contains(&topic) => return Err(Error::MissingInput(topic)),
            // A new topic takes a moment to reach every broker.
            Err(error @ (Error::Request { .. } | Error::MissingTopic(_))) if Instant::now() < deadline => {
                tracing::debug!(%error, "setting up again");
            }
            result => return result,
        }
        if job.stop.comes_within(Duration::from_millis(200)) {
            return Err(Error::Stopped);
        }
    }
}

fn warn_of_single_copies(job: &Job, cluster: &Cluster) {
    let topics = &job.service.topics;
    let own = topics.all().filter(|topic| !topics.inputs.iter().any(|input| input == topic));
    let topics = cluster.unreplicated(own).join(",");
    if !topics.is_empty() {
        tracing::warn!(topics, "one broker's failure can lose these topics: they have a replication factor of 1");
    }
}

fn supervise(job: &Arc<Job>, plan: &Arc<Plan>) -> Result<(), Error> {
    let (sender, results) = mpsc::channel();
    type Stage = fn(&Arc<Job>, &Plan) -> Result<(), Error>;
    for (name, stage) in [("ingest", ingest::run as Stage), ("detect", detect::run)] {
        let (job, plan, sender) = (Arc::clone(job), Arc::clone(plan), sender.clone());
        thread::Builder::new().name(name.to_owned()).spawn(move || {
            let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| stage(&job, &plan)));
            drop(sender.send(result.unwrap_or(Err(Error::Crashed))));
        })?;
    }
    drop(sender);
    tracing::info!(group = job.service.group, input = job.service.topics.inputs.join(","), "started");
    let mut outcome = Ok(());
    let mut stopping_since = None;
    loop {
        match results.recv_timeout(Duration::from_millis(100)) {
            Ok(Err(error)) => {
                job.stop.request();
                outcome = outcome.and(Err(error));
            }
            Ok(Ok(())) | Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return outcome,
        }
        if job.stop.is_requested() && stopping_since.get_or_insert_with(Instant::now).elapsed() > STOP_PATIENCE {
            tracing::warn!("leaving without a last commit; the next owner will do that work again");
            return outcome;
        }
    }
}

/// Keeps the panes topic down to what `detect` has not committed yet.
fn start_janitor(job: &Arc<Job>) -> Result<Option<Worker>, Error> {
    if job.hosting == Hosting::Embedded {
        return Ok(None);
    }
    let job = Arc::clone(job);
    let janitor = Worker::spawn("janitor", move |finish| {
        // Kept between rounds, as each new client can cost a token.
        let mut clients = None;
        let mut trim = || {
            let (cluster, admin) = match clients.take() {
                Some(clients) => clients,
                None => (Cluster::watching(&job.connection, &job.consumer_group(&job.status.detect))?, job.admin()?),
            };
            cluster.take_trouble();
            admin.trim(&cluster.commits(&cluster.partitions(&job.service.topics.panes)?)?)?;
            clients = Some((cluster, admin));
            Ok(())
        };
        loop {
            let is_last = finish.comes_within(TRIM_PERIOD);
            if job.stop.is_requested() {
                return;
            }
            match trim() {
                Err(error @ (Error::Forbidden { .. } | Error::Unmanaged)) => {
                    return tracing::warn!(%error, "only its retention will limit the panes topic");
                }
                Err(error) => tracing::debug!(%error, "the panes topic will be trimmed later"),
                Ok(()) => {}
            }
            if is_last {
                return;
            }
        }
    });
    Ok(Some(janitor?))
}
