//! What a user agent says of its client.

use super::url::hash_without_numbers;
use crate::base::hash;

/// The words by which programs have always declared themselves. None names a product.
const DECLARATIONS: [&str; 9] = ["bot", "crawl", "spider", "monitor", "preview", "proxy", "://", "www.", "@"];

/// The words that the common browsers put before a version. Every browser repeats some, for old servers' sake.
const WORDS_OF_BROWSERS: [&str; 14] = [
    "mozilla",
    "applewebkit",
    "gecko",
    "trident",
    "presto",
    "safari",
    "chrome",
    "chromium",
    "firefox",
    "opera",
    "opr",
    "edg",
    "edge",
    "version",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    Browser,
    /// It says that it is a crawler, a proxy or a monitor, or where to read about it.
    Crawler,
    /// An app, a library, or no user agent at all.
    Program,
}

#[derive(Debug)]
pub struct Agent {
    pub text: Box<str>,
    pub hash: u64,
    /// The same for all versions of one program.
    pub family: u64,
    /// The same for all programs of one name, whatever device or server they say that they run on.
    pub maker: u64,
    pub claim: Claim,
    /// Beside a browser's words it gives a name of its own, as an app with a browser inside does.
    pub has_own_name: bool,
}

impl Agent {
    pub fn new(text: &str) -> Self {
        let lower = text.to_ascii_lowercase();
        let (of_browsers, own): (Vec<&str>, Vec<&str>) =
            products(&lower).partition(|it| WORDS_OF_BROWSERS.contains(it));
        // "compatible; Name" is the customary place for a crawler's name. Only Internet Explorer used it as a browser.
        let is_compatible = lower.contains("compatible;") && !lower.contains("msie");
        let claim = if is_compatible || DECLARATIONS.iter().any(|word| lower.contains(word)) {
            Claim::Crawler
        } else if matches!(of_browsers.first(), Some(&("mozilla" | "opera")))
            && (of_browsers.len() > 1 || own.is_empty())
        {
            Claim::Browser
        } else {
            Claim::Program
        };
        let ends_in_a_word = lower
            .rsplit(' ')
            .next()
            .is_some_and(|last| last.bytes().all(|byte| byte.is_ascii_lowercase()) && last != "gecko");
        let has_own_name = ends_in_a_word || own.iter().any(|&name| name != "mobile");
        let name = match lower.starts_with("mozilla/") {
            true => lower.split("http").next(),
            false => lower.split(['/', ' ', '(', ';']).next(),
        };
        let maker = hash_without_numbers(name.unwrap_or_default());
        Self {
            text: text.into(),
            hash: hash::text(text),
            family: hash_without_numbers(text),
            maker,
            claim,
            has_own_name,
        }
    }
}

/// The names that stand before a version, outside brackets.
fn products(agent: &str) -> impl Iterator<Item = &str> {
    let outside = agent.split(')').map(|part| part.split('(').next().unwrap_or_default());
    outside.flat_map(str::split_whitespace).filter_map(|token| Some(token.split_once('/')?.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_declaration_outweighs_a_browsers_form() {
        for (text, expected) in [
            ("Mozilla/5.0 (X11; Linux x86_64; rv:143.0) Gecko/20100101 Firefox/143.0", Claim::Browser),
            ("Mozilla/4.0 (compatible; MSIE 8.0; Windows NT 6.1)", Claim::Browser),
            ("Mozilla/5.0 (Linux; Android 6.0.1) Chrome/99.0 (compatible; Finder/2.1)", Claim::Crawler),
            ("Indexer/1.1 (+https://indexer.example/about)", Claim::Crawler),
            ("ExampleBot", Claim::Crawler),
            ("okhttp/4.12.0", Claim::Program),
            ("Mozilla/5.0", Claim::Browser),
            ("Mozilla/5.0 (Windows) Syncer/3.1", Claim::Program),
            ("", Claim::Program),
        ] {
            assert_eq!(Agent::new(text).claim, expected, "{text}");
        }
    }
}
