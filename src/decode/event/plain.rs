//! The two plain events, for producers that are free to choose their format. The comments become their schemas.

use jiff::tz::Offset;
use serde::Serialize;

use crate::base::event::Tick;
use crate::base::time::{Millis, SECOND};
use crate::decode::syntax::moment::Moment;

/// RFC 3339, or Unix seconds, milliseconds, microseconds or nanoseconds.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(untagged)]
pub enum Timestamp {
    Text(String),
    #[expect(dead_code, reason = "only the schema has it")]
    Number(f64),
}

/// One request to a site.
#[cfg(test)]
#[derive(Serialize, schemars::JsonSchema)]
#[schemars(title = "Request")]
pub struct PlainRequest {
    pub ts: Timestamp,
    /// The address that the request came from.
    pub ip: String,
    /// The path with its query.
    pub url: String,
    /// The site. Clients are compared within one site.
    #[schemars(length(max = 255))]
    pub host: Option<String>,
    /// GET when absent.
    pub method: Option<String>,
    pub user_agent: Option<String>,
    /// The response's status. Anything outside 100 to 599 counts as unknown.
    pub status: Option<u16>,
    /// The Referer header: empty or `-` when the client sent none, and absent or null when that is not known.
    pub referrer: Option<String>,
    /// The X-Forwarded-For header. It counts only when `ip` is a trusted proxy.
    pub forwarded_for: Option<String>,
    /// The size of the response.
    pub bytes: Option<u64>,
    /// The seconds that the response took.
    #[schemars(range(min = 0))]
    pub duration: Option<f64>,
    /// Whom a sign-in was for. Any text, so it can be hashed first.
    #[schemars(length(max = 255))]
    pub account: Option<String>,
    /// How a sign-in ended.
    #[schemars(extend("enum" = ["success", "failure", null]))]
    pub outcome: Option<String>,
    /// The client's TLS fingerprint: JA4 or JA3.
    #[schemars(length(max = 255))]
    pub fingerprint: Option<String>,
    /// The number of the address's network.
    pub asn: Option<u32>,
    /// The ISO 3166 code of the address's country, in two letters.
    #[schemars(length(max = 2))]
    pub country: Option<String>,
    /// True if the site's own protection answered.
    pub blocked: Option<bool>,
}

/// One trade, or the close of one bar.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(title = "Price"))]
pub struct PlainTick<'a> {
    pub ts: Timestamp,
    #[cfg_attr(test, schemars(length(min = 1, max = 255)))]
    pub symbol: &'a str,
    #[cfg_attr(test, schemars(extend("exclusiveMinimum" = 0)))]
    pub price: f64,
    /// How much was traded. A bar's volumes are added up.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(test, schemars(range(min = 0)))]
    pub volume: Option<f64>,
}

impl PlainTick<'_> {
    /// `day` is the time that daily bars would give the tick. Where that differs, the tick is written as a local midnight.
    pub fn json(tick: &Tick<'_>, day: Millis) -> Vec<u8> {
        let offset = Offset::from_seconds(((day - tick.at) / SECOND) as i32).ok().filter(|offset| !offset.is_zero());
        let local = offset.zip(jiff::Timestamp::from_millisecond(tick.at).ok());
        let ts = Timestamp::Text(match local {
            Some((offset, at)) => at.display_with_offset(offset).to_string(),
            None => Moment { at: tick.at, nanos: tick.nanos }.to_string(),
        });
        serde_json::to_vec(&PlainTick { ts, symbol: tick.symbol, price: tick.price, volume: tick.volume })
            .expect("text and numbers serialise")
    }
}
