//! A first line that is a log format, a field mapping, an Avro or Protobuf schema, an allow-list, a duration, a
//! file's name or a registry's URL, then a record for it. The whole is also tried as a database of --geo.

#![no_main]

use std::path::Path;
use std::sync::Arc;

use cad_fuzz::base::time::Span;
use cad_fuzz::config::RegistryUrl;
use cad_fuzz::decode::{
    AllowEntries, AvroSchema, Decoder, Geo, GeoDatabase, Input, Message, ProtobufSchema, Schema, Shape, Shapes, lenient_text,
};
use cad_fuzz::{PROFILES, check_event, check_outcome, input};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let databases = Vec::from_iter(GeoDatabase::parse(bytes.to_vec()));
    let geo = Geo::default();
    geo.replace(databases);
    std::hint::black_box((geo.view().origin("192.0.2.7"), geo.network_name("2001:db8::/64")));
    let (setting, record) = bytes.split_at(bytes.iter().position(|&byte| byte == b'\n').unwrap_or(0));
    let (setting, record) = (lenient_text(setting), record.get(1..).unwrap_or_default());
    if let Ok(span) = setting.parse::<Span>() {
        assert_eq!(span.to_string().parse::<Span>().ok(), Some(span));
    }
    if let Ok(url) = setting.parse::<RegistryUrl>() {
        assert!(!format!("{url:?}").contains('@'));
    }
    let schema = AvroSchema::parse([&*setting]).ok().map(Schema::Avro);
    let schema = schema.or_else(|| ProtobufSchema::parse([("fuzz", &*setting)]).ok().map(Schema::Protobuf));
    std::hint::black_box(cad_fuzz::files::symbol::symbol(Path::new(&*setting)));
    for profile in PROFILES {
        let mut shapes = Shapes { lines: Shape::from_log_format(&setting).into_iter().collect(), ..Shapes::default() };
        shapes.add_mapping(profile, &setting.split(' ').map(str::to_owned).collect::<Vec<_>>()).ok();
        let input = Input { shapes: Arc::new(shapes), ..input() };
        let mut allowed = AllowEntries::default();
        allowed.add_file(profile, &setting).ok();
        input.allowed.replace(allowed.into());
        // Without a schema, the first line stands for the Kafka header that names one.
        let schema_header = Some(if schema.is_some() { &[0; 5] } else { setting.as_bytes() });
        let message = Message { value: record, schema_header, timestamp: Some(0) };
        check_outcome(Decoder::new(profile, &input).decode_message(message, schema.as_ref(), &mut check_event));
    }
});
