//! One Kafka record, against every built-in shape.

#![no_main]

use cad_fuzz::decode::Decoder;
use cad_fuzz::{PROFILES, check_event, check_outcome, input};

libfuzzer_sys::fuzz_target!(|record: &[u8]| {
    for profile in PROFILES {
        check_outcome(Decoder::new(profile, &input()).decode(record, &mut check_event));
    }
});
