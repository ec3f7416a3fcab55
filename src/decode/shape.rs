//! A shape says how to recognise one kind of record and where its fields sit.
//!
//! The built-in shapes are data, in `shapes/`. `--log-format` and `--field` make shapes of the same type.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde::Deserialize;
use serde::de::IntoDeserializer;

use super::escape::Escape;
use super::field::{FIELD_COUNT, Field, Fields};
use super::guess::line;
use super::guess::neighbour::Neighbour;
use super::template::{FormatError, Template};
use super::value::Value;
use crate::config::Profile;

/// Alternatives in order of preference, written `a|b`.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(from = "String")]
pub struct Choices(pub Vec<String>);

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

    /// For objects: paths and the values that they must have. A final `*` matches any ending.
    when: BTreeMap<String, Choices>,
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
     fingerprint, asn, country, blocked, symbol, price, record or each"
)]
pub struct MappingError(pub String);

impl Shape {
    pub fn from_log_format(pasted: &str) -> Result<Self, FormatError> {
        let template = super::log_format::template(pasted)?;
        let (may_lack_time, line) = (!template.has(Field::Time), Some(template));
        Ok(Self { name: "--log-format".to_owned(), line, escape: Escape::Backslash, may_lack_time, ..Self::default() })
    }

    fn from_mapping(settings: &[String]) -> Result<Self, MappingError> {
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

    fn amended(&self, own: &Self) -> Self {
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

    fn has_duration(&self) -> bool {
        self.fields.keys().any(|field| field.is_duration())
    }

    /// Whether its lines begin as JSON does.
    pub fn is_bracketed(&self) -> bool {
        self.line.as_ref().is_some_and(|line| line.start().starts_with(['{', '[']))
    }

    #[inline]
    pub fn read_line<'a>(&self, line: &'a str, fields: &mut Fields<'a>) -> bool {
        let Some(template) = &self.line else { return false };
        let Some(mut rest) = template.read(line, fields) else {
            template.forget(fields);
            return false;
        };
        let whole_tail = rest;
        for tail in &self.then {
            if rest.is_empty() {
                break;
            }
            match tail.read(rest, fields) {
                Some(left) => rest = left,
                None => tail.forget(fields),
            }
        }
        if fields[Field::UserAgent].is_none() && !self.then.is_empty() && whole_tail.contains(['"', '/']) {
            line::read_tail(whole_tail, fields);
        }
        let begins = |start: &Template| start.read(fields.text(Field::Record), &mut Fields::default()).is_some();
        self.record_begins.as_ref().is_none_or(begins) || {
            template.forget(fields);
            false
        }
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
        self.when.iter().all(|(path, wanted)| {
            let Some(value) = record.get(path) else { return false };
            wanted.0.iter().any(|wanted| match wanted.strip_suffix('*') {
                Some("") => true,
                Some(start) => value.text().starts_with(start),
                None => value.text() == *wanted,
            })
        })
    }

    /// Whether `item` has the fields that an event or an envelope cannot do without.
    pub fn fits(&self, profile: Profile, item: &Value<'_>, record: &Value<'_>) -> bool {
        let has = |field| self.find(field, item, record).is_some_and(|it| field == Field::Record || !it.is_map());
        match profile {
            _ if self.fields.contains_key(&Field::Record) => has(Field::Record),
            Profile::Web => has(Field::Client) && (has(Field::Url) || has(Field::Request)),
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

    /// Where such an object has each field's alternatives. None if it takes more than its keys to read it.
    pub fn places_in(&self, keys: &[String]) -> Option<Vec<(Field, Vec<usize>)>> {
        let place = |path: &String| keys.iter().position(|key| key == path.strip_prefix('/').unwrap_or(path));
        let places =
            self.fields.iter().map(|(&field, paths)| (field, Vec::from_iter(paths.0.iter().filter_map(place))));
        let is_plain = self.meaning == Meaning::Content
            && self.when.is_empty()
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

/// Shapes in the order in which they are tried. The first that matches decides, so what a record
/// means never depends on the records before it.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Shapes {
    pub lines: Vec<Shape>,
    /// The plain event comes first among the built-in ones.
    pub objects: Vec<Shape>,
    /// The built-in objects of the web, with the paths of `--field` before their own.
    #[serde(skip)]
    pub amended: Option<Vec<Shape>>,
    /// Names of a price table's columns. Case, spaces and punctuation do not count.
    pub columns: BTreeMap<Field, Choices>,
}

impl Shapes {
    /// Adds the shape of `--field NAME=PATH` settings. A field that they leave out sits where the plain event has it.
    pub fn add_mapping(&mut self, profile: Profile, settings: &[String]) -> Result<(), MappingError> {
        let mut shape = Shape::from_mapping(settings)?;
        shape.may_lack_time = !shape.has(Field::Time);
        self.columns.clone_from(&shape.fields);
        if profile == Profile::Web && !shape.has(Field::Record) && shape.each.is_none() {
            self.amended = Some(built_in(profile).objects.iter().map(|known| known.amended(&shape)).collect());
        }
        if !shape.has(Field::Record) {
            let (plain, has_duration) = (&built_in(profile).objects[0], shape.has_duration());
            for (field, paths) in plain.fields.iter().filter(|(field, _)| !(field.is_duration() && has_duration)) {
                shape.fields.entry(*field).or_insert_with(|| paths.clone());
            }
        }
        self.objects.push(shape);
        Ok(())
    }

    /// Whether a record that could not be read may name an account, by these shapes of the user's or by a known key.
    pub fn may_name_account(&self, text: &str) -> bool {
        let paths = built_in(Profile::Web).objects.iter().filter_map(|shape| shape.fields.get(&Field::Account));
        let text = text.to_ascii_lowercase();
        let has_key = |key: &str| ["\"", "\\\"", "=", "."].iter().any(|end| text.contains(&format!("{key}{end}")));
        let is_key = |path: &String| path.to_ascii_lowercase().split('.').all(has_key);
        self.lines.iter().any(|shape| shape.has(Field::Account))
            || self.columns.contains_key(&Field::Account)
            || paths.flat_map(|it| &it.0).any(is_key)
    }
}

pub fn built_in(profile: Profile) -> &'static Shapes {
    fn load(own: &str) -> Shapes {
        let parse = |text| toml::from_str::<Shapes>(text).expect("the built-in shapes are valid");
        let (mut shapes, envelopes) = (parse(own), parse(include_str!("shapes/envelopes.toml")));
        shapes.lines.extend(envelopes.lines);
        shapes.objects.extend(envelopes.objects);
        shapes
    }
    static WEB: LazyLock<Shapes> = LazyLock::new(|| load(include_str!("shapes/web.toml")));
    static MARKET: LazyLock<Shapes> = LazyLock::new(|| load(include_str!("shapes/market.toml")));
    match profile {
        Profile::Web => &WEB,
        Profile::Market => &MARKET,
    }
}
