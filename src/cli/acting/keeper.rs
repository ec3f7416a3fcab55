//! `cad alerts --block-list` and `--rules`: keeping files equal to the addresses and the rules in force now.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::ensure;
use clap::Args;
use ipnet::IpNet;

use super::blocking::{BlockArgs, Follower, now};
use super::kept_file::{self, KeptFile};
use crate::act::{list, rules};
use crate::base::text::printable;
use crate::base::time::{DAY, Millis};
use crate::decode::{AllowList, Allowed};
use crate::files::AllowSources;
use crate::incident::Alert;

/// Alerts come in bursts, and each change costs a reload.
const WRITE_PAUSE: Duration = Duration::from_secs(1);
const RETRY_PAUSE: Duration = Duration::from_secs(10);

#[derive(Args)]
#[command(next_help_heading = "Blocking")]
pub struct FileArgs {
    /// Keep this file equal to the addresses to block now, and print no alerts
    #[arg(long, value_name = "FILE")]
    block_list: Option<PathBuf>,
    /// The form of that file
    #[arg(long, value_name = "FORM", default_value = "plain")]
    block_format: list::Format,
    /// Keep this file equal to the rules in force now, and print no alerts. It only marks the requests that match
    #[arg(long, value_name = "FILE")]
    rules: Option<PathBuf>,
    /// The server that reads that file
    #[arg(long, value_name = "SERVER", default_value = "nginx")]
    rules_format: rules::Format,
    /// A shell command to run after each change of a file, such as 'nginx -s reload'
    #[arg(long, value_name = "COMMAND")]
    reload_command: Option<String>,
}

pub struct Keeper<'a> {
    args: &'a FileArgs,
    follower: Follower,
    list_file: Option<KeptFile<'a>>,
    rule_file: Option<KeptFile<'a>>,
    allow_sources: AllowSources,
    allowed: Allowed,
    allowed_last: Arc<AllowList>,
    /// Of `allowed_last`, if there are rules.
    allowed_networks: Vec<IpNet>,
    has_news: bool,
    /// `None` before the first update.
    next_try: Option<Instant>,
}

impl FileArgs {
    pub fn are_given(&self) -> bool {
        self.block_list.is_some() || self.rules.is_some()
    }

    pub fn keeper(&self, blocking: &BlockArgs, allowed: Allowed) -> anyhow::Result<Keeper<'_>> {
        let paths = self.block_list.as_ref().zip(self.rules.as_ref());
        ensure!(paths.is_none_or(|it| !kept_file::is_same(it.0, it.1)), "--block-list and --rules name the same file");
        let [list_file, rule_file] = [("block-list", &self.block_list), ("rules", &self.rules)]
            .map(|(flag, path)| path.as_deref().map(|it| KeptFile::new(flag, it, &blocking.allow_file)).transpose());
        let allow_sources = blocking.allow_sources();
        let knows_attributes = matches!(self.rules_format, rules::Format::Cloudflare);
        let holders = if knows_attributes { rules::Holders::built_in() } else { blocking.holders() };
        Ok(Keeper {
            args: self,
            follower: blocking.follower(DAY, self.rules.is_some().then_some(holders))?,
            list_file: list_file?,
            rule_file: rule_file?,
            allowed_last: allowed.current(),
            allowed_networks: if self.rules.is_some() { allow_sources.networks()? } else { Vec::new() },
            allow_sources,
            allowed,
            has_news: true,
            next_try: None,
        })
    }
}

impl Keeper<'_> {
    pub fn add(&mut self, alert: Alert, published: Option<Millis>) {
        self.follower.add(alert, published);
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
        match self.rule_file.as_ref().map(|_| self.allow_sources.networks()) {
            Some(Ok(networks)) => self.allowed_networks = networks,
            Some(Err(error)) => tracing::warn!(error = %printable(&error.to_string()), "the rules spare whom they did"),
            None => {}
        }
    }

    fn update(&mut self) -> anyhow::Result<()> {
        self.heed_allow_list();
        self.has_news |= self.follower.blocks.expire(now());
        if !self.has_news {
            return Ok(());
        }
        // A file that cannot be written must not hold up the other, which may be lifting a block.
        let (mut new_list, mut new_rules, mut written) = (None, None, Ok(()));
        if let Some(file) = &mut self.list_file {
            let entries = self.follower.blocks.entries(&self.allowed_last);
            let text = self.args.block_format.render(&entries);
            written = file.write(&text).map(|is_new| new_list = is_new.then_some((file, text, entries.len())));
        }
        if let Some(file) = &mut self.rule_file {
            let blocks = &self.follower.blocks;
            let rendered = self.args.rules_format.render(&blocks.marks(), &self.allowed_networks, blocks.holders());
            if rendered.left_out > 0 {
                tracing::warn!(rules = rendered.left_out, "left out: the server's limits leave no room for them");
            }
            let outcome = file.write(&rendered.text).map(|is_new| new_rules = is_new.then_some((file, rendered)));
            written = written.and(outcome);
        }
        if new_list.is_some() || new_rules.is_some() {
            self.args.reload_command.as_deref().map(kept_file::reload).transpose()?;
        }
        if let Some((file, text, entries)) = new_list {
            let alerts_too_old = Some(std::mem::take(&mut self.follower.too_old)).filter(|&count| count > 0);
            tracing::info!(entries, alerts_too_old, "block list written");
            file.in_force = Some(text);
        }
        if let Some((file, rendered)) = new_rules {
            tracing::info!(rules = rendered.rules, "rules written");
            file.in_force = Some(rendered.text);
        }
        self.has_news = written.is_err();
        written
    }
}
