//! `cad scan --explain`.

use crate::support::{Folder, assert_says};
use crate::traffic::combined_log;

#[test]
fn it_says_what_a_client_did_and_why_it_was_or_was_not_named() {
    let folder = Folder::new();
    let stranger = r#"192.0.2.9 - - [01/Mar/2026:05:00:00 +0000] "GET /a\x1b[2J HTTP/1.1" 200 5 "-" "curl/8""#;
    folder.write("log", combined_log() + stranger);
    let said = |address| folder.run(&["scan", "--profile", "web", "log", "--explain", address]).stdout;
    for part in ["2001:db8:1:5::/64 on default", "8 x POST /login, answered 200", "has named it", "guesses: "] {
        assert_says(&said("2001:db8:1:5::7"), part);
    }
    let of_the_stranger = said("192.0.2.9");
    for part in ["classed as a program", "It is not named", "program curl/8: no proof, because too few"] {
        assert_says(&of_the_stranger, part);
    }
    assert!(!of_the_stranger.contains('\x1b'));
    assert_says(&said("192.0.2.10"), "none of its requests was examined");
    assert_says(&folder.refusal("web", &["log", "--explain", "1.2.3"]), "needs an address");
}
