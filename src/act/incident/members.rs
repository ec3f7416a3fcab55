//! Everyone whom an incident's records have named.

use std::cmp::Reverse;
use std::fmt;

use crate::act::{Entry, moment};
use crate::base::time::Millis;
use crate::config::Profile;
use crate::incident::Alert;
use crate::incident::alert::{Reason, Role};

/// The service has room for many thousands of members, so a smaller incident loses none for lack of it.
const SMALLEST_THAT_SHEDS: usize = 1_000;

/// A client takes no memory on the heap, as there can be millions.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Name {
    Client(Entry),
    /// A symbol, a host name, or anything else that no firewall can take.
    Other(Box<str>),
}

pub struct Named {
    pub name: Name,
    pub role: Role,
    pub correlation: f32,
    /// NaN for none, which takes no room.
    change: f32,
    pub last_seen: Option<Millis>,
    mention: Mention,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mention {
    InNewestRecord,
    Earlier,
    /// The service has forgotten it for lack of room.
    Shed,
}

#[derive(Default)]
pub struct Members {
    /// In the order of their names, but for those that an unfinished record has added at the end.
    all: Vec<Named>,
    in_order: usize,
    newest: Record,
    earlier_count: usize,
    last_seen: Option<Millis>,
}

/// What the parts of one record have said so far.
#[derive(Default)]
struct Record {
    member_count: usize,
    named: usize,
    last_seen: Option<Millis>,
    /// The earliest `last_seen` of those that were members before.
    oldest_kept: Option<Millis>,
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Client(entry) => entry.fmt(f),
            Self::Other(id) => f.write_str(id),
        }
    }
}

impl Named {
    pub fn change(&self) -> Option<f32> {
        Some(self.change).filter(|change| change.is_finite())
    }

    pub fn entry(&self) -> Option<Entry> {
        if let Name::Client(entry) = self.name { Some(entry) } else { None }
    }
}

impl Members {
    pub(super) fn add(&mut self, alert: &Alert, published: Millis) {
        if alert.reason == Some(Reason::Dismissed) {
            return;
        }
        if alert.part <= 1 {
            self.begin_record();
        }
        self.newest.member_count = alert.member_count;
        self.newest.named += alert.members.len();
        for member in &alert.members {
            let entry = Entry::parse(&member.id).filter(|_| alert.profile == Profile::Web);
            self.put(Named {
                name: entry.map_or_else(|| Name::Other(member.id.as_str().into()), Name::Client),
                role: member.role,
                correlation: member.correlation as f32,
                change: member.change.map_or(f32::NAN, |change| change as f32),
                last_seen: member.last_seen.as_deref().and_then(moment).map(|seen| seen.min(published)),
                mention: Mention::InNewestRecord,
            });
        }
        self.last_seen = self.newest.last_seen.or(self.last_seen.filter(|_| alert.members.is_empty()));
        if alert.part >= alert.parts {
            // A record with fewer members than it counts has only those that joined or acted.
            if self.newest.named >= alert.member_count {
                self.drop_the_allowed();
            }
            self.sort();
        }
    }

    fn begin_record(&mut self) {
        self.sort();
        self.earlier_count = std::mem::take(&mut self.newest).member_count;
        for named in self.all.iter_mut().filter(|named| named.mention == Mention::InNewestRecord) {
            named.mention = Mention::Earlier;
        }
    }

    fn put(&mut self, named: Named) {
        self.newest.last_seen = self.newest.last_seen.max(named.last_seen);
        match self.all[..self.in_order].binary_search_by(|other| other.name.cmp(&named.name)) {
            Ok(place) => {
                self.newest.oldest_kept = self.newest.oldest_kept.into_iter().chain(named.last_seen).min();
                self.all[place] = named;
            }
            Err(_) => self.all.push(named),
        }
    }

