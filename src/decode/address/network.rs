//! Addresses as logs write them, and sets of them.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;

/// The well-known prefix under which a NAT64 gateway shows IPv4 clients.
pub const NAT64: IpNet = IpNet::new_assert(IpAddr::V6(Ipv6Addr::new(0x64, 0xff9b, 0, 0, 0, 0, 0, 0)), 96);

/// The IPv4 address that an IPv6 one stands for, if it does.
pub fn true_client(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V6(v6) if NAT64.contains(&address) => Ipv4Addr::from_bits(v6.to_bits() as u32).into(),
        _ => address.to_canonical(),
    }
}

/// An address, with or without brackets, a port or a zone. Those that stand for IPv4 ones become those.
pub fn address(text: &str) -> Option<IpAddr> {
    if let Ok(v4) = text.parse::<Ipv4Addr>() {
        return Some(v4.into());
    }
    let v6 = |text: &str| Some(true_client(text.split('%').next()?.parse::<Ipv6Addr>().ok()?.into()));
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
