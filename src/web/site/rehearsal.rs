//! One window's search for scripts with no incident before it, which `cad eval` compares with the paper's methods.

use std::ops::Range;

use super::state::Site;
use crate::base::time::Millis;
use crate::config::Detection;
use crate::incident::Tracker;
use crate::incident::alert::Scores;
use crate::web::request::open::Visits;
use crate::web::request::requests::Requests;
use crate::web::script::search;

impl Site {
    /// Takes panes with every URL apart, of which the last are those of `window`. Gives the hashes of those named.
    pub fn scripts_in<'a>(
        detection: &Detection,
        panes: impl Iterator<Item = (Millis, &'a Requests)>,
        window: Range<Millis>,
        seed: u64,
    ) -> (Vec<u64>, Scores) {
        let mut panes = panes.peekable();
        let mut site = Self::new(panes.peek().map_or(window.start, |first| first.0));
        let mut tracker = Tracker::new(detection, "".into(), std::sync::Arc::new(|_| false));
        site.sessions.settle(detection, window.end);
        for (start, pane) in panes {
            let mut visits = Visits { requests: pane.with_assets_as_one(), omissions: Vec::new() };
            visits.requests.compact(detection.tick);
            site.take_in(detection, start..start + detection.pane, &visits, &mut tracker);
        }
        let search = search::search(&site.case(detection, window.end), (window.start, window.start), seed, |_| false);
        (search.findings.iter().flat_map(|finding| &finding.members).map(|member| member.id).collect(), search.scores)
    }
}