    /// A full record leaves a member out for one of two reasons, and does not say which. The service sheds those seen
    /// longest ago, and they must stay blocked for their time. Any other has been put on its allow-list.
    fn drop_the_allowed(&mut self) {
        let shed_until =
            (self.earlier_count >= SMALLEST_THAT_SHEDS).then(|| self.newest.oldest_kept.unwrap_or(Millis::MAX));
        for named in self.all.iter_mut().filter(|named| named.mention == Mention::Earlier) {
            if named.last_seen.is_some() && named.last_seen <= shed_until {
                named.mention = Mention::Shed;
            }
        }
        self.retain(|named| named.mention != Mention::Earlier);
    }

    fn sort(&mut self) {
        if self.in_order < self.all.len() {
            self.all.sort_unstable_by(|a, b| a.name.cmp(&b.name));
            self.all.dedup_by(|a, b| a.name == b.name);
            self.all.shrink_to_fit();
            self.in_order = self.all.len();
        }
    }

    pub fn retain(&mut self, keep: impl Fn(&Named) -> bool) {
        self.in_order = self.all[..self.in_order].iter().filter(|named| keep(named)).count();
        self.all.retain(keep);
        self.all.shrink_to(2 * self.all.len());
    }

    /// Forgets those that were seen longest ago.
    pub fn truncate(&mut self, count: usize) {
        if self.all.len() > count {
            self.all.select_nth_unstable_by_key(count, |named| Reverse(named.last_seen));
            self.all.truncate(count);
            self.in_order = 0;
            self.sort();
        }
    }

    pub fn all(&self) -> &[Named] {
        &self.all
    }

    /// In the order of their names, from the start or past one of them.
    pub fn after(&self, name: Option<&Name>) -> &[Named] {
        let in_order = &self.all[..self.in_order];
        &in_order[in_order.partition_point(|named| Some(&named.name) <= name)..]
    }

    /// Of any member of the newest record that named one.
    pub fn last_seen(&self) -> Option<Millis> {
        self.last_seen
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use super::*;
    use crate::base::time;
    use crate::incident::alert::State;
    use crate::incident::testing::alert;

    /// Each member was last seen at its own number.
    fn record(numbers: impl Iterator<Item = u32> + Clone) -> Alert {
        let ids: Vec<_> = numbers.clone().map(|number| Ipv4Addr::from(0xc612_0000 + number).to_string()).collect();
        let mut alert = alert("a", State::Updated, 0..1, &ids.iter().map(String::as_str).collect::<Vec<_>>());
        alert.members.iter_mut().zip(numbers).for_each(|(it, at)| it.last_seen = Some(time::rfc3339(at.into())));
        alert
    }

    fn folded(records: &[Alert]) -> Vec<Millis> {
        let mut members = Members::default();
        records.iter().for_each(|record| members.add(record, Millis::MAX));
        members.all().iter().filter_map(|named| named.last_seen).collect()
    }

    #[test]
    fn those_shed_for_room_stay_and_those_put_on_the_allow_list_go() {
        let but_for_one = |numbers: std::ops::Range<u32>| numbers.filter(|&number| number != 1_500);
        let records = [record(1..2_000), record(but_for_one(900..3_000)), record(but_for_one(900..3_000).chain([0]))];
        assert_eq!(folded(&records), Vec::from_iter(but_for_one(0..3_000).map(Millis::from)));
        assert_eq!(folded(&[record(0..4), record(1..4)]), [1, 2, 3]);
    }

    #[test]
    fn a_record_of_only_the_new_members_adds_to_the_earlier_ones() {
        let news = |numbers| Alert { member_count: 5, ..record(numbers) };
        assert_eq!(folded(&[record(2..5), news(0..3), news(0..0)]), [0, 1, 2, 3, 4]);
    }

    #[test]
    fn for_lack_of_room_the_oldest_go() {
        let mut members = Members::default();
        members.add(&record(0..9), Millis::MAX);
        members.truncate(2);
        assert_eq!(Vec::from_iter(members.after(None).iter().map(|it| it.last_seen)), [Some(7), Some(8)]);
    }
}
