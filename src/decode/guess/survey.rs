//! What a file's first lines agree on. One line cannot show which of its values a client chose, and many lines can.

use std::collections::BTreeMap;

use crate::decode::syntax::content;

/// Any client can send one whole URL.
const LEAST_WHOLE_URLS: usize = 2;
/// A rarer arrangement can be one client's doing, through a user name with spaces.
const ONE_LINE_IN: usize = 10;

/// Lines of one format have the same separator, and their request in the same place. None is the rest of a line whose
/// start has a shape.
pub type Arrangement = (char, Option<usize>);

/// Places among a line's values.
#[derive(Clone, Copy, Debug, Default)]
pub struct Places {
    /// With None, the lines have no host, whatever one of them seems to hold.
    pub host: Option<usize>,
    pub time: Option<usize>,
    pub agent: Option<usize>,
}

/// What holds for all lines of a source. A topic has no first lines, so there only a setting says anything.
#[derive(Clone, Debug, Default)]
pub struct LineFormat {
    pub host_in_url: bool,
    places: BTreeMap<Arrangement, Places>,
}

impl LineFormat {
    pub fn new(host_in_url: bool) -> Self {
        Self { host_in_url, places: BTreeMap::new() }
    }

    pub fn places(&self, arrangement: Arrangement) -> Option<Places> {
        self.places.get(&arrangement).copied()
    }
}

/// The places at which each kind of value was seen, once for each line.
#[derive(Debug, Default)]
pub struct Votes {
    pub lines: usize,
    pub sites: Vec<usize>,
    pub urls: Vec<usize>,
    pub times: Vec<usize>,
    pub agents: Vec<usize>,
}

#[derive(Debug, Default)]
pub struct Survey {
    paths: usize,
    whole_urls: usize,
    votes: BTreeMap<Arrangement, Votes>,
}

impl Survey {
    pub fn note_url(&mut self, url: &str) {
        self.paths += usize::from(url.starts_with('/'));
        self.whole_urls += usize::from(content::is_absolute_url(url));
    }

    pub fn votes(&mut self, arrangement: Arrangement) -> &mut Votes {
        self.votes.entry(arrangement).or_default()
    }

    pub fn conclude(self, given: &LineFormat) -> LineFormat {
        let lines: usize = self.votes.values().map(|votes| votes.lines).sum();
        let common = self.votes.into_iter().filter(|(_, votes)| votes.lines * ONE_LINE_IN >= lines);
        LineFormat {
            host_in_url: given.host_in_url || (self.paths == 0 && self.whole_urls >= LEAST_WHOLE_URLS),
            places: common.map(|(arrangement, votes)| (arrangement, votes.places())).collect(),
        }
    }
}

impl Votes {
    fn places(mut self) -> Places {
        // What is a URL in any line is the referrer, even if a flood of requests has put a bare name there.
        self.sites.retain(|place| !self.urls.contains(place));
        let majority = |mut places: Vec<usize>| {
            places.sort_unstable();
            places.chunk_by(usize::eq).find(|same| 2 * same.len() > self.lines).map(|same| same[0])
        };
        Places { host: majority(self.sites), time: majority(self.times), agent: majority(self.agents) }
    }
}
