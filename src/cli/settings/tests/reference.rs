//! Keeps `docs/settings.md` equal to the flags. `UPDATE_DOCS=1 cargo test reference` rewrites it.

use std::path::Path;

use clap::Arg;

const INTRODUCTION: &str = r#"# Settings

<!-- Generated from the code by `UPDATE_DOCS=1 cargo test reference`. -->

Each setting can come from a flag, a variable or the TOML file named by `--config`, in that order of precedence.

| Flag | Variable | TOML |
| --- | --- | --- |
| `--input-topic access-log` | `CAD_INPUT_TOPIC=access-log` | `input-topic = "access-log"` |
| `--allow 10.0.0.0/8 --allow ::1` | `CAD_ALLOW=10.0.0.0/8,::1` | `allow = ["10.0.0.0/8", "::1"]` |
| `-X security.protocol=SSL` | `CAD_KAFKA=security.protocol=SSL` | `kafka = { "security.protocol" = "SSL" }` |

One file can serve all commands: each takes the settings that it knows. A name that no command knows is an error.
A duration is written as `90s`, `15m`, `1h30m` or `1d`.
"#;

struct Row {
    section: String,
    cells: [String; 3],
    commands: Vec<String>,
}

fn cells(arg: &Arg, long: &str) -> [String; 3] {
    let takes_value = arg.get_action().takes_values();
    let choices: Vec<_> = arg.get_possible_values().iter().map(|value| value.get_name().to_owned()).collect();
    let value = match arg.get_value_names().and_then(<[_]>::first) {
        _ if !takes_value => String::new(),
        Some(name) if choices.is_empty() => format!(" {name}"),
        _ => format!(" {}", choices.join("|")),
    };
    let short = arg.get_short().map(|short| format!("`-{short}`, ")).unwrap_or_default();
    let help = arg.get_help().unwrap_or_else(|| panic!("--{long} has no help")).to_string();
    let defaults: Vec<_> = arg.get_default_values().iter().map(|it| format!("`{}`", it.display())).collect();
    let (meaning, default) = match help.split_once(" [default: ") {
        Some((_, rest)) if rest.contains("[default: ") => (&*help, "by profile".to_owned()),
        Some((meaning, default)) => (meaning, default.trim_end_matches(']').to_owned()),
        None if arg.is_required_set() => (&*help, "required".to_owned()),
        None => (&*help, if takes_value { defaults.join(", ") } else { String::new() }),
    };
    [format!("{short}`--{long}{value}`"), default, meaning.replace('*', "\\*").replace('<', "\\<")]
        .map(|cell| cell.replace('|', "\\|"))
}

fn reference() -> String {
    let mut command = crate::cli::command();
    command.build();
    let mut rows: Vec<Row> = Vec::new();
    for subcommand in command.get_subcommands() {
        let name = subcommand.get_name();
        let flags = subcommand.get_arguments().filter_map(|arg| Some((arg, arg.get_long()?)));
        for (arg, long) in flags.filter(|(arg, long)| *long != "help" && !arg.is_hide_set()) {
            let section = arg.get_help_heading().map_or_else(|| format!("`cad {name}`"), str::to_owned);
            let cells = cells(arg, long);
            // `cad check` takes the settings of `cad run`, and only requires fewer of them.
            let is_same =
                |row: &&mut Row| row.section == section && row.cells[0] == cells[0] && row.cells[2] == cells[2];
            match rows.iter_mut().find(is_same) {
                Some(row) => row.commands.push(name.to_owned()),
                None => rows.push(Row { section, cells, commands: vec![name.to_owned()] }),
            }
        }
    }
    let mut text = INTRODUCTION.to_owned();
    while let Some(section) = rows.first().map(|row| row.section.clone()) {
        let rows = Vec::from_iter(rows.extract_if(.., |row| row.section == section));
        let commands = |row: &Row| row.commands.join(", ");
        let count = |row: &&Row| rows.iter().filter(|other| other.commands == row.commands).count();
        let usual = rows.iter().rev().max_by_key(count).map(commands).unwrap_or_default();
        let users = if section.starts_with('`') { String::new() } else { format!("These are for {usual}.\n\n") };
        text += &format!("\n## {section}\n\n{users}| Flag | Default | Meaning |\n| --- | --- | --- |\n");
        for row in &rows {
            let own = if commands(row) == usual { String::new() } else { format!(". For {}", commands(row)) };
            text += &format!("| {}{own} |\n", row.cells.join(" | "));
        }
    }
    text
}

#[test]
fn the_page_matches_the_flags() {
    let (path, generated) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/settings.md"), reference());
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write(&path, &generated).unwrap();
    }
    let is_current = std::fs::read_to_string(&path).is_ok_and(|stored| stored == generated);
    assert!(is_current, "docs/settings.md is out of date: run UPDATE_DOCS=1 cargo test reference");
}
