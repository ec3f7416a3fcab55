//! The fields of an object: by their names where the values bear those out, and else by their values.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::advice::shell_word;
use super::names::{self, LONGEST_PATH, Name};
use crate::config::Profile;
use crate::decode::shapes::shape::Choices;
use crate::decode::syntax::content::{self, is_blank};
use crate::decode::syntax::field::{Field, Fields};
use crate::decode::syntax::value::Value;

/// Enough for any real record, and little work for a hostile one.
const MOST_LEAVES: usize = 200;

/// In the order in which they take their values, and are advised.
const WEB: &[Field] = &[
    Field::Time,
    Field::Date,
    Field::Client,
    Field::ForwardedFor,
    Field::Request,
    Field::Url,
    Field::Query,
    Field::Method,
    Field::Host,
    Field::UserAgent,
    Field::Status,
    Field::Referrer,
];
const MARKET: &[Field] = &[Field::Time, Field::Date, Field::Symbol, Field::Price];

#[derive(Clone)]
pub struct Leaf<'v> {
    pub path: String,
    pub text: Cow<'v, str>,
    pub name: Option<Name>,
}

/// An object, flattened.
#[derive(Default)]
pub struct Outline<'v> {
    pub leaves: Vec<Leaf<'v>>,
    /// Its lists of objects, with their paths.
    pub batches: Vec<(String, &'v [Value<'v>])>,
    entries_seen: usize,
}

impl<'v> Outline<'v> {
    pub fn of(record: &'v Value<'v>) -> Self {
        Self::without(record, &|_| false)
    }

    /// Leaves out the values of the outermost keys that `is_known`.
    pub fn without(record: &'v Value<'v>, is_known: &dyn Fn(&str) -> bool) -> Self {
        let mut outline = Self::default();
        for (key, value) in record.entries().filter(|(key, value)| value.is_map() || !is_known(key)) {
            outline.add("", key, value);
        }
        outline
    }

    fn add(&mut self, parent: &str, key: &str, value: &'v Value<'v>) {
        self.entries_seen += 1;
        if self.entries_seen > MOST_LEAVES || parent.len() + key.len() > LONGEST_PATH {
            return;
        }
        let path = if parent.is_empty() { key.to_owned() } else { format!("{parent}.{key}") };
        match value.untagged() {
            Value::Null => {}
            Value::List(items) if value.entries().next().is_none() && items.first().is_some_and(Value::is_map) => {
                self.batches.push((path, items));
            }
            inner if inner.is_map() || inner.entries().next().is_some() => {
                inner.entries().take(MOST_LEAVES).for_each(|(key, value)| self.add(&path, key, value));
            }
            inner => self.leaves.push(Leaf { name: names::name(&path), text: inner.text(), path }),
        }
    }

    /// Puts the paths of `--field` before any name.
    pub fn heeding(mut self, own: &BTreeMap<Field, Choices>) -> Self {
        for (&field, paths) in own {
            let named = self.leaves.iter_mut().filter(|leaf| paths.0.contains(&leaf.path));
            named.for_each(|leaf| leaf.name = Some(Name::new(field, 0)));
        }
        self
    }

