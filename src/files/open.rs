//! From a path to UTF-8 bytes.

use std::fs::{self, File};
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use indicatif::ProgressBar;

use super::error::FileError;
use super::json_lines::{self, JsonLines};
use crate::decode::lenient_text;

pub type Stream = Box<dyn Read + Send>;

/// A rotated log that was compressed again is common enough; more layers than this are not.
const MOST_COMPRESSION_LAYERS: usize = 3;
const MOST_FOLDER_LEVELS: usize = 16;

const UNREADABLE: [(&[u8], &str); 8] = [
    (b"PK\x03\x04", "it is a zip archive or a workbook; unpack it, or save it as CSV"),
    (b"\xd0\xcf\x11\xe0", "it is a workbook; save it as CSV"),
    (b"\xfd7zXZ\0", "it is compressed with xz; pipe it through `xz -dc`"),
    (b"\x04\x22\x4d\x18", "it is compressed with lz4; pipe it through `lz4 -dc`"),
    (b"PAR1", "it is a Parquet file; export it as CSV or JSON lines"),
    (b"Obj\x01", "it is an Avro container; export it as JSON lines"),
    (b"\xff\xfe\0\0", "it is in UTF-32; save it as UTF-8"),
    (b"\0\0\xfe\xff", "it is in UTF-32; save it as UTF-8"),
];

pub fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

pub fn display_name(path: &Path) -> String {
    if is_standard_input(path) { "standard input".to_owned() } else { path.display().to_string() }
}

pub fn failure(path: &Path) -> impl Fn(io::Error) -> FileError {
    move |cause| FileError::Io { file: display_name(path), cause }
}

/// The files that `paths` name, with each folder's files in its place, and their size if it is known.
pub fn expand(paths: &[PathBuf]) -> Result<(Vec<PathBuf>, Option<u64>), FileError> {
    let mut files = Vec::new();
    for path in paths {
        let before = files.len();
        gather(path, MOST_FOLDER_LEVELS, &mut files)?;
        if files.len() == before {
            return Err(FileError::EmptyFolder(display_name(path)));
        }
    }
    let size = files.iter().map(|(_, size)| *size).sum();
    Ok((files.into_iter().map(|(path, _)| path).collect(), size))
}

fn gather(path: &Path, levels_left: usize, files: &mut Vec<(PathBuf, Option<u64>)>) -> Result<(), FileError> {
    let metadata = if is_standard_input(path) { None } else { Some(fs::metadata(path).map_err(failure(path))?) };
    if !metadata.as_ref().is_some_and(fs::Metadata::is_dir) {
        files.push((path.to_owned(), metadata.filter(fs::Metadata::is_file).map(|file| file.len())));
        return Ok(());
    }
    let levels_left =
        levels_left.checked_sub(1).ok_or_else(|| failure(path)(io::Error::other("folders nest too deep")))?;
    let mut entries = fs::read_dir(path).and_then(Iterator::collect::<io::Result<Vec<_>>>).map_err(failure(path))?;
    entries.retain(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
    entries.sort_by_key(fs::DirEntry::file_name);
    entries.iter().try_for_each(|entry| gather(&entry.path(), levels_left, files))
}

/// The file's text, without a byte-order mark. Its first bytes, not its name, say how it is stored.
fn open(path: &Path, progress: &ProgressBar) -> io::Result<Stream> {
    let stored: Stream = if is_standard_input(path) { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    let mut stream: Stream = Box::new(progress.wrap_read(stored));
    for _ in 0..=MOST_COMPRESSION_LAYERS {
        let (start, whole) = peek(stream)?;
        stream = match start.as_slice() {
            [0x1f, 0x8b, ..] => Box::new(flate2::read::MultiGzDecoder::new(whole)),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Box::new(zstd::Decoder::new(whole)?),
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, ..] => Box::new(bzip2::read::MultiBzDecoder::new(whole)),
            _ => return as_utf8(&start, whole),
        };
    }
    Err(io::Error::other("it is compressed too many times over"))
}

/// Like [`open`], with one record on each line.
pub fn open_records(path: &Path, progress: &ProgressBar) -> io::Result<Stream> {
    let (start, whole) = peek(open(path, progress)?)?;
    let is_of_rows = json_lines::is_of_rows(&start);
    Ok(if is_of_rows || json_lines::is_indented(&start) { Box::new(JsonLines::new(whole, is_of_rows)) } else { whole })
}

/// The stream's first bytes, and the stream with them put back.
fn peek(mut stream: Stream) -> io::Result<(Vec<u8>, Stream)> {
    let mut start = Vec::new();
    stream.by_ref().take(512).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(stream))))
}

fn as_utf8(start: &[u8], mut stream: Stream) -> io::Result<Stream> {
    if let Some((_, remedy)) = UNREADABLE.iter().find(|(magic, _)| start.starts_with(magic)) {
        return Err(io::Error::other(*remedy));
    }
    if start.get(257..262) == Some(b"ustar") {
        return Err(io::Error::other("it is a tar archive; unpack it and name the folder"));
    }
    let encoding = match start {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, 1..=0x7f, 0, ..] => UTF_16LE,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, 0, 1..=0x7f, ..] => UTF_16BE,
        [0xef, 0xbb, 0xbf, ..] => return stream.read_exact(&mut [0; 3]).map(|()| stream),
        _ => return Ok(stream),
    };
    Ok(Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).strip_bom(true).build(stream)))
}

/// The whole text of a file of at most `most_bytes`.
pub fn read_text(path: &Path, most_bytes: u64) -> Result<String, FileError> {
    let mut bytes = Vec::new();
    let read =
        open(path, &ProgressBar::hidden()).and_then(|stream| stream.take(most_bytes + 1).read_to_end(&mut bytes));
    if read.map_err(failure(path))? as u64 > most_bytes {
        return Err(failure(path)(io::Error::other(format!("it is longer than {most_bytes} bytes"))));
    }
    Ok(lenient_text(&bytes).into_owned())
}
