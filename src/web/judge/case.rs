//! All that a judgement may look at.

use crate::base::time::Millis;
use crate::config::Detection;
use crate::web::baseline::Baseline;
use crate::web::baseline::unseen::Unseen;
use crate::web::counts::row::View;
use crate::web::counts::sessions::Sessions;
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

    /// How long the sessions reach back before `moment`.
    pub fn history_before(&self, moment: Millis) -> Millis {
        (moment - self.baseline.began.max(self.now - self.detection.horizon())).max(0)
    }
}
