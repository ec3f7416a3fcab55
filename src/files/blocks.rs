//! Files as a series of blocks, each of which can be decoded without the others.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;

use indicatif::ProgressBar;
use memchr::memmem;

use super::error::FileError;
use super::lines::{Chunk, Chunks};
use super::open::{self, Stream};
use crate::base::event::Event;
use crate::config::Profile;
use crate::decode::{Conventions, DecodeError, Decoder, Input, Table};

/// How much of a table is held back while its dates or numbers can still be read in two ways.
const MOST_BYTES_IN_DOUBT: usize = 256 << 20;
/// Enough that a few odd clients are outvoted.
const LINES_SURVEYED: usize = 500;
const W3C_FIELDS: &[u8] = b"#Fields:";

/// How the lines of one file, or of one part of it, are read.
#[derive(Clone, Debug)]
pub struct Layout {
    pub file: String,
    /// The file's place among all files.
    pub index: usize,
    pub profile: Profile,
    pub input: Input,
    pub table: Option<Table>,
}

impl Layout {
    pub fn decoder(&self) -> Decoder {
        Decoder::new(self.profile, &self.input)
    }

    #[inline]
    pub fn decode(
        &self,
        decoder: &mut Decoder,
        line: &[u8],
        emit: &mut dyn FnMut(Event<'_>),
    ) -> Result<(), DecodeError> {
        match &self.table {
            Some(table) => table.decode(decoder, line, emit),
            None => decoder.decode(line, emit),
        }
    }
}

pub struct Block {
    pub layout: Arc<Layout>,
    pub chunk: Chunk,
}

/// Shows its progress while standard error is a terminal. Ends at its first error.
pub struct Blocks {
    profile: Option<Profile>,
    input: Input,
    waiting: std::iter::Enumerate<std::vec::IntoIter<PathBuf>>,
    current: Option<OpenFile>,
    progress: ProgressBar,
    /// Whether a file's name may stand for its symbol.
    has_named_files: bool,
}

impl Blocks {
    /// Without a profile, each file gets the one that can read its start.
    pub fn open(paths: &[PathBuf], profile: Option<Profile>, input: &Input) -> Result<Self, FileError> {
        let (files, size) = open::expand(paths)?;
        let look = if size.is_some() { "reading {wide_bar} {bytes} of {total_bytes}" } else { "reading {bytes}" };
        let progress = super::progress::progress_bar(size, look);
        Ok(Self {
            profile,
            input: input.clone(),
            waiting: files.into_iter().enumerate(),
            current: None,
            progress,
            has_named_files: true,
        })
    }

    /// For tables that must name their symbols themselves.
    pub(super) fn unnamed(self) -> Self {
        Self { has_named_files: false, ..self }
    }

    /// Takes a block back, to use its memory for the next.
    pub(super) fn recycle(&mut self, block: Block) {
        if let Some(file) = self.current.as_mut() {
            file.chunks.spare = block.chunk.bytes;
        }
    }

    fn advance(&mut self) -> Result<Option<Block>, FileError> {
        loop {
            if let Some(block) = self.current.as_mut().map(OpenFile::next_block).transpose()?.flatten() {
                return Ok(Some(block));
            }
            let Some((index, path)) = self.waiting.next() else { return Ok(None) };
            let stream = open::open_records(&path, &self.progress).map_err(open::failure(&path))?;
            let symbol =
                super::symbol::symbol(&path).filter(|_| self.has_named_files && !open::is_standard_input(&path));
            self.current = OpenFile::begin((path, symbol), index, stream, self.profile, &self.input)?;
        }
    }
}

impl Iterator for Blocks {
    type Item = Result<Block, FileError>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = self.advance().transpose();
        if !matches!(next, Some(Ok(_))) {
            (self.current, self.waiting) = (None, Vec::new().into_iter().enumerate());
        }
        next
    }
}

struct OpenFile {
    path: PathBuf,
    layout: Arc<Layout>,
    read_ahead: VecDeque<Chunk>,
    chunks: Chunks<Stream>,
}

