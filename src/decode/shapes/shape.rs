//! A shape says how to recognise one kind of record and where its fields sit.
//!
//! `--log-format` and `--field` make shapes of the same type as the built-in ones.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::Deserialize;
use serde::de::IntoDeserializer;

use super::neighbour::Neighbour;
use crate::config::Profile;
use crate::decode::syntax::escape::Escape;
use crate::decode::syntax::field::{FIELD_COUNT, Field, Fields};
use crate::decode::syntax::log_format;
use crate::decode::syntax::template::{FormatError, Template};
use crate::decode::syntax::value::Value;

/// Alternatives in order of preference, written `a|b`.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(from = "String")]
pub struct Choices(pub Vec<String>);

impl Choices {
    /// Whether a value is among them. A final `*` matches any ending.
    #[inline]
    pub fn admit<'a>(&self, text: impl Fn() -> Cow<'a, str>) -> bool {
        self.0.iter().any(|wanted| match wanted.strip_suffix('*') {
            Some("") => true,
            Some(start) => text().starts_with(start),
            None => text() == *wanted,
        })
    }
}

impl From<String> for Choices {
    fn from(text: String) -> Self {
        Self(text.split('|').map(str::to_owned).collect())
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Meaning {
    /// An event, or an envelope if the shape has a `record` field.
    #[default]
    Content,
    /// A header, a heartbeat or a line of an error log: no event, and no error.
    Control,
    /// A service's own log: as `Control`, unless its fields show an event.
    Chatter,
    /// A piece of a longer line.
    Partial,
    /// Something that a later shape would misread.
    Unknown,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Shape {
    pub name: String,
    pub meaning: Meaning,
    pub escape: Escape,
    /// An absolute URL names the site, if no host does. Elsewhere it is only what a client chose to send.
    pub host_in_url: bool,
    /// Its paths lack their first slash, at least in some versions.
    pub path_lacks_slash: bool,
    /// An identity provider's event. Without a URL, it stands for a POST to /login.
    pub is_sign_in: bool,
    /// What a user must know before relying on it. It is given as a warning.
    pub caution: Option<String>,
    /// The user named no time, so Kafka's will do.
    #[serde(skip)]
    pub may_lack_time: bool,

    /// For text: how the line begins.
    line: Option<Template>,
    /// What may follow, in this order. Anything else that follows is ignored.
    then: Vec<Template>,
    pub neighbour: Option<Neighbour>,
    /// For an envelope: how its record must begin.
    record_begins: Option<Template>,
    /// For an envelope that nearly any line fits: what it takes off may be part of the record.
    pub is_loose: bool,

    /// For objects: paths and the values that they must have.
    pub when: BTreeMap<String, Choices>,
    /// The path to the items of a batch, such as `data[]`.
    pub each: Option<Choices>,
    /// The path to a Kafka Connect schema that describes the record inside.
    pub connect_schema: Option<String>,
    /// Paths from the item, or after a `/` from the whole record. The empty path is the item itself.
    pub fields: BTreeMap<Field, Choices>,
    /// For formats that leave out a referrer that was not sent: paths, any of which shows that one would be logged.
    logs_referrer_if: Choices,
    /// The values of `outcome` that stand for each, beside the plain event's.
    pub success_if: Choices,
    pub failure_if: Choices,
    /// The values of `blocked` that mean yes. Any other then means no.
    pub blocked_if: Choices,
    /// The operator picks the keys, so a field that it lacks is looked for under any name that fits.
    pub own_keys: bool,
    /// Its `host` is the client or the shipper's machine.
    pub host_is_no_site: bool,
}

#[derive(Debug, thiserror::Error)]
#[error(
    "expected NAME=PATH, where NAME is time, date, client, forwarded-for, host, method, url, query, request, \
     user-agent, status, referrer, bytes, duration, duration-ms, duration-us, duration-ns, account, outcome, \
     fingerprint, asn, country, blocked, symbol, price, volume, record or each"
)]
pub struct MappingError(pub String);

impl Shape {
    /// One that matches nothing, for fields that were found another way.
    pub fn named(name: &str) -> Self {
        Self { name: name.to_owned(), ..Self::default() }
    }

