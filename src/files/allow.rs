//! Where the allow-list comes from.

use std::path::PathBuf;
use std::time::Duration;

use ipnet::IpNet;

use super::open::read_text;
use super::{follow, geo, volumes};
use crate::base::text::printable;
use crate::config::{InputArgs, Profile, SettingError, refuse};
use crate::decode::{self, AllowEntries, AllowList, Allowed, Input};

const LARGEST_FILE: u64 = 256 << 20;

#[derive(Clone, Debug)]
pub struct AllowSources {
    pub profile: Profile,
    pub inline: Vec<String>,
    pub files: Vec<PathBuf>,
}

/// The checked settings of the input, with the files that they name read.
pub fn load_input(args: &InputArgs, profile: Profile) -> Result<Input, SettingError> {
    let input = Input::new(args, profile)?;
    input.allowed.replace(AllowSources::of(args, profile).load()?);
    input.geo.replace(geo::load(&args.geo)?);
    volumes::with_volumes(input, args.format.volumes.as_deref())
}

impl AllowSources {
    pub fn of(args: &InputArgs, profile: Profile) -> Self {
        Self { profile, inline: args.allow.clone(), files: args.allow_file.clone() }
    }

    pub fn load(&self) -> Result<AllowList, SettingError> {
        let mut entries = AllowEntries::default();
        for entry in &self.inline {
            entries.add(self.profile, entry.trim()).or_else(|error| refuse("allow", entry, error))?;
        }
        for path in &self.files {
            let text = read_text(path, LARGEST_FILE).or_else(|error| refuse("allow-file", path.display(), error))?;
            entries.add_file(self.profile, &text).or_else(|error| refuse("allow-file", path.display(), error))?;
        }
        Ok(entries.into())
    }

    /// For a server that must spare them itself. Call it once `load` has found the sources sound. Host names are left out.
    pub fn networks(&self) -> Result<Vec<IpNet>, SettingError> {
        let mut texts = self.inline.clone();
        for path in &self.files {
            if !path.is_file() {
                return refuse("allow-file", path.display(), "must be a regular file with --rules");
            }
            texts.push(read_text(path, LARGEST_FILE).or_else(|it| refuse("allow-file", path.display(), it))?);
        }
        let lines = texts.iter().flat_map(|text| text.lines()).filter_map(|line| line.split('#').next());
        // The quotes also set apart the prefixes in a search engine's JSON.
        let entries = lines.flat_map(|line| line.split([',', ';', '\t', '\r', '"']));
        Ok(entries.filter_map(|entry| decode::network(entry.trim())).collect())
    }

    /// Keeps `allowed` equal to the files. While one is wrong or missing, the last good list stays in force.
    /// `sleep` says whether to stop.
    pub fn follow(&self, allowed: &Allowed, sleep: impl Fn(Duration) -> bool) {
        follow::follow(
            &self.files,
            sleep,
            || self.load(),
            |outcome| match outcome {
                Ok(list) if list == *allowed.current() => {}
                Ok(list) => {
                    allowed.replace(list);
                    tracing::info!("allow-list reloaded");
                }
                Err(error) => tracing::warn!(error = %printable(&error.to_string()), "the allow-list stays as it was"),
            },
        );
    }
}
