//! A Protobuf schema as a registry keeps it.

use base64::prelude::{BASE64_STANDARD, Engine};
use memchr::memmem;
use prost_reflect::prost::Message;
use prost_reflect::prost_types::field_descriptor_proto::Type;
use prost_reflect::prost_types::{
    DescriptorProto, EnumDescriptorProto, EnumOptions, FileDescriptorProto, MessageOptions,
};
use prost_reflect::{Cardinality, DescriptorPool, FileDescriptor, Kind, MessageDescriptor};

use crate::base::text;

/// The parser calls itself for each level.
const DEEPEST_BRACES: usize = 64;

/// The files of `google/type` that a registry has built in, and so lists among no schema's references.
const GOOGLE_TYPES: [(&str, &str); 17] = [
    ("calendar_period", "enum CalendarPeriod { CALENDAR_PERIOD_UNSPECIFIED = 0; }"),
    ("color", "message Color {}"),
    ("date", "message Date { int32 year = 1; int32 month = 2; int32 day = 3; }"),
    (
        "datetime",
        "import 'google/protobuf/duration.proto'; message TimeZone { string id = 1; }
        message DateTime {
            int32 year = 1; int32 month = 2; int32 day = 3; int32 hours = 4; int32 minutes = 5; int32 seconds = 6;
            int32 nanos = 7; oneof time_offset { google.protobuf.Duration utc_offset = 8; TimeZone time_zone = 9; }
        }",
    ),
    ("dayofweek", "enum DayOfWeek { DAY_OF_WEEK_UNSPECIFIED = 0; }"),
    ("decimal", "message Decimal { string value = 1; }"),
    ("expr", "message Expr {}"),
    ("fraction", "message Fraction {}"),
    (
        "interval",
        "import 'google/protobuf/timestamp.proto';
        message Interval { google.protobuf.Timestamp start_time = 1; google.protobuf.Timestamp end_time = 2; }",
    ),
    ("latlng", "message LatLng {}"),
    ("localized_text", "message LocalizedText {}"),
    ("money", "message Money { int64 units = 2; int32 nanos = 3; }"),
    ("month", "enum Month { MONTH_UNSPECIFIED = 0; }"),
    ("phone_number", "message PhoneNumber { message ShortCode {} }"),
    ("postal_address", "message PostalAddress {}"),
    ("quaternion", "message Quaternion {}"),
    ("timeofday", "message TimeOfDay { int32 hours = 1; int32 minutes = 2; int32 seconds = 3; int32 nanos = 4; }"),
];
/// The same for `confluent/type`. In both, only the fields that can be part of an event are declared.
const CONFLUENT_TYPES: [(&str, &str); 2] =
    [("decimal", "message Decimal { bytes value = 1; int32 scale = 3; }"), ("variant", "message Variant {}")];

#[derive(Debug)]
pub struct ProtobufSchema {
    pub(super) file: FileDescriptor,
}

impl ProtobufSchema {
    /// Each file, under the name that it is imported by, may use earlier ones. The last is the schema of the records.
    pub fn parse<'a>(files: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<Self, String> {
        let (mut pool, mut last) = (DescriptorPool::global(), None);
        for (name, text) in files {
            add(&mut pool, name, text).map_err(|why| text::printable(&text::shortened(&why, 200)).into_owned())?;
            last = pool.get_file_by_name(name);
        }
        // The library would panic at the first record with such a map.
        if pool.all_messages().any(|message| message.is_map_entry() && !is_key_and_value(&message)) {
            return Err("one of its maps lacks a valid key or value".to_owned());
        }
        last.map(|file| Self { file }).ok_or_else(|| "it has no file".to_owned())
    }
}

fn is_key_and_value(entry: &MessageDescriptor) -> bool {
    let single = |number| entry.get_field(number).filter(|field| field.cardinality() != Cardinality::Repeated);
    let is_key = |kind| !matches!(kind, Kind::Double | Kind::Float | Kind::Bytes | Kind::Enum(_) | Kind::Message(_));
    single(1).is_some_and(|key| is_key(key.kind())) && single(2).is_some()
}