    pub fn from_log_format(pasted: &str) -> Result<Self, FormatError> {
        let template = log_format::template(pasted)?;
        let (may_lack_time, line) = (!template.has(Field::Time), Some(template));
        Ok(Self { name: "--log-format".to_owned(), line, escape: Escape::Backslash, may_lack_time, ..Self::default() })
    }

    pub(super) fn from_mapping(settings: &[String]) -> Result<Self, MappingError> {
        let mut shape = Self { name: "--field".to_owned(), own_keys: true, host_in_url: true, ..Self::default() };
        for setting in settings {
            let refusal = || MappingError(setting.clone());
            let (name, path) = setting.split_once('=').filter(|(_, path)| !path.is_empty()).ok_or_else(refusal)?;
            let (name, paths) = (name.trim().replace('_', "-"), Choices::from(path.trim().to_owned()));
            if name == "each" {
                shape.each = Some(paths);
            } else {
                let field: Result<_, serde::de::value::Error> = Field::deserialize(name.into_deserializer());
                shape.fields.insert(field.map_err(|_| refusal())?, paths);
            }
        }
        Ok(shape)
    }

    pub(super) fn amended(&self, own: &Self) -> Self {
        let mut shape = self.clone();
        shape.fields.retain(|field, _| !(field.is_duration() && own.has_duration()));
        for (field, paths) in own.fields.iter().filter(|_| self.has(Field::Client)) {
            shape.fields.entry(*field).or_default().0.splice(..0, paths.0.iter().cloned());
        }
        shape
    }

    pub fn has(&self, field: Field) -> bool {
        self.fields.contains_key(&field) || self.line.as_ref().is_some_and(|line| line.has(field))
    }

    pub(super) fn has_duration(&self) -> bool {
        self.fields.keys().any(|field| field.is_duration())
    }

    /// Whether its lines begin as JSON does.
    pub fn is_bracketed(&self) -> bool {
        self.line.as_ref().is_some_and(|line| line.start().starts_with(['{', '[']))
    }

    /// If the line has this shape: what follows its fixed start, where more is expected there, and else nothing.
    #[inline]
    pub fn read_line<'a>(&self, line: &'a str, fields: &mut Fields<'a>) -> Option<&'a str> {
        let template = self.line.as_ref()?;
        let begins =
            |record| self.record_begins.as_ref().is_none_or(|it| it.read(record, &mut Fields::default()).is_some());
        let Some(whole_tail) = template.read(line, fields).filter(|_| begins(fields.text(Field::Record))) else {
            template.forget(fields);
            return None;
        };
        let mut rest = whole_tail;
        for tail in &self.then {
            // Of two tails that give the same field, the first to match stands.
            if rest.is_empty() || tail.would_overwrite(fields) {
                continue;
            }
            match tail.read(rest, fields) {
                Some(left) => rest = left,
                None => tail.forget(fields),
            }
        }
        Some(if self.then.is_empty() { "" } else { whole_tail })
    }

    pub fn takes_host_for_client(&self) -> bool {
        self.host_is_no_site && self.fields.get(&Field::Client).is_some_and(|it| it.0.iter().any(|path| path == "host"))
    }

    /// Whether it has a use of its own for this key, or knows it to be misleading.
    pub fn knows(&self, key: &str) -> bool {
        (self.host_is_no_site && key == "host") || self.fields.values().flat_map(|it| &it.0).any(|path| path == key)
    }

    /// Whether `record` meets the conditions of `when`.
    pub fn admits(&self, record: &Value<'_>) -> bool {
        self.when.iter().all(|(path, wanted)| record.get(path).is_some_and(|value| wanted.admit(|| value.text())))
    }

