//! A first line that is a log format, a field mapping, an Avro schema or an allow-list, then a record for it.

#![no_main]

use std::sync::Arc;

use cad_fuzz::decode::{AllowEntries, AvroSchema, Decoder, Input, Message, Schema, Shape, Shapes, lenient_text};
use cad_fuzz::{PROFILES, check_event, check_outcome, input};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (setting, record) = bytes.split_at(bytes.iter().position(|&byte| byte == b'\n').unwrap_or(0));
    let (setting, record) = (lenient_text(setting), record.get(1..).unwrap_or_default());
    let schema = AvroSchema::parse([&*setting]).ok().map(Schema::Avro);
    for profile in PROFILES {
        let mut shapes = Shapes { lines: Shape::from_log_format(&setting).into_iter().collect(), ..Shapes::default() };
        shapes.add_mapping(profile, &setting.split(' ').map(str::to_owned).collect::<Vec<_>>()).ok();
        let input = Input { shapes: Arc::new(shapes), ..input() };
        let mut allowed = AllowEntries::default();
        allowed.add_file(profile, &setting).ok();
        input.allowed.replace(allowed.into());
        let schema_header = schema.as_ref().map(|_| &[0; 5][..]);
        let message = Message { value: record, schema_header, timestamp: Some(0) };
        check_outcome(Decoder::new(profile, &input).decode_message(message, schema.as_ref(), &mut check_event));
    }
});
