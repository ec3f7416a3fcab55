//! Bytes to events. No I/O and no clock.
//!
//! Every record, whether a line, an object or a table's row, is mapped by a shape to the same few fields, from which
//! one piece of code assembles the event. Each part imports only those after it in this list:
//!
//! | Part | Job |
//! | --- | --- |
//! | `settings`, `overview` | Checks the flags; warns of events that are implausible as a whole |
//! | `table` | Files with a header |
//! | `decoder` | Peels a record's framing, batch and envelopes |
//! | `event` | From fields to an event |
//! | `input`, `volumes` | The checked settings |
//! | `guess` | Finds fields where no shape says where they are |
//! | `shapes` | The known formats, as data |
//! | `binary` | Avro, Protobuf and the registry's framing |
//! | `syntax` | Times, prices, escapes, JSON and line templates |
//! | `address` | Clients, networks and allow-lists |
//! | `error` | Why a record or a value cannot be read |

mod address;
mod binary;
mod decoder;
mod error;
mod event;
mod guess;
mod input;
mod overview;
mod settings;
mod shapes;
mod sites;
mod syntax;
mod table;
#[cfg(test)]
pub mod tests;
mod volumes;

pub use address::allow::{AllowEntries, AllowList, Allowed};
pub use address::crawlers::{Crawler, Crawlers};
pub use address::edges::{EdgeShare, cdn_ranges};
pub use address::geo::{Geo, GeoDatabase};
pub use address::network::{NAT64, network, true_client};
pub use binary::avro_schema::AvroSchema;
pub use binary::message::{HOLE, Message, SCHEMA_HEADER, Schema};
pub use binary::protobuf_schema::ProtobufSchema;
pub use decoder::Decoder;
pub use error::{BadAttribute, DecodeError, SchemaId};
pub use event::assemble::Dropped;
#[cfg(test)]
pub use event::plain::PlainRequest;
pub use event::plain::PlainTick;
pub use input::Input;
pub use overview::doubts::{Extent, Overview};
pub use syntax::escape::lenient_text;
pub use table::conventions::Conventions;
pub use table::error::HeaderError;
pub use table::layout::Table;
pub use volumes::Volumes;
#[expect(unused_imports, reason = "the fuzz targets use these")]
pub use {
    address::edges::Edges, error::LONGEST_NAME, guess::unused::Unused, shapes::catalog::Shapes, shapes::shape::Shape,
};
