//! Gives every flag a `CAD_*` variable and a key in the TOML file, in that order of precedence.
//!
//! The file's values become the flags' defaults, so each setting is declared and checked once.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};

const CONFIG: &str = "config";

/// Parses the command line. Exits as clap does on `--help` or a wrong flag.
pub fn parse(command: Command, arguments: Vec<OsString>) -> anyhow::Result<ArgMatches> {
    let mut command = with_variables(command);
    if let Some(path) = config_path(&command, &arguments) {
        command = with_file(command, &path).with_context(|| format!("in {}", path.display()))?;
    }
    Ok(command.get_matches_from(arguments))
}

pub fn with_variables(command: Command) -> Command {
    let config = Arg::new(CONFIG)
        .long(CONFIG)
        .value_name("FILE")
        .value_parser(value_parser!(PathBuf))
        .help("A TOML file of settings, each named as its flag. Flags and CAD_* variables win over it");
    command.mut_subcommands(|subcommand| {
        subcommand.arg(config.clone()).mut_args(|arg| match arg.get_long() {
            Some(long) => {
                let variable = format!("CAD_{}", long.to_uppercase().replace('-', "_"));
                // A value can be a password.
                arg.env(variable).hide_env_values(true)
            }
            None => arg,
        })
    })
}

fn config_path(command: &Command, arguments: &[OsString]) -> Option<PathBuf> {
    // Required flags may be in the file, so this first reading must not insist on them.
    let matches = command.clone().ignore_errors(true).try_get_matches_from(arguments).ok()?;
    matches.subcommand()?.1.try_get_one(CONFIG).ok()?.cloned()
}

fn with_file(mut command: Command, path: &Path) -> anyhow::Result<Command> {
    let text = std::fs::read_to_string(path)?;
    let text = text.trim_start_matches('\u{feff}');
    // The parser's own display quotes the line, which can hold a password.
    let table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        anyhow::anyhow!("line {}: {}", before.matches('\n').count() + 1, error.message())
    })?;
    for (name, value) in &table {
        let long = name.replace('_', "-");
        let is_named = |arg: &Arg| arg.get_long() == Some(&long) && long != CONFIG;
        let values = flatten(value);
        let mut known =
            command.get_subcommands().flat_map(Command::get_arguments).filter(|arg| is_named(arg)).peekable();
        if known.peek().is_none() {
            bail!("unknown setting `{name}`; settings are named as the flags in `cad run --help`");
        }
        if values.len() > 1 && !known.any(|arg| matches!(arg.get_action(), ArgAction::Append)) {
            bail!("`{name}` takes one value");
        }
        drop(known);
        if values.is_empty() {
            continue;
        }
        command = command.mut_subcommands(|subcommand| {
            subcommand.mut_args(|arg| {
                if is_named(&arg) { arg.default_values(&values).required(false).hide_default_value(true) } else { arg }
            })
        });
    }
    Ok(command)
}

/// A list repeats its flag, and a table gives `key=value` for each entry, nested keys joined by dots.
fn flatten(value: &toml::Value) -> Vec<String> {
    match value {
        toml::Value::String(text) => vec![text.clone()],
        toml::Value::Array(items) => items.iter().flat_map(flatten).collect(),
        toml::Value::Table(table) => table
            .iter()
            .flat_map(|(key, value)| {
                let joint = if value.is_table() { '.' } else { '=' };
                flatten(value).into_iter().map(move |rest| format!("{key}{joint}{rest}"))
            })
            .collect(),
        other => vec![other.to_string()],
    }
}
