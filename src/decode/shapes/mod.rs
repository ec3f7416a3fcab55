//! The known formats. Those that are built in are data, in the TOML files beside this one.

pub mod catalog;
pub mod column_names;
pub mod neighbour;
pub mod shape;
