//! A structured record, from JSON, Avro, Protobuf or a table's row, and paths into it.

use std::borrow::Cow;
use std::cell::Cell;
use std::fmt;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde::{Serialize, Serializer};

use crate::decode::error::DecodeError;

/// Unlike `serde_json::Value`, it borrows its text from the record.
#[derive(Clone, Debug, PartialEq)]
pub enum Value<'a> {
    Null,
    Bool(bool),
    Integer(i64),
    Float(f64),
    Text(Cow<'a, str>),
    List(Vec<Value<'a>>),
    Map(Vec<(Cow<'a, str>, Value<'a>)>),
}

/// What bounds the work and the memory that one record can take.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub nesting: usize,
    pub values: usize,
}

impl Limits {
    /// So many values are no burden, however short a record must be.
    pub const FEW_VALUES: usize = 10_000;
    /// A value takes up to 56 bytes of memory. Real ones are no shorter than this, with their keys.
    const BYTES_TO_A_VALUE: usize = 8;

    pub fn new(max_record_bytes: usize, nesting: usize) -> Self {
        Self { nesting, values: Self::FEW_VALUES + max_record_bytes / Self::BYTES_TO_A_VALUE }
    }

    /// For binary formats, whose nulls and defaults take no bytes: a short record must not cost as much as a long one.
    pub fn for_binary(self, bytes: &[u8]) -> Self {
        Self { values: self.values.min(Self::FEW_VALUES + 16 * bytes.len()), ..self }
    }

    pub fn too_deep(self) -> DecodeError {
        DecodeError::TooDeep { limit: self.nesting }
    }

    pub fn too_many_values(self) -> DecodeError {
        DecodeError::TooManyValues { limit: self.values }
    }
}

impl<'a> Value<'a> {
    pub fn from_json(text: &'a str, limits: Limits) -> Result<Self, DecodeError> {
        let progress = Progress { is_too_deep: Cell::new(false), values: Cell::new(0), most_values: limits.values };
        let mut json = serde_json::Deserializer::from_str(text);
        let value = Level { left: limits.nesting, progress: &progress }.deserialize(&mut json);
        value.and_then(|value| json.end().map(|()| value)).map_err(|error| match progress.is_too_deep.get() {
            true => limits.too_deep(),
            false if progress.values.get() > limits.values => limits.too_many_values(),
            false => DecodeError::Json(error.to_string().replace(" line 1 column", " column")),
        })
    }

    /// The value at a path such as `a.b.0`, whether the record nests its keys or has dots in them.
    pub fn get(&self, path: &str) -> Option<&Self> {
        match self {
            Self::Map(entries) => entries.iter().find_map(|(key, value)| {
                // Most keys differ in their length or first byte, which is cheaper to see than to call memcmp.
                let ends_with_key = matches!(path.as_bytes().get(key.len()), None | Some(b'.'));
                if !ends_with_key || key.as_bytes().first() != path.as_bytes().first() {
                    return None;
                }
                match path.strip_prefix(&**key)? {
                    "" => Some(value),
                    rest => value.get(rest.strip_prefix('.')?),
                }
            }),
            Self::List(items) if path.starts_with(|c: char| c.is_ascii_digit()) => match path.split_once('.') {
                Some((index, rest)) => items.get(index.parse::<usize>().ok()?)?.get(rest),
                None => items.get(path.parse::<usize>().ok()?),
            },
            Self::List(_) => {
                self.entries().find(|(key, _)| key.eq_ignore_ascii_case(path)).map(|(_, it)| it.untagged())
            }
            _ => None,
        }
    }

    /// Those of a map, or of a list of keys and values such as OpenTelemetry's attributes or AWS's headers.
    pub fn entries(&self) -> impl Iterator<Item = (&str, &Self)> {
        let (entries, pairs) = match self {
            Self::Map(entries) => (&entries[..], &[][..]),
            Self::List(items) if items.first().is_some_and(|it| it.as_pair().is_some()) => (&[][..], &items[..]),
            _ => (&[][..], &[][..]),
        };
        entries.iter().map(|(key, value)| (&**key, value)).chain(pairs.iter().filter_map(Self::as_pair))
    }

    fn as_pair(&self) -> Option<(&str, &Self)> {
        let Self::Map(entries) = self else { return None };
        match self.get("key").or_else(|| self.get("name"))? {
            Self::Text(key) if entries.len() == 1 || self.get("value").is_some() => {
                Some((key, self.get("value").unwrap_or(&Self::Null)))
            }
            _ => None,
        }
    }

    pub fn is_map(&self) -> bool {
        matches!(self.untagged(), Self::Map(_))
    }

