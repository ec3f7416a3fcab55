//! All that is known of one site.

use crate::base::time::Millis;
use crate::config::Detection;
use crate::web::baseline::Baseline;
use crate::web::baseline::unseen::Unseen;
use crate::web::campaign::state::Campaign;
use crate::web::client::texts::Texts;
use crate::web::counts::sessions::Sessions;
use crate::web::judge::case::Case;

pub struct Site {
    pub(in crate::web) sessions: Sessions,
    pub(in crate::web) texts: Texts,
    pub(in crate::web) baseline: Baseline,
    pub(in crate::web) unseen: Unseen,
    /// Those of the open incidents, by their number.
    pub(in crate::web) campaigns: Vec<Campaign>,
    /// The sessions last seen before this have been let go.
    pub(in crate::web) expired_until: Millis,
    /// When rows were last judged.
    pub(in crate::web) examined: Millis,
}

impl Site {
    /// `began` is the start of the stream's first pane.
    pub fn new(began: Millis) -> Self {
        let (texts, unseen, campaigns) = Default::default();
        let (sessions, baseline) = (Sessions::new(Millis::MIN), Baseline::new(began));
        Self { sessions, texts, baseline, unseen, campaigns, expired_until: Millis::MIN, examined: began }
    }

    pub(super) fn case<'a>(&'a self, detection: &'a Detection, now: Millis) -> Case<'a> {
        Case { detection, sessions: &self.sessions, baseline: &self.baseline, unseen: &self.unseen, now }
    }

    /// About the memory that it holds.
    pub fn bytes(&self) -> usize {
        let campaigns = self.campaigns.iter().map(Campaign::bytes).sum::<usize>();
        self.sessions.bytes() + self.unseen.bytes() + self.baseline.traffic.bytes() + campaigns
    }
}
