//! A `map` that sets `$cad_incident` to the id of the incident whose rule a request matches, and else to nothing.

use std::collections::BTreeSet;

use ipnet::IpNet;

use super::attributes::Holders;
use super::mark::Mark;
use super::pattern::{self, ANY_LINE};
use crate::act::NOTICE;

/// nginx reads its configuration through a buffer of 4,096 bytes, and refuses a longer word.
const LONGEST_LINE: usize = 4_000;
const REQUEST: &str =
    r"$cad_allowed\n$cad_networks\n$host\n$request_method\n$request_uri\n$http_user_agent\n$http_referer";

/// Returns the file, and how many marks it has.
pub fn render(marks: &[Mark], allowed: &[IpNet], holders: &Holders) -> (String, usize) {
    let line = |(number, mark): (usize, &Mark)| {
        let network = if mark.networks.is_empty() { String::new() } else { format!(",{number},{ANY_LINE}") };
        format!("    \"~\\A0\\n{ANY_LINE}{network}\\n{}\" \"{}\";\n", pattern::of_request(mark, holders), mark.incident)
    };
    let lines: Vec<_> = marks.iter().enumerate().map(line).filter(|line| line.len() <= LONGEST_LINE).collect();
    let allowed: String = allowed.iter().map(|network| format!("    {network} 1;\n")).collect();
    let held = [&holders.fingerprint, &holders.asn].into_iter().flatten();
    let attributes: String = held.map(|holder| format!(r"\n{}", holder.nginx_variable())).collect();
    let text = format!(
        "{NOTICE}geo $cad_allowed {{\n    default 0;\n{allowed}}}\n\
         geo $cad_networks {{\n    default \"\";\n{}}}\n\
         map \"{REQUEST}{attributes}\" $cad_incident {{\n    default \"\";\n{}}}\n",
        networks(marks),
        lines.concat()
    );
    (text, lines.len())
}

/// `geo` takes an address's narrowest network, so each lists the numbers of all the marks that have it or a wider one.
fn networks(marks: &[Mark]) -> String {
    let line = |network: &IpNet| {
        let holders = marks.iter().enumerate().filter(|(_, mark)| mark.networks.iter().any(|it| it.contains(network)));
        format!("    {network} \",{}\";\n", holders.map(|(number, _)| format!("{number},")).collect::<String>())
    };
    marks.iter().flat_map(|mark| &mark.networks).collect::<BTreeSet<_>>().into_iter().map(line).collect()
}
