//! One Kafka record, against every built-in shape.

#![no_main]

use cad_fuzz::decode::Decoder;
use cad_fuzz::{PROFILES, check_event, check_outcome, input};

/// A decoder first tries the layout of the record before. These have the layouts of two seeds.
const EARLIER: [&str; 2] = [
    r#"{"ts":"2026-03-01T10:00:07Z","ip":"192.0.2.1","method":"GET","url":"/","host":"a","user_agent":"b"}"#,
    r#"{"ts":1772359207,"symbol":"A","price":1}"#,
];

libfuzzer_sys::fuzz_target!(|record: &[u8]| {
    for (profile, earlier) in PROFILES.into_iter().zip(EARLIER) {
        let mut decoder = Decoder::new(profile, &input());
        decoder.decode(earlier.as_bytes(), &mut check_event).unwrap();
        check_outcome(decoder.decode(record, &mut check_event));
    }
});
