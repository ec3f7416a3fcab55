//! Where the allow-list comes from.

use std::path::PathBuf;

use super::{Profile, SettingError, refuse};
use crate::decode::{AllowEntries, AllowList};
use crate::files;

const LARGEST_FILE: u64 = 256 << 20;

#[derive(Clone, Debug)]
pub struct AllowSources {
    pub(super) profile: Profile,
    pub(super) inline: Vec<String>,
    pub(super) files: Vec<PathBuf>,
}

impl AllowSources {
    pub fn load(&self) -> Result<AllowList, SettingError> {
        let mut entries = AllowEntries::default();
        for entry in &self.inline {
            entries.add(self.profile, entry.trim()).or_else(|error| refuse("allow", entry, error))?;
        }
        for path in &self.files {
            let text =
                files::read_text(path, LARGEST_FILE).or_else(|error| refuse("allow-file", path.display(), error))?;
            entries.add_file(self.profile, &text).or_else(|error| refuse("allow-file", path.display(), error))?;
        }
        Ok(entries.into())
    }
}
