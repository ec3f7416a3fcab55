//! Where the ranges of `--verify-crawler` come from.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, ensure};
use ipnet::IpNet;
use ureq::Agent;

use super::open::read_text;
use crate::base::text::printable;
use crate::config::{Profile, SettingError, http_client, refuse};
use crate::decode::{AllowEntries, Crawler, Crawlers};

const BETWEEN_READINGS: Duration = Duration::from_secs(24 * 3600);
const AFTER_A_FAILURE: Duration = Duration::from_secs(600);
const TIMEOUT: Duration = Duration::from_secs(20);
/// The largest published list takes some 100 kB.
const LARGEST_LIST: u64 = 10 << 20;

struct Source {
    name: String,
    place: String,
    /// The last that could be read.
    ranges: Option<Vec<IpNet>>,
}

pub struct CrawlerSources {
    sources: Vec<Source>,
    crawlers: Crawlers,
    has_failed: bool,
}

impl Source {
    fn is_a_url(&self) -> bool {
        ["http://", "https://"].iter().any(|scheme| self.place.starts_with(scheme))
    }

    fn read(&self) -> anyhow::Result<Vec<IpNet>> {
        let text = if self.is_a_url() {
            ensure!(cfg!(feature = "tls") || self.place.starts_with("http://"), "this build has no TLS");
            let agent: Agent = http_client(&self.place.parse()?, TIMEOUT)?.build().into();
            agent.get(&self.place).call()?.body_mut().with_config().limit(LARGEST_LIST).read_to_string()?
        } else {
            read_text(Path::new(&self.place), LARGEST_LIST)?
        };
        let mut entries = AllowEntries::default();
        entries.add_file(Profile::Web, &text)?;
        // An empty list would make the crawler itself an impostor.
        entries.into_networks().context("expected a list of networks, with at least one")
    }
}

impl CrawlerSources {
    /// Fills `crawlers`. A file that cannot be read is a mistake in the settings, and a URL only gives a warning.
    pub fn load(settings: &[String], crawlers: Crawlers) -> Result<(Self, Vec<String>), SettingError> {
        let mut sources = Vec::new();
        for setting in settings {
            let Some((name, place)) = setting.split_once('=').filter(|it| !it.0.is_empty() && !it.1.is_empty()) else {
                return refuse(
                    "verify-crawler",
                    setting,
                    "expected NAME=FILE or NAME=URL, such as Googlebot=ranges.json",
                );
            };
            let source = Source { name: name.to_ascii_lowercase(), place: place.to_owned(), ranges: None };
            let ranges = (!source.is_a_url()).then(|| source.read()).transpose();
            let ranges = ranges.or_else(|error| refuse("verify-crawler", setting, format!("{error:#}")))?;
            sources.push(Source { ranges, ..source });
        }
        let mut sources = Self { sources, crawlers, has_failed: false };
        let warnings = sources.read(Source::is_a_url);
        Ok((sources, warnings))
    }

    /// Returns a warning for each list that could not be read.
    fn read(&mut self, is_due: impl Fn(&Source) -> bool) -> Vec<String> {
        let mut warnings = Vec::new();
        for source in self.sources.iter_mut().filter(|source| is_due(source)) {
            match source.read() {
                Ok(ranges) => source.ranges = Some(ranges),
                Err(error) => {
                    let effect =
                        if source.ranges.is_some() { "the last list stays" } else { "nobody is called its impostor" };
                    let warning = format!("the ranges of {} could not be read, so {effect}: {error:#}", source.name);
                    warnings.push(printable(&warning).into_owned());
                }
            }
        }
        let mut by_name = BTreeMap::<&str, Vec<&Source>>::new();
        self.sources.iter().for_each(|source| by_name.entry(&source.name).or_default().push(source));
        let crawler = |(name, sources): (&str, Vec<&Source>)| Crawler {
            name: name.to_owned(),
            ranges: sources.iter().flat_map(|source| &source.ranges).flatten().copied().collect(),
            is_complete: sources.iter().all(|source| source.ranges.is_some()),
        };
        self.crawlers.replace(by_name.into_iter().map(crawler).collect());
        self.has_failed = !warnings.is_empty();
        warnings
    }

    /// Reads the lists again each day. `sleep` says whether to stop.
    pub fn follow(mut self, sleep: impl Fn(Duration) -> bool) {
        while !self.sources.is_empty() && !sleep(if self.has_failed { AFTER_A_FAILURE } else { BETWEEN_READINGS }) {
            self.read(|_| true).iter().for_each(|warning| tracing::warn!("{warning}"));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_reading_keeps_the_last_list_and_a_later_one_replaces_it() {
        let (file, crawlers) = (tempfile::NamedTempFile::new().unwrap(), Crawlers::default());
        let write = |text: &str| std::fs::write(file.path(), text).unwrap();
        let is_verified = || crawlers.view().verifies("192.0.2.1", "Finderbot");
        write("192.0.2.0/24");
        let setting = format!("Finderbot={}", file.path().display());
        let (mut sources, _) = CrawlerSources::load(&[setting], crawlers.clone()).unwrap();
        write(r#"{"prefixes": []}"#);
        assert!(sources.read(|_| true)[0].contains("the last list stays") && is_verified() == Some(true));
        write(r#"{"prefixes": [{"ipv4Prefix": "198.51.100.0/24"}]}"#);
        assert!(sources.read(|_| true).is_empty() && is_verified() == Some(false));
    }
}
