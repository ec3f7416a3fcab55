//! Starts one of this folder's scripts, which drive headless Chromium.

use std::path::Path;
use std::process::Command;

pub fn script(name: &str, url: &str) -> Command {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    assert!(root.join("node_modules/playwright-core").exists(), "install Node.js and npm, and run `npm ci`");
    let mut command = Command::new("node");
    command.arg(root.join("tests/browser").join(name)).arg(url);
    command
}
