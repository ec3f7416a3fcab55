//! The times when the site itself made its clients look wrong. What went wrong for a client then proves nothing.

use std::collections::VecDeque;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::traffic::Traffic;
use crate::base::time::{DAY, Millis};
use crate::config::Detection;
use crate::web::client::class::{Class, Classes};
use crate::web::client::session::{Session, Step};
use crate::web::client::visit::Visit;
use crate::web::counts::row::Row;
use crate::web::counts::sessions::{Client, Served};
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
    /// While the site's browsers have stopped acting as browsers: since when, and how many a millisecond did before.
    collapse: Option<(Millis, f32)>,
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

/// How a customer's visit went.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Return {
    Served,
    /// It got nothing of what the site is known to have, unlike the time before. Dead links do not count.
    BeginsToFail,
    FailsAgain,
}

/// None unless the client is a customer.
pub fn judge_return(client: &Client, visit: &Visit, served: &Served) -> Option<Return> {
    let session = &client.session;
    // Crawlers ask for all kinds of thing that fail.
    let is_telling = !Classes::LIGHT.has(client.class) && client.class != Class::Crawler;
    if session.incident.is_some() || !is_telling || !is_a_customer(session) {
        return None;
    }
    let mut hits = visit.hits.iter().filter_map(|hit| Some((hit.page?, hit.cell.answer)));
    let got_nothing = hits.clone().all(|(_, answer)| !answer.is_accepted() && answer != Answer::Blocked);
    let has_failed = got_nothing && hits.any(|(page, answer)| answer == Answer::Failed || served.clients(page) > 0);
    Some(match (has_failed, session.steps.last().is_some_and(|step| step.answer.is_accepted())) {
        (false, _) => Return::Served,
        (true, true) => Return::BeginsToFail,
        (true, false) => Return::FailsAgain,
    })
}

impl Troubles {
    /// Looks at the shortest window. Says what is wrong, if that is news.
    pub fn watch_failures(&mut self, detection: &Detection, traffic: &Traffic, now: Millis) -> Option<String> {
        let start = now - detection.windows[0].size;
        let (returns, failed) = traffic.within(start..now).fold((0, 0), |sum: (u64, u64), pane| {
            (sum.0 + u64::from(pane.returns), sum.1 + u64::from(pane.failed_returns))
        });
        // One client that fails again and again has been banned.
        let clients: u64 = traffic.within(now - detection.hold()..now).map(|pane| u64::from(pane.first_failures)).sum();
        // Trouble lasts until customers are seen to be served again, however few come at night.
        let goes_on = self.failures.back().is_some_and(|latest| latest.end >= start && now - latest.start <= DAY);
        if (failed.min(clients) < FAILED_RETURNS_OF_TROUBLE && !goes_on)
            || (failed as f32) < SHARE_FAILING_IN_TROUBLE * returns as f32
        {
            return None;
        }
        let is_news = self.failures.back().is_none_or(|latest| latest.end + detection.longest().size < start);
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
        let (people, length) = (present.of(Classes::PEOPLE), (now - start) as f32);
        let goes_on = |&(since, rate): &(Millis, f32)| {
            people <= PEOPLE_LEFT_IN_A_COLLAPSE * rate * length && now - since <= detection.horizon()
        };
        let has_begun = self.collapse.is_none()
            && usual >= PEOPLE_MISSED_IN_A_COLLAPSE
            && people <= PEOPLE_LEFT_IN_A_COLLAPSE * usual
            && present.of(Classes::LIGHT) >= usual / 2.0;
        self.collapse = if has_begun { Some((now, usual / length)) } else { self.collapse.filter(goes_on) };
        has_begun.then(|| {
            format!(
                "{people} browsers loaded assets or followed links where {usual:.0} usually do; \
                 nobody is named for lacking those signs alone while that lasts"
            )
        })
    }

    /// How many people a millisecond came before their signs vanished. Zero while they have not.
    pub fn people_missed(&self) -> f32 {
        self.collapse.map_or(0.0, |collapse| collapse.1)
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
