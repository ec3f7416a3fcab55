//! The network that a client is in.

use std::net::IpAddr;

use ipnet::IpNet;

/// With a prefix of the first length for IPv4, and of the second for IPv6. None for a host name.
pub fn network(client: &str, v4_bits: u8, v6_bits: u8) -> Option<IpNet> {
    let address: IpAddr = client.split('/').next()?.parse().ok()?;
    Some(IpNet::new(address, if address.is_ipv4() { v4_bits } else { v6_bits }).ok()?.trunc())
}
