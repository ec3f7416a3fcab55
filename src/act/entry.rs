//! The one gate between an alert's text and a firewall.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;

use crate::decode::{NAT64, true_client};

/// No client is wider, so a wider prefix would block innocents.
const WIDEST_PREFIX: u8 = 16;
/// One client: an address, or an IPv6 prefix. It is parsed and printed again, so it can hold nothing else.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Entry(IpNet);

impl Entry {
    /// `None` for a host name, and for what would cut a machine off from itself.
    pub fn parse(member: &str) -> Option<Self> {
        let network = match member.parse() {
            Ok(IpNet::V6(prefix)) if prefix.prefix_len() >= WIDEST_PREFIX => IpNet::V6(prefix.trunc()),
            _ => true_client(member.parse().ok()?).into(),
        };
        let first = network.network();
        let is_special = first.is_loopback() || first.is_unspecified() || first.is_multicast();
        let stands_for_ipv4 = matches!(first, IpAddr::V6(v6) if Ipv6Addr::to_ipv4_mapped(&v6).is_some())
            || network.contains(&NAT64)
            || NAT64.contains(&network);
        (!is_special && !stands_for_ipv4 && first != Ipv4Addr::BROADCAST).then_some(Self(network))
    }

    pub fn is_ipv4(self) -> bool {
        self.0.addr().is_ipv4()
    }

    pub fn network(self) -> IpNet {
        self.0
    }

    /// For looking a client up, by the prefix of this length that it is in.
    pub fn around(client: IpAddr, length: u8) -> Option<Self> {
        Some(Self(IpNet::new(client, length).ok()?.trunc()))
    }
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.prefix_len() == self.0.max_prefix_len() { self.0.addr().fmt(f) } else { self.0.fmt(f) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clients_are_printed_in_one_spelling() {
        for (member, printed) in [
            ("192.0.2.7", "192.0.2.7"),
            ("::ffff:192.0.2.7", "192.0.2.7"),
            ("64:ff9b::c000:207", "192.0.2.7"),
            ("2001:DB8:0::1/64", "2001:db8::/64"),
            ("2001:db8::1/128", "2001:db8::1"),
        ] {
            assert_eq!(Entry::parse(member).unwrap().to_string(), printed);
        }
    }

    #[test]
    fn nothing_else_is_an_entry() {
        let text = ["", "all", "host.example", "192.0.2.1; allow all", "192.0.2.1\n192.0.2.2", "fe80::1%eth0"];
        let too_wide = ["0.0.0.0/0", "192.0.2.0/24", "2000::/3", "::/64", "::ffff:0:0/96", "64:ff9b::/64"];
        let special = ["127.0.0.1", "::1", "0.0.0.0", "255.255.255.255", "224.0.0.1", "ff02::/64"];
        for member in [&text[..], &too_wide, &special].concat() {
            assert_eq!(Entry::parse(member), None, "{member}");
        }
    }
}