    /// What is inside a wrapper that only names a type, as OpenTelemetry and Avro's JSON write them.
    pub fn untagged(&self) -> &Self {
        const TAGS: [&str; 11] = [
            "stringValue",
            "bytesValue",
            "kvlistValue",
            "intValue",
            "doubleValue",
            "arrayValue",
            "values",
            "string",
            "long",
            "int",
            "double",
        ];
        match self {
            Self::Map(entries) if entries.len() == 1 && TAGS.contains(&&*entries[0].0) => entries[0].1.untagged(),
            _ => self,
        }
    }

    /// The value as a log would write it. A list, such as a repeated header, is joined with commas.
    pub fn text(&self) -> Cow<'_, str> {
        match self.untagged() {
            Self::Null | Self::Map(_) => Cow::Borrowed(""),
            Self::Bool(flag) => Cow::Borrowed(if *flag { "true" } else { "false" }),
            Self::Integer(number) => Cow::Owned(number.to_string()),
            Self::Float(number) => Cow::Owned(number.to_string()),
            Self::Text(text) => Cow::Borrowed(text),
            Self::List(items) if items.len() == 1 => items[0].text(),
            Self::List(items) => Cow::Owned(items.iter().map(Self::text).collect::<Vec<_>>().join(", ")),
        }
    }

    /// Visits every item of the lists along a path such as `events[].trades[]`.
    pub fn each<'v>(&'v self, path: &str, visit: &mut impl FnMut(&'v Self)) {
        let Some((list, rest)) = path.split_once("[]") else {
            return if path.is_empty() { Some(self) } else { self.get(path) }.into_iter().for_each(visit);
        };
        if let Some(Self::List(items)) = self.get(list) {
            items.iter().for_each(|item| item.each(rest.trim_start_matches('.'), visit));
        }
    }
}

impl Serialize for Value<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Null => serializer.serialize_unit(),
            Self::Bool(flag) => flag.serialize(serializer),
            Self::Integer(number) => number.serialize(serializer),
            Self::Float(number) => number.serialize(serializer),
            Self::Text(text) => text.serialize(serializer),
            Self::List(items) => items.serialize(serializer),
            Self::Map(entries) => serializer.collect_map(entries.iter().map(|(key, value)| (key, value))),
        }
    }
}

struct Progress {
    is_too_deep: Cell<bool>,
    values: Cell<usize>,
    most_values: usize,
}

/// Reads one value that may nest `left` more levels.
#[derive(Clone, Copy)]
struct Level<'p> {
    left: usize,
    progress: &'p Progress,
}

impl Level<'_> {
    fn inner<E: de::Error>(self) -> Result<Self, E> {
        self.progress.is_too_deep.set(self.left == 0);
        Ok(Self { left: self.left.checked_sub(1).ok_or_else(|| E::custom("too deep"))?, ..self })
    }

    fn push<T, E: de::Error>(self, items: &mut Vec<T>, item: T) -> Result<(), E> {
        let Progress { values, most_values, .. } = self.progress;
        values.set(values.get() + 1);
        // Room for four is made at once otherwise, which a list of wrappers of one value each would never use.
        if items.is_empty() && values.get() > Limits::FEW_VALUES {
            items.reserve_exact(1);
        }
        items.push(item);
        if values.get() > *most_values { Err(E::custom("too many values")) } else { Ok(()) }
    }
}

impl<'de> DeserializeSeed<'de> for Level<'_> {
    type Value = Value<'de>;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<Value<'de>, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Level<'_> {
    type Value = Value<'de>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Value<'de>, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Value<'de>, E> {
        Ok(Value::Bool(flag))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Value<'de>, E> {
        Ok(Value::Integer(number))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Value<'de>, E> {
        Ok(i64::try_from(number).map_or(Value::Float(number as f64), Value::Integer))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Value<'de>, E> {
        Ok(Value::Float(number))
    }

    fn visit_borrowed_str<E>(self, text: &'de str) -> Result<Value<'de>, E> {
        Ok(Value::Text(Cow::Borrowed(text)))
    }

    fn visit_str<E>(self, text: &str) -> Result<Value<'de>, E> {
        Ok(Value::Text(Cow::Owned(text.to_owned())))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Value<'de>, A::Error> {
        let inner = self.inner()?;
        let mut items = Vec::new();
        while let Some(item) = list.next_element_seed(inner)? {
            self.push(&mut items, item)?;
        }
        Ok(Value::List(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Value<'de>, A::Error> {
        let inner = self.inner()?;
        let mut entries = Vec::new();
        while let Some((Value::Text(key), value)) = map.next_entry_seed(inner, inner)? {
            self.push(&mut entries, (key, value))?;
        }
        Ok(Value::Map(entries))
    }
}