fn add(pool: &mut DescriptorPool, name: &str, text: &str) -> Result<(), String> {
    if pool.get_file_by_name(name).is_some() {
        return Ok(());
    }
    let mut file = descriptor(name, text)?;
    // The library panics at any other.
    if let Some(syntax) = file.syntax.as_deref().filter(|syntax| !matches!(*syntax, "proto2" | "proto3")) {
        return Err(format!("its syntax is {syntax:?}, and cad reads proto2 and proto3"));
    }
    for import in &file.dependency {
        built_in(import).map_or(Ok(()), |text| add(pool, import, &text))?;
    }
    // Options change nothing that is read, so the files that only define them need not be had.
    file.dependency.retain(|import| pool.get_file_by_name(import).is_some());
    file.message_type.iter_mut().for_each(simplify_message);
    file.enum_type.iter_mut().for_each(simplify_enum);
    let FileDescriptorProto { package, dependency, message_type, enum_type, syntax, .. } = file;
    let (name, public_dependency) = (Some(name.to_owned()), (0..).take(dependency.len()).collect());
    let file = FileDescriptorProto {
        name,
        package,
        dependency,
        public_dependency,
        message_type,
        enum_type,
        syntax,
        ..FileDescriptorProto::default()
    };
    pool.add_file_descriptor_proto(file).map_err(|error| error.to_string())
}

fn built_in(import: &str) -> Option<String> {
    let (vendor, name) = import.strip_suffix(".proto")?.split_once("/type/")?;
    let files = match vendor {
        "google" => &GOOGLE_TYPES[..],
        "confluent" => &CONFLUENT_TYPES[..],
        _ => return None,
    };
    let (_, text) = files.iter().find(|(known, _)| *known == name)?;
    Some(format!("syntax = 'proto3'; package {vendor}.type; {text}"))
}

/// Some registries give a schema back as its client sent it, which can be a descriptor in Base64.
fn descriptor(name: &str, text: &str) -> Result<FileDescriptorProto, String> {
    if let Ok(bytes) = BASE64_STANDARD.decode(text) {
        return FileDescriptorProto::decode(&*bytes).map_err(|error| error.to_string());
    }
    if is_too_deep(text) {
        return Err("its types are nested too deep".to_owned());
    }
    protox_parse::parse(name, text).map_err(|error| error.to_string())
}

/// A brace in a comment or a string opens and closes nothing.
fn is_too_deep(text: &str) -> bool {
    let (mut rest, mut depth) = (text.as_bytes(), 0usize);
    while let [first, tail @ ..] = rest {
        let past = |end: &[u8]| memmem::find(tail, end).map_or(&[][..], |at| &tail[at + end.len()..]);
        depth = (depth + usize::from(*first == b'{')).saturating_sub(usize::from(*first == b'}'));
        rest = match (first, tail) {
            _ if depth > DEEPEST_BRACES => return true,
            (b'#', _) | (b'/', [b'/', ..]) => past(b"\n"),
            (b'/', [b'*', inside @ ..]) => memmem::find(inside, b"*/").map_or(&[][..], |at| &inside[at + 2..]),
            (b'"' | b'\'', _) => past_string(tail, *first),
            _ => tail,
        };
    }
    false
}

fn past_string(mut rest: &[u8], quote: u8) -> &[u8] {
    loop {
        rest = match rest {
            [b'\\', b'\\' | b'"' | b'\'', tail @ ..] => tail,
            [end, tail @ ..] if *end == quote || *end == b'\n' => return tail,
            [_, tail @ ..] => tail,
            [] => return rest,
        }
    }
}

fn simplify_message(message: &mut DescriptorProto) {
    let map_entry = message.options.take().and_then(|options| options.map_entry);
    message.options = Some(MessageOptions { map_entry, ..MessageOptions::default() });
    message.extension.clear();
    message.extension_range.clear();
    message.oneof_decl.iter_mut().for_each(|oneof| oneof.options = None);
    for field in &mut message.field {
        (field.options, field.default_value, field.json_name) = (None, None, None);
        // One URL that is not UTF-8 would otherwise make its whole batch unreadable.
        let is_key = map_entry == Some(true) && field.number == Some(1);
        if field.r#type() == Type::String && !is_key {
            field.set_type(Type::Bytes);
        }
    }
    message.nested_type.iter_mut().for_each(simplify_message);
    message.enum_type.iter_mut().for_each(simplify_enum);
}

fn simplify_enum(kind: &mut EnumDescriptorProto) {
    kind.options = Some(EnumOptions { allow_alias: Some(true), ..EnumOptions::default() });
    kind.value.iter_mut().for_each(|value| value.options = None);
}
