//! The times when the site itself made its clients look wrong. What went wrong for a client then proves nothing.

use std::collections::VecDeque;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::traffic::Traffic;
use crate::base::time::{DAY, Millis};
use crate::config::Detection;
use crate::web::client::class::Classes;
use crate::web::client::session::{Session, Step};
use crate::web::client::visit::Visit;
use crate::web::counts::row::Row;
use crate::web::counts::sessions::Client;
use crate::web::counts::table::Counts;
use crate::web::request::cell::Answer;
use crate::web::tuning::{
    FAILED_RETURNS_OF_TROUBLE, PATHS_OF_A_CUSTOMER, PEOPLE_LEFT_IN_A_COLLAPSE, PEOPLE_MISSED_IN_A_COLLAPSE,
    SHARE_FAILING_IN_TROUBLE,
};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Troubles {
    /// When those who had been served began to fail. Oldest first.
    failures: VecDeque<Range<Millis>>,
    /// When the site's browsers were last found to have stopped acting as browsers.
    collapse: Option<Millis>,
    /// What has yet to be said.
    news: Option<String>,
}

/// Whether the site has served the client enough to show that it belongs there.
pub fn is_a_customer(session: &Session) -> bool {
    let served = session.steps.iter().filter(|step| step.answer.is_success());
    let is_first =
        |(place, step): &(usize, &Step)| served.clone().take(*place).all(|it| it.page.identity != step.page.identity);
    served.clone().enumerate().filter(is_first).nth(PATHS_OF_A_CUSTOMER - 1).is_some()
}

/// For a customer that comes back, whether it now got nothing. None for any other client.
pub fn has_failed_on_return(client: &Client, visit: &Visit) -> Option<bool> {
    let is_known = client.session.incident.is_none() && !Classes::LIGHT.has(client.class);
    let mut answers = visit.hits.iter().filter(|hit| hit.page.is_some()).map(|hit| hit.cell.answer);
    (is_known && is_a_customer(&client.session)).then(|| answers.all(|it| !it.is_accepted() && it != Answer::Blocked))
}

impl Troubles {
    /// Looks at the shortest window. Says what is wrong, if that is news.
    pub fn watch_failures(&mut self, detection: &Detection, traffic: &Traffic, now: Millis) -> Option<String> {
        let start = now - detection.windows[0].size;
        let (returns, failed) = traffic.within(start..now).fold((0, 0), |sum: (u64, u64), pane| {
            (sum.0 + u64::from(pane.returns), sum.1 + u64::from(pane.failed_returns))
        });
        // Trouble lasts until customers are seen to be served again, however few come at night.
        let goes_on = self.failures.back().is_some_and(|latest| latest.end >= start && now - latest.start <= DAY);
        if (failed < FAILED_RETURNS_OF_TROUBLE && !goes_on)
            || (failed as f32) < SHARE_FAILING_IN_TROUBLE * returns as f32
        {
            return None;
        }
        let is_news = self.failures.back().is_none_or(|latest| latest.end + detection.hold() < start);
        match self.failures.back_mut().filter(|latest| latest.end >= start) {
            Some(latest) => latest.end = now,
            None => self.failures.push_back(start..now),
        }
        is_news.then(|| {
            format!(
                "{failed} of {returns} visits by clients that the site had served got only errors; \
                 nobody is named for a failure while that lasts"
            )
        })
    }

    /// Looks at the longest window. Says what is wrong, if that is news.
    pub fn watch_browsers(
        &mut self,
        detection: &Detection,
        counts: &Counts,
        now: Millis,
        began: Millis,
    ) -> Option<String> {
        let start = now - detection.longest().size;
        let (site, history) = (counts.row(Row::SITE), start - began.max(now - detection.horizon()));
        let present = site.since(start);
        let usual = (site.total - present).of(Classes::PEOPLE) * (now - start) as f32 / history.max(now - start) as f32;
        let people = present.of(Classes::PEOPLE);
        if usual < PEOPLE_MISSED_IN_A_COLLAPSE
            || people > PEOPLE_LEFT_IN_A_COLLAPSE * usual
            || present.of(Classes::LIGHT) < usual / 2.0
        {
            return None;
        }
        self.collapse.replace(now).is_none_or(|latest| latest < start).then(|| {
            format!(
                "{people} browsers loaded assets or followed links where {usual:.0} usually do; \
                 nobody is named for lacking those signs alone while that lasts"
            )
        })
    }

    pub fn note(&mut self, news: Option<String>) {
        self.news = self.news.take().or(news);
    }

    pub fn take_news(&mut self) -> Option<String> {
        self.news.take()
    }

    /// Whether the site was failing at some time within `span`.
    pub fn overlap(&self, span: Range<Millis>) -> bool {
        let place = self.failures.partition_point(|failure| failure.end < span.start);
        self.failures.get(place).is_some_and(|failure| failure.start <= span.end)
    }

    pub fn forget_before(&mut self, moment: Millis) {
        let old = self.failures.partition_point(|failure| failure.end < moment);
        self.failures.drain(..old);
    }
}
