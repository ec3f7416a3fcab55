//! What an operator can ask of the engine: to dismiss an incident, and to take that back.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::stream::Progress;
use super::{Engine, Output};
use crate::base::time::Millis;
use crate::config::Profile;
use crate::incident::{Alert, Tracker};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Wish {
    /// For this much event time.
    Dismiss(Millis),
    Undo,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "outcome", rename_all = "snake_case")]
pub enum Outcome {
    Dismissed {
        key: String,
        summary: String,
        until: Millis,
    },
    /// The incident had been forgotten, so its blocks are lifted and there is no group to keep quiet.
    Lifted,
    Reopened,
    /// The dismissal is undone, and the group has stopped meanwhile.
    Ended,
    NotDismissed,
    Unknown,
}

impl Engine {
    pub fn grant(&mut self, incident: &str, wish: Wish) -> (Outcome, Output) {
        let holds = |tracker: &Tracker| tracker.incidents().iter().any(|it| it.id() == incident);
        let holder = self.keys.iter().find(|(_, key)| holds(&key.tracker)).map(|(name, _)| name.clone());
        let (profile, mut output) = (self.detection.profile, Output::default());
        // A key with no work stands still, and one that runs behind has yet to reach the watermark.
        let watermark = holder.as_ref().map_or(0, |name| self.closed_until - self.keys[name].delay().length());
        let grant = |tracker: &mut Tracker, progress: Progress, alerts: &mut Vec<Alert>| match wish {
            Wish::Dismiss(length) => {
                let until = progress.now.max(watermark).saturating_add(length);
                let summary = tracker.dismiss(incident, until, alerts)?;
                Some(Outcome::Dismissed { key: tracker.key().to_owned(), summary, until })
            }
            Wish::Undo => {
                let now = if profile == Profile::Web { progress.now } else { progress.panes };
                Some(match tracker.undo_dismissal(incident, now, alerts) {
                    Some(true) => Outcome::Reopened,
                    Some(false) => Outcome::Ended,
                    None => Outcome::NotDismissed,
                })
            }
        };
        let outcome = holder.and_then(|name| self.amend(&name, &mut output, grant)?);
        (outcome.unwrap_or(Outcome::Unknown), output)
    }

    /// Dismisses the incidents whose members are all on the allow-list. Call it when the list has changed.
    pub fn dismiss_wholly_allowed(&mut self) -> Output {
        let affected = self.keys.iter().filter(|(_, key)| key.tracker.wholly_allowed().next().is_some());
        let (names, mut output): (Vec<Arc<str>>, _) = (affected.map(|it| it.0.clone()).collect(), Output::default());
        for name in names {
            self.amend(&name, &mut output, |tracker, _, alerts| tracker.dismiss_wholly_allowed(alerts));
        }
        output
    }

    fn amend<T>(
        &mut self,
        name: &str,
        output: &mut Output,
        change: impl FnOnce(&mut Tracker, Progress, &mut Vec<Alert>) -> T,
    ) -> Option<T> {
        let (name, mut key) = self.take(name)?;
        let result = key.amend().map(|(tracker, progress)| change(tracker, progress, &mut output.alerts));
        self.put(name, key);
        self.set_notices_apart(output);
        result
    }
}
