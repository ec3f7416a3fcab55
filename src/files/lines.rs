//! Cutting a stream into chunks of whole lines, in bounded memory.

use std::io::{self, Read};

use memchr::{memchr, memchr_iter, memrchr};

use crate::decode::HOLE;

const CHUNK_BYTES: usize = 512 << 10;
/// A header shows what it is only with some rows under it, however wide they are.
const LINES_OF_A_START: u64 = 8;

/// Whole lines of a file.
#[derive(Debug)]
pub struct Chunk {
    pub bytes: Vec<u8>,
    /// Counts from 1.
    pub first_line: u64,
}

impl Chunk {
    /// Each line with its number and without its ending.
    #[inline]
    pub fn lines(&self) -> impl Iterator<Item = (u64, &[u8])> {
        let unfinished = (!self.bytes.is_empty() && !self.bytes.ends_with(b"\n")).then_some(self.bytes.len());
        let mut start = 0;
        (self.first_line..).zip(memchr_iter(b'\n', &self.bytes).chain(unfinished).map(move |end| {
            let line = &self.bytes[std::mem::replace(&mut start, end + 1)..end];
            line.strip_suffix(b"\r").unwrap_or(line)
        }))
    }

    /// Keeps the lines before the byte `at`, and returns the others.
    pub fn split_off(&mut self, at: usize) -> Self {
        let bytes = self.bytes.split_off(at);
        Self { bytes, first_line: self.first_line + memchr_iter(b'\n', &self.bytes).count() as u64 }
    }

    pub fn without_first(mut self, lines: usize) -> Self {
        let starts = std::iter::once(0).chain(memchr_iter(b'\n', &self.bytes).map(|end| end + 1));
        let at = { starts }.nth(lines).unwrap_or(self.bytes.len());
        self.split_off(at)
    }
}

pub struct Chunks<R> {
    stream: R,
    longest_line: usize,
    /// A buffer whose chunk is done with. Fresh memory would cost a page fault for every few lines.
    pub spare: Vec<u8>,
    /// The start of the line that the last chunk stopped before.
    carried: Vec<u8>,
    next_line: u64,
    /// Whether lines end in a lone CR, once the first ending has been seen.
    ends_in_cr: Option<bool>,
}

impl<R: Read> Chunks<R> {
    /// A line longer than `longest_line` comes cut short, but still too long, so that the decoder refuses it.
    pub fn new(stream: R, longest_line: usize) -> Self {
        Self { stream, longest_line, spare: Vec::new(), carried: Vec::new(), next_line: 1, ends_in_cr: None }
    }

    pub fn first(&mut self) -> io::Result<Option<Chunk>> {
        let Some(mut start) = self.next()? else { return Ok(None) };
        while self.next_line <= LINES_OF_A_START
            && start.bytes.len() < self.longest_line
            && let Some(more) = self.next()?
        {
            start.bytes.extend(more.bytes);
        }
        Ok(Some(start))
    }

    pub fn next(&mut self) -> io::Result<Option<Chunk>> {
        let mut bytes = std::mem::take(&mut self.spare);
        bytes.clear();
        bytes.append(&mut self.carried);
        loop {
            // What is here is part of one line. The 2 leave room for a CR that would not count.
            bytes.truncate(self.longest_line + 2);
            let known = bytes.len();
            bytes.reserve(CHUNK_BYTES);
            let read = self.stream.by_ref().take(CHUNK_BYTES as u64).read_to_end(&mut bytes)?;
            shorten_holes(&mut bytes, known);
            self.unify_endings(&mut bytes[known..]);
            // The last line stays in its chunk even without an ending: it can be the only row under a header.
            if read < CHUNK_BYTES {
                break;
            }
            if let Some(end) = memrchr(b'\n', &bytes[known..]) {
                self.carried.extend(bytes.drain(known + end + 1..));
                break;
            }
        }
        let first_line = self.next_line;
        self.next_line += memchr_iter(b'\n', &bytes).count() as u64;
        Ok((!bytes.is_empty()).then_some(Chunk { bytes, first_line }))
    }

    fn unify_endings(&mut self, bytes: &mut [u8]) {
        if *self
            .ends_in_cr
            .get_or_insert_with(|| memchr(b'\n', bytes).is_none() && memchr_iter(b'\r', bytes).count() > 1)
        {
            bytes.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
        }
    }
}

/// A hole is as long as the log was before it was truncated, and would make the line after it too long.
fn shorten_holes(bytes: &mut Vec<u8>, from: usize) {
    if memchr(0, &bytes[from..]).is_some() {
        let (mut new, mut run) = (bytes.split_off(from), bytes.iter().rev().take_while(|&&byte| byte == 0).count());
        new.retain(|&byte| {
            run = if byte == 0 { run + 1 } else { 0 };
            run <= HOLE.len()
        });
        bytes.append(&mut new);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 32, ..crate::decode::tests::seeded() })]

        #[test]
        fn every_line_comes_once_with_its_number_and_only_long_ones_are_cut(
            lengths in prop::collection::vec(prop_oneof![1..100usize, 1..3 * CHUNK_BYTES], 1..8),
            longest in 64..2 * CHUNK_BYTES,
            ending in prop::sample::select(vec![&b"\n"[..], b"\r\n"]),
        ) {
            let lines: Vec<_> = lengths.iter().zip(b'a'..).map(|(&length, letter)| vec![letter; length]).collect();
            let text = lines.join(ending);
            let (mut chunks, mut expected) = (Chunks::new(text.as_slice(), longest), (1..).zip(&lines));
            while let Some(chunk) = chunks.next().unwrap() {
                prop_assert!(chunk.bytes.len() <= longest + 2 + CHUNK_BYTES);
                for (number, line) in chunk.lines() {
                    let (its_number, whole) = expected.next().unwrap();
                    prop_assert!(number == its_number && (line == whole || line.len() > longest && whole.starts_with(line)));
                }
            }
            prop_assert!(expected.next().is_none());
        }
    }
}
