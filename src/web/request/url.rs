//! What a request's target says about the page.

use crate::base::hash;

/// A token as long as this is a click's or a recipient's id, and does not make another page.
const LENGTH_OF_AN_ID: usize = 16;

const ASSET_EXTENSIONS: [u64; 19] = [
    packed(b"css"),
    packed(b"js"),
    packed(b"mjs"),
    packed(b"map"),
    packed(b"gif"),
    packed(b"jpg"),
    packed(b"jpeg"),
    packed(b"png"),
    packed(b"ico"),
    packed(b"svg"),
    packed(b"webp"),
    packed(b"avif"),
    packed(b"bmp"),
    packed(b"xbm"),
    packed(b"woff"),
    packed(b"woff2"),
    packed(b"ttf"),
    packed(b"otf"),
    packed(b"eot"),
];

/// Whether a browser would fetch this by itself, as part of a page.
pub fn is_asset(method: &str, target: &str) -> bool {
    let path = &target.as_bytes()[..memchr::memchr(b'?', target.as_bytes()).unwrap_or(target.len())];
    let Some(dot) = path.iter().rev().take(6).position(|&byte| byte == b'.') else {
        return false;
    };
    is_read(method) && ASSET_EXTENSIONS.contains(&packed(&path[path.len() - dot..]))
}

/// Whether clients ask for this path unbidden and by convention, whether or not the site has it.
pub fn is_customary(path: &str) -> bool {
    matches!(path, "/favicon.ico" | "/robots.txt")
        || path.starts_with("/apple-touch-icon")
        || path.starts_with("/.well-known/")
}

/// A few bytes as one number, in lower case.
const fn packed(mut bytes: &[u8]) -> u64 {
    let mut number = 1;
    while let [first, rest @ ..] = bytes {
        (number, bytes) = (number << 8 | first.to_ascii_lowercase() as u64, rest);
    }
    number
}

fn is_read(method: &str) -> bool {
    matches!(method, "GET" | "HEAD" | "")
}

/// A pane's target: the method, a space, the path and perhaps a query.
#[derive(Clone, Copy)]
pub struct Target<'a>(pub &'a str);

impl<'a> Target<'a> {
    /// The method and the path.
    pub fn path(self) -> &'a str {
        &self.0[..memchr::memchr(b'?', self.0.as_bytes()).unwrap_or(self.0.len())]
    }

    pub fn method_and_path(self) -> (&'a str, &'a str) {
        self.path().split_once(' ').unwrap_or_default()
    }

    /// Each parameter's name, and its whole `name=value`.
    pub fn parameters(self) -> impl Iterator<Item = (&'a str, &'a str)> {
        let query = self.0.get(self.path().len() + 1..).unwrap_or_default();
        let pairs = query.split('&').filter(|pair| !pair.is_empty());
        pairs.map(|pair| (pair.split_once('=').map_or(pair, |parts| parts.0), pair))
    }

    /// Whether following a link gives such a request.
    pub fn is_read(self) -> bool {
        self.0.bytes().position(|byte| byte == b' ').is_none_or(|end| is_read(&self.0[..end]))
    }

    /// Whether it sends something for the site to act on, as a form does.
    pub fn is_write(self) -> bool {
        matches!(self.method_and_path().0, "POST" | "PUT" | "PATCH")
    }

    /// The path's first segment, or nothing if that is an id or a title.
    #[inline]
    pub fn section(self) -> &'a str {
        let rest = self.0.bytes().position(|byte| byte == b'/').map_or("", |slash| &self.0[slash + 1..]);
        let first = &rest[..rest.bytes().position(|byte| matches!(byte, b'/' | b'?')).unwrap_or(rest.len())];
        if looks_generated(first) { "" } else { first }
    }

    /// For a read, the method, the first segment and the first parameter's name: one section of a site. For a write,
    /// the method and the path with `*` for each id: one form.
    pub fn route(self) -> String {
        let ((method, path), is_read) = (self.method_and_path(), self.is_read());
        let mut out = String::with_capacity(64);
        out.extend([method, " "]);
        let mut segments = path.split('/').filter(|segment| !segment.is_empty());
        for segment in segments.by_ref().take(if is_read { 1 } else { usize::MAX }) {
            out.extend(["/", if looks_generated(segment) { "*" } else { segment }]);
        }
        if segments.next().is_some() {
            out.push_str("/…");
        } else if out.ends_with(' ') {
            out.push('/');
        }
        if let Some((name, _)) = self.parameters().next().filter(|_| is_read) {
            out.extend(["?", if looks_generated(name) { "*" } else { name }]);
        }
        out
    }

    /// A hash that is the same for all who are sent to one page, whatever ids and campaign tags their links carry.
    pub fn identity(self) -> u64 {
        let is_telling = |&(name, pair): &(&str, &str)| {
            pair.len() > name.len() && !name.starts_with("utm_") && !is_id(&pair[name.len() + 1..])
        };
        let telling = self.parameters().filter(is_telling);
        telling.fold(hash::text(self.path()), |sum, (_, pair)| hash::combine(sum, hash::text(pair)))
    }

    pub fn is_home(self) -> bool {
        self.method_and_path().1 == "/"
    }

    /// Whether its query has a click's or a recipient's id.
    pub fn has_a_tag(self) -> bool {
        self.parameters().any(|(name, pair)| pair.get(name.len() + 1..).is_some_and(is_id))
    }

    /// Whether it has one there or in its path.
    pub fn has_an_id(self) -> bool {
        self.has_a_tag() || self.path().split('/').any(|segment| is_id(segment) && !segment.contains('.'))
    }

    /// The kind of page: the method, the section, the depth and the parameters' names.
    pub fn template(self) -> String {
        let mut out = String::new();
        let (path, mut start) = (self.path(), 0);
        // Segments are so short that a plain loop beats a search.
        for (depth, bytes) in path.as_bytes().split(|&byte| byte == b'/').enumerate() {
            let segment = &path[start..start + bytes.len()];
            start += bytes.len() + 1;
            if depth > 0 {
                out.push('/');
            }
            let is_kept = depth == 0 || segment.is_empty() || (depth == 1 && !looks_generated(segment));
            out.push_str(if is_kept { segment } else { "*" });
        }
        for (place, (name, _)) in self.parameters().enumerate() {
            out.push(if place == 0 { '?' } else { '&' });
            out.push_str(if looks_generated(name) { "*" } else { name });
            out.push_str("=*");
        }
        out
    }
}

