//! Settings, checked once into types that the rest of the program can trust.

mod allow;
mod detection;
mod input;

pub use detection::{Detection, DetectionArgs, Limits, Method, Profile, Sensitivity, Sign, Sliding};
pub use input::{FormatArgs, InputArgs};

pub use crate::decode::Input;
use detection::{SettingError, refuse};
