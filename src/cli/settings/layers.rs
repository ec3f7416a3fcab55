//! Gives every flag a `CAD_*` variable and a key in the TOML file, in that order of precedence.
//!
//! The file's values become the flags' defaults, so each setting is declared and checked once.

use std::collections::BTreeMap;
use std::error::Error;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use clap::error::ContextKind;
use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};

const CONFIG: &str = "config";

/// By flag, where the settings file gave its value, as in `in cad.toml: line 3`.
#[derive(Default)]
pub struct Places(BTreeMap<String, String>);

/// Parses the command line. Exits as clap does on `--help` or a wrong flag.
pub fn parse(command: Command, arguments: Vec<OsString>) -> anyhow::Result<(ArgMatches, Places)> {
    let command = with_variables(command);
    // Required flags may be in the file, so this first reading must not insist on them.
    let typed = command.clone().ignore_errors(true).try_get_matches_from(&arguments).unwrap_or_default();
    let named = typed.subcommand().and_then(|(name, it)| Some((name, it, it.try_get_one::<PathBuf>(CONFIG).ok()??)));
    let Some((name, typed, path)) = named else { return Ok((command.get_matches_from(arguments), Places::default())) };
    let (command, lines) = with_file(command, path).with_context(|| format!("in {}", path.display()))?;

    let is_left_to_file =
        |arg: &&Arg| typed.value_source(arg.get_id().as_str()).is_none_or(|it| it == ValueSource::DefaultValue);
    let flags = command.find_subcommand(name).into_iter().flat_map(Command::get_arguments).filter(is_left_to_file);
    let place = |long: &str| Some((long.to_owned(), format!("in {}: line {}", path.display(), lines.get(long)?)));
    let places = Places(flags.filter_map(|arg| place(arg.get_long()?)).collect());
    match command.try_get_matches_from(arguments) {
        Ok(matches) => Ok((matches, places)),
        Err(error) => Err(wrong_value(&error).and_then(|it| places.respelled(&it)).unwrap_or_else(|| error.exit())),
    }
}

impl Places {
    /// The error in the file's terms, if it is about a value that came from there.
    pub fn blame(&self, error: anyhow::Error) -> anyhow::Error {
        self.respelled(&format!("{error:#}")).unwrap_or(error)
    }

    /// Every refusal of a setting begins with its flag, which here nobody typed.
    fn respelled(&self, message: &str) -> Option<anyhow::Error> {
        let message = message.strip_prefix("--")?;
        let place = self.0.get(message.split([' ', ':']).next()?)?;
        Some(anyhow::anyhow!("{place}: {message}"))
    }
}

/// Clap's refusal of a value, in the form of the others.
fn wrong_value(error: &clap::Error) -> Option<String> {
    let usage = error.get(ContextKind::InvalidArg)?.to_string();
    let (flag, value) = (usage.split([' ', '=', '[']).next()?, error.get(ContextKind::InvalidValue)?);
    let allowed = error.get(ContextKind::ValidValue).map(|values| format!("expected one of {values}"));
    let remedy =
        allowed.or_else(|| error.source().map(ToString::to_string)).unwrap_or_else(|| error.kind().to_string());
    Some(format!("{flag} {value}: {remedy}"))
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

/// Also gives the line of each flag's setting.
fn with_file(mut command: Command, path: &Path) -> anyhow::Result<(Command, BTreeMap<String, usize>)> {
    let text = std::fs::read_to_string(path)?;
    let text = text.trim_start_matches('\u{feff}');
    let line_at = |at: usize| text.bytes().take(at).filter(|&byte| byte == b'\n').count() + 1;
    // The parser's own display quotes the line, which can hold a password.
    let table: BTreeMap<toml::Spanned<String>, toml::Value> = toml::from_str(text).map_err(|error| {
        anyhow::anyhow!("line {}: {}", line_at(error.span().map_or(0, |span| span.start)), error.message())
    })?;
    let mut lines = BTreeMap::new();
    for (name, value) in &table {
        let (line, name) = (line_at(name.span().start), name.get_ref());
        let long = name.replace('_', "-");
        lines.insert(long.clone(), line);
        let is_named = |arg: &Arg| arg.get_long() == Some(&long) && long != CONFIG;
        let values = flatten(value);
        let mut known =
            command.get_subcommands().flat_map(Command::get_arguments).filter(|arg| is_named(arg)).peekable();
        if known.peek().is_none() {
            bail!("line {line}: unknown setting `{name}`; settings are named as the flags in `cad run --help`");
        }
        if values.len() > 1 && !known.any(|arg| matches!(arg.get_action(), ArgAction::Append)) {
            bail!("line {line}: `{name}` takes one value");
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
    Ok((command, lines))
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