fn is_id(text: &str) -> bool {
    let is_opaque = || text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.=~".contains(&byte));
    text.len() >= LENGTH_OF_AN_ID && is_opaque() && text.bytes().any(|byte| byte.is_ascii_digit())
}

/// An id or the slug of a title, as opposed to a word that a site's author chose.
fn looks_generated(segment: &str) -> bool {
    let count = |matches: fn(&u8) -> bool| segment.bytes().filter(matches).count();
    count(u8::is_ascii_digit) > 0 || count(|byte| matches!(byte, b'-' | b'_')) >= 2
}

/// A hash of `text` that passes over every word with a digit in it: ids in a URL, versions in a user agent.
pub fn hash_without_numbers(text: &str) -> u64 {
    let words = text.split(|c: char| !c.is_alphanumeric());
    let plain = words.filter(|word| !word.is_empty() && !word.bytes().any(|byte| byte.is_ascii_digit()));
    plain.fold(0, |sum, word| hash::combine(sum, hash::text(word)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn assets_are_told_by_the_path_alone() {
        for (method, target, expected) in [
            ("GET", "/a/logo.PNG?v=2", true),
            ("GET", "/f.woff2", true),
            ("GET", "/index.php?file=a.png", false),
            ("POST", "/a.png", false),
            ("GET", "/data.json", false),
            ("GET", "/é.", false),
        ] {
            assert_eq!(is_asset(method, target), expected, "{target}");
        }
    }

    #[test]
    fn a_route_is_a_section_for_a_read_and_a_form_for_a_write() {
        for (target, expected) in [
            ("GET /", "GET /"),
            ("GET /shop/tea/green?sort=price&page=2", "GET /shop/…?sort"),
            ("GET /how-to-brew?171234", "GET /*?*"),
            ("POST //posts/17/comments?draft=1", "POST /posts/*/comments"),
        ] {
            assert_eq!(Target(target).route(), expected);
        }
    }

    #[test]
    fn a_page_is_the_same_whatever_ids_its_links_carry() {
        let identity = |target| Target(target).identity();
        assert_eq!(identity("GET /tea?click=0123456789abcdef&utm_source=a"), identity("GET /tea"));
        assert_ne!(identity("GET /tea?page=2"), identity("GET /tea?page=3"));
    }

    #[test]
    fn a_template_keeps_the_section_and_the_parameter_names() {
        for (target, expected) in [
            ("GET /commit/4f2a/diff", "GET /commit/*/*"),
            ("GET /how-to-brew/", "GET /*/"),
            ("POST /sign-in.php", "POST /sign-in.php"),
            ("GET /index.php?title=Tea&171234", "GET /index.php?title=*&*=*"),
        ] {
            assert_eq!(Target(target).template(), expected);
        }
    }
}
