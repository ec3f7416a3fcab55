//! The forms of a block-list file.

use std::collections::BTreeSet;

use clap::ValueEnum;

use crate::act::{Entry, NOTICE};

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Format {
    /// One address or IPv6 prefix a line
    Plain,
    /// `deny` lines, for nginx's `include`
    Nginx,
    /// The sets blocked_v4 and blocked_v6 of the table `inet cad`, for `nft -f`
    Nftables,
}

impl Format {
    pub fn render(self, entries: &BTreeSet<Entry>) -> String {
        match self {
            Self::Plain => entries.iter().map(|entry| format!("{entry}\n")).collect(),
            Self::Nginx => {
                NOTICE.to_owned() + &entries.iter().map(|entry| format!("deny {entry};\n")).collect::<String>()
            }
            Self::Nftables => {
                let (v4, v6): (Vec<Entry>, Vec<Entry>) = entries.iter().partition(|entry| entry.is_ipv4());
                [NOTICE, "add table inet cad\n", &nftables_set(4, &v4), &nftables_set(6, &v6)].concat()
            }
        }
    }
}

/// Flushes the set and not its table, where the user's rules are. `nft -f` applies a file as one transaction.
fn nftables_set(version: u8, entries: &[Entry]) -> String {
    let set = format!("inet cad blocked_v{version}");
    // Only IPv6 entries can be prefixes, and those can overlap.
    let flags = if version == 6 { " flags interval; auto-merge;" } else { "" };
    let mut text = format!("add set {set} {{ type ipv{version}_addr;{flags} }}\nflush set {set}\n");
    if !entries.is_empty() {
        let elements: String = entries.iter().map(|entry| format!("  {entry},\n")).collect();
        text += &format!("add element {set} {{\n{elements}}}\n");
    }
    text
}
