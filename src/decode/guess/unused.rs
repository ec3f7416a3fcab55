//! Noticing, in a source's first events, a value that looks like a field which the event lacks.
//!
//! It only warns, so which records it sees changes no result.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::object::Outline;
use super::tokens::{Token, separator, tokens};
use super::{advice, line, names};
use crate::decode::address::client::ClientRules;
use crate::decode::error::Quoted;
use crate::decode::shapes::shape::Shape;
use crate::decode::syntax::content::{self, is_hops};
use crate::decode::syntax::field::{Field, Fields};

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
    /// The hosts of whole URLs, where they are not used.
    in_urls: Option<Find>,
    caution: Option<String>,
}

#[derive(Debug)]
struct Find {
    events: usize,
    example: Quoted,
    varies: bool,
    flag: String,
}

impl Find {
    fn new(text: &str, flag: String) -> Self {
        Self { events: 0, example: text.into(), varies: false, flag }
    }

    fn add(&mut self, text: &str) {
        self.events += 1;
        self.varies |= self.example != text.into();
    }
}

impl Unused {
    pub fn watching() -> Self {
        Self(Arc::new(Shared { records_left: RECORDS_INSPECTED.into(), finds: Mutex::default() }))
    }

    /// Whether one more record is to be inspected.
    pub fn takes_record(&self) -> bool {
        self.0.records_left.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(1)).is_ok()
    }

    pub fn inspect_object(&self, outline: &Outline<'_>, fields: &Fields<'_>, clients: &ClientRules) {
        self.note(|field| {
            let free = outline.leaves.iter().filter(|leaf| !names::misleads(field, &leaf.path));
            let leaf = { free }.find(|leaf| {
                let is_another = leaf.name.is_some_and(|it| it.field != field && it.field != Field::Client);
                !is_another && is_missed(field, &leaf.text, fields, clients)
            })?;
            Some((&*leaf.text, move || leaf.flag(field)))
        });
    }

    pub fn inspect_line(
        &self,
        shape: &Shape,
        line: &str,
        fields: &Fields<'_>,
        clients: &ClientRules,
        host_in_url: bool,
    ) {
        if !host_in_url && !shape.host_in_url && fields.value(Field::Host).is_empty() {
            self.note_host_in(fields.url());
        }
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
                mended[Field::Referrer] = line::referrer_beside(tokens, at, None);
            }
            Some((text, move || advice::log_format_flag(line, &mended)))
        });
    }

    fn finds(&self) -> MutexGuard<'_, Finds> {
        self.0.finds.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn note_caution(&self, shape: &Shape) {
        if shape.caution.is_some() {
            self.finds().caution.clone_from(&shape.caution);
        }
    }

    pub fn caution(&self) -> Option<String> {
        self.finds().caution.clone()
    }

    fn note_host_in(&self, url: &str) {
        let mut finds = self.finds();
        if let Some(host) =
            url.split('/').nth(2).filter(|_| content::is_absolute_url(url) && finds.events < RECORDS_INSPECTED)
        {
            finds.in_urls.get_or_insert_with(|| Find::new(host, "--host-in-url".to_owned())).add(host);
        }
    }

    fn note<'a, F: FnOnce() -> String>(&self, find: impl Fn(Field) -> Option<(&'a str, F)>) {
        let mut finds = self.finds();
        // One record can be a batch of any size.
        if finds.events == RECORDS_INSPECTED {
            return;
        }
        finds.events += 1;
        for (field, (text, flag)) in SOUGHT.into_iter().filter_map(|field| Some((field, find(field)?))) {
            finds.by_field.entry(field).or_insert_with(|| Find::new(text, flag())).add(text);
        }
    }

    /// A warning, or none, for each field in turn. `has_one_key` is for a user who wants no sites told apart.
    pub fn warnings(&self, has_one_key: bool) -> [Option<String>; SOUGHT.len()] {
        let finds = self.finds();
        SOUGHT.map(|field| {
            // Any client can send a whole URL, so only nearly all of them show that the server writes it.
            let in_urls =
                finds.in_urls.as_ref().filter(|find| field == Field::Host && find.events * 10 >= finds.events * 9);
            let Find { example, flag, varies, events } =
                in_urls.or(finds.by_field.get(&field)).filter(|find| find.events * ONE_EVENT_IN >= finds.events)?;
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
            let is_forwarded = || is_hops(text) && content::split_port(text).1.is_none();
            let is_trusted = |hops: &str| hops.split(',').all(|hop| clients.trusts(hop.trim_ascii()));
            !clients.trusted_proxies.is_empty()
                && is_forwarded()
                && !is_hops(own)
                && is_trusted(peer)
                && !is_trusted(text)
        }
        Field::Query => {
            let has_no_place = fields[field].is_none() && fields.value(Field::Request).is_empty();
            has_no_place && !fields.text(Field::Url).contains('?') && content::is_query(text)
        }
        Field::UserAgent => content::is_browser(text) && !own.contains("Mozilla") && !content::is_agent(own),
        _ => {
            let has_none =
                || own.is_empty() && fields[Field::Route].is_none() && !fields.text(Field::Url).contains("://");
            let is_referrer = fields[Field::Referrer] == Some(text);
            content::is_site(text)
                && has_none()
                && !is_referrer
                && text != peer
                && !fields.text(Field::Request).contains("://")
        }
    }
}