    /// What can hold for every item of a batch, with the paths that an item would reach it by.
    pub fn shared(&self) -> Vec<Leaf<'v>> {
        let best = |field| {
            let fitting = self.leaves.iter().filter(|leaf| leaf.is_named(field) && names::fits(field, &leaf.text));
            let leaf = fitting.min_by_key(|leaf| leaf.name)?;
            let name = Some(Name::new(field, usize::MAX));
            Some(Leaf { path: format!("/{}", leaf.path), text: leaf.text.clone(), name })
        };
        [Field::Time, Field::Host, Field::Symbol].into_iter().filter_map(best).collect()
    }

    /// Fills in what a shape has not found.
    pub fn complete<'a>(&'a self, fields: &mut Fields<'a>) {
        let mut named: Vec<_> = self.leaves.iter().filter_map(|leaf| Some((leaf.name?, &*leaf.text))).collect();
        named.retain(|(name, _)| names::completes(name.field));
        named.sort_by_key(|&(name, _)| name);
        named.into_iter().for_each(|(name, text)| names::complete(fields, name, text));
    }

    pub fn mapping(&self, profile: Profile) -> Mapping<'_> {
        let mut mapping = Mapping { profile, places: Vec::new() };
        for &field in if profile == Profile::Web { WEB } else { MARKET } {
            let time = mapping.place(Field::Time).map(|place| &*place.leaf.text);
            let is_needless = match field {
                Field::Date => time.is_some_and(|time| !content::is_clock(time)),
                Field::Url | Field::Query => mapping.place(Field::Request).is_some(),
                _ => false,
            };
            if !is_needless && let Some(place) = self.by_name(field).or_else(|| self.by_value(field, &mapping)) {
                mapping.places.push(place);
            }
        }
        mapping
    }

    fn by_name(&self, field: Field) -> Option<Place<'_>> {
        let is_fit = |leaf: &&Leaf<'_>| names::fits(field, &leaf.text) || (field == Field::Referrer);
        let named = self.leaves.iter().filter(|leaf| leaf.is_named(field)).filter(is_fit);
        // A request's body can be logged too, with any keys that its sender likes. It lies deeper than the peer.
        let depth = |leaf: &Leaf<'_>| if field == Field::Client { leaf.path.matches('.').count() } else { 0 };
        let is_users = |leaf: &Leaf<'_>| leaf.name.is_some_and(|name| name.rank == 0);
        let leaf = named.min_by_key(|leaf| (!is_users(leaf), depth(leaf), is_blank(&leaf.text), leaf.name))?;
        Some(Place { field, leaf, is_sure: true })
    }

    fn by_value<'s>(&'s self, field: Field, found: &Mapping<'s>) -> Option<Place<'s>> {
        let is_free = |leaf: &&Leaf<'_>| {
            let is_taken = found.places.iter().any(|place| place.leaf.path == leaf.path);
            let is_clients = field != Field::UserAgent && names::is_clients_own(&leaf.path);
            !is_taken && !is_clients && leaf.name.is_none_or(|name| name.field == Field::Date && field == Field::Time)
        };
        let alike: Vec<_> = self.leaves.iter().filter(is_free).filter(|leaf| looks_like(field, &leaf.text)).collect();
        let mut likely: Vec<_> = alike.iter().copied().filter(|leaf| !names::misleads(field, &leaf.path)).collect();
        // The times of a route or a backend lie deeper than those of the request.
        if field == Field::Time {
            likely.sort_by_key(|leaf| leaf.path.matches('.').count());
        }
        let has = |field| self.leaves.iter().any(|leaf| leaf.is_named(field));
        if field == Field::Time && has(Field::Date) && likely.iter().any(|leaf| content::is_clock(&leaf.text)) {
            likely.retain(|leaf| content::is_clock(&leaf.text));
        }
        let Some(&leaf) = likely.first() else {
            // A collector's time is better than none, if the user says so.
            let time = alike.first().copied().filter(|_| field == Field::Time);
            // So is the `host` of Apache's formats, which is the client.
            let is_client = |leaf: &&Leaf<'_>| leaf.path == "host" && content::is_address(&leaf.text);
            let host = self.leaves.iter().find(is_client).filter(|_| field == Field::Client && has(Field::Request));
            return time.or(host).map(|leaf| Place { field, leaf, is_sure: false });
        };
        let is_telling = match field {
            Field::Client => !has(Field::Client),
            Field::Query | Field::Host | Field::Symbol | Field::Price => false,
            _ => true,
        };
        Some(Place { field, leaf, is_sure: is_telling && likely.iter().all(|other| other.text == leaf.text) })
    }
}

impl Leaf<'_> {
    pub fn is_named(&self, field: Field) -> bool {
        self.name.is_some_and(|name| name.field == field)
    }

    pub fn flag(&self, field: Field) -> String {
        format!("--field {}={}", field.name(), shell_word(&self.path))
    }

    /// The flags that take its value for a record, and the rest for its envelope.
    pub fn envelope_flags(&self, batch: Option<&str>) -> String {
        Vec::from_iter(batch.map(batch_flag).into_iter().chain([self.flag(Field::Record)])).join(" ")
    }
}

