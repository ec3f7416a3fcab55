//! Addresses as logs write them, and sets of them.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;

/// An address, with or without brackets, a port or a zone. IPv4-mapped ones become IPv4.
pub fn address(text: &str) -> Option<IpAddr> {
    if let Ok(v4) = text.parse::<Ipv4Addr>() {
        return Some(v4.into());
    }
    let v6 = |text: &str| Some(text.split('%').next()?.parse::<Ipv6Addr>().ok()?.to_canonical());
    if let Some(inside) = text.strip_prefix('[') {
        let (host, after) = inside.split_once(']')?;
        let ends_well = after.is_empty() || after.strip_prefix(':')?.parse::<u16>().is_ok();
        return v6(host).filter(|_| ends_well);
    }
    v6(text).or_else(|| {
        let (host, port) = text.rsplit_once(':')?;
        port.parse::<u16>().ok()?;
        host.parse::<Ipv4Addr>().ok().map(IpAddr::V4).or_else(|| v6(host))
    })
}

/// An address or a CIDR block.
pub fn network(text: &str) -> Option<IpNet> {
    text.parse().ok().or_else(|| address(text).map(IpNet::from))
}

/// Networks as sorted, disjoint ranges, with IPv4 in its mapped place among IPv6.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Networks(Vec<(u128, u128)>);

fn range(network: IpNet) -> (u128, u128) {
    let number = |address| match address {
        IpAddr::V4(v4) => v4.to_ipv6_mapped().to_bits(),
        IpAddr::V6(v6) => v6.to_bits(),
    };
    (number(network.network()), number(network.broadcast()))
}

impl FromIterator<IpNet> for Networks {
    fn from_iter<I: IntoIterator<Item = IpNet>>(networks: I) -> Self {
        let mut ranges: Vec<_> = networks.into_iter().map(range).collect();
        ranges.sort_unstable();
        ranges.dedup_by(|next, kept| {
            let overlaps = next.0 <= kept.1;
            if overlaps {
                kept.1 = kept.1.max(next.1);
            }
            overlaps
        });
        Self(ranges)
    }
}

impl Networks {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn overlaps(&self, network: impl Into<IpNet>) -> bool {
        let (first, last) = range(network.into());
        let candidate = self.0.partition_point(|&(_, end)| end < first);
        self.0.get(candidate).is_some_and(|&(start, _)| start <= last)
    }
}
