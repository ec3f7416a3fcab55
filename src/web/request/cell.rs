//! Equal requests by one client in one tick, and how they were answered.

use serde::{Deserialize, Serialize};

use super::url;
use crate::base::hash;
use crate::web::tuning::BYTES_OF_SHORT_TEXTS;

/// Its texts are positions in the tables of its `Requests`.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Cell {
    pub client: u32,
    pub target: u32,
    pub agent: u32,
    pub count: u32,
    /// From the pane's start to the first such request.
    pub second: u32,
    /// Zero when the log has none.
    pub status: u16,
    pub answer: Answer,
    pub referrer: Referrer,
    pub stratum: Stratum,
    /// Whether it came from the ranges of the crawler that it claims to be.
    pub is_verified: Option<bool>,
    /// The sums over its requests.
    pub bytes: u64,
    pub milliseconds: u32,
    /// One more than a position among the labels, or zero for none.
    pub account: u32,
    pub fingerprint: u32,
    /// Zero when it is not known.
    pub asn: u32,
}

/// Only what tells a followed link from a forged one. The text would double a pane, and can hold secrets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Referrer {
    /// The log does not say.
    #[default]
    Unknown,
    Absent,
    /// The requested path itself, which no link from another page gives.
    SamePage,
    OtherPage,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Answer {
    /// Also when the log has no status.
    #[default]
    Served,
    Redirected,
    /// The site has no such thing.
    Missing,
    Refused,
    /// The server failed or the client hung up, which says nothing of the client's intent.
    Failed,
    /// The site's own protection answered.
    Blocked,
    /// The log says so, whatever the status.
    SignedIn,
    WrongPassword,
}

/// Requests that are sampled together when a tick has too many: one sort of request, in a sixteenth of the site.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Stratum(pub u8);

impl Cell {
    /// Adds the requests of an equal cell.
    pub fn absorb(&mut self, other: &Self) {
        self.count = self.count.saturating_add(other.count);
        self.second = self.second.min(other.second);
        self.is_verified = self.is_verified.max(other.is_verified);
        self.bytes = self.bytes.saturating_add(other.bytes);
        self.milliseconds = self.milliseconds.saturating_add(other.milliseconds);
    }
}

impl Referrer {
    pub fn new(text: &str, target: &str) -> Self {
        if text.is_empty() {
            return Self::Absent;
        }
        let before = |text: &str, byte| memchr::memchr(byte, text.as_bytes()).unwrap_or(text.len());
        let url = &text[..before(text, b'?')];
        let url = url[before(url, b'/')..].strip_prefix("//").unwrap_or(url);
        let (path, own_path) = (&url[before(url, b'/')..], &target[..before(target, b'?')]);
        if path == own_path || (path.is_empty() && own_path == "/") { Self::SamePage } else { Self::OtherPage }
    }

    #[inline]
    pub fn is_sent(self) -> bool {
        self >= Self::SamePage
    }
}

impl Answer {
    #[inline]
    pub fn of(status: u16) -> Self {
        match status {
            // A timeout, and what AWS's load balancers and nginx log when the client hangs up.
            408 | 460 | 499 | 500.. => Self::Failed,
            404 | 405 | 410 => Self::Missing,
            400.. => Self::Refused,
            300..=303 | 305.. => Self::Redirected,
            _ => Self::Served,
        }
    }

    pub fn is_success(self) -> bool {
        matches!(self, Self::Served | Self::SignedIn)
    }

    /// A redirect counts, since that is how many forms answer what they accept.
    pub fn is_accepted(self) -> bool {
        self.is_success() || self == Self::Redirected
    }

    pub fn is_refusal(self) -> bool {
        matches!(self, Self::Refused | Self::WrongPassword)
    }
}

impl Stratum {
    pub const COUNT: usize = 256;
    const IS_LONG: u8 = 0x10;
    const SPEAKS_FOR_ITS_CLIENT: u8 = 0x80;
    const OF_ASSETS: Self = Self(Self::SPEAKS_FOR_ITS_CLIENT);

    /// `target` is empty for a page's assets.
    #[inline]
    pub fn new(target: &str, agent: &str, answer: Answer, referrer: Referrer) -> Self {
        let length = if target.len() + agent.len() > BYTES_OF_SHORT_TEXTS { Self::IS_LONG } else { 0 };
        if target.is_empty() {
            return Self(Self::OF_ASSETS.0 | length);
        }
        let target = url::Target(target);
        let sort = match (target.is_read(), answer.is_accepted(), referrer == Referrer::OtherPage) {
            (true, true, false) => 0x00,
            (true, false, _) => 0x20,
            (false, false, _) => 0x40,
            (true, true, true) => Self::SPEAKS_FOR_ITS_CLIENT | 0x20,
            (false, true, false) => Self::SPEAKS_FOR_ITS_CLIENT | 0x40,
            (false, true, true) => Self::SPEAKS_FOR_ITS_CLIENT | 0x60,
        };
        Self(sort | length | (hash::text(target.section()) % 16) as u8)
    }

    pub fn is_long(self) -> bool {
        self.0 & Self::IS_LONG != 0
    }

    pub fn is_of_assets(self) -> bool {
        self.0 & !Self::IS_LONG == Self::OF_ASSETS.0
    }

    /// Whether its requests are neither assets nor followed links.
    pub fn may_be_an_attack(self) -> bool {
        self.0 & 0xc0 != Self::SPEAKS_FOR_ITS_CLIENT
    }

    /// Whether its requests could clear their client: assets, followed links and accepted writes.
    pub fn speaks_for_its_client(self) -> bool {
        self.0 & Self::SPEAKS_FOR_ITS_CLIENT != 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_referrer_that_names_the_requested_page_is_no_link() {
        for (text, target, expected) in [
            ("", "/", Referrer::Absent),
            ("https://example.org", "/?a=1", Referrer::SamePage),
            ("https://example.org/tea?a=1", "/tea", Referrer::SamePage),
            ("https://example.org/", "/tea", Referrer::OtherPage),
        ] {
            assert_eq!(Referrer::new(text, target), expected, "{text}");
        }
    }

    #[test]
    fn a_client_that_hung_up_was_not_refused() {
        assert_eq!([460, 499, 401].map(Answer::of), [Answer::Failed, Answer::Failed, Answer::Refused]);
    }
}
