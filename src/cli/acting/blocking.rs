//! `cad alerts --block-list` and `--rules`: keeping files equal to the addresses and the rules in force now.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::ensure;
use clap::Args;
use ipnet::IpNet;

use super::kept_file::{self, KeptFile};
use crate::act::block::{self, BlockList, Entry};
use crate::act::rules::{self, RuleBook};
use crate::base::event::DEFAULT_KEY;
use crate::base::text::printable;
use crate::base::time::{DAY, Millis, Span};
use crate::config::Profile;
use crate::decode::{self, AllowList, Allowed};
use crate::files::AllowSources;
use crate::incident::Alert;

/// Alerts come in bursts, and each change costs a reload.
const WRITE_PAUSE: Duration = Duration::from_secs(1);
const RETRY_PAUSE: Duration = Duration::from_secs(10);

#[derive(Args)]
#[command(next_help_heading = "Blocking")]
pub struct BlockArgs {
    /// Keep this file equal to the addresses to block now, and print no alerts
    #[arg(long, value_name = "FILE")]
    block_list: Option<PathBuf>,
    /// The form of that file
    #[arg(long, value_name = "FORM", default_value = "plain")]
    block_format: block::Format,
    /// Keep this file equal to the rules in force now, and print no alerts. It only marks the requests that match
    #[arg(long, value_name = "FILE")]
    rules: Option<PathBuf>,
    /// The server that reads that file
    #[arg(long, value_name = "SERVER", default_value = "nginx")]
    rules_format: rules::Format,
    /// Leave out a rule that would hit more than this share of the site's people
    #[arg(long, value_name = "SHARE", default_value = "0.001", value_parser = share)]
    max_collateral: f64,
    /// The site whose rules hold for every host: the service's --key, if it has one. Give '' if the log names hosts
    #[arg(long, value_name = "NAME", default_value = DEFAULT_KEY)]
    key: String,
    /// How long an address or a rule stays after it was last seen with its group [default: 1d, but no end for
    /// --output addresses]
    #[arg(long, value_name = "DURATION")]
    block_for: Option<Span>,
    /// A shell command to run after each change of a file, such as 'nginx -s reload'
    #[arg(long, value_name = "COMMAND")]
    reload_command: Option<String>,
    /// List only the members that both rPS and gPS named
    #[arg(long)]
    core_only: bool,
    /// A client that is never listed, and whose requests no rule marks. Repeatable
    #[arg(long, value_delimiter = ',', value_name = "ADDRESS|CIDR")]
    allow: Vec<String>,
    /// A file of such entries, or a search engine's crawler JSON. It is reread when it changes. Repeatable
    #[arg(long, value_name = "FILE")]
    allow_file: Vec<PathBuf>,
    /// Addresses of a CDN's edges, which no list and no rule names, beside Cloudflare's and Fastly's. Repeatable
    #[arg(long, value_delimiter = ',', value_name = "CIDR", value_parser = cdn_range)]
    cdn_range: Vec<String>,
}

fn share(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|share| (0.0..=1.0).contains(share)).ok_or("expected a share from 0 to 1, such as 0.0005")
}

fn cdn_range(text: &str) -> Result<String, &'static str> {
    let is_known = decode::network(text.trim()).is_some() || decode::cdn_ranges(text.trim()).is_some();
    if is_known { Ok(text.to_owned()) } else { Err("expected an address or a CIDR block, such as 10.0.0.0/8") }
}

fn now() -> Millis {
    jiff::Timestamp::now().as_millisecond()
}

/// The addresses to block now.
pub struct Addresses {
    list: BlockList,
    edges: AllowList,
    /// The alerts whose time was up when they came, since the count was last taken.
    pub too_old: u64,
}

impl Addresses {
    pub fn add(&mut self, alert: &Alert, published: Option<Millis>) {
        self.too_old += u64::from(!self.list.add(alert, published.unwrap_or_else(now), now()));
    }

    pub fn current(&mut self, allowed: &AllowList) -> BTreeSet<Entry> {
        self.list.expire(now());
        let mut entries = self.list.entries(allowed);
        entries.retain(|entry| !entry.is_allowed(&self.edges));
        entries
    }
}

