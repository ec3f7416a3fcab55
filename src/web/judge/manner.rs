//! Coarse traits of how a client reads. A row can hold a sweep and idle tabs at once, and these keep the two apart:
//! the clients of each manner must be a sweep by themselves.

use serde::{Deserialize, Serialize};

use super::case::Case;
use crate::web::client::class::Class;
use crate::web::client::session::Step;
use crate::web::counts::row::View;
use crate::web::counts::sessions::Client;
use crate::web::request::cell::Referrer;
use crate::web::request::page::Purpose;
use crate::web::tuning::{CLIENTS_OF_A_BUSY_PAGE, PAGES_OF_A_TAB};

/// A set of manners.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Manners(u128);

/// The pages that a client came for, or the assets if it came for nothing else.
pub fn aims<'a>(case: &Case, client: &'a Client) -> impl Iterator<Item = &'a Step> + Clone + use<'a> {
    let steps = client.session.chosen_since(client.session.last - case.detection.longest().size);
    steps.filter(|step| step.page.purpose != Purpose::LoneAsset || client.class == Class::Stray)
}

impl Manners {
    pub const ALL: Self = Self(u128::MAX);

    /// The client's one.
    pub fn of(case: &Case, client: &Client) -> Self {
        let aims = aims(case, client);
        let is_busy = |step: &Step| {
            let readers = case.sessions.counts.row(View::Page.row(step.page.identity));
            readers.since(client.session.last - case.detection.hold()).all() >= CLIENTS_OF_A_BUSY_PAGE
        };
        let traits = [
            aims.clone().any(|step| step.count > 1),
            aims.clone().any(|step| step.page.target().is_home()),
            aims.clone().any(|step| step.referrer == Referrer::OtherPage),
            aims.clone().count() >= PAGES_OF_A_TAB,
            matches!(client.class, Class::Token | Class::Stray),
            // These two come last, for `on_any_page`.
            aims.clone().any(|step| step.page.target().has_a_tag()),
            aims.clone().any(is_busy),
        ];
        Self(1 << traits.into_iter().fold(0, |bits, is_so| bits << 1 | u32::from(is_so)))
    }

    pub fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// With the manners that differ from these only in whether the page is busy or its link tagged.
    pub fn on_any_page(self) -> Self {
        let groups = (0..u128::BITS).step_by(4).map(|first| 0xf << first);
        Self(groups.filter(|group| self.0 & group != 0).sum())
    }

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn has(self, case: &Case, client: &Client) -> bool {
        self == Self::ALL || self.meets(Self::of(case, client))
    }
}
