//! Reading files again when they change.

use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::time::Duration;

const LOOK_EVERY: Duration = Duration::from_secs(1);

/// Gives `take` the result of `load`, once soon after the start and then after each change. `sleep` says whether to stop.
pub fn follow<T>(files: &[PathBuf], sleep: impl Fn(Duration) -> bool, load: impl Fn() -> T, mut take: impl FnMut(T)) {
    let (mut seen, mut loaded) = (versions(files), None);
    // A pipe has been read already, and would now seem empty.
    let is_rereadable = !files.is_empty() && files.iter().all(|path| path.is_file());
    while is_rereadable && !sleep(LOOK_EVERY) {
        // A file in the middle of being written lacks entries, so it must have been still for a moment.
        let before = std::mem::replace(&mut seen, versions(files));
        if before != seen || loaded.as_ref() == Some(&seen) {
            continue;
        }
        let outcome = load();
        if versions(files) == seen {
            take(outcome);
            loaded = Some(before);
        }
    }
}

fn versions(files: &[PathBuf]) -> Vec<Option<(u64, u64, i64, i64)>> {
    let version = |file: std::fs::Metadata| (file.ino(), file.len(), file.ctime(), file.ctime_nsec());
    files.iter().map(|path| path.metadata().ok().map(version)).collect()
}
