//! A file that a server reads, and the command that makes it read the file again.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};

/// While the command runs, nobody joins the list or leaves it.
const RELOAD_PATIENCE: Duration = Duration::from_secs(120);
const RELOAD_POLL: Duration = Duration::from_millis(10);

pub struct KeptFile<'a> {
    path: &'a Path,
    /// The text that is in the file and has been loaded.
    pub in_force: Option<String>,
}

pub fn is_same(path: &Path, other: &Path) -> bool {
    let real = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
    real(path) == real(other)
}

impl<'a> KeptFile<'a> {
    pub fn new(flag: &str, path: &'a Path, allow_files: &[PathBuf]) -> anyhow::Result<Self> {
        ensure!(!allow_files.iter().any(|it| is_same(path, it)), "--{flag} {} is also an --allow-file", path.display());
        let is_replaceable = path.metadata().map_or(true, |found| found.is_file());
        ensure!(is_replaceable, "--{flag} {} is not a regular file", path.display());
        Ok(Self { path, in_force: None })
    }

    /// Says whether that changed the file. It then has nothing in force until the caller has had it loaded.
    pub fn write(&mut self, text: &str) -> anyhow::Result<bool> {
        if self.in_force.as_deref() == Some(text) {
            return Ok(false);
        }
        self.in_force = None;
        replace(self.path, text).with_context(|| format!("cannot write {}", self.path.display()))?;
        Ok(true)
    }
}

pub fn reload(command: &str) -> anyhow::Result<()> {
    run_within(command, RELOAD_PATIENCE)
}

/// A reader sees the old file or the new one, whole, also after a power cut.
fn replace(path: &Path, text: &str) -> io::Result<()> {
    // Through a symbolic link, it is the target that gets replaced.
    let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    let permissions = fs::metadata(&path).map_or(Permissions::from_mode(0o644), |old| old.permissions());
    let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(&path))?;
    file.write_all(text.as_bytes())?;
    file.as_file().set_permissions(permissions)?;
    file.as_file().sync_all()?;
    file.persist(&path)?;
    Ok(())
}

fn run_within(command: &str, patience: Duration) -> anyhow::Result<()> {
    let shell = Command::new("/bin/sh").args(["-c", command]).stdin(Stdio::null()).spawn();
    let (mut shell, began) = (shell.context("cannot start /bin/sh for --reload-command")?, Instant::now());
    while began.elapsed() < patience {
        if let Some(status) = shell.try_wait()? {
            ensure!(status.success(), "--reload-command failed with {status}");
            return Ok(());
        }
        std::thread::sleep(RELOAD_POLL);
    }
    shell.kill().and_then(|()| shell.wait())?;
    bail!("--reload-command did not end within {} s", patience.as_secs())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reload_that_hangs_is_a_failure() {
        let error = run_within("exec sleep 600", Duration::from_millis(50)).unwrap_err();
        assert!(error.to_string().contains("did not end"), "{error}");
    }
}
