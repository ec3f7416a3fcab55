//! `cad completions`: the script with which a shell completes commands and flags.

use std::io::{self, Write};

use clap::Args;
use clap_complete::Shell;

use super::layers;

#[derive(Args)]
pub struct CompletionsArgs {
    /// The shell that will read the script
    shell: Shell,
}

pub fn run(args: CompletionsArgs, command: clap::Command) -> anyhow::Result<()> {
    // The generator would panic on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut layers::with_variables(command), "cad", &mut script);
    Ok(io::stdout().write_all(&script)?)
}
