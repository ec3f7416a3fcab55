//! The patterns of one ACL, in the form of a map: the first line that matches gives an incident's id, or a dash for
//! the allow-list. HAProxy has no `include`, and a plain list of patterns can make no exception.

use ipnet::IpNet;

use super::attributes::Holders;
use super::mark::Mark;
use super::pattern::{self, ANY_LINE};
use crate::act::NOTICE;

/// HAProxy reads a line into a buffer of `tune.bufsize`, and would take the rest of a longer one for the next line.
/// This is half of the default.
const LONGEST_LINE: usize = 8_000;
const ALLOWED_IN_A_LINE: usize = 100;

/// Returns the file, and how many marks it has.
pub fn render(marks: &[Mark], allowed: &[IpNet], holders: &Holders) -> (String, usize) {
    let line = |mark: &Mark| {
        let address = if mark.networks.is_empty() { ANY_LINE.to_owned() } else { any_of(&mark.networks) };
        format!("\\A{address}\\n{} {}\n", pattern::of_request(mark, holders), mark.incident)
    };
    let lines: Vec<_> = marks.iter().map(line).filter(|line| line.len() <= LONGEST_LINE).collect();
    let allowed: String = allowed.chunks(ALLOWED_IN_A_LINE).map(|some| format!("\\A{}\\n -\n", any_of(some))).collect();
    ([NOTICE, &allowed, &lines.concat()].concat(), lines.len())
}

fn any_of(networks: &[IpNet]) -> String {
    format!("(?:{})", networks.iter().map(in_hex).collect::<Vec<_>>().join("|"))
}

/// Matches the network's addresses as `src,hex` writes them. A socket for both versions gives IPv4 in its mapped form.
fn in_hex(network: &IpNet) -> String {
    let (mapped, first) = match network {
        IpNet::V4(network) => ("(?:0{20}FFFF)?", format!("{:08X}", network.network().to_bits())),
        IpNet::V6(network) => ("", format!("{:032X}", network.network().to_bits())),
    };
    let (whole, bits) = (usize::from(network.prefix_len() / 4), network.prefix_len() % 4);
    let partial = first.chars().nth(whole).and_then(|digit| digit.to_digit(16)).filter(|_| bits > 0);
    let class =
        partial.map(|low| format!("[{}]", (low..low + (16 >> bits)).map(|it| format!("{it:X}")).collect::<String>()));
    let free = first.len() - whole - usize::from(class.is_some());
    format!("{mapped}{}{}[0-9A-F]{{{free}}}", &first[..whole], class.unwrap_or_default())
}
