//! The clients and symbols that are never named.

use std::collections::HashSet;
use std::sync::Arc;

use ipnet::IpNet;
use serde::Deserialize;

use super::client::lower_case;
use super::edges::Edges;
use super::network::{self, Networks};
use super::replaceable::{Replaceable, Snapshot};
use crate::config::Profile;
use crate::decode::error::Quoted;

#[derive(Debug, thiserror::Error)]
pub enum AllowError {
    #[error("{0} is not an address, a CIDR block or a host name")]
    Entry(Quoted),
    #[error("line {0}: {1}")]
    Line(usize, Box<AllowError>),
    #[error("not a crawler list with \"prefixes\": {0}")]
    Json(#[from] serde_json::Error),
}

/// Entries on their way into an [`AllowList`].
#[derive(Clone, Debug, Default)]
pub struct AllowEntries {
    networks: Vec<IpNet>,
    names: Vec<String>,
}

#[derive(Deserialize)]
struct CrawlerList {
    prefixes: Vec<CrawlerPrefix>,
}

#[derive(Deserialize)]
struct CrawlerPrefix {
    #[serde(rename = "ipv4Prefix")]
    v4: Option<String>,
    #[serde(rename = "ipv6Prefix")]
    v6: Option<String>,
}

impl AllowEntries {
    /// None if it has no network, or has anything else.
    pub fn into_networks(self) -> Option<Vec<IpNet>> {
        (self.names.is_empty() && !self.networks.is_empty()).then_some(self.networks)
    }

    pub fn add(&mut self, profile: Profile, entry: &str) -> Result<(), AllowError> {
        let is_host_name = entry.contains(|c: char| c.is_ascii_alphabetic()) && !entry.contains(['/', ':', '*', ' ']);
        match network::network(entry) {
            Some(network) if profile == Profile::Web => self.networks.push(network),
            _ if profile == Profile::Market || is_host_name => self.names.push(entry.to_ascii_lowercase()),
            _ => return Err(AllowError::Entry(entry.into())),
        }
        Ok(())
    }

    /// Adds a file: lines of entries with `#` comments, or the JSON that search engines publish.
    pub fn add_file(&mut self, profile: Profile, text: &str) -> Result<(), AllowError> {
        if text.trim_start().starts_with('{') {
            let list: CrawlerList = serde_json::from_str(text)?;
            let mut prefixes = list.prefixes.into_iter().flat_map(|prefix| [prefix.v4, prefix.v6]).flatten();
            return prefixes.try_for_each(|prefix| self.add(profile, &prefix));
        }
        for (index, line) in text.lines().enumerate() {
            let entries = line.split('#').next().unwrap_or_default().split([',', ';', '\t', '\r']);
            for entry in entries.map(|entry| entry.trim().trim_matches('"')).filter(|entry| !entry.is_empty()) {
                self.add(profile, entry).map_err(|error| AllowError::Line(index + 1, Box::new(error)))?;
            }
        }
        Ok(())
    }
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct AllowList {
    networks: Networks,
    /// In lower case.
    names: HashSet<String, foldhash::fast::RandomState>,
}

impl From<AllowEntries> for AllowList {
    fn from(entries: AllowEntries) -> Self {
        Self { networks: entries.networks.into_iter().collect(), names: entries.names.into_iter().collect() }
    }
}

impl AllowList {
    /// Whether the member is listed, or is a built-in CDN's edge, which no list need name.
    pub fn contains(&self, member: &str) -> bool {
        self.lists(member) || Edges::built_in().contains(member)
    }

    /// An IPv6 prefix counts as listed when any address in it is: blocking it would block that address.
    #[inline]
    pub fn lists(&self, member: &str) -> bool {
        (!self.networks.is_empty() && network::network(member).is_some_and(|it| self.networks.overlaps(it)))
            || (!self.names.is_empty() && self.names.contains(&*lower_case(member)))
    }
}

/// The list in force. Clones share it, and all see a replacement.
#[derive(Clone, Debug, Default)]
pub struct Allowed(Arc<Shared>);

#[derive(Debug, Default)]
struct Shared {
    list: Replaceable<AllowList>,
    /// Those whose requests are left out. By default none are, since `cad replay` must pass them on.
    edges: Edges,
}

impl Allowed {
    pub fn with_edges(edges: Edges) -> Self {
        Self(Arc::new(Shared { edges, ..Shared::default() }))
    }

    pub fn current(&self) -> Arc<AllowList> {
        self.0.list.current()
    }

    pub fn replace(&self, list: AllowList) {
        self.0.list.replace(list);
    }

    /// The test that the engine applies before it names anyone.
    pub fn predicate(&self) -> Arc<dyn Fn(&str) -> bool + Send + Sync> {
        let allowed = self.clone();
        Arc::new(move |member| allowed.0.edges.contains(member) || allowed.current().lists(member))
    }

    pub fn view(&self) -> AllowView {
        AllowView { source: self.clone(), list: self.0.list.snapshot() }
    }
}

/// One thread's copy of the list.
#[derive(Debug)]
pub struct AllowView {
    source: Allowed,
    list: Snapshot<AllowList>,
}

impl AllowView {
    #[inline]
    pub fn is_edge(&self, client: &str) -> bool {
        self.source.0.edges.contains(client)
    }

    #[inline]
    pub fn lists(&mut self, member: &str) -> bool {
        self.source.0.list.refresh(&mut self.list);
        self.list.value.lists(member)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_engine_is_told_of_built_in_and_added_edges() {
        let added = vec!["192.0.2.0/24".parse().unwrap()];
        let is_never_named = Allowed::with_edges(Edges::built_in_and(added)).predicate();
        for (client, expected) in
            [("162.158.0.1", true), ("2606:4700:1::/64", true), ("192.0.2.7", true), ("192.0.3.7", false)]
        {
            assert_eq!(is_never_named(client), expected, "{client}");
        }
    }
}
