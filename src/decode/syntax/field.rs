//! The fields that every shape is mapped to, whether it is a line, an object or a table's row.

use std::ops::{Index, IndexMut};

use serde::Deserialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Field {
    Time,
    /// The day, where `Time` holds only the time of day.
    Date,
    /// The peer, or a list of hops that ends with the peer.
    Client,
    ForwardedFor,
    Host,
    /// A proxy's name for where it sent the request. It stands for the site, where no host does.
    #[serde(skip)]
    Route,
    Method,
    Url,
    Query,
    /// Method, URL and protocol in one.
    Request,
    UserAgent,
    Status,
    #[serde(alias = "referer")]
    Referrer,
    Bytes,
    /// In seconds. A unit after the number outranks that of this field and the next three.
    Duration,
    DurationMs,
    DurationUs,
    DurationNs,
    Account,
    Outcome,
    Fingerprint,
    Asn,
    Country,
    Blocked,
    Symbol,
    Price,
    Volume,
    /// The record inside an envelope.
    Record,
}

impl Field {
    /// As `--field` has it.
    pub fn name(self) -> String {
        match self {
            Self::ForwardedFor => "forwarded-for".to_owned(),
            Self::UserAgent => "user-agent".to_owned(),
            Self::DurationMs => "duration-ms".to_owned(),
            Self::DurationUs => "duration-us".to_owned(),
            Self::DurationNs => "duration-ns".to_owned(),
            _ => format!("{self:?}").to_lowercase(),
        }
    }

    pub fn is_duration(self) -> bool {
        (Self::Duration..=Self::DurationNs).contains(&self)
    }
}

pub const FIELD_COUNT: usize = Field::Record as usize + 1;

/// The text of each field that the record has.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fields<'a>([Option<&'a str>; FIELD_COUNT]);

impl<'a> From<[Option<&'a str>; FIELD_COUNT]> for Fields<'a> {
    fn from(texts: [Option<&'a str>; FIELD_COUNT]) -> Self {
        Self(texts)
    }
}

impl<'a> Fields<'a> {
    /// The field as it is written, and empty if the record lacks it.
    #[inline]
    pub fn text(&self, field: Field) -> &'a str {
        self[field].unwrap_or_default()
    }

    /// Whether it has an attribute other than the size, which is all that most logs have.
    #[inline]
    pub fn has_more_than_bytes(&self) -> bool {
        self.0[Field::Duration as usize..=Field::Blocked as usize].iter().fold(false, |has, it| has | it.is_some())
    }

    /// The URL, alone or from the request line. Empty when the client sent none.
    pub fn url(&self) -> &'a str {
        self.value(Field::Request).split(' ').nth(1).unwrap_or(self.value(Field::Url))
    }

    /// The field, with the dash that logs write for an absent value taken as empty.
    #[inline]
    pub fn value(&self, field: Field) -> &'a str {
        self[field].filter(|&text| text != "-").unwrap_or_default()
    }
}

impl<'a> Index<Field> for Fields<'a> {
    type Output = Option<&'a str>;

    #[inline]
    fn index(&self, field: Field) -> &Self::Output {
        &self.0[field as usize]
    }
}

impl IndexMut<Field> for Fields<'_> {
    #[inline]
    fn index_mut(&mut self, field: Field) -> &mut Self::Output {
        &mut self.0[field as usize]
    }
}
