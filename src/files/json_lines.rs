//! Indented JSON, as `jq` and export buttons write it, rearranged into one record a line.

use std::io::{self, Read};

/// Whether a file's first line is a lone opening bracket.
pub fn is_indented(start: &[u8]) -> bool {
    matches!(start.trim_ascii_start(), [b'[' | b'{', b'\r' | b'\n', ..])
}

/// Whether a file is a list of rows, as exchanges give their candles: `[[1772359200000, 19.5, ...`.
pub fn is_of_rows(start: &[u8]) -> bool {
    let mut marks = start.iter().filter(|byte| !byte.is_ascii_whitespace() && **byte != b'"');
    marks.next() == Some(&b'[') && marks.next() == Some(&b'[') && marks.next().is_some_and(u8::is_ascii_digit)
}

/// Gives a line to each top-level object, and to each item of a top-level array. It only replaces
/// bytes, one for one, and leaves it to the decoder to find what is not JSON.
pub struct JsonLines<R> {
    stream: R,
    /// Within the current record.
    depth: usize,
    is_in_array: bool,
    /// The records are lists, which lose their brackets and so become rows of CSV.
    is_of_rows: bool,
    is_in_string: bool,
    is_escaped: bool,
}

impl<R> JsonLines<R> {
    pub fn new(stream: R, is_of_rows: bool) -> Self {
        Self { stream, is_of_rows, depth: 0, is_in_array: false, is_in_string: false, is_escaped: false }
    }

    fn replacement(&mut self, byte: u8) -> u8 {
        // No string holds a line break, so one cut short spoils no more than its own record.
        if self.is_in_string && byte != b'\n' {
            self.is_in_string = self.is_escaped || byte != b'"';
            self.is_escaped = !self.is_escaped && byte == b'\\';
            return byte;
        }
        (self.is_in_string, self.is_escaped) = (byte == b'"', false);
        match (byte, self.depth) {
            (b'[', 0) if !self.is_in_array => {
                self.is_in_array = true;
                return b' ';
            }
            (b']', 0) => {
                self.is_in_array = false;
                return b'\n';
            }
            (b',', 0) => return b'\n',
            (b'\n', 0) if !self.is_in_array => {}
            (b'\n' | b'\r', _) => return b' ',
            (b'[' | b'{', _) => self.depth += 1,
            (b']' | b'}', 1..) => self.depth -= 1,
            _ => {}
        }
        if self.is_of_rows && matches!(byte, b'[' | b']') { b' ' } else { byte }
    }
}

impl<R: Read> Read for JsonLines<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.stream.read(buffer)?;
        buffer[..length].iter_mut().for_each(|byte| *byte = self.replacement(*byte));
        Ok(length)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::{Value, json};

    use super::*;

    proptest! {
        #![proptest_config(crate::decode::tests::seeded())]

        #[test]
        fn each_record_gets_one_line(texts in prop::collection::vec(r#"[\[\]{},"\\ a\n]{0,6}"#, 1..4)) {
            let records: Vec<_> = texts.iter().map(|text| json!({text: [text, {"a": []}]})).collect();
            let one_after_another: String = records.iter().map(|record| format!("{record:#}\n")).collect();
            for file in [format!("{:#}", json!(records)), one_after_another] {
                prop_assert!(is_indented(file.as_bytes()));
                let text = io::read_to_string(JsonLines::new(file.as_bytes(), false)).unwrap();
                let lines: Vec<Value> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
                prop_assert_eq!(&lines, &records);
            }
        }
    }
}