fn batch_flag(path: &str) -> String {
    format!("--field each={}", shell_word(path))
}

/// Whether a value shows by itself that it can be the field.
pub fn looks_like(field: Field, text: &str) -> bool {
    match field {
        Field::Time | Field::Date | Field::Host | Field::Url => names::fits(field, text),
        Field::Client => content::is_address(text),
        Field::Method => content::is_method(text),
        Field::Query => content::is_query(text),
        Field::Request => content::is_request_line(text),
        Field::UserAgent => content::is_agent(text),
        Field::Symbol => content::is_symbol(text),
        Field::Price => content::is_price(text) && !content::is_time(text),
        _ => false,
    }
}

struct Place<'a> {
    field: Field,
    leaf: &'a Leaf<'a>,
    /// Otherwise it is only advised.
    is_sure: bool,
}

/// Where an object's fields seem to be.
pub struct Mapping<'a> {
    profile: Profile,
    places: Vec<Place<'a>>,
}

impl<'a> Mapping<'a> {
    fn place(&self, field: Field) -> Option<&Place<'a>> {
        self.places.iter().find(|place| place.field == field)
    }

    /// The fields, if there is one way to read an event.
    pub fn fields(&self) -> Option<Fields<'a>> {
        let has = |field| self.place(field).is_some_and(|place| place.is_sure);
        let is_event = match self.profile {
            Profile::Market => has(Field::Symbol) && has(Field::Price),
            // Other logs than a web server's have an address and a path.
            Profile::Web => {
                let is_of_http = [Field::Method, Field::Status, Field::UserAgent].into_iter().any(has)
                    || self.place(Field::Url).is_some_and(|place| place.leaf.name.is_some());
                has(Field::Client) && (has(Field::Request) || (has(Field::Url) && is_of_http))
            }
        };
        let is_time_in_doubt = [Field::Time, Field::Date].into_iter().any(|it| self.place(it).is_some() && !has(it));
        let mut fields = Fields::default();
        self.places.iter().filter(|place| place.is_sure).for_each(|it| fields[it.field] = Some(&it.leaf.text));
        (is_event && !is_time_in_doubt).then_some(fields)
    }

    /// How many of the two fields that make an event it has a candidate for.
    pub fn promise(&self) -> usize {
        let makes_events = |place: &&Place<'_>| !names::completes(place.field) || place.field == Field::Url;
        self.places.iter().filter(makes_events).count()
    }

    /// The flag that takes the forwarded address for the client, where there is no peer.
    pub fn forwarded_as_client(&self) -> Option<String> {
        let place = self.place(Field::ForwardedFor).filter(|_| self.place(Field::Client).is_none())?;
        Some(place.leaf.flag(Field::Client))
    }

    /// The fields as [`Self::flags`] would have them read.
    pub fn advised_fields(&self) -> Fields<'a> {
        let mut fields = Fields::default();
        self.places.iter().for_each(|it| fields[it.field] = Some(&it.leaf.text));
        fields[Field::Client] = fields[Field::Client].or(fields[Field::ForwardedFor]);
        fields
    }

    /// `--field` flags, with `PATH` where a field is needed and no value suggests one.
    pub fn flags(&self, batch: Option<&str>, has_outer_time: bool) -> String {
        let mut flags = Vec::from_iter(batch.map(batch_flag));
        for &field in if self.profile == Profile::Web { WEB } else { MARKET } {
            let is_needed = match field {
                Field::Time => self.place(Field::Date).is_none() && !has_outer_time,
                Field::Url => self.place(Field::Request).is_none(),
                Field::Client | Field::Symbol | Field::Price => true,
                _ => false,
            };
            let stand_in = self.forwarded_as_client().filter(|_| field == Field::Client);
            let is_spent = field == Field::ForwardedFor && self.place(Field::Client).is_none();
            let flag = self.place(field).filter(|_| !is_spent).map(|place| place.leaf.flag(field)).or(stand_in);
            flags.extend(flag.or_else(|| is_needed.then(|| format!("--field {}=PATH", field.name()))));
        }
        flags.join(" ")
    }
}
