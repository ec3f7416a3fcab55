//! From a text as a log has it, to the ways in which the client may have sent it.
//!
//! Clients that differ only so look alike in such a log, so the service has tried the rule on all of them.

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

/// What browsers encode in a path, beside all that is not ASCII.
const ENCODED: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'#').add(b'<').add(b'>').add(b'`').add(b'{').add(b'}');

fn distinct<const N: usize>(spellings: [String; N]) -> Vec<String> {
    let is_first = |&(place, text): &(usize, &String)| !spellings[..place].contains(text);
    spellings.iter().enumerate().filter(is_first).map(|(_, text)| text.clone()).collect()
}

/// Of a path, or of a parameter's name. The log's own comes first.
pub fn of_target(text: &str) -> Vec<String> {
    // nginx's `$uri` and IIS decode the path, and IIS then writes a space as a plus.
    let encoded = |lower: fn(&str) -> String| -> String {
        utf8_percent_encode(text, ENCODED)
            .map(|it| if it.len() == 3 && !text.contains(it) { lower(it) } else { it.into() })
            .collect()
    };
    let upper = encoded(str::to_owned);
    let with_spaces = upper.replace('+', "%20");
    distinct([text.to_owned(), upper, encoded(str::to_ascii_lowercase), with_spaces, encoded_once(text)])
}

/// CloudFront encodes the percent sign of what is encoded already.
fn encoded_once(text: &str) -> String {
    let mut pieces = text.split("%25");
    let first = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(first, |done, piece| {
        let is_a_code = piece.as_bytes().get(..2).is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit));
        done + if is_a_code { "%" } else { "%25" } + piece
    })
}

/// IIS writes a space as a plus, so a true plus is read back as a space. It shows where no agent has one.
pub fn of_agent(text: &str) -> Vec<String> {
    let with_pluses = text.replace("  http", " +http").replace("( ", "(+").replace("  ", "+ ");
    distinct([text.to_owned(), with_pluses])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_logs_text_leads_back_to_what_was_sent() {
        assert_eq!(of_target("/wp-login.php"), ["/wp-login.php"]);
        assert_eq!(of_target("/Café x"), ["/Café x", "/Caf%C3%A9%20x", "/Caf%c3%a9%20x"]);
        assert_eq!(of_target("/a+b"), ["/a+b", "/a%20b"]);
        assert_eq!(of_target("/a%2520b/100%25"), ["/a%2520b/100%25", "/a%20b/100%25"]);
        assert_eq!(of_agent("curl/8 (x; y)"), ["curl/8 (x; y)"]);
        assert_eq!(of_agent("Bot/1 (compatible;  http://a.example)")[1], "Bot/1 (compatible; +http://a.example)");
    }
}
