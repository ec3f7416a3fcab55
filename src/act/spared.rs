//! The site's own machinery, which is never blocked, whatever an alert says.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;
use serde_json::Value;

use crate::decode::{self, AllowList};

/// Private, carrier-grade NAT and link-local, in IPv4 and IPv6.
const PRIVATE: [IpNet; 7] = {
    const fn v4(first: u8, second: u8, length: u8) -> IpNet {
        IpNet::new_assert(IpAddr::V4(Ipv4Addr::new(first, second, 0, 0)), length)
    }
    const fn v6(first: u16, length: u8) -> IpNet {
        IpNet::new_assert(IpAddr::V6(Ipv6Addr::new(first, 0, 0, 0, 0, 0, 0, 0)), length)
    }
    [v4(10, 0, 8), v4(172, 16, 12), v4(192, 168, 16), v4(100, 64, 10), v4(169, 254, 16), v6(0xfc00, 7), v6(0xfe80, 10)]
};

#[derive(Default)]
pub struct Spared {
    /// Beside the built-in ones.
    pub edges: AllowList,
    pub blocks_private: bool,
}

pub fn is_private(network: IpNet) -> bool {
    PRIVATE.iter().any(|private| private.contains(&network) || network.contains(private))
}

impl Spared {
    /// `text` is the network as a member's id has it.
    pub fn overlaps(&self, network: IpNet, text: &str) -> bool {
        (!self.blocks_private && is_private(network)) || self.edges.contains(text)
    }

    pub fn is_beyond_rules(&self, client: IpAddr, allowed: &AllowList) -> bool {
        let text = client.to_string();
        client.is_loopback() || self.overlaps(client.into(), &text) || allowed.contains(&text)
    }
}

/// The networks in a CDN's published list: lines of text, or JSON of any shape. Of Amazon's list of all its ranges,
/// only CloudFront's are taken: the others are where bots are rented.
pub fn published_edges(text: &str) -> Result<Vec<IpNet>, String> {
    let mut networks = Vec::new();
    if text.trim_start().starts_with(['{', '[']) {
        gather(&serde_json::from_str(text).map_err(|error| error.to_string())?, &mut networks);
    } else {
        let words = text.lines().filter_map(|line| line.split('#').next()).flat_map(|it| it.split([',', ' ', '\t']));
        for word in words.filter(|word| !word.is_empty()) {
            networks.push(decode::network(word).ok_or_else(|| format!("{word:.40} is no address or CIDR block"))?);
        }
    }
    if networks.is_empty() { Err("it names no network".to_owned()) } else { Ok(networks) }
}

fn gather(value: &Value, networks: &mut Vec<IpNet>) {
    let is_not_cloudfront = |service: &Value| !service.as_str().is_some_and(|name| name.starts_with("CLOUDFRONT"));
    match value {
        Value::String(text) => networks.extend(text.parse::<IpNet>()),
        Value::Array(items) => items.iter().for_each(|item| gather(item, networks)),
        Value::Object(fields) if !fields.get("service").is_some_and(is_not_cloudfront) => {
            fields.values().for_each(|field| gather(field, networks));
        }
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn private_ranges_end_where_they_should() {
        let is_private = |text: &str| is_private(decode::network(text).unwrap());
        for text in ["10.1.2.3", "172.31.255.255", "192.168.0.1", "100.64.0.0", "169.254.1.1", "fd00::/64", "8.0.0.0/6"]
        {
            assert!(is_private(text), "{text}");
        }
        for text in ["11.0.0.0", "172.32.0.0", "100.128.0.0", "198.18.0.1", "240.0.0.1", "2001:db8::/64"] {
            assert!(!is_private(text), "{text}");
        }
    }

    #[test]
    fn published_lists_are_read_in_each_publishers_form() {
        for text in [
            r#"{"syncToken": "1", "prefixes": [{"ip_prefix": "198.51.100.0/24", "service": "EC2"},
                {"ip_prefix": "192.0.2.0/24", "service": "CLOUDFRONT_ORIGIN_FACING"}]}"#,
            r#"{"CLOUDFRONT_GLOBAL_IP_LIST": ["192.0.2.0/24"]}"#,
            r#"{"creationTime": "2026-01-01T00:00:00", "prefixes": [{"ipv4Prefix": "192.0.2.0/24"}]}"#,
            "# edges\r\n192.0.2.0/24\r\n",
        ] {
            assert_eq!(published_edges(text), Ok(vec!["192.0.2.0/24".parse().unwrap()]), "{text}");
        }
        assert!(["", "{}", "{", "<html>"].iter().all(|text| published_edges(text).is_err()));
    }
}
