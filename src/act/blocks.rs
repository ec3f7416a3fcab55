//! What is blocked at a given moment: addresses and rules, for the files, the guard and `cad why` alike.

use std::cmp::Reverse;
use std::collections::btree_map::Entry::{Occupied, Vacant};
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::net::IpAddr;
use std::sync::Arc;

use serde::Serialize;

use super::incident::{Incident, Outline};
use super::list::ListTerms;
use super::rules::{Holders, Mark, RuleTerms};
use super::{Entry, Spared};
use crate::base::time::Millis;
use crate::decode::{self, AllowList};
use crate::incident::Alert;
use crate::incident::alert::AttributeRule;

pub struct Blocks {
    list_terms: ListTerms,
    rule_terms: RuleTerms,
    spared: Arc<Spared>,
    /// With only the members whose time is not up.
    incidents: BTreeMap<String, Incident>,
    /// No entry's or rule's time is up before this.
    next_expiry: Millis,
}

/// Whether a member whose time is not up is blocked, or why not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Standing {
    Blocked,
    Dismissed,
    /// A private address, or a CDN's edge.
    Spared,
    Allowed,
    NotCore,
}

impl Blocks {
    pub fn new(list_terms: ListTerms, rule_terms: RuleTerms, spared: Spared) -> Self {
        Self { list_terms, rule_terms, spared: Arc::new(spared), incidents: BTreeMap::new(), next_expiry: Millis::MAX }
    }

    /// Returns false if the time to block has passed already for all that the alert names.
    pub fn add(&mut self, alert: Alert, published: Millis, now: Millis) -> bool {
        let (published, is_whole, id) = (published.min(now), alert.part >= alert.parts, alert.incident_id.clone());
        let incident = match self.incidents.entry(id.clone()) {
            Vacant(place) => place.insert(Incident::new(alert, published)),
            Occupied(place) => {
                let incident = place.into_mut();
                incident.update(alert, published);
                incident
            }
        };
        // The largest part of a record, and of no use for blocking.
        (incident.outline.record.evidence.sample, incident.outline.record.evidence.market) = (None, None);
        let until = self.list_terms.until(&incident.outline)(incident.members.last_seen());
        if !is_whole {
            // Should the other parts never come, the next `expire` sees to this one.
            self.next_expiry = self.next_expiry.min(now);
            return true;
        }
        let is_in_time = until > now || incident.outline.is_dismissed();
        match drop_expired(incident, self.list_terms, &self.rule_terms, now) {
            Some(next) => self.next_expiry = self.next_expiry.min(next),
            None => drop(self.incidents.remove(&id)),
        }
        is_in_time
    }

    /// Returns whether any entry's or rule's time may have been up.
    pub fn expire(&mut self, now: Millis) -> bool {
        if now < self.next_expiry {
            return false;
        }
        self.next_expiry = Millis::MAX;
        self.incidents.retain(|_, incident| {
            let next = drop_expired(incident, self.list_terms, &self.rule_terms, now);
            next.inspect(|&next| self.next_expiry = self.next_expiry.min(next)).is_some()
        });
        true
    }

    pub fn incidents(&self) -> impl Iterator<Item = &Incident> {
        self.incidents.values()
    }

    pub fn spared(&self) -> Arc<Spared> {
        Arc::clone(&self.spared)
    }

    pub fn holders(&self) -> &Holders {
        &self.rule_terms.holders
    }

    pub fn lacks_a_host(&self, key: &str) -> bool {
        self.rule_terms.sites.lacks_a_host(key)
    }

