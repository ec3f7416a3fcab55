//! Loading what was committed for some partitions, on another thread, for as long as it takes.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, TryRecvError};
use std::time::{Duration, Instant};

use super::job::Job;
use crate::kafka::Error;
use crate::kafka::client::partition::Partition;
use crate::kafka::stop::{Stop, Worker};

const RETRY_PAUSE: Duration = Duration::from_millis(200);
/// A change of leader makes loads fail for less than this.
const BRIEF_FAILURE: Duration = Duration::from_secs(10);

/// Returns one value for each partition, in their order.
pub type Load<T> = fn(&Job, &[Partition], &Stop) -> Result<Vec<T>, Error>;

pub struct Loader<T> {
    load: Load<T>,
    /// The outcome of each attempt of the load under way.
    attempts: Option<Receiver<Result<Vec<T>, Error>>>,
    /// When its attempts began to fail, and the latest reason.
    failure: Option<(Instant, Error)>,
    threads: Vec<Worker>,
}

/// A topic that stays missing is for the surveyor to report.
fn is_tried_again(error: &Error) -> bool {
    error.may_pass() || matches!(error, Error::MissingTopic(_))
}

impl<T: Send + 'static> Loader<T> {
    pub fn new(load: Load<T>) -> Self {
        Self { load, attempts: None, failure: None, threads: Vec::new() }
    }

    /// Begins to load the partitions, or gives them once they are loaded. Call `cancel` when they change.
    pub fn advance(&mut self, job: &Arc<Job>, partitions: &BTreeSet<Partition>) -> Result<Option<Vec<T>>, Error> {
        match self.attempts.as_ref().map(Receiver::try_recv) {
            None if !partitions.is_empty() => self.begin(Arc::clone(job), partitions.iter().cloned().collect())?,
            None | Some(Err(TryRecvError::Empty)) => {}
            Some(Err(TryRecvError::Disconnected)) => return Err(Error::Crashed),
            Some(Ok(Err(error))) if is_tried_again(&error) => {
                tracing::debug!(%error, "restoring again");
                self.failure = Some((self.failure.take().map_or_else(Instant::now, |(since, _)| since), error));
            }
            Some(Ok(outcome)) => {
                self.cancel();
                return outcome.map(Some);
            }
        }
        Ok(None)
    }

    fn begin(&mut self, job: Arc<Job>, partitions: Vec<Partition>) -> Result<(), Error> {
        let (load, (sender, attempts)) = (self.load, mpsc::channel());
        self.threads.retain(|thread| !thread.is_finished());
        self.threads.push(Worker::spawn("restore", move |cancel| {
            loop {
                let outcome = load(&job, &partitions, cancel);
                let is_last = !outcome.as_ref().is_err_and(is_tried_again);
                // Nobody listens when the load was cancelled.
                if sender.send(outcome).is_err() || is_last || cancel.comes_within(RETRY_PAUSE) {
                    return;
                }
            }
        })?);
        self.attempts = Some(attempts);
        Ok(())
    }

    pub fn cancel(&mut self) {
        (self.attempts, self.failure) = (None, None);
        self.threads.iter().for_each(Worker::cancel);
    }

    pub fn obstacle(&self) -> Option<String> {
        let (_, error) = self.failure.as_ref().filter(|(since, _)| since.elapsed() > BRIEF_FAILURE)?;
        Some(format!("restoring again: {error}"))
    }
}
