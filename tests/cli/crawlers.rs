//! `--verify-crawler`.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use crate::support::{Folder, assert_says, lines};

const RANGES: &str = r#"{"creationTime": "2026-03-01", "prefixes": [{"ipv4Prefix": "192.0.2.0/24"}]}"#;

/// The impostors only read, and the crawler itself is refused at a form.
fn with_log() -> Folder {
    let line = |number: u32| {
        let (network, host, minute) = (["192.0.2", "198.51.100"][number as usize % 2], number / 2 % 20, number / 20);
        let request = if number.is_multiple_of(2) {
            "POST /form HTTP/1.1\" 403".into()
        } else {
            format!("GET /{number} HTTP/1.1\" 200")
        };
        format!(r#"{network}.{host} - - [01/Mar/2026:05:{minute:02}:00 +0000] "{request} 5 "-" "Finderbot/2""#)
    };
    let folder = Folder::new();
    folder.write("log", lines(0..1000, line)).write("ranges.json", RANGES);
    folder
}

/// Answers one request, and gives its URL.
fn serve(status: &'static str) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/ranges.json", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        let (stream, _) = listener.accept().unwrap();
        BufReader::new(&stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).for_each(drop);
        write!(&stream, "HTTP/1.1 {status}\r\nContent-Length: {}\r\n\r\n{RANGES}", RANGES.len()).unwrap();
    });
    url
}

#[test]
fn only_those_outside_the_ranges_are_named_whether_these_come_from_a_file_or_a_url() {
    let (folder, impostors) = (with_log(), BTreeSet::from_iter((0..20).map(|host| format!("198.51.100.{host}"))));
    for place in ["ranges.json".to_owned(), serve("200 OK")] {
        let run = folder.scan("web", &["log", "--verify-crawler", &format!("finderbot={place}")]);
        assert_eq!(run.members(), impostors);
        assert_says(&run.stdout, "outside the ranges that it publishes");
    }
}

#[test]
fn with_no_list_nobody_is_an_impostor_and_that_is_said() {
    let folder = with_log();
    let run = folder.scan("web", &["log", "--verify-crawler", &format!("Finderbot={}", serve("503 Unavailable"))]);
    assert_says(&run.stderr, "nobody is called its impostor");
    assert!(run.members().iter().all(|member| !member.starts_with("198.")));
    assert_says(&folder.refusal("web", &["log", "--verify-crawler", "Finderbot=absent.json"]), "No such file");
    assert_says(&folder.refusal("web", &["log", "--verify-crawler", "ranges.json"]), "NAME=FILE");
}
