//! Whether a client that gives a crawler's name comes from that crawler's published ranges.

use std::sync::Arc;

use aho_corasick::AhoCorasick;

use super::network::{self, Networks};
use super::replaceable::{Replaceable, Snapshot};

#[derive(Debug)]
pub struct Crawler {
    pub name: String,
    pub ranges: Networks,
    /// All its lists have been read, so an address outside them is not the crawler's.
    pub is_complete: bool,
}

#[derive(Debug, Default)]
struct Known {
    crawlers: Vec<Crawler>,
    /// None without crawlers.
    names: Option<AhoCorasick>,
}

/// The ranges in force. Clones share them, and all see a replacement.
#[derive(Clone, Debug, Default)]
pub struct Crawlers(Arc<Replaceable<Known>>);

/// One thread's copy.
#[derive(Debug)]
pub struct CrawlerView {
    source: Crawlers,
    known: Snapshot<Known>,
}

impl Crawlers {
    pub fn replace(&self, crawlers: Vec<Crawler>) {
        let names = AhoCorasick::builder().ascii_case_insensitive(true).build(crawlers.iter().map(|it| &it.name));
        self.0.replace(Known { names: names.ok().filter(|_| !crawlers.is_empty()), crawlers });
    }

    pub fn view(&self) -> CrawlerView {
        CrawlerView { source: self.clone(), known: self.0.snapshot() }
    }
}

impl CrawlerView {
    /// None if the user agent names no known crawler, or the lists cannot tell.
    #[inline]
    pub fn verifies(&mut self, client: &str, agent: &str) -> Option<bool> {
        self.source.0.refresh(&mut self.known);
        let Known { crawlers, names } = &*self.known.value;
        let mut verdict = None;
        // A user agent can give several names, as one that says that it is "like" another crawler does.
        for claim in names.as_ref()?.find_overlapping_iter(agent) {
            let crawler = &crawlers[claim.pattern().as_usize()];
            if crawler.ranges.overlaps(network::network(client)?) {
                return Some(true);
            }
            verdict = Some(verdict.unwrap_or(true) && crawler.is_complete);
        }
        verdict.filter(|&are_complete| are_complete).map(|_| false)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_complete_list_makes_an_impostor() {
        let crawler = |name: &str, is_complete| {
            let ranges = network::network("192.0.2.0/24").into_iter().collect();
            Crawler { name: name.to_owned(), ranges, is_complete }
        };
        let crawlers = Crawlers::default();
        let mut view = crawlers.view();
        assert_eq!(view.verifies("198.51.100.1", "Finderbot"), None);
        crawlers.replace(vec![crawler("finderbot", true), crawler("Seeker", false)]);
        for (client, agent, expected) in [
            ("192.0.2.1", "Mozilla/5.0 (compatible; Finderbot/2)", Some(true)),
            ("198.51.100.1", "Finderbot/2", Some(false)),
            ("192.0.2.1", "Seeker", Some(true)),
            ("198.51.100.1", "Seeker (like Finderbot)", None),
            ("crawl.example", "Finderbot/2", None),
            ("198.51.100.1", "curl/8", None),
        ] {
            assert_eq!(view.verifies(client, agent), expected, "{client} {agent}");
        }
    }
}
