//! The block list at one moment, for looking up a client and for telling a bouncer what has changed.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::net::IpAddr;
use std::sync::Arc;

use crate::act::{Blocks, Entry, Standing, plain_id};
use crate::base::time::{HOUR, Millis};
use crate::decode::AllowList;

/// A bouncer ends a ban by itself when its time is up. One whose clock is behind by less than this is told as well.
const ENDS_TOLD_FOR: Millis = HOUR;

#[derive(Clone, Copy)]
pub struct Listed {
    pub entry: Entry,
    pub until: Millis,
    /// Its place in `List::incidents`. None once the entry has left the list.
    incident: Option<u16>,
    /// The version of the list in which it last changed.
    pub version: u32,
}

#[derive(Default)]
pub struct List {
    /// In order, and with those that have left lately.
    entries: Vec<Listed>,
    incidents: Vec<Arc<str>>,
    /// Of the IPv6 entries.
    prefix_lengths: BTreeSet<u8>,
    /// Counts from 1.
    pub version: u32,
    /// The same for the same entries, in every instance of one release.
    pub tag: u64,
    pub size: usize,
}

impl Listed {
    pub fn is_blocked(&self) -> bool {
        self.incident.is_some()
    }
}

impl List {
    /// The version after this one.
    pub fn next(&self, blocks: &Blocks, allowed: &AllowList, now: Millis) -> Self {
        let mut next = Self { version: self.version.wrapping_add(1), ..Self::default() };
        next.entries.reserve_exact(blocks.incidents().map(|incident| incident.members.all().len()).sum());
        for incident in blocks.incidents() {
            let number = u16::try_from(next.incidents.len()).unwrap_or(u16::MAX);
            next.incidents.push(plain_id(incident.outline.incident_id()).into());
            // A bouncer may have the dismissed and the allowed from an earlier run, so they are told as having left.
            next.entries.extend(blocks.listings(incident, allowed).map(|(entry, standing, until)| Listed {
                entry,
                until,
                incident: (standing == Standing::Blocked).then_some(number),
                version: next.version,
            }));
        }
        next.keep_each_entry_once();
        next.carry_over(self, now);
        let mut tag = DefaultHasher::new();
        for Listed { entry, .. } in next.entries.iter().filter(|listed| listed.is_blocked()) {
            entry.hash(&mut tag);
            next.size += 1;
            next.prefix_lengths.extend((!entry.is_ipv4()).then(|| entry.network().prefix_len()));
        }
        Self { tag: tag.finish(), ..next }
    }

    /// With its longest block.
    fn keep_each_entry_once(&mut self) {
        self.entries.sort_unstable_by_key(|it| (it.entry, Reverse((it.is_blocked(), it.until))));
        self.entries.dedup_by_key(|listed| listed.entry);
    }

    fn carry_over(&mut self, earlier: &Self, now: Millis) {
        let (mut place, mut left) = (0, Vec::new());
        for old in &earlier.entries {
            place += self.entries[place..].iter().take_while(|new| new.entry < old.entry).count();
            match self.entries.get_mut(place).filter(|new| new.entry == old.entry) {
                Some(new) if (new.is_blocked(), new.until) == (old.is_blocked(), old.until) => {
                    new.version = old.version
                }
                Some(_) => {}
                None if old.is_blocked() => left.push(Listed { incident: None, version: self.version, ..*old }),
                None => left.extend((old.until.saturating_add(ENDS_TOLD_FOR) > now).then_some(old)),
            }
        }
        if !left.is_empty() {
            self.entries.reserve_exact(left.len());
            self.entries.append(&mut left);
            self.keep_each_entry_once();
        }
    }

    pub fn entries(&self) -> &[Listed] {
        &self.entries
    }

    pub fn incident_of(&self, listed: &Listed) -> Option<&Arc<str>> {
        self.incidents.get(usize::from(listed.incident?))
    }

    /// The incident for which the client is blocked.
    pub fn find(&self, client: IpAddr, now: Millis) -> Option<&Arc<str>> {
        let look_up = |length| {
            let entry = Entry::around(client, length)?;
            let listed = &self.entries[self.entries.binary_search_by_key(&entry, |listed| listed.entry).ok()?];
            self.incident_of(listed).filter(|_| listed.until > now)
        };
        if client.is_ipv4() { look_up(32) } else { self.prefix_lengths.iter().copied().find_map(look_up) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::time::DAY;
    use crate::incident::alert::State;
    use crate::incident::testing::alert;

    fn changes(list: &List) -> Vec<(String, bool)> {
        let changed = list.entries().iter().filter(|listed| listed.version == list.version);
        changed.map(|listed| (listed.entry.to_string(), listed.is_blocked())).collect()
    }

    #[test]
    fn it_finds_clients_and_knows_what_each_version_has_changed() {
        let (mut blocks, allowed) = (Blocks::lasting(DAY), AllowList::default());
        let first = alert("a1", State::Closed, 0..1, &["192.0.2.1", "2001:db8::/64"]);
        blocks.add(first.clone(), 1, 1);
        let list = List::default().next(&blocks, &allowed, 1);
        let is_found = |client: &str, now| list.find(client.parse().unwrap(), now).is_some();
        let clients = ["192.0.2.1", "2001:db8::9", "192.0.2.2", "2001:db8:0:1::9"];
        assert_eq!(clients.map(|client| is_found(client, DAY)), [true, true, false, false]);
        assert!(!is_found(clients[0], DAY + 1));

        blocks.add(alert("b2", State::Closed, 0..1, &["192.0.2.1", "192.0.2.2"]), 1, 1);
        let list = list.next(&blocks, &allowed, 1);
        assert_eq!(changes(&list), [("192.0.2.2".to_owned(), true)]);
        blocks.add(first.dismissed(), 1, 1);
        let list = list.next(&blocks, &allowed, 1);
        assert_eq!((changes(&list), list.size), (vec![("2001:db8::/64".to_owned(), false)], 2));
        let after_a_restart = List::default().next(&blocks, &allowed, 1);
        assert!(changes(&after_a_restart).contains(&changes(&list)[0]) && after_a_restart.tag == list.tag);

        blocks.expire(DAY + 1);
        let list = list.next(&blocks, &allowed, DAY + 1);
        assert_eq!((changes(&list).len(), list.size), (2, 0));
        assert!(list.next(&blocks, &allowed, 2 * DAY).entries().is_empty());
    }
}
