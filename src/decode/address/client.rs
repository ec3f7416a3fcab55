//! Who made a request.

use std::borrow::Cow;
use std::net::IpAddr;

use ipnet::Ipv6Net;

use super::network::{self, Networks};
use crate::decode::error::{DecodeError, LONGEST_NAME};

#[derive(Clone, Debug)]
pub struct ClientRules {
    pub trusted_proxies: Networks,
    /// IPv6 clients that share this many leading bits are one client.
    pub ipv6_prefix: u8,
}

impl ClientRules {
    /// The client's name. `peers` ends with the address that the server itself saw.
    ///
    /// Each hop vouches only for the entry to its left, so the walk from the right ends at the first
    /// hop that is not a trusted proxy: whatever stands further left, that hop could have made up.
    #[inline]
    pub fn identify<'a>(&self, peers: &'a str, forwarded_for: &'a str) -> Result<Cow<'a, str>, DecodeError> {
        let is_direct = forwarded_for.is_empty() || self.trusted_proxies.is_empty();
        if is_direct && is_ipv4(peers) {
            return Ok(Cow::Borrowed(peers));
        }
        let mut earlier = hops_from_right(peers);
        let peer = earlier.next().ok_or(DecodeError::Missing("client"))?;
        let mut client = network::address(peer);
        let mut is_trusted = match client {
            Some(address) => self.trusted_proxies.overlaps(address),
            None => is_local_socket(peer) && !self.trusted_proxies.is_empty(),
        };
        let mut earlier = earlier.chain(hops_from_right(forwarded_for));
        while is_trusted && let Some(address) = earlier.next().and_then(network::address) {
            client = Some(address);
            is_trusted = self.trusted_proxies.overlaps(address);
        }
        match client {
            Some(address) => Ok(Cow::Owned(self.name(address))),
            None => host_name(peer),
        }
    }

    /// Whether this hop, or the client of this name, is a trusted proxy.
    pub fn trusts(&self, hop: &str) -> bool {
        !self.trusted_proxies.is_empty() && network::network(hop).is_some_and(|it| self.trusted_proxies.overlaps(it))
    }

    fn name(&self, address: IpAddr) -> String {
        match address {
            IpAddr::V6(v6) if self.ipv6_prefix < 128 && !v6.is_loopback() => {
                Ipv6Net::new_assert(v6, self.ipv6_prefix).trunc().to_string()
            }
            _ => address.to_string(),
        }
    }
}

/// As `Ipv4Addr` would parse it, in a third of the time.
#[inline]
fn is_ipv4(text: &str) -> bool {
    let mut rest = text.as_bytes();
    for is_last in [false, false, false, true] {
        rest = match rest {
            [b'1', b'0'..=b'9', b'0'..=b'9', rest @ ..]
            | [b'2', b'0'..=b'4', b'0'..=b'9', rest @ ..]
            | [b'2', b'5', b'0'..=b'5', rest @ ..]
            | [b'1'..=b'9', b'0'..=b'9', rest @ ..]
            | [b'0'..=b'9', rest @ ..] => rest,
            _ => return false,
        };
        match rest {
            [b'.', next @ ..] if !is_last => rest = next,
            _ => return is_last && rest.is_empty(),
        }
    }
    false
}

/// W3C logs write the space after a comma as `+` or `%20`.
fn hops_from_right(list: &str) -> impl Iterator<Item = &str> {
    list.rsplit([',', ' ', '+']).map(|hop| hop.trim_start_matches("%20")).filter(|hop| !hop.is_empty())
}

fn is_local_socket(peer: &str) -> bool {
    peer == "unix" || peer.starts_with("unix:") || peer.starts_with("envoy://")
}

/// A server that resolves addresses, or a log that was anonymised, has names for clients.
fn host_name(peer: &str) -> Result<Cow<'_, str>, DecodeError> {
    if peer.len() > LONGEST_NAME {
        return Err(DecodeError::NameTooLong("client"));
    }
    let is_name = peer.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte))
        && peer.bytes().any(|byte| byte.is_ascii_alphabetic());
    if is_name && !is_local_socket(peer) { Ok(lower_case(peer)) } else { Err(DecodeError::Client(peer.into())) }
}

pub fn lower_case(name: &str) -> Cow<'_, str> {
    if name.bytes().any(|byte| byte.is_ascii_uppercase()) { name.to_ascii_lowercase().into() } else { name.into() }
}

#[cfg(test)]
proptest::proptest! {
    #![proptest_config(crate::decode::tests::seeded())]

    #[test]
    fn an_address_is_what_the_library_takes_for_one(
        texts in proptest::collection::vec("((0|00|01|9|25|199|255|255|255|256|1000||a)\\.){2,4}(0|7|07|255|2555|7 |)", 32),
    ) {
        for text in texts {
            proptest::prop_assert_eq!(is_ipv4(&text), text.parse::<std::net::Ipv4Addr>().is_ok(), "{}", text);
        }
    }
}
