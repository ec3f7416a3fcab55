//! The addresses from which CDNs forward their visitors' requests. Blocking one would block all those visitors.

use std::fmt;
use std::sync::LazyLock;

use ipnet::IpNet;

use super::network::{self, Networks};

/// As published at <https://www.cloudflare.com/ips/> and <https://api.fastly.com/public-ip-list>.
const PUBLISHED: [(&str, &str); 2] = [
    (
        "cloudflare",
        "103.21.244.0/22 103.22.200.0/22 103.31.4.0/22 104.16.0.0/13 104.24.0.0/14 108.162.192.0/18 131.0.72.0/22 \
         141.101.64.0/18 162.158.0.0/15 172.64.0.0/13 173.245.48.0/20 188.114.96.0/20 190.93.240.0/20 \
         197.234.240.0/22 198.41.128.0/17 \
         2400:cb00::/32 2405:8100::/32 2405:b500::/32 2606:4700::/32 2803:f800::/32 2a06:98c0::/29 2c0f:f248::/32",
    ),
    (
        "fastly",
        "23.235.32.0/20 43.249.72.0/22 103.244.50.0/24 103.245.222.0/23 103.245.224.0/24 104.156.80.0/20 \
         140.248.64.0/18 140.248.128.0/17 146.75.0.0/17 151.101.0.0/16 157.52.64.0/18 167.82.0.0/17 \
         167.82.128.0/20 167.82.160.0/20 167.82.224.0/20 172.111.64.0/18 185.31.16.0/22 199.27.72.0/21 \
         199.232.0.0/16 \
         2a04:4e40::/32 2a04:4e42::/32",
    ),
];

fn parsed(ranges: &str) -> impl Iterator<Item = IpNet> {
    ranges.split(' ').map(|range| range.parse().expect("the built-in ranges are valid"))
}

/// The published ranges of the CDN with this name.
pub fn cdn_ranges(name: &str) -> Option<Vec<IpNet>> {
    PUBLISHED.iter().find(|(cdn, _)| cdn.eq_ignore_ascii_case(name)).map(|(_, ranges)| parsed(ranges).collect())
}

#[derive(Debug)]
pub struct Edges {
    networks: Networks,
    /// Whether any edge's IPv4 address begins with this number. It spares nine clients in ten the parsing.
    first_octets: [bool; 256],
}

/// No edges at all.
impl Default for Edges {
    fn default() -> Self {
        Self { networks: Networks::default(), first_octets: [false; 256] }
    }
}

impl Edges {
    pub fn built_in() -> &'static Self {
        static BUILT_IN: LazyLock<Edges> = LazyLock::new(|| Edges::built_in_and(Vec::new()));
        &BUILT_IN
    }

    pub fn built_in_and(more: Vec<IpNet>) -> Self {
        let networks: Networks = PUBLISHED.iter().flat_map(|(_, ranges)| parsed(ranges)).chain(more).collect();
        let block = |octet: usize| IpNet::new_assert([octet as u8, 0, 0, 0].into(), 8);
        Self { first_octets: std::array::from_fn(|octet| networks.overlaps(block(octet))), networks }
    }

    /// An IPv6 prefix counts when any address in it is an edge: blocking it would block that edge.
    #[inline]
    pub fn contains(&self, client: &str) -> bool {
        first_octet(client).is_none_or(|octet| self.first_octets[usize::from(octet)])
            && network::network(client).is_some_and(|network| self.networks.overlaps(network))
    }
}

#[inline]
fn first_octet(client: &str) -> Option<u8> {
    let dot = client.bytes().take(4).position(|byte| byte == b'.')?;
    client[..dot].parse().ok()
}

/// How many requests came from edges, beside those that count. It displays as the warning that they are most.
#[derive(Clone, Copy, Debug, Default)]
pub struct EdgeShare {
    pub edges: u64,
    pub others: u64,
}

impl EdgeShare {
    pub fn requests(self) -> u64 {
        self.edges + self.others
    }

    pub fn is_most(self) -> bool {
        self.edges > self.others
    }
}

impl fmt::Display for EdgeShare {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}% of the requests come from a CDN's edges, which are never named, so the clients behind them go unseen. \
             Have the server log the true client, as nginx's real_ip module does from CF-Connecting-IP or \
             Fastly-Client-IP; or log X-Forwarded-For, and add --trusted-proxy with cloudflare, fastly or your CDN's \
             ranges",
            self.edges * 100 / self.requests().max(1)
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_range_is_covered_from_its_first_address_to_its_last() {
        for range in PUBLISHED.iter().flat_map(|(_, ranges)| parsed(ranges)) {
            assert_eq!(range, range.trunc());
            for address in [range.network(), range.broadcast()] {
                assert!(Edges::built_in().contains(&address.to_string()), "{address}");
            }
        }
    }

    #[test]
    fn their_neighbours_and_host_names_are_no_edges() {
        for client in ["104.15.255.255", "104.28.0.0", "146.75.128.0", "2606:4701::/64", "104.example", "é.", ""] {
            assert!(!Edges::built_in().contains(client), "{client}");
        }
    }
}
