//! Settings, checked once into types that the rest of the program can trust.

mod detection;

pub use detection::{Detection, DetectionArgs, Limits, Method, Profile, Sensitivity, Sign, Sliding};
