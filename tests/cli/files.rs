//! However a file was saved, it gives the result of the clean one.

use std::io::Write;

use crate::support::{Folder, assert_says, lines};
use crate::{market, traffic};

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn savings(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let (first, second) = text.as_bytes().split_at(1_001);
    vec![
        ("gzip in two members", [gzip(first), gzip(second)].concat()),
        ("bzip2 in two streams", [bzip2(first), bzip2(second)].concat()),
        ("zstd", zstd::encode_all(text.as_bytes(), 1).unwrap()),
        ("BOM and CRLF", windows.clone().into()),
        ("CR", text.replace('\n', "\r").into()),
        ("no final newline", text.trim_end().into()),
        ("UTF-16LE in gzip", gzip(&utf16(&windows, u16::to_le_bytes))),
        ("UTF-16BE", utf16(&windows, u16::to_be_bytes)),
        ("UTF-16 without a BOM", utf16(text, u16::to_le_bytes)),
        ("Latin-1", text.chars().map(|c| u8::try_from(c).unwrap()).collect()),
    ]
}

#[test]
fn every_encoding_gives_the_alerts_of_the_clean_file() {
    let prices = market::csv(&market::closes()).replace("S00", "SÖÖ");
    for (profile, text, accented) in [("web", traffic::combined_log(), "Café"), ("market", prices, "SÖÖ")] {
        let folder = Folder::new();
        let clean = folder.write("file", &text).scan(profile, &["file"]);
        assert_says(&clean.stdout, accented);
        for (name, bytes) in savings(&text) {
            assert_eq!(folder.write("file", bytes).scan(profile, &["file"]), clean, "{profile}: {name}");
        }
    }
}

#[test]
fn rotated_files_in_any_order_give_the_alerts_of_the_whole() {
    let (folder, hits) = (Folder::new(), traffic::hits());
    let whole = folder.write("whole", traffic::combined_log()).scan("web", &["whole"]);
    assert_eq!(whole.members(), traffic::botnet());
    let part = |range: std::ops::Range<usize>| lines(hits[range].iter().rev(), traffic::Hit::combined);
    folder.write("logs/access.log.2.gz", gzip(part(0..700).as_bytes())).write("logs/access.log.1", part(700..1_500));
    folder.write("logs/access.log", part(1_500..hits.len())).write("logs/empty", "").write("logs/.DS_Store", [0, 1]);
    assert_eq!(folder.scan("web", &["logs/access.log.1", "logs/access.log", "logs/access.log.2.gz"]), whole);
    assert_eq!(folder.scan("web", &["logs"]), whole);

    let piped = gzip(traffic::combined_log().as_bytes());
    assert_eq!(folder.run_with_input(&["scan", "--profile", "web", "--output", "jsonl", "-"], &piped), whole);
}

#[test]
fn a_file_that_cannot_be_read_is_named_with_the_cause() {
    let folder = Folder::new();
    let compressed = gzip(traffic::combined_log().as_bytes());
    folder.write("cut.gz", &compressed[..compressed.len() / 2]).write("book.xlsx", b"PK\x03\x04...").write("empty", "");
    std::fs::create_dir(folder.path("none")).unwrap();
    for (file, message) in [
        ("cut.gz", "cannot read cut.gz: "),
        ("book.xlsx", "save it as CSV"),
        ("missing", "cannot read missing: No such file"),
        ("empty", "the input is empty"),
        ("none", "none is a folder with no files"),
    ] {
        assert_says(&folder.refusal("web", &[file]), message);
    }
}
