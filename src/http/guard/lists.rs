//! The block list for those who pull it: as text, and as the stream of CrowdSec's local API.

use std::collections::HashMap;
use std::io::Write;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use axum::http::request::Parts;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};

use crate::act::guard::{List, Listed};
use crate::base::hash;
use crate::base::time::{Millis, SECOND};
use crate::http::access::{Access, Secret, WeakToken};
use crate::http::answer::{JSON, Turns};

/// Each can keep an outdated list in memory until it ends.
const MOST_DOWNLOADS: usize = 4;
const ENTRIES_IN_A_PIECE: usize = 256;
/// One that is forgotten is only sent the whole list again.
const MOST_BOUNCERS: usize = 10_000;

/// Bouncers share the key, so they are told apart by their address, and a hash of their user agent.
type Bouncer = (IpAddr, u64);

pub struct Lists {
    text_access: Access,
    stream_access: Access,
    turns: Turns,
    /// The version of the list that each has had.
    bouncers: Arc<Mutex<HashMap<Bouncer, u32>>>,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn pieces(list: Arc<List>, mut write: impl FnMut(&mut Vec<u8>, &List, &Listed)) -> impl Iterator<Item = Vec<u8>> {
    (0..list.entries().len()).step_by(ENTRIES_IN_A_PIECE).map(move |start| {
        let mut piece = Vec::new();
        list.entries()[start..].iter().take(ENTRIES_IN_A_PIECE).for_each(|listed| write(&mut piece, &list, listed));
        piece
    })
}

impl Lists {
    pub fn new(address: SocketAddr, key: Option<&str>) -> Result<Self, WeakToken> {
        let key_for_text = key.filter(|_| !address.ip().to_canonical().is_loopback());
        Ok(Self {
            stream_access: Access::new(Secret::ApiKey, address, key)?,
            text_access: Access::new(Secret::ApiKey, address, key_for_text)?,
            turns: Turns::new(MOST_DOWNLOADS),
            bouncers: Arc::default(),
        })
    }

    pub fn are_off(&self) -> bool {
        self.stream_access.admits_nobody()
    }

    pub async fn text(&self, list: Arc<List>, request: &Parts) -> Response {
        if let Some(refusal) = self.text_access.refusal(&request.headers) {
            return refusal;
        }
        let tag = format!("\"{:016x}\"", list.tag);
        let known = request.headers.get(header::IF_NONE_MATCH).and_then(|tags| tags.to_str().ok());
        if known.is_some_and(|tags| tags.contains(&tag)) {
            return (StatusCode::NOT_MODIFIED, [(header::ETAG, tag)]).into_response();
        }
        let lines = pieces(list, |piece, _, listed| {
            if listed.is_blocked() {
                writeln!(piece, "{}", listed.entry).expect("memory takes any text");
            }
        });
        match self.turns.take().await {
            Ok(turn) => ([(header::ETAG, tag)], turn.answer("text/plain; charset=utf-8", lines)).into_response(),
            Err(refusal) => refusal,
        }
    }

    pub async fn stream(&self, list: Arc<List>, peer: IpAddr, request: &Parts, now: Millis) -> Response {
        if let Some(refusal) = self.stream_access.refusal(&request.headers) {
            return refusal;
        }
        let agent = request.headers.get(header::USER_AGENT).map(HeaderValue::to_str).and_then(Result::ok);
        let (bouncer, bouncers) = ((peer, hash::text(agent.unwrap_or_default())), Arc::clone(&self.bouncers));
        let is_startup = request.uri.query().is_some_and(|query| query.split('&').any(|pair| pair == "startup=true"));
        let had = locked(&bouncers).get(&bouncer).copied().filter(|_| !is_startup).unwrap_or(0);
        let decisions = |are_bans: bool| {
            let mut separator = "";
            pieces(Arc::clone(&list), move |piece, list, listed| {
                if listed.version > had && listed.is_blocked() == are_bans {
                    piece.extend(std::mem::replace(&mut separator, ",").bytes());
                    write_decision(piece, list, listed, now);
                }
            })
        };
        let version = list.version;
        // Only at the end, so that a bouncer whose answer broke off is sent it again.
        let end = std::iter::once_with(move || {
            let mut bouncers = locked(&bouncers);
            if bouncers.len() >= MOST_BOUNCERS {
                bouncers.clear();
            }
            bouncers.insert(bouncer, version);
            b"]}".to_vec()
        });
        let text = |text: &str| std::iter::once(Vec::from(text));
        let body = text(r#"{"deleted":["#).chain(decisions(false)).chain(text(r#"],"new":["#)).chain(decisions(true));
        self.turns.take().await.map_or_else(|refusal| refusal, |turn| turn.answer(JSON, body.chain(end)))
    }
}

/// An entry and an incident's id have passed their gates, so they need no escapes.
fn write_decision(piece: &mut Vec<u8>, list: &List, listed: &Listed, now: Millis) {
    let (value, network) = (listed.entry, listed.entry.network());
    let scope = if network.prefix_len() == network.max_prefix_len() { "Ip" } else { "Range" };
    // To a firewall, no duration means for ever.
    let seconds = if listed.is_blocked() { (listed.until.saturating_sub(now) / SECOND).max(1) } else { 0 };
    let incident = list.incident_of(listed).map_or("lifted", |id| id);
    // It stays the same for a ban and its removal, and within the numbers that JavaScript and Lua hold exactly.
    let id = hash::text(&value.to_string()) >> 11;
    write!(piece, r#"{{"id":{id},"origin":"cad","type":"ban","scope":"{scope}","value":"{value}","#)
        .and_then(|()| write!(piece, r#""duration":"{seconds}s","scenario":"cad/{incident}"}}"#))
        .expect("memory takes any text");
}
