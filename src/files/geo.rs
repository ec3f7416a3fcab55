//! The databases of `--geo`.

use std::path::PathBuf;
use std::time::Duration;

use super::follow::follow;
use crate::base::text::printable;
use crate::config::{SettingError, refuse};
use crate::decode::{Geo, GeoDatabase};

pub fn load(files: &[PathBuf]) -> Result<Vec<GeoDatabase>, SettingError> {
    let load = |path: &PathBuf| {
        let bytes = std::fs::read(path).or_else(|error| refuse("geo", path.display(), error))?;
        GeoDatabase::parse(bytes).or_else(|error| refuse("geo", path.display(), error))
    };
    files.iter().map(load).collect()
}

/// Keeps `geo` equal to the files. While one is wrong or missing, the last good ones stay in force.
/// `sleep` says whether to stop.
pub fn follow_geo(files: &[PathBuf], geo: &Geo, sleep: impl Fn(Duration) -> bool) {
    follow(
        files,
        sleep,
        || load(files),
        |outcome| match outcome {
            Ok(databases) => {
                geo.replace(databases);
                tracing::info!("--geo databases read");
            }
            Err(error) => {
                tracing::warn!(error = %printable(&error.to_string()), "the --geo databases stay as they were")
            }
        },
    );
}
