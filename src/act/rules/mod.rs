//! Rules for a server: which are in force, what they match, and the files that mark such requests.

mod attributes;
mod cloudflare;
mod haproxy;
mod mark;
mod nginx;
mod pattern;
mod sites;
mod spelling;
mod terms;

use clap::ValueEnum;
use ipnet::IpNet;

pub use self::attributes::{Holder, Holders};
pub use self::mark::{Mark, Path, Request};
pub use self::sites::{SiteHost, Sites};
pub use self::terms::RuleTerms;

/// A server tries them one by one for each request, and anyone can make up sites.
const MOST_MARKS: usize = 1_000;

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Format {
    /// A `map` that sets $cad_incident, for an `include` in the `http` block
    Nginx,
    /// The patterns of one ACL, for `map_reg`
    Haproxy,
    /// One expression for a custom rule
    Cloudflare,
}

pub struct RuleFile {
    pub text: String,
    /// With each user agent counted as a rule of its own.
    pub rules: usize,
    /// Those that the server has no room for.
    pub left_out: usize,
}

impl Format {
    /// `marks` come in the order of their worth. No request from `allowed` is marked.
    pub fn render(self, marks: &[Mark], allowed: &[IpNet], holders: &Holders) -> RuleFile {
        let (first, allowed) = (&marks[..marks.len().min(MOST_MARKS)], IpNet::aggregate(&allowed.to_vec()));
        let (text, rules) = match self {
            Self::Nginx => nginx::render(first, &allowed, holders),
            Self::Haproxy => haproxy::render(first, &allowed, holders),
            Self::Cloudflare => cloudflare::render(first, &allowed),
        };
        RuleFile { text, rules, left_out: marks.len() - rules }
    }
}
