//! A site as it is stored, and the formats of earlier releases.

mod site;
pub mod v1;
pub mod v2;

pub use site::Piece;
