//! `cad completions`, in a real shell.

use std::process::Command;

use crate::support::Folder;

#[test]
fn bash_completes_a_flag() {
    let folder = Folder::new();
    folder.write("script", folder.run(&["completions", "bash"]).stdout);
    let typing = r#"source "$0"; COMP_WORDS=(cad scan --rep); COMP_CWORD=2; _cad cad --rep scan; echo "$COMPREPLY""#;
    let output = Command::new("bash").args(["-c", typing]).arg(folder.path("script")).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stdout), "--report\n");
}
