//! What a decoder hands to the panes. Events borrow their text from the record.

use crate::base::time::Millis;

/// The key of events that name no site or market.
pub const DEFAULT_KEY: &str = "default";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event<'a> {
    Request(Request<'a>),
    Tick(Tick<'a>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Request<'a> {
    pub at: Millis,
    /// The site.
    pub key: &'a str,
    /// The client as an alert would name it: an address, a prefix or a host name.
    pub client: &'a str,
    pub method: &'a str,
    /// The path with its query. Empty when the client sent no request line.
    pub target: &'a str,
    /// Empty when unknown.
    pub agent: &'a str,
    /// None when the log does not say.
    pub status: Option<u16>,
    /// Empty when the client sent none, and None when the log does not say.
    pub referrer: Option<&'a str>,
    pub attributes: Attributes<'a>,
}

/// What only some logs say of a request. Unknown text is empty.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Attributes<'a> {
    /// The size of the response.
    pub bytes: Option<u64>,
    /// In seconds: finite, and not negative.
    pub duration: Option<f64>,
    /// Whom a sign-in was for, in at most 255 bytes. It must stay out of logs, metrics and messages.
    pub account: &'a str,
    pub outcome: Option<Outcome>,
    /// The client's TLS fingerprint, JA4 or JA3: at most 255 letters, digits and `_-,.:`.
    pub fingerprint: &'a str,
    /// The number of the address's network.
    pub asn: Option<u32>,
    /// An ISO 3166 code of two capitals.
    pub country: &'a str,
    /// Whether the site's own protection answered.
    pub blocked: Option<bool>,
    /// Whether it came from the ranges of the crawler that it claims to be. None unless `--verify-crawler` can tell.
    pub is_verified: Option<bool>,
}

/// How a sign-in ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Success,
    Failure,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tick<'a> {
    pub at: Millis,
    /// Nanoseconds past `at`, which order the trades of one millisecond.
    pub nanos: u32,
    /// The market.
    pub key: &'a str,
    pub symbol: &'a str,
    /// Finite and above zero.
    pub price: f64,
    /// How much was traded in this trade or bar: finite, and not negative.
    pub volume: Option<f64>,
}

impl<'a> Event<'a> {
    pub fn at(&self) -> Millis {
        match self {
            Self::Request(request) => request.at,
            Self::Tick(tick) => tick.at,
        }
    }

    pub fn key(&self) -> &'a str {
        match self {
            Self::Request(request) => request.key,
            Self::Tick(tick) => tick.key,
        }
    }

    /// The client or the symbol.
    pub fn member(&self) -> &'a str {
        match self {
            Self::Request(request) => request.client,
            Self::Tick(tick) => tick.symbol,
        }
    }
}
