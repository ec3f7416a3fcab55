//! `--geo`: networks and countries from a database.

use std::net::Ipv4Addr;

use serde_json::{Value, json};

use crate::mmdb::database;
use crate::support::{Folder, assert_says, lines};

const NETWORK: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 0);

fn with_log() -> Folder {
    let folder = Folder::new();
    let requests = [
        ("192.0.2.7", None),
        ("192.0.2.8", Some(64999)),
        ("192.0.3.7", None),
        ("2001:db8::7", None),
        ("a.example", None),
    ];
    folder.write(
        "log",
        lines(requests, |(ip, asn)| json!({"ts": 1_775_035_815, "ip": ip, "url": "/", "asn": asn}).to_string()),
    );
    folder
}

#[test]
fn each_vendors_databases_fill_in_what_the_log_lacks() {
    for entries in [
        vec![
            json!({"autonomous_system_number": 64500, "autonomous_system_organization": "Example Hosting"}),
            json!({"country": {"iso_code": "NZ"}}),
        ],
        vec![json!({"asn": "AS64500", "as_name": "Example Hosting", "country": "New Zealand", "country_code": "NZ"})],
        vec![json!({"asn": "AS64500", "name": "Example Hosting", "country": "NZ"})],
    ] {
        let (folder, mut arguments) = (with_log(), vec!["log"]);
        for (name, entry) in ["first", "second"].into_iter().zip(&entries) {
            folder.write(name, database(NETWORK, entry));
            arguments.extend(["--geo", name]);
        }
        let found: Value =
            folder.events("web", &arguments).iter().map(|it| json!([it["asn"], it["country"]])).collect();
        assert_eq!(found, json!([[64500, "NZ"], [64999, "NZ"], [null, null], [null, null], [null, null]]));
        let said = folder.run(&[&["check", "--profile", "web"], &arguments[..]].concat()).stdout;
        assert_says(&said, "192.0.2.7 is in AS64500, Example Hosting");
    }
}

#[test]
fn a_file_that_cannot_serve_is_refused_at_the_start() {
    let (folder, whole) = (with_log(), database(NETWORK, &json!({"is_anonymous": "yes"})));
    folder.write("other", &whole).write("cut", &whole[40..]);
    for (file, cause) in
        [("absent", "No such file"), ("log", "MaxMind's format"), ("cut", "MaxMind's format"), ("other", "neither")]
    {
        let message = folder.refusal("web", &["log", "--geo", file]);
        assert_says(&message, "--geo");
        assert_says(&message, cause);
    }
}
