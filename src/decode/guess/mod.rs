//! Finding fields by what they hold, where no shape says where they are.
//!
//! A guess rests on one record, and in a file on what its first lines agree on. It is taken only where one reading is
//! possible, and otherwise becomes advice. A forwarded address is never found by its value,
//! since any header can be made to hold an address.

pub mod advice;
pub mod line;
pub mod names;
pub mod object;
pub mod pairs;
pub mod prefix;
pub mod survey;
mod tokens;
pub mod unused;
