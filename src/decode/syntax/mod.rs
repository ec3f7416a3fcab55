//! How values, lines and documents are written, whatever they mean.

pub mod cells;
pub mod content;
pub mod escape;
pub mod field;
pub mod log_format;
pub mod moment;
pub mod price;
pub mod template;
pub mod value;