    /// Whether `item` has the fields that an event or an envelope cannot do without.
    pub fn fits(&self, profile: Profile, item: &Value<'_>, record: &Value<'_>) -> bool {
        let has = |field| self.find(field, item, record).is_some_and(|it| field == Field::Record || !it.is_map());
        match profile {
            _ if self.fields.contains_key(&Field::Record) => has(Field::Record),
            Profile::Web => has(Field::Client) && (self.is_sign_in || has(Field::Url) || has(Field::Request)),
            Profile::Market => has(Field::Symbol) && has(Field::Price),
        }
    }

    pub fn find<'v, 'a>(&self, field: Field, item: &'v Value<'a>, record: &'v Value<'a>) -> Option<&'v Value<'a>> {
        first_filled(field, self.fields.get(&field)?, item, record)
    }

    /// Whether an object of strings and numbers with these keys has this shape, at least with some values.
    pub fn may_match_flat(&self, profile: Profile, keys: &[String]) -> bool {
        let record = Value::Map(keys.iter().map(|key| (key.into(), Value::Null)).collect());
        let has_own_fields = self.meaning == Meaning::Content && self.each.is_none();
        self.when.keys().all(|path| keys.contains(path)) && (!has_own_fields || self.fits(profile, &record, &record))
    }

    /// Where such an object has each field's alternatives. None if it takes more than that to read it.
    pub fn places_in(&self, keys: &[String]) -> Option<Vec<(Field, Vec<usize>)>> {
        let place = |path: &String| keys.iter().position(|key| key == path.strip_prefix('/').unwrap_or(path));
        let places =
            self.fields.iter().map(|(&field, paths)| (field, Vec::from_iter(paths.0.iter().filter_map(place))));
        let is_plain = self.meaning == Meaning::Content
            && !self.takes_host_for_client()
            && self.each.is_none()
            && !self.has(Field::Record)
            && self.fields.values().flat_map(|paths| &paths.0).all(|path| !path.is_empty());
        is_plain.then(|| places.filter(|(_, places)| !places.is_empty()).collect())
    }

    /// Whether an object without a referrer stands for a request without one. `has` says whether it has a path.
    pub fn logs_referrer(&self, has: impl Fn(&str) -> bool) -> bool {
        self.logs_referrer_if.0.iter().any(|path| has(path))
    }

    /// The text of every field that `item` has, in the order of [`Field`].
    pub fn texts<'v>(&self, item: &'v Value<'v>, record: &'v Value<'v>) -> [Option<Cow<'v, str>>; FIELD_COUNT] {
        let mut texts = [const { None }; FIELD_COUNT];
        for (&field, paths) in &self.fields {
            let has_text = |value: &&Value<'_>| !matches!(value.untagged(), Value::Null | Value::Map(_));
            texts[field as usize] = first_filled(field, paths, item, record).filter(has_text).map(Value::text);
        }
        let referrer = &mut texts[Field::Referrer as usize];
        if referrer.is_none() && self.logs_referrer(|path| item.get(path).is_some()) {
            *referrer = Some(Cow::Borrowed(""));
        }
        texts
    }
}

#[inline]
pub fn is_blank(field: Field, text: &str) -> bool {
    matches!(text, "" | "-") || (field == Field::Time && text == "0")
}

/// The first alternative that holds something, or else the first that exists.
fn first_filled<'v, 'a>(
    field: Field,
    paths: &Choices,
    item: &'v Value<'a>,
    record: &'v Value<'a>,
) -> Option<&'v Value<'a>> {
    let mut blank = None;
    for path in &paths.0 {
        let value = match path.strip_prefix('/') {
            Some(path) => record.get(path),
            None if path.is_empty() => Some(item),
            None => item.get(path),
        };
        let Some(value) = value else { continue };
        let is_blank = match value {
            Value::Null => true,
            Value::Text(text) => is_blank(field, text),
            // OpenTelemetry writes 0 for an unknown time.
            Value::Integer(0) => field == Field::Time,
            _ => false,
        };
        if !is_blank {
            return Some(value);
        }
        blank = blank.or(Some(value));
    }
    blank
}
