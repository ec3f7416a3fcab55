//! A request's target, with what every later step asks of it worked out once.

use super::requests::ASSETS;
use super::url::{self, Target};
use crate::base::hash;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// All the assets that a client's pages needed.
    PageAssets,
    /// An image, script or the like, asked for with no page.
    LoneAsset,
    /// The site's icon, which browsers ask for unbidden.
    Icon,
    /// What other clients ask for by convention.
    Customary,
    Read,
    Write,
    /// Another method, such as those of a file protocol.
    Other,
}

#[derive(Debug)]
pub struct Page {
    pub text: Box<str>,
    pub purpose: Purpose,
    /// Hashes of the path alone, of `Target::identity` and of `Target::route`.
    pub path: u64,
    pub identity: u64,
    pub route: u64,
    /// Hashes of the method, and of the path's `prefixes`. Rules are tried on many pages, many times.
    pub method: u64,
    pub prefixes: [Option<u64>; 2],
    /// It is a script or a style sheet, which only a page has a use for.
    pub is_code: bool,
    pub is_in_a_section: bool,
}

/// The path up to and with the slash after its first segment, and after its second.
pub fn prefixes(path: &str) -> [Option<&str>; 2] {
    let mut ends = memchr::memchr_iter(b'/', path.as_bytes()).skip(1).map(|place| &path[..=place]);
    [ends.next(), ends.next()]
}

impl Page {
    pub fn new(text: &str) -> Self {
        let target = Target(text);
        let (method, path) = target.method_and_path();
        let purpose = match () {
            () if text == ASSETS => Purpose::PageAssets,
            () if target.is_write() => Purpose::Write,
            () if !target.is_read() => Purpose::Other,
            () if url::is_customary(path) && url::is_asset(method, path) => Purpose::Icon,
            () if url::is_customary(path) => Purpose::Customary,
            () if url::is_asset(method, path) => Purpose::LoneAsset,
            () => Purpose::Read,
        };
        let (identity, route) = (target.identity(), hash::text(&target.route()));
        let is_code = purpose == Purpose::LoneAsset && [".js", ".css"].iter().any(|end| target.path().ends_with(end));
        let (method, prefixes) = (hash::text(method), prefixes(path).map(|prefix| prefix.map(hash::text)));
        Self {
            text: text.into(),
            purpose,
            path: hash::text(path),
            identity,
            route,
            method,
            prefixes,
            is_code,
            is_in_a_section: !target.section().is_empty(),
        }
    }

    pub fn target(&self) -> Target<'_> {
        Target(&self.text)
    }

    /// Whether the client chose to ask for it, as it does not for assets and icons.
    pub fn is_chosen(&self) -> bool {
        !matches!(self.purpose, Purpose::PageAssets | Purpose::Icon | Purpose::Customary)
    }
}
