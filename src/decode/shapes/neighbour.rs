//! The word beside the client at the start of a line. It can be the site, a second address, or neither.

use serde::Deserialize;

use crate::decode::address::client::ClientRules;
use crate::decode::syntax::content::{is_address, is_hops, is_site, split_port};
use crate::decode::syntax::field::{Field, Fields};

/// Where a shape's `$host` stands, when only its value can show that it is one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Neighbour {
    /// As in `vhost_combined`.
    Before,
    /// Where the common format has the client's identity.
    After,
}

impl Neighbour {
    pub fn settle(self, fields: &mut Fields<'_>, clients: &ClientRules) {
        let (word, client) = (fields.text(Field::Host), fields.text(Field::Client));
        if word.starts_with(|c: char| c.is_ascii_alphabetic()) && is_site(word) {
            return;
        }
        let is_host = match self {
            Self::Before if is_hops(word) && split_port(word).1.is_none() => {
                // A line that has X-Forwarded-For in its usual place has no other.
                let pair = peer_and_forwarded(word, client, clients).filter(|_| fields[Field::ForwardedFor].is_none());
                pair.into_iter().for_each(|pair| take(fields, pair));
                pair.is_none() && is_address(word)
            }
            Self::Before => is_server_name(word),
            Self::After if is_hops(word) && !is_hops(client) => {
                (fields[Field::Client], fields[Field::Host]) = (Some(word), Some(client));
                is_server_name(client)
            }
            Self::After if is_hops(word) => {
                peer_and_forwarded(client, word, clients).into_iter().for_each(|pair| take(fields, pair));
                false
            }
            Self::After => is_site(word),
        };
        if !is_host {
            fields[Field::Host] = None;
        }
    }
}

fn take<'a>(fields: &mut Fields<'a>, (peer, forwarded): (&'a str, &'a str)) {
    fields[Field::Client] = Some(peer);
    fields[Field::ForwardedFor].get_or_insert(forwarded);
}

/// Which of two addresses is the peer, if that shows: only the header can be a list, and only a proxy has a say.
///
/// A client that forges a proxy's address in the header makes itself the forwarded one, and so still the client.
pub fn peer_and_forwarded<'a>(first: &'a str, second: &'a str, clients: &ClientRules) -> Option<(&'a str, &'a str)> {
    match (first.contains(','), second.contains(',')) {
        (true, false) => Some((second, first)),
        (false, true) => Some((first, second)),
        _ if clients.trusts(second) => Some((second, first)),
        _ if clients.trusts(first) => Some((first, second)),
        _ => None,
    }
}

/// What a server can call a site: not a time, a file, or a container such as `web-1` or `shop-7d9f8-x2k4p`.
fn is_server_name(word: &str) -> bool {
    const CONTAINER_ID: usize = 12;
    let (name, port) = split_port(word);
    let is_name = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte))
        && name.bytes().any(|byte| byte.is_ascii_alphabetic());
    let is_numbered = name.split(['-', '_']).skip(1).any(|part| part.contains(|c: char| c.is_ascii_digit()));
    let is_id = name.len() >= CONTAINER_ID && name.bytes().all(|byte| byte.is_ascii_hexdigit());
    let is_machine = is_name && !name.contains('.') && !is_numbered && !is_id;
    is_site(word) || is_machine || (port.is_some() && (is_address(word) || (is_name && !name.contains(".log"))))
}