impl OpenFile {
    /// None for an empty file.
    fn begin(
        (path, symbol): (PathBuf, Option<String>),
        index: usize,
        stream: Stream,
        profile: Option<Profile>,
        input: &Input,
    ) -> Result<Option<Self>, FileError> {
        let mut chunks = Chunks::new(stream, input.max_record_bytes);
        let Some(start) = chunks.first().map_err(open::failure(&path))? else { return Ok(None) };
        let file = open::display_name(&path);
        let profile = profile.unwrap_or_else(|| guess_profile(input, &start));
        let found = Table::recognise(profile, input, &start.bytes, symbol.as_deref());
        let (table, header_lines) = found.map_err(|cause| FileError::Header { file: file.clone(), cause })?.unzip();
        let read_ahead = VecDeque::from([start.without_first(header_lines.unwrap_or(0))]);
        let mut input = input.clone();
        if profile == Profile::Web && table.is_none() {
            input.line_format =
                Decoder::survey(&input, read_ahead[0].lines().take(LINES_SURVEYED).map(|(_, line)| line));
        }
        let layout = Arc::new(Layout { file, index, profile, input, table });
        let mut opened = Self { path, layout, read_ahead, chunks };
        opened.settle_conventions()?;
        Ok(Some(opened))
    }

    /// Reads ahead until the table's dates and numbers have only one reading.
    fn settle_conventions(&mut self) -> Result<(), FileError> {
        let Layout { table: Some(table), input, file, .. } = Arc::make_mut(&mut self.layout) else { return Ok(()) };
        let mut conventions = Conventions::new(input);
        let mut bytes_held = 0;
        while let Some(chunk) = self.read_ahead.back() {
            for (line, row) in chunk.lines().filter(|(_, row)| row.len() <= input.max_record_bytes) {
                conventions.observe(table, line, row);
                if conventions.is_settled() {
                    break;
                }
            }
            let Some((line, cause)) = conventions.doubt().cloned() else { break };
            bytes_held += chunk.bytes.len();
            let next =
                self.chunks.next().map_err(open::failure(&self.path))?.filter(|_| bytes_held < MOST_BYTES_IN_DOUBT);
            self.read_ahead.push_back(next.ok_or_else(|| FileError::Ambiguous { file: file.clone(), line, cause })?);
        }
        (input.date_order, input.decimal_mark) = (conventions.date_order, conventions.decimal_mark);
        Ok(())
    }

    fn next_block(&mut self) -> Result<Option<Block>, FileError> {
        let next = self.read_ahead.pop_front().map_or_else(|| self.chunks.next(), |chunk| Ok(Some(chunk)));
        let Some(mut chunk) = next.map_err(open::failure(&self.path))? else { return Ok(None) };
        if self.layout.profile == Profile::Web {
            // A W3C log names its columns anew whenever the server restarts.
            if let Some((_, line)) = chunk.lines().next().filter(|(_, line)| line.starts_with(W3C_FIELDS)) {
                Arc::make_mut(&mut self.layout).table = Some(Table::from_w3c_fields(line));
            }
            if let Some(end) = memmem::find(&chunk.bytes, &[b"\n", W3C_FIELDS].concat()) {
                self.read_ahead.push_front(chunk.split_off(end + 1));
                chunk.bytes.shrink_to_fit();
            }
        }
        Ok(Some(Block { layout: Arc::clone(&self.layout), chunk }))
    }
}

fn guess_profile(input: &Input, start: &Chunk) -> Profile {
    let mut decoder = Decoder::new(Profile::Market, input);
    let mut has_price = false;
    for (_, line) in start.lines().take(1_000) {
        // Lines of the other profile are expected to fail.
        decoder.decode(line, &mut |_| has_price = true).ok();
    }
    let is_table = |profile| !matches!(Table::recognise(profile, input, &start.bytes, None), Ok(None));
    if !is_table(Profile::Web) && (has_price || is_table(Profile::Market)) { Profile::Market } else { Profile::Web }
}
