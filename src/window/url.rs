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
