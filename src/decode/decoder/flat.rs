//! A short cut for the commonest JSON: one object of plain strings and numbers.
//!
//! A producer writes the same keys again and again, so which shape they have, and which of them gives each field, is
//! worked out once. Whatever is not plain is left to the full parser, which would give the same fields.

use std::borrow::Cow;
use std::ops::Range;

use crate::config::Profile;
use crate::decode::guess::names::{self, Name};
use crate::decode::shapes::shape::{Shape, is_blank};
use crate::decode::syntax::field::{Field, Fields};

const MOST_KEYS: usize = 128;
const MOST_LAYOUTS: usize = 16;

/// Learning a layout costs more than a full parse, so once there is no room it is seldom done.
const STRANGERS_TO_A_LESSON: usize = 256;

/// Up to this many digits, a decimal is the shortest spelling of its `f64`.
const EXACT_DIGITS: usize = 15;

#[derive(Debug, Default)]
pub struct FlatReader {
    /// Of the latest record.
    values: Vec<Range<usize>>,
    /// Most records differ from the one before in their values alone.
    stencil: Stencil,
    layouts: Vec<Layout>,
    /// Records whose layout was not known.
    strangers: usize,
}

/// A record with its values cut out.
#[derive(Debug, Default)]
struct Stencil {
    record: Vec<u8>,
    /// What stands before each value, and after the last.
    gaps: Vec<Range<usize>>,
    layout: Option<usize>,
}

#[derive(Debug)]
struct Layout {
    keys: Vec<String>,
    /// The shapes that these keys can have, in order.
    candidates: Vec<Candidate>,
}

#[derive(Debug)]
struct Candidate {
    /// Its place among the shapes.
    shape: usize,
    /// The place of the key of each of its conditions.
    conditions: Vec<usize>,
    /// None when it takes the full parser.
    reading: Option<Reading>,
}

#[derive(Debug)]
struct Reading {
    /// Each field's keys by their places, the most preferred first.
    places: Vec<(Field, Vec<usize>)>,
    logs_referrer: bool,
    /// Keys that the shape does not know and whose names suggest a field, in the order of those names.
    offers: Vec<(Name, usize)>,
}

impl FlatReader {
    /// The record's shape among `shapes`, which must be the same in every call, and its fields.
    #[inline]
    pub fn read<'t, 's>(
        &mut self,
        text: &'t str,
        profile: Profile,
        shapes: impl Iterator<Item = &'s Shape> + Clone,
    ) -> Option<(&'s Shape, Fields<'t>)> {
        if !is_unescaped(text.as_bytes()) {
            return None;
        }
        let fitting =
            self.stencil.layout.filter(|_| self.stencil.lay_over(text.as_bytes(), &mut self.values).is_some());
        let place = fitting.or_else(|| self.scan(text, profile, shapes.clone()))?;
        let (shape, reading) = self.layouts[place].candidates.iter().find_map(|candidate| {
            let shape = shapes.clone().nth(candidate.shape)?;
            let mut conditions = shape.when.values().zip(&candidate.conditions);
            let holds =
                conditions.all(|(wanted, &place)| wanted.admit(|| Cow::Borrowed(&text[self.values[place].clone()])));
            holds.then_some((shape, &candidate.reading))
        })?;
        let reading = reading.as_ref()?;
        let mut fields = Fields::default();
        // The text of a null is as empty as that of "", but no quote follows it.
        let is_null = |place: usize| self.values[place].is_empty() && text.as_bytes()[self.values[place].start] == b'n';
        for (field, places) in &reading.places {
            let mut values = places.iter().map(|&place| &text[self.values[place].clone()]);
            let first = values.next()?;
            let filled = |value: &&str| !is_blank(*field, value);
            fields[*field] = Some(first)
                .filter(filled)
                .or_else(|| values.find(filled))
                .or_else(|| (!is_null(places[0])).then_some(first));
        }
        if reading.logs_referrer {
            fields[Field::Referrer].get_or_insert("");
        }
        for &(name, place) in reading.offers.iter().filter(|&&(_, place)| !is_null(place)) {
            names::complete(&mut fields, name, &text[self.values[place].clone()]);
        }
        Some((shape, fields))
    }

