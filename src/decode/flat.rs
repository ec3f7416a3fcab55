//! A short cut for the commonest JSON: one object of plain strings and numbers.
//!
//! A producer writes the same keys again and again, so which shape they have, and which of them gives each field, is
//! worked out once. Whatever is not plain is left to the full parser, which would give the same fields.

use std::ops::Range;

use super::field::{Field, Fields};
use super::shape::{Shape, is_blank};
use crate::config::Profile;

const MOST_KEYS: usize = 128;
const MOST_LAYOUTS: usize = 16;

/// Learning a layout costs more than a full parse, so once there is no room it is seldom done.
const STRANGERS_TO_A_LESSON: usize = 256;

/// Up to this many digits, a decimal is the shortest spelling of its `f64`.
const EXACT_DIGITS: usize = 15;

#[derive(Debug, Default)]
pub struct FlatReader {
    /// Where the latest record has each key and its value.
    entries: Vec<[Range<usize>; 2]>,
    layouts: Vec<Layout>,
    /// Records whose layout was not known.
    strangers: usize,
}

#[derive(Debug)]
struct Layout {
    keys: Vec<String>,
    /// None when the keys alone do not settle it.
    reading: Option<Reading>,
}

#[derive(Debug)]
struct Reading {
    /// The place of the first shape that matches.
    shape: usize,
    /// Each field's keys by their places, the most preferred first.
    places: Vec<(Field, Vec<usize>)>,
}

impl FlatReader {
    /// The place of the record's shape among `shapes`, which must be the same in every call, and its fields.
    #[inline]
    pub fn read<'t, 's>(
        &mut self,
        text: &'t str,
        profile: Profile,
        shapes: impl Iterator<Item = &'s Shape>,
    ) -> Option<(usize, Fields<'t>)> {
        self.entries.clear();
        Scanner { bytes: text.as_bytes(), at: 0 }.object(&mut self.entries)?;
        let keys = self.entries.iter().map(|[key, _]| &text.as_bytes()[key.clone()]);
        let is_same = |known: &Layout| {
            // Keys are too short to be worth a call to `memcmp`.
            let is_equal = |(a, b): (&String, &[u8])| a.len() == b.len() && a.bytes().zip(b).all(|(a, b)| a == *b);
            known.keys.len() == keys.len() && known.keys.iter().zip(keys.clone()).all(is_equal)
        };
        let known = self.layouts.iter().position(is_same);
        let place = known.or_else(|| self.learn(text, profile, shapes))?;
        let reading = self.layouts[place].reading.as_ref()?;
        let mut fields = Fields::default();
        for (field, places) in &reading.places {
            let mut values = places.iter().map(|&place| &text[self.entries[place][1].clone()]);
            let first = values.next()?;
            let filled = |value: &&str| !is_blank(*field, value);
            fields[*field] = Some(first).filter(filled).or_else(|| values.find(filled)).unwrap_or(first);
        }
        Some((reading.shape, fields))
    }

    #[cold]
    fn learn<'s>(&mut self, text: &str, profile: Profile, shapes: impl Iterator<Item = &'s Shape>) -> Option<usize> {
        self.strangers += 1;
        if self.layouts.len() == MOST_LAYOUTS && !self.strangers.is_multiple_of(STRANGERS_TO_A_LESSON) {
            return None;
        }
        let keys: Vec<String> = self.entries.iter().map(|[key, _]| text[key.clone()].to_owned()).collect();
        let first = shapes.enumerate().find(|(_, shape)| shape.may_match_flat(profile, &keys));
        let reading = first.and_then(|(place, shape)| Some(Reading { shape: place, places: shape.places_in(&keys)? }));
        self.layouts.truncate(MOST_LAYOUTS - 1);
        self.layouts.insert(0, Layout { keys, reading });
        Some(0)
    }
}

/// Each method gives None at anything that is not plain.
struct Scanner<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl Scanner<'_> {
    #[inline]
    fn object(&mut self, entries: &mut Vec<[Range<usize>; 2]>) -> Option<()> {
        if self.bytes.iter().fold(false, |any, &byte| any | (byte < b' ') | (byte == b'\\')) {
            return None;
        }
        self.mark(b'{')?;
        while entries.len() < MOST_KEYS {
            self.mark(b'"')?;
            let key = self.string()?;
            self.mark(b':')?;
            let value = if self.mark(b'"').is_some() { self.string()? } else { self.bare_value()? };
            entries.push([key, value]);
            if self.mark(b',').is_none() {
                return self.mark(b'}').filter(|()| self.at == self.bytes.len());
            }
        }
        None
    }

    #[inline(always)]
    fn mark(&mut self, wanted: u8) -> Option<()> {
        while self.bytes.get(self.at) == Some(&b' ') {
            self.at += 1;
        }
        (self.bytes.get(self.at) == Some(&wanted)).then(|| self.at += 1)
    }

    /// The rest of a string.
    #[inline(always)]
    fn string(&mut self) -> Option<Range<usize>> {
        const ONES: u128 = u128::MAX / 255;
        let (start, rest) = (self.at, &self.bytes[self.at..]);
        // Most end within 16 bytes, where this beats a call. A borrow can only mark bytes after the first quote.
        let word = rest.first_chunk().map_or(ONES, |&bytes| u128::from_le_bytes(bytes) ^ (ONES * u128::from(b'"')));
        let length = match word.wrapping_sub(ONES) & !word & (ONES << 7) {
            0 => memchr::memchr(b'"', rest)?,
            quotes => quotes.trailing_zeros() as usize / 8,
        };
        self.at += length + 1;
        Some(start..start + length)
    }

    /// The part of it that is its text, as the full parser would print it.
    fn bare_value(&mut self) -> Option<Range<usize>> {
        let (start, rest) = (self.at, &self.bytes[self.at..]);
        let digits = |bytes: &[u8]| bytes.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let whole = digits(rest);
        let (length, shown) = match rest {
            [b'n', b'u', b'l', b'l', ..] => (4, 0),
            [b't', b'r', b'u', b'e', ..] => (4, 4),
            [b'f', b'a', b'l', b's', b'e', ..] => (5, 5),
            _ if whole == 0 || (whole > 1 && rest[0] == b'0') => return None,
            _ if rest.get(whole) == Some(&b'.') => {
                let fraction = &rest[whole + 1..][..digits(&rest[whole + 1..])];
                let last = fraction.iter().rposition(|&digit| digit != b'0');
                if fraction.is_empty() || whole + fraction.len() > EXACT_DIGITS || (last.is_none() && rest[0] == b'0') {
                    return None;
                }
                (whole + 1 + fraction.len(), whole + last.map_or(0, |last| last + 2))
            }
            // Anything under 9 × 10¹⁸ is an `i64`.
            _ if whole < 19 || (whole == 19 && rest[0] < b'9') => (whole, whole),
            _ => return None,
        };
        self.at += length;
        Some(start..start + shown)
    }
}
