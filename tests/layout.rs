//! Imports point one way: between the top-level modules, and among the files and folders within each.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

/// A module may import only those of the rows below its own. `docs/architecture.md` has the same table.
const LAYERS: &[&[&str]] = &[
    &["cli"],
    &["http"],
    &["kafka", "files"],
    &["dashboard"],
    &["act", "eval"],
    &["engine"],
    &["web", "market"],
    &["incident"],
    &["paper"],
    &["correlation"],
    &["decode"],
    &["config"],
    &["base"],
];

/// As in `["kafka", "client", "reader"]`.
type Names = Vec<String>;

/// A file's code, without its unit tests.
#[derive(Default)]
struct Module {
    /// By the name that each gets here.
    imports: BTreeMap<String, Names>,
    /// Every path and name that the code uses. Passing one on with `pub use` is no use of it.
    used: Vec<Names>,
}

struct Modules(BTreeMap<Names, Module>);

fn src() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path())
}

fn rust_files(path: &Path) -> Vec<PathBuf> {
    if path.is_dir() {
        return entries(path).flat_map(|entry| rust_files(&entry)).collect();
    }
    path.extension().filter(|&extension| extension == "rs").map(|_| path.to_owned()).into_iter().collect()
}

fn is_in_a_name(sign: char) -> bool {
    sign.is_alphanumeric() || sign == '_'
}

/// Names, `::` and single signs, without the lines of comment.
fn tokens(code: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    for mut rest in code.lines().map(str::trim).filter(|line| !line.starts_with("//")) {
        while let Some(first) = rest.chars().next() {
            let length = match rest.find(|sign| !is_in_a_name(sign)).unwrap_or(rest.len()) {
                0 if rest.starts_with("::") => 2,
                0 => first.len_utf8(),
                length => length,
            };
            tokens.push(&rest[..length]);
            rest = rest[length..].trim_start();
        }
    }
    tokens
}

/// Takes one path off `rest`, or a tree such as `a::{b as c, d::{self, *}}`. Gives each path with its name here.
fn take_paths(rest: &mut &[&str], mut path: Names) -> Vec<(String, Names)> {
    let mut paths = Vec::new();
    match **rest {
        ["{", ..] => {
            while let ["{" | ",", after @ ..] = rest {
                *rest = after;
                paths.extend(take_paths(rest, path.clone()));
            }
            rest.split_off_first();
        }
        [name, ..] if name == "*" || name.starts_with(is_in_a_name) => {
            if name != "self" || path.is_empty() {
                path.push(name.to_owned());
            }
            match rest[1..] {
                ["::", next, ..] if next != "<" => {
                    *rest = &rest[2..];
                    return take_paths(rest, path);
                }
                ["as", alias, ..] => paths.push((alias.to_owned(), path)),
                _ => paths.push((path.last().unwrap().clone(), path)),
            }
            *rest = &rest[if rest.get(1) == Some(&"as") { 3 } else { 1 }..];
        }
        _ => {}
    }
    paths
}

impl Module {
    fn parse(code: &str) -> Self {
        let (tokens, mut module) = (tokens(code), Self::default());
        let mut rest = &tokens[..];
        while let Some(token) = rest.first() {
            match rest {
                ["pub", "use", after @ ..] | ["pub", "(", _, ")", "use", after @ ..] => {
                    rest = after;
                    module.imports.extend(take_paths(&mut rest, Names::new()));
                }
                ["use", after @ ..] => {
                    rest = after;
                    let paths = take_paths(&mut rest, Names::new());
                    module.used.extend(paths.iter().map(|(_, path)| path.clone()));
                    module.imports.extend(paths);
                }
                // A field or a method, unless the dot ends a `..`.
                [".", ".", after @ ..] | [".", _, after @ ..] => rest = after,
                _ if token.starts_with(is_in_a_name) => {
                    module.used.extend(take_paths(&mut rest, Names::new()).into_iter().map(|(_, path)| path));
                }
                _ => rest = &rest[1..],
            }
        }
        module
    }
}