    /// Finds the record's values, makes it the stencil, and gives the place of its layout.
    #[inline(never)]
    fn scan<'s>(&mut self, text: &str, profile: Profile, shapes: impl Iterator<Item = &'s Shape>) -> Option<usize> {
        let Self { values, stencil, .. } = self;
        let (mut scanner, mut keys, mut gap_start) = (Scanner { bytes: text.as_bytes(), at: 0 }, Vec::new(), 0);
        stencil.layout = None;
        stencil.gaps.clear();
        values.clear();
        while keys.len() < MOST_KEYS && scanner.mark(if keys.is_empty() { b'{' } else { b',' }).is_some() {
            scanner.mark(b'"')?;
            keys.push(&text[scanner.string()?]);
            scanner.mark(b'"').and_then(|()| scanner.mark(b':'))?;
            let is_string = scanner.mark(b'"').is_some();
            stencil.gaps.push(gap_start..scanner.at);
            values.push(if is_string { scanner.string()? } else { scanner.bare_value()? });
            gap_start = scanner.at;
            scanner.at += usize::from(is_string);
        }
        scanner.mark(b'}').filter(|()| scanner.at == text.len() && !keys.is_empty())?;
        stencil.gaps.push(gap_start..text.len());
        text.as_bytes().clone_into(&mut stencil.record);
        let known = self.layouts.iter().position(|layout| layout.keys == keys);
        self.stencil.layout = known.or_else(|| self.learn(&keys, profile, shapes));
        self.stencil.layout
    }

    fn learn<'s>(&mut self, keys: &[&str], profile: Profile, shapes: impl Iterator<Item = &'s Shape>) -> Option<usize> {
        self.strangers += 1;
        if self.layouts.len() == MOST_LAYOUTS && !self.strangers.is_multiple_of(STRANGERS_TO_A_LESSON) {
            return None;
        }
        let keys: Vec<String> = keys.iter().map(|&key| key.to_owned()).collect();
        let candidate = |(place, shape): (usize, &Shape)| {
            let conditions = shape.when.keys().filter_map(|path| keys.iter().position(|key| key == path)).collect();
            Candidate { shape: place, conditions, reading: Reading::of(shape, &keys) }
        };
        let candidates =
            shapes.enumerate().filter(|(_, shape)| shape.may_match_flat(profile, &keys)).map(candidate).collect();
        self.layouts.truncate(MOST_LAYOUTS - 1);
        self.layouts.insert(0, Layout { keys, candidates });
        Some(0)
    }
}

impl Reading {
    fn of(shape: &Shape, keys: &[String]) -> Option<Self> {
        let places = shape.places_in(keys)?;
        let logs_referrer = shape.logs_referrer(|path| keys.iter().any(|key| key == path));
        let unknown = keys.iter().enumerate().filter(|(_, key)| shape.own_keys && !shape.knows(key));
        let mut offers: Vec<_> = unknown.filter_map(|(place, key)| Some((names::name(key)?, place))).collect();
        offers.retain(|(name, _)| names::completes(name.field));
        offers.sort_unstable();
        Some(Self { places, logs_referrer, offers })
    }
}

impl Stencil {
    /// Finds the values, if all else is the same.
    #[inline]
    fn lay_over(&self, bytes: &[u8], values: &mut [Range<usize>]) -> Option<()> {
        let mut scanner = Scanner { bytes, at: 0 };
        for (gap, value) in self.gaps.iter().zip(values) {
            let gap = &self.record[gap.clone()];
            scanner.at += bytes[scanner.at..].starts_with(gap).then_some(gap.len())?;
            *value = if gap.ends_with(b"\"") { scanner.string()? } else { scanner.bare_value()? };
        }
        (bytes[scanner.at..] == self.record[self.gaps.last()?.clone()]).then_some(())
    }
}

/// Whether there is no backslash and no control character. With no early exit, it compiles to vector instructions.
#[inline]
fn is_unescaped(bytes: &[u8]) -> bool {
    bytes.iter().fold(true, |is, &byte| is & (byte >= b' ') & (byte != b'\\'))
}

/// Each method gives None at anything that is not plain.
struct Scanner<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl Scanner<'_> {
    #[inline(always)]
    fn mark(&mut self, wanted: u8) -> Option<()> {
        while self.bytes.get(self.at) == Some(&b' ') {
            self.at += 1;
        }
        (self.bytes.get(self.at) == Some(&wanted)).then(|| self.at += 1)
    }

    /// The rest of a string, up to its closing quote.
    #[inline(always)]
    fn string(&mut self) -> Option<Range<usize>> {
        let start = self.at;
        self.at += memchr::memchr(b'"', &self.bytes[start..])?;
        Some(start..self.at)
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
