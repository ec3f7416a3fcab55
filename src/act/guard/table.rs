//! The verdict on one request.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::net::IpAddr;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, PoisonError, RwLock};

use clap::ValueEnum;
use foldhash::HashMap;
use prometheus::IntCounter;

use super::brake::Brake;
use super::index::Index;
use super::list::List;
use super::metrics::Metrics;
use crate::act::rules::{Mark, Request};
use crate::act::{Blocks, Entry, Spared};
use crate::base::text::{printable, shortened};
use crate::base::time::{Millis, SECOND};
use crate::decode::AllowList;

/// A subscriber picks addresses within so long a prefix at will, and could try them until one is let through.
const SUBSCRIBER_PREFIX: u8 = 56;
const HOST_BYTES_LOGGED: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Mode {
    /// Mark and count what would be stopped, and let it pass
    Watch,
    /// Stop it
    Block,
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Verdict {
    pub stops: bool,
    /// The one whose list or rule the request matches.
    pub incident: Option<Arc<str>>,
}

pub struct Guard {
    mode: Mode,
    let_through: f64,
    /// Has taken in the secret.
    hasher: DefaultHasher,
    /// None until the topic has been read.
    table: RwLock<Option<Arc<Table>>>,
    heard_at: AtomicI64,
    pub metrics: Metrics,
}

struct Table {
    list: Arc<List>,
    rules: Vec<Rule>,
    index: Index,
    allowed: Arc<AllowList>,
    spared: Arc<Spared>,
}

struct Rule {
    mark: Mark,
    incident: Arc<str>,
    until: Millis,
    history: Arc<History>,
}

/// What a rule keeps from one table to the next.
#[derive(Default)]
struct History {
    brake: Brake,
    has_met_another_host: AtomicBool,
}

impl Guard {
    /// `secret` decides which clients are let through.
    pub fn new(mode: Mode, let_through: f64, secret: &str, now: Millis) -> Self {
        let (mut hasher, metrics) = (DefaultHasher::new(), Metrics::default());
        secret.hash(&mut hasher);
        metrics.blocking.set((mode == Mode::Block).into());
        Self { mode, let_through, hasher, table: RwLock::default(), heard_at: now.into(), metrics }
    }

    fn table(&self) -> Option<Arc<Table>> {
        self.table.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn list(&self) -> Option<Arc<List>> {
        self.table().map(|table| Arc::clone(&table.list))
    }

    pub fn enforce(&self, blocks: &Blocks, allowed: Arc<AllowList>, now: Millis) {
        let earlier = self.table();
        let histories: HashMap<_, _> =
            earlier.iter().flat_map(|table| &table.rules).map(|rule| (&rule.mark, &rule.history)).collect();
        let (mut rules, mut index) = (Vec::new(), Index::default());
        for (mark, incident, until) in blocks.rules() {
            let history = histories.get(&mark).map_or_else(Arc::default, |&history| Arc::clone(history));
            history.brake.set_peak(incident.outline.peak_rate);
            index.add(rules.len(), &mark);
            rules.push(Rule { incident: mark.incident.as_str().into(), mark, until, history });
        }
        let list = Arc::new(self.list().unwrap_or_default().next(blocks, &allowed, now));
        let counts = (list.size as i64, rules.len() as i64);
        let table = Table { list, rules, index, allowed, spared: blocks.spared() };
        *self.table.write().unwrap_or_else(PoisonError::into_inner) = Some(Arc::new(table));
        self.metrics.addresses.set(counts.0);
        self.metrics.rules.set(counts.1);
        self.metrics.ready.set(1);
    }

    /// Call it once a minute.
    pub fn release_brakes(&self) {
        for rule in self.table().iter().flat_map(|table| &table.rules).filter(|it| it.history.brake.end_minute()) {
            tracing::info!(incident = &*rule.incident, "a braked rule is enforced again");
        }
    }

    pub fn note_answer_from_kafka(&self, at: Millis) {
        self.heard_at.store(at, Relaxed);
    }

    pub fn metrics_text(&self, now: Millis) -> prometheus::Result<String> {
        let braked = self.table().map_or(0, |table| table.rules.iter().filter(|it| it.history.brake.is_on()).count());
        self.metrics.braked_rules.set(braked as i64);
        self.metrics.stale_seconds.set((now - self.heard_at.load(Relaxed)).max(0) / SECOND);
        self.metrics.text()
    }

    /// `readings` are of one request from `client`, as different headers describe it. Any that matches counts.
    pub fn check(&self, client: IpAddr, readings: &[Request<'_>], now: Millis) -> Verdict {
        let table = self.table.read().unwrap_or_else(PoisonError::into_inner);
        let (outcome, stops, incident) = match table.as_deref() {
            Some(table) => self.judge(table, client, readings, now),
            None => (&self.metrics.passed, false, None),
        };
        outcome.inc();
        Verdict { stops: stops && self.mode == Mode::Block, incident: incident.cloned() }
    }

    fn judge<'a>(
        &'a self,
        table: &'a Table,
        client: IpAddr,
        readings: &[Request<'_>],
        now: Millis,
    ) -> (&'a IntCounter, bool, Option<&'a Arc<str>>) {
        if let Some(incident) = table.list.find(client, now) {
            return (&self.metrics.listed, true, Some(incident));
        }
        let (mut matching, mut on_other_host) = (Vec::new(), None);
        for request in readings {
            for number in table.index.candidates(request) {
                let rule = &table.rules[number];
                match rule.until > now && rule.mark.matches_on_some_host(client, request) {
                    true if rule.mark.holds_for(request.host) => matching.push(number),
                    true => on_other_host = Some((rule, request.host)),
                    false => {}
                }
            }
        }
        matching.sort_unstable();
        matching.dedup();
        let Some(first) = matching.first().map(|&number| &table.rules[number]) else {
            on_other_host.inspect(|(rule, host)| rule.note_other_host(host));
            return (
                if on_other_host.is_some() { &self.metrics.other_host } else { &self.metrics.passed },
                false,
                None,
            );
        };
        if table.spared.is_beyond_rules(client, &table.allowed) {
            return (&self.metrics.spared, false, None);
        }
        // Each rule counts the request, also where an earlier one stops it.
        match matching.iter().map(|&number| &table.rules[number]).filter(|rule| rule.count()).reduce(|first, _| first) {
            None => (&self.metrics.braked, false, Some(&first.incident)),
            Some(rule) if self.lets_through(client) => (&self.metrics.let_through, false, Some(&rule.incident)),
            Some(rule) => (&self.metrics.matched, true, Some(&rule.incident)),
        }
    }

    fn lets_through(&self, client: IpAddr) -> bool {
        let mut hasher = self.hasher.clone();
        Entry::around(client, if client.is_ipv4() { 32 } else { SUBSCRIBER_PREFIX }).hash(&mut hasher);
        self.let_through >= 1.0 || (hasher.finish() as f64) < self.let_through * u64::MAX as f64
    }
}

impl Rule {
    /// Counts a match, and says whether the rule is enforced.
    fn count(&self) -> bool {
        let brake = &self.history.brake;
        if brake.count() {
            let (incident, limit_a_minute) = (&*self.incident, brake.limit());
            tracing::warn!(incident, limit_a_minute, "a rule is braked: it matches far more than its incident sent");
        }
        !brake.is_on()
    }

    fn note_other_host(&self, host: &str) {
        if !self.history.has_met_another_host.swap(true, Relaxed) {
            let site = printable(self.mark.host.as_deref().unwrap_or_default());
            let host = printable(&shortened(host, HOST_BYTES_LOGGED)).into_owned();
            tracing::info!(%site, %host, "a rule would match on another host. If that is an alias, add --site-host");
        }
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use super::*;
    use crate::base::time::DAY;
    use crate::incident::alert::{self, State};
    use crate::incident::{Alert, testing};

    fn guard(mode: Mode, let_through: f64, secret: &str) -> Guard {
        let rules = vec![alert::Rule { path: Some("/login".to_owned()), ..alert::Rule::default() }];
        let (mut blocks, guard) = (Blocks::lasting(DAY), Guard::new(mode, let_through, secret, 0));
        blocks.add(Alert { rules, ..testing::alert("a1", State::Opened, 0..1, &["192.0.2.1"]) }, 1, 1);
        guard.enforce(&blocks, Arc::default(), 1);
        guard
    }

    /// Whether it is stopped, and whether it is marked.
    fn ask(guard: &Guard, client: &str, target: &str) -> (bool, bool) {
        let request = Request { host: "example.org", method: "GET", target, ..Request::default() };
        let verdict = guard.check(client.parse().unwrap(), &[request], 1);
        (verdict.stops, verdict.incident.is_some())
    }

    #[test]
    fn watching_only_marks_and_the_sites_own_machinery_is_spared() {
        for (mode, stops) in [(Mode::Watch, false), (Mode::Block, true)] {
            let guard = guard(mode, 0.0, "");
            assert_eq!([ask(&guard, "192.0.2.1", "/"), ask(&guard, "192.0.2.2", "/login")], [(stops, true); 2]);
            assert_eq!(ask(&guard, "192.0.2.2", "/"), (false, false));
            assert_eq!(
                ["10.0.0.1", "127.0.0.1", "162.158.0.1"].map(|it| ask(&guard, it, "/login")),
                [(false, false); 3]
            );
        }
    }

    #[test]
    fn the_secret_picks_the_share_that_is_let_through_and_no_listed_address_is_among_it() {
        let passing = |secret| {
            let guard = guard(Mode::Block, 0.2, secret);
            let clients = (0..500).map(|number| Ipv4Addr::from(0xc612_0000 + number).to_string());
            Vec::from_iter(clients.filter(|client| ask(&guard, client, "/login") == (false, true)))
        };
        assert!((70..130).contains(&passing("one").len()));
        assert!(passing("one") == passing("one") && passing("one") != passing("two"));
        assert_eq!(ask(&guard(Mode::Block, 1.0, ""), "192.0.2.1", "/login"), (true, true));
    }

    #[test]
    fn a_braked_rule_only_marks_and_the_list_still_holds() {
        let guard = guard(Mode::Block, 0.0, "");
        assert_eq!((0..1_000).filter(|_| ask(&guard, "192.0.2.2", "/login").0).count(), 600);
        assert_eq!([ask(&guard, "192.0.2.2", "/login"), ask(&guard, "192.0.2.1", "/")], [(false, true), (true, true)]);
        assert!(guard.metrics_text(0).unwrap().contains("\ncad_guard_braked_rules 1\n"));
        (0..2).for_each(|_| guard.release_brakes());
        assert_eq!(ask(&guard, "192.0.2.2", "/login"), (true, true));
    }
}
