//! Noticing, in a source's first events, a value that looks like a field which the event lacks.
//!
//! It only warns, so which records it sees changes no result.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use super::content::{self, is_hops};
use super::object::Outline;
use super::tokens::{Token, separator, tokens};
use super::{line, log_format, names};
use crate::decode::ClientRules;
use crate::decode::error::Quoted;
use crate::decode::field::{Field, Fields};
use crate::decode::shape::Shape;

/// As many as `cad check` reads.
const RECORDS_INSPECTED: usize = 2_000;
/// Most requests have no query, but a rarer find is some client's oddity.
const ONE_EVENT_IN: usize = 20;
/// An address that so many events share, without one exception, is the server's own.
const EVENTS_OF_A_SERVER: usize = 50;
const SOUGHT: [Field; 4] = [Field::ForwardedFor, Field::Query, Field::UserAgent, Field::Host];

/// Shared by the decoders of one source. The default inspects nothing.
#[derive(Clone, Debug, Default)]
pub struct Unused(Arc<Shared>);

#[derive(Debug, Default)]
struct Shared {
    records_left: AtomicUsize,
    finds: Mutex<Finds>,
}

#[derive(Debug, Default)]
struct Finds {
    events: usize,
    by_field: BTreeMap<Field, Find>,
}

#[derive(Debug)]
struct Find {
    events: usize,
    example: Quoted,
    varies: bool,
    flag: String,
}

impl Unused {
    pub fn watching() -> Self {
        Self(Arc::new(Shared { records_left: RECORDS_INSPECTED.into(), finds: Mutex::default() }))
    }

    /// Whether one more record is to be inspected.
    pub(in crate::decode) fn takes_record(&self) -> bool {
        self.0.records_left.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(1)).is_ok()
    }

    pub(in crate::decode) fn inspect_object(&self, outline: &Outline<'_>, fields: &Fields<'_>, clients: &ClientRules) {
        self.note(|field| {
            let free = outline.leaves.iter().filter(|leaf| !names::misleads(field, &leaf.path));
            let leaf = { free }.find(|leaf| {
                let is_another = leaf.name.is_some_and(|it| it.field != field && it.field != Field::Client);
                !is_another && is_missed(field, &leaf.text, fields, clients)
            })?;
            Some((&*leaf.text, move || leaf.flag(field)))
        });
    }

    pub(in crate::decode) fn inspect_line(
        &self,
        shape: &Shape,
        line: &str,
        fields: &Fields<'_>,
        clients: &ClientRules,
    ) {
        let tokens = &tokens(line, separator(line));
        self.note(|field| {
            // Where the header has a fixed place, any other address is a server's.
            if field == Field::ForwardedFor && shape.has(field) {
                return None;
            }
            let value = |token: &Token<'_>| token.text.len() - unlabelled(field, token.text).len();
            let at = tokens.iter().position(|it| is_missed(field, &it.text[value(it)..], fields, clients))?;
            let text = &tokens[at].text[value(&tokens[at])..];
            let mut mended = *fields;
            for other in [Field::ForwardedFor, Field::Referrer] {
                mended[other] = mended[other].filter(|held| held.as_ptr() != text.as_ptr());
            }
            mended[field] = Some(text);
            if field == Field::UserAgent {
                mended[Field::Referrer] = line::referrer_beside(tokens, at);
            }
            Some((text, move || log_format::flag(line, &mended)))
        });
    }

    fn note<'a, F: FnOnce() -> String>(&self, find: impl Fn(Field) -> Option<(&'a str, F)>) {
        let mut finds = self.0.finds.lock().unwrap_or_else(PoisonError::into_inner);
        // One record can be a batch of any size.
        if finds.events == RECORDS_INSPECTED {
            return;
        }
        finds.events += 1;
        for (field, (text, flag)) in SOUGHT.into_iter().filter_map(|field| Some((field, find(field)?))) {
            let first = || Find { events: 0, example: text.into(), varies: false, flag: flag() };
            let find = finds.by_field.entry(field).or_insert_with(first);
            find.events += 1;
            find.varies |= find.example != text.into();
        }
    }

    /// A warning, or none, for each field in turn. `has_one_key` is for a user who wants no sites told apart.
    pub fn warnings(&self, has_one_key: bool) -> [Option<String>; SOUGHT.len()] {
        let finds = self.0.finds.lock().unwrap_or_else(PoisonError::into_inner);
        SOUGHT.map(|field| {
            let Find { example, flag, varies, events } =
                finds.by_field.get(&field).filter(|find| find.events * ONE_EVENT_IN >= finds.events)?;
            let (what, loss) = match field {
                Field::ForwardedFor if !varies && *events >= EVENTS_OF_A_SERVER => return None,
                Field::ForwardedFor => ("X-Forwarded-For", "a trusted proxy stays the client"),
                Field::Query => ("the query", "different requests pass for the same"),
                Field::UserAgent => ("the user agent", "crawlers cannot be told from scrapers"),
                _ if *varies && !has_one_key => ("the host", "all sites are taken for one"),
                _ => return None,
            };
            Some(format!("{example} looks like {what} and was not used, so {loss}. If it is that, add {flag}"))
        })
    }
}

fn unlabelled(field: Field, text: &str) -> &str {
    if field == Field::Query {
        text
    } else {
        text.split_once('=').filter(|it| !it.0.contains([' ', '/'])).map_or(text, |it| it.1)
    }
}

/// Whether the event lacks the field, and `text` could be it.
fn is_missed(field: Field, text: &str, fields: &Fields<'_>, clients: &ClientRules) -> bool {
    let (own, peer) = (fields.value(field), fields.text(Field::Client));
    match field {
        // A warning quotes the value, and a name such as `ann.lee` looks like a host.
        _ if fields[Field::Account] == Some(text) => false,
        Field::ForwardedFor => {
            // An address with a port is the peer again, or a backend.
            let is_forwarded = is_hops(text) && content::split_port(text).1.is_none();
            let is_left_at_proxy = !is_hops(own) && peer.split(',').all(|hop| clients.trusts(hop.trim_ascii()));
            is_left_at_proxy && is_forwarded && !text.split(',').all(|hop| clients.trusts(hop.trim_ascii()))
        }
        Field::Query => {
            let has_no_place = fields[field].is_none() && fields.value(Field::Request).is_empty();
            has_no_place && !fields.text(Field::Url).contains('?') && content::is_query(text)
        }
        Field::UserAgent => content::is_browser(text) && !own.contains("Mozilla/") && !content::is_agent(own),
        _ => {
            let has_none = own.is_empty() && !fields.text(Field::Url).contains("://");
            has_none && !fields.text(Field::Request).contains("://") && text != peer && content::is_site(text)
        }
    }
}
