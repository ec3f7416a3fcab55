//! The flags that decide what is blocked, which `cad alerts`, `cad guard` and `cad why` share.

use std::collections::HashSet;
use std::path::PathBuf;

use anyhow::Context;
use clap::Args;
use ipnet::IpNet;

use crate::act::list::ListTerms;
use crate::act::rules::{Holder, Holders, RuleTerms, SiteHost, Sites};
use crate::act::{self, Blocks, Spared};
use crate::base::event::DEFAULT_KEY;
use crate::base::text::printable;
use crate::base::time::{Millis, Span};
use crate::config::{Profile, SiteSetting, SiteValue};
use crate::decode;
use crate::files::AllowSources;
use crate::incident::Alert;

/// Anyone can make up hosts.
const MOST_KEYS_WARNED_OF: usize = 100;

#[derive(Args)]
#[command(next_help_heading = "Blocking")]
pub struct BlockArgs {
    /// Leave out a rule that would hit more than this share of the site's people
    #[arg(long, value_name = "SHARE", default_value = "0.001", value_parser = share)]
    max_collateral: f64,
    /// The site whose rules hold for every host: the service's --key, if it has one. Give '' if the log names hosts
    #[arg(long, value_name = "NAME", default_value = DEFAULT_KEY)]
    key: String,
    /// Another host for a site's rules: an alias, or the host behind a router's name. KEY=* is every host. Repeatable
    #[arg(long, value_delimiter = ',', value_name = "KEY=HOST")]
    site_host: Vec<SiteHost>,
    /// A site's own settings, as the service has them. Its aliases get its rules, and what it allows is never blocked
    #[arg(long, value_name = "SITE.SETTING=VALUE")]
    site: Vec<SiteSetting>,
    /// The header or nginx variable with a request's TLS fingerprint, without which rules on that are left out
    #[arg(long, value_name = "HEADER|$VARIABLE")]
    fingerprint_from: Option<Holder>,
    /// The same for the number of a request's network
    #[arg(long, value_name = "HEADER|$VARIABLE")]
    asn_from: Option<Holder>,
    /// How long an address or a rule stays after it was last seen with its group [default: 1d, but no end for
    /// --output addresses]
    #[arg(long, value_name = "DURATION")]
    block_for: Option<Span>,
    /// List only the `core` members, which fit their group best
    #[arg(long)]
    core_only: bool,
    /// Also block private, link-local and carrier-grade NAT addresses, such as those in 10.0.0.0/8
    #[arg(long)]
    block_private: bool,
    /// A client that is never listed, and whose requests no rule marks. Repeatable
    #[arg(long, value_delimiter = ',', value_name = "ADDRESS|CIDR")]
    allow: Vec<String>,
    /// A file of such entries, or a search engine's crawler JSON. It is reread when it changes. Repeatable
    #[arg(long, value_name = "FILE")]
    pub allow_file: Vec<PathBuf>,
    /// Addresses of a CDN's edges, which no list and no rule names, beside the built-in ones. Repeatable
    #[arg(long, value_delimiter = ',', value_name = "CIDR", value_parser = network_or_cdn)]
    cdn_range: Vec<String>,
    /// A file of them, as CloudFront, Google or Akamai publishes it. Repeatable
    #[arg(long, value_name = "FILE")]
    cdn_file: Vec<PathBuf>,
}

pub fn share(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|share| (0.0..=1.0).contains(share)).ok_or("expected a share from 0 to 1, such as 0.0005")
}

pub fn network_or_cdn(text: &str) -> Result<String, &'static str> {
    networks(text).map(|_| text.to_owned()).ok_or("expected an address or a CIDR block, such as 10.0.0.0/8")
}

/// One network, or all of the CDN with this name.
pub fn networks(text: &str) -> Option<Vec<IpNet>> {
    decode::network(text.trim()).map(|network| vec![network]).or_else(|| decode::cdn_ranges(text.trim()))
}

pub fn now() -> Millis {
    jiff::Timestamp::now().as_millisecond()
}

/// `Blocks` by the wall clock, with what an operator should hear of the alerts that went in.
pub struct Follower {
    pub blocks: Blocks,
    /// The alerts whose time was up when they came, since the count was last taken.
    pub too_old: u64,
    /// None if no rule is used.
    keys_warned_of: Option<HashSet<String>>,
}

impl BlockArgs {
    pub fn allow_sources(&self) -> AllowSources {
        let of_sites =
            self.site.iter().filter_map(|it| if let SiteValue::Allow(entry) = &it.value { Some(entry) } else { None });
        let inline = self.allow.iter().chain(of_sites).cloned().collect();
        AllowSources { profile: Profile::Web, inline, files: self.allow_file.clone() }
    }

    pub fn holders(&self) -> Holders {
        Holders { fingerprint: self.fingerprint_from.clone(), asn: self.asn_from.clone() }
    }

    /// Entries stay for `by_default` unless --block-for is given.
    /// `rules` is None if no rule is used.
    pub fn follower(&self, by_default: Millis, rules: Option<Holders>) -> anyhow::Result<Follower> {
        let block_for = self.block_for.map_or(by_default, |span| span.0);
        let mut sites = Sites { hostless_key: self.key.clone(), hosts: self.site_host.clone() };
        for setting in &self.site {
            if let SiteValue::Alias(alias) = &setting.value {
                let host = format!("{}={alias}", setting.key).parse();
                sites.hosts.push(host.map_err(|_| anyhow::anyhow!("--site {setting}: expected a host's name"))?);
            }
        }
        let (uses_rules, holders) = (rules.is_some(), rules.unwrap_or_else(Holders::built_in));
        let rule_terms = RuleTerms { block_for, max_collateral: self.max_collateral, sites, holders };
        let blocks = Blocks::new(ListTerms { block_for, core_only: self.core_only }, rule_terms, self.spared()?);
        Ok(Follower { blocks, too_old: 0, keys_warned_of: uses_rules.then(HashSet::new) })
    }

    fn spared(&self) -> anyhow::Result<Spared> {
        let mut edges: Vec<_> = self.cdn_range.iter().filter_map(|text| networks(text)).flatten().collect();
        for path in &self.cdn_file {
            let read = || act::published_edges(&std::fs::read_to_string(path)?).map_err(anyhow::Error::msg);
            edges.extend(read().with_context(|| format!("--cdn-file {}", path.display()))?);
        }
        let inline = edges.iter().map(IpNet::to_string).collect();
        let edges = AllowSources { profile: Profile::Web, inline, files: Vec::new() }.load()?;
        Ok(Spared { edges, blocks_private: self.block_private })
    }
}

impl Follower {
    pub fn add(&mut self, alert: Alert, published: Option<Millis>) {
        if let Some(warned_of) = self.keys_warned_of.as_mut().filter(|keys| keys.len() < MOST_KEYS_WARNED_OF)
            && !alert.rules.is_empty()
            && self.blocks.lacks_a_host(&alert.key)
            && warned_of.insert(alert.key.clone())
        {
            let site = printable(&alert.key);
            tracing::warn!(%site, "this is no host's name, so its rules match nothing: add --site-host SITE=HOST");
        }
        self.too_old += u64::from(!self.blocks.add(alert, published.unwrap_or_else(now), now()));
    }
}
