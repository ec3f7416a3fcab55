//! A short cut for the commonest line: the combined format, with no user, no escapes and nothing after the agent.
//!
//! Whatever else there is, is left to the shapes, of which the first would give the same fields.

use std::sync::LazyLock;

use memchr::memchr_iter;

use crate::decode::shapes::shape::Shape;
use crate::decode::syntax::field::{Field, Fields};

/// It has no escapes to look for.
pub static SHAPE: LazyLock<Shape> = LazyLock::new(|| Shape::named("common or combined"));

const BEFORE_TIME: &[u8; 6] = b" - - [";
const TIME_LENGTH: usize = "01/Mar/2026:10:00:07 +0000".len();
/// From the end of the client to the quote that opens the request.
const TO_REQUEST: usize = BEFORE_TIME.len() + TIME_LENGTH + "] ".len();

/// After `None`, the fields are as they were.
#[inline]
pub fn read<'a>(line: &'a str, fields: &mut Fields<'a>) -> Option<()> {
    let bytes = line.as_bytes();
    if !bytes.first()?.is_ascii_hexdigit() || memchr::memchr2(b'\\', b'\n', bytes).is_some() {
        return None;
    }
    let mut quotes = memchr_iter(b'"', bytes);
    let [request, after_request, referrer, after_referrer] =
        [quotes.next()?, quotes.next()?, quotes.next()?, quotes.next()?];
    let after_client = request.checked_sub(TO_REQUEST)?;
    let time = after_client + BEFORE_TIME.len();
    let (client, middle) = bytes[..request].split_at(after_client);
    let [b' ', b'0'..=b'9', b'0'..=b'9', b'0'..=b'9', b' ', size @ .., b' '] = &bytes[after_request + 1..referrer]
    else {
        return None;
    };
    let agent = after_referrer + "\" \"".len();
    let is_plain = client.len() > 1
        && client.iter().fold(true, |is, byte| is & (byte.is_ascii_hexdigit() | matches!(byte, b'.' | b':')))
        && middle.starts_with(BEFORE_TIME)
        && matches!(
            middle[BEFORE_TIME.len()..],
            [_, _, b'/', _, _, _, b'/', _, _, _, _, b':', .., b' ', _, _, _, _, _, b']', b' ']
        )
        && (size == b"-" || (!size.is_empty() && size.iter().all(u8::is_ascii_digit)))
        && bytes[after_referrer..].starts_with(b"\" \"")
        && memchr::memchr(b'"', &bytes[agent..]).is_some_and(|length| agent + length + 1 == bytes.len());
    if !is_plain {
        return None;
    }
    fields[Field::Client] = Some(&line[..after_client]);
    fields[Field::Time] = Some(&line[time..time + TIME_LENGTH]);
    fields[Field::Request] = Some(&line[request + 1..after_request]);
    fields[Field::Status] = Some(&line[after_request + 2..after_request + 5]);
    fields[Field::Bytes] = Some(&line[referrer - 1 - size.len()..referrer - 1]);
    fields[Field::Referrer] = Some(&line[referrer + 1..after_referrer]);
    fields[Field::UserAgent] = Some(&line[agent..line.len() - 1]);
    Some(())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::config::Profile;
    use crate::decode::shapes::catalog::built_in;

    const LINE: &str = r#"192.0.2.7 - - [01/Mar/2026:10:00:07 +0000] "GET /é HTTP/1.1" 200 51 "-" "curl/8""#;

    #[test]
    fn it_takes_the_usual_line() {
        assert!(read(LINE, &mut Fields::default()).is_some());
        assert_eq!(SHAPE.name, built_in(Profile::Web).lines[0].name);
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 4_000, ..crate::decode::tests::seeded() })]

        #[test]
        fn it_reads_what_the_first_shape_does(changes in prop::collection::vec((any::<prop::sample::Index>(), r#"[-"\\ \[\]:,.a7é]{0,2}"#), 1..3)) {
            let mut letters: Vec<String> = LINE.chars().map(String::from).collect();
            changes.into_iter().for_each(|(at, text)| *at.get_mut(&mut letters) = text);
            let (line, [mut short, mut full]) = (letters.concat(), [Fields::default(); 2]);
            if read(&line, &mut short).is_some() {
                built_in(Profile::Web).lines[0].read_line(&line, &mut full);
            }
            prop_assert_eq!(format!("{short:?}"), format!("{full:?}"), "{}", line);
        }
    }
}
