//! What a request's target says about the page.

/// Whether a browser would fetch this by itself, as part of a page.
pub fn is_asset(method: &str, target: &str) -> bool {
    let path = &target.as_bytes()[..memchr::memchr(b'?', target.as_bytes()).unwrap_or(target.len())];
    let tail = &path[path.len().saturating_sub(6)..];
    let Some(dot) = tail.iter().rposition(|&byte| byte == b'.') else {
        return false;
    };
    let mut extension = [0; 5];
    let extension = &mut extension[..tail.len() - dot - 1];
    extension.copy_from_slice(&tail[dot + 1..]);
    extension.make_ascii_lowercase();
    is_read(method)
        && matches!(
            &*extension,
            b"css"
                | b"js"
                | b"mjs"
                | b"map"
                | b"gif"
                | b"jpg"
                | b"jpeg"
                | b"png"
                | b"ico"
                | b"svg"
                | b"webp"
                | b"avif"
                | b"bmp"
                | b"xbm"
                | b"woff"
                | b"woff2"
                | b"ttf"
                | b"otf"
                | b"eot"
        )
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

    /// Each parameter's name, and its whole `name=value`.
    pub fn parameters(self) -> impl Iterator<Item = (&'a str, &'a str)> {
        let query = self.0.get(self.path().len() + 1..).unwrap_or_default();
        let pairs = query.split('&').filter(|pair| !pair.is_empty());
        pairs.map(|pair| (pair.split_once('=').map_or(pair, |parts| parts.0), pair))
    }

    /// Whether following a link gives such a request.
    pub fn is_read(self) -> bool {
        self.0.split_once(' ').is_none_or(|(method, _)| is_read(method))
    }

    pub fn template(self) -> String {
        let mut template = String::new();
        self.write_template(&mut template);
        template
    }

    /// Writes the kind of page: the method, the section, the depth and the parameters' names.
    pub fn write_template(self, out: &mut String) {
        out.clear();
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
        if path.len() == self.0.len() {
            return;
        }
        for (place, (name, _)) in self.parameters().enumerate() {
            out.push(if place == 0 { '?' } else { '&' });
            out.push_str(if looks_generated(name) { "*" } else { name });
            out.push_str("=*");
        }
    }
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
    plain.fold(0, |sum, word| crate::hash::combine(sum, crate::hash::text(word)))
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
    fn a_template_keeps_the_section_and_the_parameter_names() {
        for (target, expected) in [
            ("GET /commit/4f2a/diff", "GET /commit/*/*"),
            ("GET /how-to-brew/", "GET /*/"),
            ("POST /wp-login.php", "POST /wp-login.php"),
            ("GET /index.php?title=Tea&171234", "GET /index.php?title=*&*=*"),
        ] {
            assert_eq!(Target(target).template(), expected);
        }
    }
}