pub struct Keeper<'a> {
    args: &'a BlockArgs,
    addresses: Option<(Addresses, KeptFile<'a>)>,
    rules: Option<(RuleBook, KeptFile<'a>)>,
    allowed: Allowed,
    allowed_last: Arc<AllowList>,
    /// Of `allowed_last`, if there are rules.
    allowed_networks: Vec<IpNet>,
    has_news: bool,
    /// `None` before the first update.
    next_try: Option<Instant>,
}

impl BlockArgs {
    pub fn keeps_files(&self) -> bool {
        self.block_list.is_some() || self.rules.is_some()
    }

    pub fn allow_sources(&self) -> AllowSources {
        AllowSources { profile: Profile::Web, inline: self.allow.clone(), files: self.allow_file.clone() }
    }

    /// They stay for `by_default` unless --block-for is given.
    pub fn addresses(&self, by_default: Millis) -> anyhow::Result<Addresses> {
        let list = BlockList::new(self.block_for(by_default), self.core_only);
        Ok(Addresses { list, edges: self.edges()?, too_old: 0 })
    }

    fn edges(&self) -> anyhow::Result<AllowList> {
        Ok(AllowSources { profile: Profile::Web, inline: self.cdn_range.clone(), files: Vec::new() }.load()?)
    }

    fn block_for(&self, by_default: Millis) -> Millis {
        self.block_for.map_or(by_default, |span| span.0)
    }

    pub fn keeper(&self, allowed: Allowed) -> anyhow::Result<Keeper<'_>> {
        let paths = self.block_list.as_ref().zip(self.rules.as_ref());
        ensure!(paths.is_none_or(|it| !kept_file::is_same(it.0, it.1)), "--block-list and --rules name the same file");
        let [list_file, rule_file] = [("block-list", &self.block_list), ("rules", &self.rules)]
            .map(|(flag, path)| path.as_deref().map(|path| KeptFile::new(flag, path, &self.allow_file)).transpose());
        let book = RuleBook::new(self.block_for(DAY), self.max_collateral, &self.key, self.edges()?);
        Ok(Keeper {
            args: self,
            addresses: Some(self.addresses(DAY)?).zip(list_file?),
            rules: Some(book).zip(rule_file?),
            allowed_last: allowed.current(),
            allowed_networks: if self.rules.is_some() { self.allow_sources().networks()? } else { Vec::new() },
            allowed,
            has_news: true,
            next_try: None,
        })
    }
}

impl Keeper<'_> {
    pub fn add(&mut self, alert: &Alert, published: Option<Millis>) {
        self.addresses.iter_mut().for_each(|(addresses, _)| addresses.add(alert, published));
        self.rules.iter_mut().for_each(|(book, _)| book.add(alert, published.unwrap_or(Millis::MAX).min(now())));
        self.has_news = true;
    }

    /// A failure of the first update is a mistake in the settings, and ends the command. Later ones are tried again.
    pub fn keep_up(&mut self) -> anyhow::Result<()> {
        if self.next_try.is_some_and(|due| Instant::now() < due) {
            return Ok(());
        }
        let pause = match self.update() {
            Ok(()) => WRITE_PAUSE,
            Err(error) if self.next_try.is_none() => return Err(error),
            Err(error) => {
                tracing::warn!(error = %printable(&format!("{error:#}")), "the files will be tried again");
                RETRY_PAUSE
            }
        };
        self.next_try = Some(Instant::now() + pause);
        Ok(())
    }

    fn heed_allow_list(&mut self) {
        let allowed_before = std::mem::replace(&mut self.allowed_last, self.allowed.current());
        if Arc::ptr_eq(&allowed_before, &self.allowed_last) {
            return;
        }
        self.has_news = true;
        match self.rules.as_ref().map(|_| self.args.allow_sources().networks()) {
            Some(Ok(networks)) => self.allowed_networks = networks,
            Some(Err(error)) => tracing::warn!(error = %printable(&error.to_string()), "the rules spare whom they did"),
            None => {}
        }
    }

    fn update(&mut self) -> anyhow::Result<()> {
        self.heed_allow_list();
        self.has_news |= self.addresses.as_mut().is_some_and(|(addresses, _)| addresses.list.expire(now()));
        self.has_news |= self.rules.as_mut().is_some_and(|(book, _)| book.expire(now()));
        if !self.has_news {
            return Ok(());
        }
        let (mut new_list, mut new_rules) = (None, None);
        if let Some((addresses, file)) = &mut self.addresses {
            let entries = addresses.current(&self.allowed_last);
            let text = self.args.block_format.render(&entries);
            new_list = file.write(&text)?.then_some((file, text, entries.len(), &mut addresses.too_old));
        }
        if let Some((book, file)) = &mut self.rules {
            let rendered = self.args.rules_format.render(&book.marks(), &self.allowed_networks);
            if rendered.left_out > 0 {
                tracing::warn!(rules = rendered.left_out, "left out: the server's limits leave no room for them");
            }
            new_rules = file.write(&rendered.text)?.then_some((file, rendered));
        }
        if new_list.is_some() || new_rules.is_some() {
            self.args.reload_command.as_deref().map(kept_file::reload).transpose()?;
        }
        if let Some((file, text, entries, too_old)) = new_list {
            let alerts_too_old = Some(std::mem::take(too_old)).filter(|&count| count > 0);
            tracing::info!(entries, alerts_too_old, "block list written");
            file.in_force = Some(text);
        }
        if let Some((file, rendered)) = new_rules {
            tracing::info!(rules = rendered.rules, "rules written");
            file.in_force = Some(rendered.text);
        }
        self.has_news = false;
        Ok(())
    }
}
