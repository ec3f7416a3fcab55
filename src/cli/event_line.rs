//! An event as `cad check --output jsonl` prints it.

use serde::Serialize;

use crate::base::event::{Event, Outcome};
use crate::base::text::printable;
use crate::base::time;

#[derive(Serialize)]
#[serde(untagged)]
enum Line<'a> {
    Request {
        time: String,
        key: &'a str,
        client: &'a str,
        method: Option<&'a str>,
        url: Option<&'a str>,
        status: Option<u16>,
        referrer: Option<&'a str>,
        user_agent: Option<&'a str>,
        bytes: Option<u64>,
        duration: Option<f64>,
        account: Option<&'a str>,
        outcome: Option<&'a str>,
        fingerprint: Option<&'a str>,
        asn: Option<u32>,
        country: Option<&'a str>,
        blocked: Option<bool>,
    },
    Tick {
        time: String,
        key: &'a str,
        symbol: &'a str,
        price: f64,
        volume: Option<f64>,
    },
}

pub fn json(event: Event<'_>) -> String {
    let (time, key) = (time::rfc3339(event.at()), event.key());
    let known = |text| Some(text).filter(|text: &&str| !text.is_empty());
    let line = match event {
        Event::Request(request) => Line::Request {
            time,
            key,
            client: request.client,
            method: known(request.method),
            url: known(request.target),
            status: request.status,
            referrer: request.referrer,
            user_agent: known(request.agent),
            bytes: request.attributes.bytes,
            duration: request.attributes.duration,
            account: known(request.attributes.account),
            outcome: request.attributes.outcome.map(|it| if it == Outcome::Success { "success" } else { "failure" }),
            fingerprint: known(request.attributes.fingerprint),
            asn: request.attributes.asn,
            country: known(request.attributes.country),
            blocked: request.attributes.blocked,
        },
        Event::Tick(tick) => Line::Tick { time, key, symbol: tick.symbol, price: tick.price, volume: tick.volume },
    };
    inert(&serde_json::to_string(&line).expect("text and numbers serialise"))
}

/// The same JSON. It need only escape ASCII's control characters, but a terminal obeys others too.
fn inert(json: &str) -> String {
    let mut escaped = String::with_capacity(json.len());
    for character in json.split_inclusive(|_| true) {
        if printable(character) == character {
            escaped.push_str(character);
        } else {
            escaped.extend(character.encode_utf16().map(|unit| format!("\\u{unit:04x}")));
        }
    }
    escaped
}
