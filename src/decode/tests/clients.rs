use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use ipnet::IpNet;
use proptest::prelude::*;

use super::{events_of, seeded};
use crate::config::Profile;
use crate::decode::address::allow::{AllowEntries, AllowList};
use crate::decode::address::client::ClientRules;
use crate::decode::address::network::{address, network};
use crate::decode::decoder::Decoder;
use crate::decode::input::Input;

fn client(peer: &str, forwarded_for: &str, ipv6_prefix: u8) -> Option<String> {
    let rules = ClientRules { trusted_proxies: network("10.0.0.0/8").into_iter().collect(), ipv6_prefix };
    rules.identify(peer, forwarded_for).ok().map(String::from)
}

fn listed(text: &str) -> AllowList {
    let mut entries = AllowEntries::default();
    entries.add_file(Profile::Web, text).unwrap();
    entries.into()
}

#[test]
fn the_client_is_the_nearest_hop_that_is_not_trusted() {
    for (peer, forwarded_for, expected) in [
        ("192.0.2.7", "198.51.100.9", "192.0.2.7"),
        ("10.0.0.1", "198.51.100.9, 192.0.2.7:80 10.0.0.2", "192.0.2.7"),
        ("::ffff:10.0.0.1", "[2001:DB8::7]:443", "2001:db8::/64"),
        ("10.0.0.1", "10.0.0.3, 10.0.0.2", "10.0.0.3"),
        ("10.0.0.1", "198.51.100.9, unknown, 10.0.0.2", "10.0.0.2"),
        ("10.0.0.1", "", "10.0.0.1"),
        ("unix:", "198.51.100.9, 192.0.2.7", "192.0.2.7"),
        ("Crawl-1.Example.org", "198.51.100.9", "crawl-1.example.org"),
        ("fe80::1%12", "", "fe80::/64"),
    ] {
        assert_eq!(client(peer, forwarded_for, 64).as_deref(), Some(expected), "{peer} {forwarded_for}");
    }
    assert_eq!(client("2001:db8::7", "", 128).as_deref(), Some("2001:db8::7"));
    assert_eq!(client("unix:", "", 64), None);
}

#[test]
fn a_new_list_reaches_a_decoder_and_the_engines_test_at_once() {
    let input = Input::default();
    let (mut decoder, is_allowed) = (Decoder::new(Profile::Web, &input), input.allowed.predicate());
    let mut is_dropped = || {
        events_of(|mut emit| decoder.decode(br#"{"ts":1,"ip":"192.0.2.7","url":"/"}"#, &mut emit)) == Ok(String::new())
    };
    assert!(!is_dropped() && !is_allowed("192.0.2.7"));
    input.allowed.replace(listed("192.0.2.0/24"));
    assert!(is_dropped() && is_allowed("192.0.2.7"));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn nothing_that_a_client_sends_changes_who_it_is(forged in "[0-9a-f.:, \\[\\]]{0,40}|10\\.0\\.0\\.9|.*", host in 0..=255u8) {
        let real = format!("192.0.2.{host}");
        prop_assert_eq!(client(&real, &forged, 64), Some(real.clone()));
        prop_assert_eq!(client("10.0.0.1", &format!("{forged}, {real}, 10.0.0.2"), 64), Some(real));
    }

    #[test]
    fn an_address_is_the_same_with_a_port(ip: IpAddr, port: u16) {
        prop_assert_eq!(address(&ip.to_string()), Some(ip.to_canonical()));
        prop_assert_eq!(address(&SocketAddr::new(ip, port).to_string()), Some(ip.to_canonical()));
    }

    #[test]
    fn a_list_holds_exactly_the_addresses_of_its_blocks(blocks in prop::collection::vec((0..1024u32, 23..=32u8), 0..9), probe in 0..1024u32) {
        let blocks: Vec<_> = blocks.into_iter().map(|(bits, length)| IpNet::new_assert(Ipv4Addr::from(bits).into(), length)).collect();
        let list = listed(&blocks.iter().map(|block| format!("{block} # a note\n")).collect::<String>());
        let probe = IpAddr::from(Ipv4Addr::from(probe));
        prop_assert_eq!(list.contains(&probe.to_string()), blocks.iter().any(|block| block.contains(&probe)));
    }
}
