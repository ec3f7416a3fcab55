//! All that a judgement may look at.

use crate::base::time::Millis;
use crate::config::Detection;
use crate::web::baseline::Baseline;
use crate::web::baseline::unseen::Unseen;
use crate::web::client::session::Step;
use crate::web::counts::row::View;
use crate::web::counts::sessions::{Client, Sessions};
use crate::web::request::cell::Answer;
use crate::web::request::page::Purpose;
use crate::web::tuning::*;

#[derive(Clone, Copy)]
pub struct Case<'a> {
    pub detection: &'a Detection,
    pub sessions: &'a Sessions,
    pub baseline: &'a Baseline,
    pub unseen: &'a Unseen,
    pub now: Millis,
}

impl Case<'_> {
    pub fn strictness(&self) -> Strictness {
        self.detection.sensitivity.into()
    }

    /// How many clients it takes to make a group from `since` on.
    pub fn least(&self, view: View, since: Millis) -> f32 {
        let least = match view {
            View::Script | View::Accounts => CLIENTS_OF_A_SCRIPT,
            View::Program | View::Page => CLIENTS_OF_A_NOTICE,
            _ if view.is_of_readers() => CLIENTS_OF_A_SWEEP,
            _ => CLIENTS_OF_AN_ATTACK,
        };
        let is_long = self.now - since > self.detection.longest().size + self.detection.pane;
        (least * self.strictness().size * if is_long { TIMES_AS_MANY_IN_THE_HORIZON } else { 1.0 }).round()
    }

    /// Whether all its latest requests were refused alike, and mostly for what others are served. Such a client has
    /// had no chance to show what it is.
    pub fn is_shut_out(&self, client: &Client) -> bool {
        let steps = client.session.chosen_since(client.session.last - self.detection.hold());
        let Some(latest) = steps.clone().next().filter(|step| step.answer == Answer::Refused) else { return false };
        let is_real = |step: &&Step| self.sessions.served.clients(&step.page) >= CLIENTS_OF_A_REAL_PAGE;
        let real = || steps.clone().filter(is_real);
        steps.clone().all(|step| step.status == latest.status)
            && real().any(|step| step.page.purpose == Purpose::Read && step.page.path != latest.page.path)
            && 2 * real().count() >= steps.clone().count()
    }

    /// How long the sessions reach back before `moment`.
    pub fn history_before(&self, moment: Millis) -> Millis {
        (moment - self.baseline.began.max(self.now - self.detection.horizon())).max(0)
    }
}