    /// The incident's addresses, each with the moment at which its time is up.
    pub fn listings<'a>(
        &'a self,
        Incident { outline, members }: &'a Incident,
        allowed: &'a AllowList,
    ) -> impl Iterator<Item = (Entry, Standing, Millis)> {
        let (until, mut text) = (self.list_terms.until(outline), String::new());
        members.all().iter().filter_map(move |member| {
            let entry = member.entry()?;
            text.clear();
            write!(text, "{entry}").ok()?;
            let standing = match () {
                () if outline.is_dismissed() => Standing::Dismissed,
                () if self.spared.overlaps(entry.network(), &text) => Standing::Spared,
                () if allowed.contains(&text) => Standing::Allowed,
                () if !self.list_terms.takes(member) => Standing::NotCore,
                () => Standing::Blocked,
            };
            Some((entry, standing, until(member.last_seen)))
        })
    }

    pub fn entries(&self, allowed: &AllowList) -> BTreeSet<Entry> {
        let listings = self.incidents().flat_map(|incident| self.listings(incident, allowed));
        listings.filter(|&(_, standing, _)| standing == Standing::Blocked).map(|(entry, ..)| entry).collect()
    }

    /// Those that stop most come first. Each has its incident, and the moment at which its time is up.
    pub fn rules(&self) -> Vec<(Mark, &Incident, Millis)> {
        let mut rules = Vec::new();
        for (incident, until) in self.incidents().filter_map(|it| Some((it, self.rule_terms.until(it)?))) {
            let marks = self.rule_terms.marks(&incident.outline, &self.spared);
            rules.extend(marks.into_iter().map(|(worth, mark)| (worth, (mark, incident, until))));
        }
        // By magnitude only, since each change of the order costs the server a reload.
        rules.sort_by_key(|(worth, _)| Reverse((*worth as u64).checked_ilog10()));
        rules.into_iter().map(|(_, rule)| rule).collect()
    }

    /// The rules in force that can match this client's requests, as their records have them.
    pub fn rules_for(
        &self,
        client: IpAddr,
        allowed: &AllowList,
    ) -> impl Iterator<Item = (AttributeRule, &Outline, Millis)> {
        let is_spared = self.spared.is_beyond_rules(client, allowed);
        let holds = move |network: &String| decode::network(network).is_some_and(|it| it.contains(&client));
        let in_force =
            self.incidents().filter(move |_| !is_spared).filter_map(|it| Some((it, self.rule_terms.until(it)?)));
        in_force.flat_map(move |(Incident { outline, .. }, until)| {
            let rules = self.rule_terms.safe(outline, &self.spared);
            rules
                .filter(move |it| it.rule.networks.is_empty() || it.rule.networks.iter().any(holds))
                .map(move |it| (it, outline, until))
        })
    }

    pub fn marks(&self) -> Vec<Mark> {
        self.rules().into_iter().map(|(mark, ..)| mark).collect()
    }

    #[cfg(test)]
    pub fn lasting(block_for: Millis) -> Self {
        let rule_terms =
            RuleTerms { block_for, max_collateral: 0.001, sites: Default::default(), holders: Default::default() };
        Self::new(ListTerms { block_for, core_only: false }, rule_terms, Spared::default())
    }
}

