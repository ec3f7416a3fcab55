use proptest::prelude::*;
use proptest::sample::select;

use super::seeded;
use crate::config::Profile;
use crate::decode::decoder::Decoder;
use crate::decode::decoder::flat::FlatReader;
use crate::decode::input::Input;
use crate::decode::shapes::catalog;

const KEYS: &str = "ts|ts|time|date|ip|ip|url|url|path|host|user_agent|remote_addr|request|symbol|ticker|price|close|\
                    ev|message|fastly_is_edge|WorkerSubrequest|headers.host|bytes_sent|country|logger|status|referrer|referrer|referer|a.b|qs|ua|ua|httpReferer|uri|domain|ToD|day|clientip|verb|";
const VALUES: &str = r#""2026-03-01T10:00:07Z"|1772359207|1772359207.250|1772359207123456789|9972359207123456789|404|404.0|0|0.0|"0"|""|"-"|null|true|"192.0.2.7"|"/a/long/path?é=1"|"GET /a HTTP/1.1"|"a\"b"|"a	b"|19.70|20.0|1.2345678901234567|1e3|-1|01|1.|[1]|"T"|"id=3"|"/?id=3"|"example.org"|"10:00:07"|"2026-03-01"|"POST""#;

fn object(required: &'static str) -> impl Strategy<Value = String> {
    let choice = |all: &'static str| select(all.split('|').collect::<Vec<_>>());
    let entry =
        (choice(KEYS), choice(":|: "), choice(VALUES)).prop_map(|(key, colon, it)| format!("\"{key}\"{colon}{it}, "));
    prop::collection::vec(entry, 0..4).prop_map(move |entries| format!("{{{}{required}}}", entries.concat()))
}

fn every_field(decoder: &mut Decoder, record: &str) -> Option<Vec<String>> {
    let mut events = Vec::new();
    decoder.decode(record.as_bytes(), &mut |event| events.push(format!("{event:?}"))).ok().map(|()| events)
}

#[test]
fn plain_events_and_flat_logs_take_the_short_cut() {
    let mut reader = FlatReader::default();
    for (record, is_taken) in [
        (r#"{"ts": 1772359207.5, "ip": "192.0.2.7", "url": "/"}"#, true),
        (r#"{"msec":"1772359207","remote_addr":"192.0.2.7","request":"GET / HTTP/1.1","status":200}"#, true),
        (r#"{"timestamp":1772359207,"client_ip":"192.0.2.7","url":"/","fastly_is_edge":true}"#, true),
        (r#"{"timestamp":1772359207,"client_ip":"192.0.2.7","url":"/","fastly_is_edge":false}"#, false),
        (r#"{"ts": 1772359207.5, "ip": "192.0.2.7", "url": "\/"}"#, false),
    ] {
        let shapes = catalog::built_in(Profile::Web).objects.iter();
        assert_eq!(reader.read(record, Profile::Web, shapes).is_some(), is_taken, "{record}");
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn the_short_cut_reads_what_the_full_parser_does(
        requests in prop::collection::vec(object(r#""ts":1772359207,"ip":"192.0.2.1","url":"/""#), 24),
        ticks in prop::collection::vec(object(r#""timestamp":1772359207,"symbol":"A","price":1.5"#), 24),
    ) {
        for (profile, records) in [(Profile::Web, requests), (Profile::Market, ticks)] {
            let mut decoder = Decoder::new(profile, &Input::default());
            for record in records {
                let short = every_field(&mut decoder, &record);
                // A tab between tokens is valid, and not plain.
                let not_plain = format!("{}\t}}", &record[..record.len() - 1]);
                let full = every_field(&mut Decoder::new(profile, &Input::default()), &not_plain);
                prop_assert_eq!(short, full, "{}", record);
            }
        }
    }
}