impl Modules {
    /// From each file's path within `src`, and its code.
    fn parse<'a>(files: impl IntoIterator<Item = (&'a str, &'a str)>) -> Self {
        let module = |(path, code): (&str, &str)| {
            let names = path.trim_end_matches(".rs").split('/').filter(|name| !["mod", "lib"].contains(name));
            (names.map(String::from).collect(), Module::parse(code.split("#[cfg(test)]\nmod tests {").next().unwrap()))
        };
        Self(files.into_iter().map(module).collect())
    }

    /// Tests and their helpers may use anything in their module.
    fn of_src() -> Self {
        let read = |file: &PathBuf| {
            (file.strip_prefix(src()).unwrap().to_str().unwrap().to_owned(), fs::read_to_string(file).unwrap())
        };
        let files: Vec<_> = rust_files(&src()).iter().map(read).collect();
        let is_product = |path: &str| !path.split(['/', '.']).any(|name| ["tests", "testing"].contains(&name));
        Self::parse(files.iter().map(|(path, code)| (path.as_str(), code.as_str())).filter(|it| is_product(it.0)))
    }

    /// The module in which `path` ends, and whether it names an item there. Other crates' items count as `from`'s own.
    fn resolve(&self, from: &Names, path: &[String]) -> (Names, bool) {
        let mut module = from.clone();
        for name in path {
            let child = [&module[..], std::slice::from_ref(name)].concat();
            let import = self.0.get(&module).and_then(|it| it.imports.get(name)).filter(|path| path[0] != *name);
            match (name.as_str(), import) {
                ("crate", _) => module.clear(),
                ("super", _) => drop(module.pop()),
                ("self", _) => {}
                _ if self.0.contains_key(&child) => module = child,
                (_, Some(import)) => match self.resolve(&module, import) {
                    (found, false) => module = found,
                    item => return item,
                },
                (_, None) => return (module, true),
            }
        }
        (module, false)
    }

    /// For each file or folder, the others beside it that it uses. A folder stands for all that is in it.
    fn uses(&self) -> BTreeMap<String, BTreeSet<String>> {
        let mut uses: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
        for (user, module) in &self.0 {
            let homes = module.used.iter().map(|path| self.resolve(user, path));
            for (home, _) in homes.filter(|(home, is_item)| *is_item && home != user) {
                let shared = user.iter().zip(&home).take_while(|(a, b)| a == b).count();
                let part = |names: &Names| {
                    format!("{}/{}", names[..shared].join("/"), names.get(shared).map_or("mod", String::as_str))
                };
                uses.entry(part(user)).or_default().insert(part(&home));
            }
        }
        uses
    }

    /// The uses that lie on a circle, as in `a/b -> a/c`.
    fn circles(&self) -> Vec<String> {
        let uses = self.uses();
        let leads_to = |start: &String, goal: &String| {
            let (mut seen, mut open) = (BTreeSet::new(), vec![start]);
            while let Some(part) = open.pop() {
                open.extend(uses.get(part).into_iter().flatten().filter(|&next| seen.insert(next)));
            }
            seen.contains(goal)
        };
        let pairs = uses.iter().flat_map(|(user, used)| used.iter().map(move |used| (user, used)));
        pairs.filter(|(user, used)| leads_to(used, user)).map(|(user, used)| format!("{user} -> {used}")).collect()
    }
}

#[test]
fn a_circle_is_found_through_every_form_of_import() {
    let circles = |code| {
        let root = "mod b; mod c; mod d; pub use b::{B, Other as Renamed}; pub use self::c::C;";
        let files = [("a/mod.rs", root), ("a/b.rs", "use super::c::C;"), ("a/c/mod.rs", ""), ("a/c/e.rs", code)];
        Modules::parse(files).circles()
    };
    for code in [
        "use crate::a::b::B;",
        "use crate::{x::{y, z},\n a::{self, Renamed},\n};",
        "use super::super::b::*;",
        "use crate::a as top; fn f() { S { ..top::B::<u8>::new() } }",
    ] {
        assert_eq!(circles(code), ["a/b -> a/c", "a/c -> a/b"], "{code}");
    }
    for code in ["use crate::a::C;", "// crate::a::B", "#[cfg(test)]\nmod tests { use crate::a::B; }"] {
        assert!(circles(code).is_empty(), "{code}");
    }
    let with_the_root = Modules::parse([("a/mod.rs", "mod b; fn f() { b::g() }"), ("a/b.rs", "use super::f;")]);
    assert_eq!(with_the_root.circles(), ["a/b -> a/mod", "a/mod -> a/b"]);
}

#[test]
fn src_holds_the_two_roots_and_a_folder_for_each_module() {
    let found: BTreeSet<_> = entries(&src()).collect();
    let expected = LAYERS.concat().into_iter().chain(["lib.rs", "main.rs"]).map(|name| src().join(name));
    assert_eq!(found, expected.collect());
}

#[test]
fn a_module_imports_only_those_below_it() {
    for (depth, layer) in LAYERS.iter().enumerate() {
        let below = LAYERS[depth + 1..].concat();
        for module in *layer {
            for file in rust_files(&src().join(module)) {
                let Module { imports, used } = Module::parse(&fs::read_to_string(&file).unwrap());
                for path in imports.values().chain(&used).filter(|path| path.len() > 1 && path[0] == "crate") {
                    let name = path[1].as_str();
                    assert!(name == *module || below.contains(&name), "{} must not import {name}", file.display());
                }
            }
        }
    }
}

#[test]
fn no_files_or_folders_form_a_circle() {
    let modules = Modules::of_src();
    let of_service = &modules.uses()["kafka/service"];
    assert!(["kafka/ingest", "kafka/detect", "kafka/error"].iter().all(|part| of_service.contains(*part)));
    let circles = modules.circles();
    assert!(circles.is_empty(), "these imports form a circle: {circles:#?}");
}