/// Returns when the time of the next member or of the rules is up. None if nothing is left.
fn drop_expired(incident: &mut Incident, list: ListTerms, rules: &RuleTerms, now: Millis) -> Option<Millis> {
    let (until, rules_until) = (list.until(&incident.outline), rules.until(incident).filter(|&until| until > now));
    if rules_until.is_none() {
        (incident.outline.record.rules, incident.outline.record.attribute_rules) = Default::default();
    }
    incident.members.retain(|member| member.entry().is_some() && until(member.last_seen) > now);
    incident.members.all().iter().map(|member| until(member.last_seen)).chain(rules_until).min()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::act::rules::Format;
    use crate::base::time::{self, DAY, HOUR};
    use crate::config::Profile;
    use crate::decode::AllowEntries;
    use crate::incident::alert::{Rule, State};
    use crate::incident::testing::alert;

    impl Blocks {
        fn add_now(&mut self, alert: &Alert, now: Millis) -> bool {
            self.add(alert.clone(), now, now)
        }
    }

    fn listed(list: &mut Blocks, now: Millis) -> Vec<String> {
        list.expire(now);
        list.entries(&AllowList::default()).iter().map(Entry::to_string).collect()
    }

    /// A record of the incident "a" at `end`. Its members are 192.0.2.1 and up, each last seen as given.
    fn seen(state: State, end: Millis, last_seen: &[Millis]) -> Alert {
        let ids: Vec<_> = (1..=last_seen.len()).map(|host| format!("192.0.2.{host}")).collect();
        let mut alert = alert("a", state, 0..end, &ids.iter().map(String::as_str).collect::<Vec<_>>());
        alert.members.iter_mut().zip(last_seen).for_each(|(member, &at)| member.last_seen = Some(time::rfc3339(at)));
        alert
    }

    #[test]
    fn an_address_leaves_after_its_own_last_seen_and_returns_when_it_acts_again() {
        let mut list = Blocks::lasting(DAY);
        list.add_now(&seen(State::Opened, 2 * HOUR, &[HOUR, 2 * HOUR]), 2 * HOUR);
        assert_eq!(listed(&mut list, DAY + HOUR - 1), ["192.0.2.1", "192.0.2.2"]);
        assert_eq!(listed(&mut list, DAY + HOUR), ["192.0.2.2"]);
        // The third was named late, but in time.
        assert!(list.add_now(&seen(State::Updated, DAY + HOUR, &[HOUR, DAY, 3 * HOUR]), DAY + HOUR));
        assert_eq!(listed(&mut list, DAY + 2 * HOUR), ["192.0.2.2", "192.0.2.3"]);
        list.add_now(&seen(State::Updated, 2 * DAY, &[2 * DAY, DAY, 3 * HOUR]), 2 * DAY);
        assert_eq!(listed(&mut list, 2 * DAY), ["192.0.2.1"]);
        assert!(!list.add_now(&seen(State::Closed, 3 * DAY, &[2 * DAY, DAY, 3 * HOUR]), 3 * DAY));
        assert!(listed(&mut list, 3 * DAY).is_empty());
    }

    #[test]
    fn an_address_that_goes_on_stays_through_the_longest_wait_between_records() {
        let mut list = Blocks::lasting(7 * HOUR);
        for end in (1..9).map(|record| record * 6 * HOUR) {
            list.add_now(&seen(State::Updated, end, &[end]), end + HOUR / 2);
            assert_eq!(listed(&mut list, end + 6 * HOUR + HOUR / 2), ["192.0.2.1"]);
        }
    }

    #[test]
    fn a_last_seen_dated_ahead_counts_from_now() {
        let mut list = Blocks::lasting(HOUR);
        list.add_now(&seen(State::Opened, HOUR, &[999 * DAY]), HOUR);
        assert_eq!(listed(&mut list, 2 * HOUR - 1), ["192.0.2.1"]);
        assert!(listed(&mut list, 2 * HOUR).is_empty());
    }

    #[test]
    fn nobody_is_let_go_between_the_parts_of_a_record() {
        let mut list = Blocks::lasting(HOUR);
        list.add_now(&alert("a", State::Opened, -HOUR..0, &["192.0.2.2", "192.0.2.3"]), 0);
        let part = |part, member| Alert { part, parts: 2, ..alert("a", State::Updated, -HOUR..0, &[member]) };
        list.add_now(&part(1, "192.0.2.1"), 0);
        assert_eq!(listed(&mut list, 0), ["192.0.2.1", "192.0.2.2", "192.0.2.3"]);
        list.add_now(&part(2, "192.0.2.2"), 0);
        assert_eq!(listed(&mut list, 0), ["192.0.2.1", "192.0.2.2"]);
    }

    #[test]
    fn without_last_seen_members_are_held_while_their_incident_is_open_and_for_a_while_after() {
        let mut list = Blocks::lasting(HOUR);
        list.add_now(&alert("a", State::Opened, 0..HOUR, &["192.0.2.1"]), HOUR);
        assert_eq!(listed(&mut list, DAY), ["192.0.2.1"]);
        list.add_now(&alert("a", State::Closed, 0..DAY, &["192.0.2.1"]), DAY);
        assert_eq!(listed(&mut list, DAY + HOUR - 1), ["192.0.2.1"]);
        assert!(listed(&mut list, DAY + HOUR).is_empty());
    }

    #[test]
    fn an_open_incident_holds_its_members_only_if_it_was_published_live() {
        let mut list = Blocks::lasting(DAY);
        assert!(list.add(alert("live", State::Opened, 0..HOUR, &["192.0.2.1"]), HOUR, 3 * DAY));
        assert!(!list.add(alert("replayed", State::Opened, 0..HOUR, &["192.0.2.2"]), 3 * DAY, 3 * DAY));
        assert_eq!(listed(&mut list, 3 * DAY), ["192.0.2.1"]);
    }

    #[test]
    fn an_incident_that_never_closes_or_is_dated_ahead_still_expires() {
        let mut list = Blocks::lasting(HOUR);
        list.add_now(&alert("silent", State::Opened, -HOUR..0, &["192.0.2.1"]), 0);
        list.add_now(&alert("ahead", State::Closed, 0..999 * DAY, &["192.0.2.2"]), 0);
        assert_eq!(listed(&mut list, HOUR), ["192.0.2.1"]);
        assert!(listed(&mut list, 7 * DAY).is_empty());
    }

    #[test]
    fn an_address_stays_until_its_last_incident_expires() {
        let mut list = Blocks::lasting(DAY);
        list.add_now(&alert("later", State::Closed, 0..2 * HOUR, &["192.0.2.1"]), 2 * HOUR);
        list.add_now(&alert("earlier", State::Closed, 0..HOUR, &["192.0.2.1", "192.0.2.2"]), 2 * HOUR);
        assert_eq!(listed(&mut list, DAY + HOUR), ["192.0.2.1"]);
    }

    #[test]
    fn a_dismissal_lets_go_of_all_whom_no_other_incident_names() {
        let mut list = Blocks::lasting(DAY);
        let first = alert("a", State::Opened, 0..HOUR, &["192.0.2.1", "192.0.2.2"]);
        list.add_now(&first, HOUR);
        list.add_now(&alert("b", State::Closed, 0..HOUR, &["192.0.2.2"]), HOUR);
        list.add_now(&first.dismissed(), HOUR);
        assert_eq!(listed(&mut list, HOUR), ["192.0.2.2"]);
    }

    #[test]
    fn parts_add_up_and_old_alerts_block_nobody() {
        let mut list = Blocks::lasting(HOUR);
        for (part, member) in [(1, "192.0.2.1"), (2, "192.0.2.2")] {
            assert!(list.add_now(&Alert { part, parts: 2, ..alert("a", State::Opened, -HOUR..0, &[member]) }, 0));
        }
        assert!(!list.add_now(&alert("old", State::Opened, -9 * DAY..-8 * DAY, &["192.0.2.3"]), 0));
        assert_eq!(listed(&mut list, 0), ["192.0.2.1", "192.0.2.2"]);
    }

    #[test]
    fn private_addresses_are_listed_only_if_asked_for() {
        let mut list = Blocks::lasting(HOUR);
        list.add_now(&alert("a", State::Opened, -HOUR..0, &["10.0.0.1", "100.64.0.1", "192.0.2.1", "fe80::/64"]), 0);
        assert_eq!(listed(&mut list, 0), ["192.0.2.1"]);
        list.spared = Arc::new(Spared { blocks_private: true, ..Spared::default() });
        assert_eq!(listed(&mut list, 0).len(), 4);
    }

    fn record(state: State, last_seen: Millis, rules: &[(&str, f64)]) -> Alert {
        let rule =
            |&(name, collateral): &(&str, f64)| Rule { parameter: Some(name.into()), collateral, ..Rule::default() };
        let mut alert = Alert { rules: rules.iter().map(rule).collect(), ..alert("a1", state, 0..9 * HOUR, &["x"]) };
        alert.members[0].last_seen = Some(time::rfc3339(last_seen));
        alert
    }

    fn in_force(blocks: &mut Blocks, now: Millis) -> Vec<String> {
        blocks.expire(now);
        blocks.marks().into_iter().filter_map(|mark| mark.parameter).collect()
    }

    #[test]
    fn a_records_safe_rules_replace_the_earlier_ones_and_last_as_its_addresses_do() {
        let mut blocks = Blocks::lasting(HOUR);
        blocks.add_now(&record(State::Opened, HOUR, &[("a", 0.001), ("b", 0.002)]), HOUR);
        assert_eq!(in_force(&mut blocks, HOUR), ["a"]);
        for (part, seen) in [(1, 3 * HOUR), (2, HOUR)] {
            blocks.add_now(&Alert { part, parts: 2, ..record(State::Updated, seen, &[("c", 0.0)]) }, 3 * HOUR);
        }
        assert_eq!(in_force(&mut blocks, 4 * HOUR - 1), ["c"]);
        assert!(in_force(&mut blocks, 4 * HOUR).is_empty());

        blocks.add_now(&record(State::Updated, 999 * HOUR, &[("ahead", 0.0)]), 5 * HOUR);
        assert!(in_force(&mut blocks, 6 * HOUR).is_empty());
        blocks.add_now(&record(State::Updated, 7 * HOUR, &[("d", 0.0)]), 7 * HOUR);
        blocks.add_now(&record(State::Closed, 7 * HOUR, &[]), 7 * HOUR);
        assert!(in_force(&mut blocks, 7 * HOUR).is_empty());
    }

    #[test]
    fn no_rule_names_a_network_that_holds_an_edge() {
        let mut given = AllowEntries::default();
        given.add(Profile::Web, "192.0.2.8/29").unwrap();
        let mut blocks =
            Blocks { spared: Arc::new(Spared { edges: given.into(), blocks_private: false }), ..Blocks::lasting(HOUR) };
        let mut alert = record(State::Opened, 0, &[("some", 0.0), ("all", 0.0)]);
        alert.rules[0].networks = ["192.0.2.0/24", "10.0.0.0/24", "198.51.100.0/24"].map(String::from).into();
        alert.rules[1].networks = vec!["162.158.7.0/24".to_owned()];
        blocks.add_now(&alert, 0);
        assert_eq!(in_force(&mut blocks, 0), ["some"]);
        assert_eq!(blocks.marks()[0].networks, ["198.51.100.0/24".parse().unwrap()]);
    }

    #[test]
    fn what_a_server_has_no_room_for_is_counted() {
        let (mut blocks, long) = (Blocks::lasting(HOUR), "$".repeat(5_000));
        blocks.rule_terms.sites.hostless_key = "example.org".to_owned();
        blocks.add_now(&record(State::Opened, 0, &[(&long, 0.0), ("a", 0.0)]), 0);
        assert_eq!(blocks.marks()[0].host, None);
        for format in [Format::Nginx, Format::Haproxy, Format::Cloudflare] {
            let file = format.render(&blocks.marks(), &[], blocks.holders());
            assert_eq!((file.rules, file.left_out), (1, 1), "{format:?}");
        }
    }
}
