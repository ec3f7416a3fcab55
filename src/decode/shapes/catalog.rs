//! The shapes in force: the user's, and those that are built in.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde::Deserialize;

use super::shape::{Choices, MappingError, Shape};
use crate::config::Profile;
use crate::decode::syntax::field::Field;

/// Shapes in the order in which they are tried. The first that matches decides, so what a record
/// means never depends on the records before it.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Shapes {
    pub lines: Vec<Shape>,
    /// The plain event comes first among the built-in ones.
    pub objects: Vec<Shape>,
    /// The built-in objects of the web, with the paths of `--field` before their own.
    #[serde(skip)]
    pub amended: Option<Vec<Shape>>,
    /// Names of a price table's columns. Case, spaces and punctuation do not count.
    pub columns: BTreeMap<Field, Choices>,
}

impl Shapes {
    /// Adds the shape of `--field NAME=PATH` settings. A field that they leave out sits where the plain event has it.
    pub fn add_mapping(&mut self, profile: Profile, settings: &[String]) -> Result<(), MappingError> {
        let mut shape = Shape::from_mapping(settings)?;
        shape.may_lack_time = !shape.has(Field::Time);
        self.columns.clone_from(&shape.fields);
        if profile == Profile::Web && !shape.has(Field::Record) && shape.each.is_none() {
            self.amended = Some(built_in(profile).objects.iter().map(|known| known.amended(&shape)).collect());
        }
        if !shape.has(Field::Record) {
            let (plain, has_duration) = (&built_in(profile).objects[0], shape.has_duration());
            for (field, paths) in plain.fields.iter().filter(|(field, _)| !(field.is_duration() && has_duration)) {
                // A key that the user has named for one field, such as `host` for the client, gives no other.
                let free = paths.0.iter().filter(|path| !self.columns.values().any(|own| own.0.contains(path)));
                shape.fields.entry(*field).or_insert_with(|| Choices(free.cloned().collect()));
            }
        }
        self.objects.push(shape);
        Ok(())
    }

    /// Whether a record that could not be read may name an account, by these shapes of the user's or by a known key.
    pub fn may_name_account(&self, text: &str) -> bool {
        let paths = built_in(Profile::Web).objects.iter().filter_map(|shape| shape.fields.get(&Field::Account));
        let text = text.to_ascii_lowercase();
        let has_key = |key: &str| ["\"", "\\\"", "=", "."].iter().any(|end| text.contains(&format!("{key}{end}")));
        let is_key = |path: &String| path.to_ascii_lowercase().split('.').all(has_key);
        self.lines.iter().any(|shape| shape.has(Field::Account))
            || self.columns.contains_key(&Field::Account)
            || paths.flat_map(|it| &it.0).any(is_key)
    }
}

pub fn built_in(profile: Profile) -> &'static Shapes {
    fn load(files: &[&str]) -> Shapes {
        let mut all = Shapes::default();
        for text in files.iter().chain([&include_str!("envelopes.toml")]) {
            let shapes: Shapes = toml::from_str(text).expect("the built-in shapes are valid");
            all.lines.extend(shapes.lines);
            all.objects.extend(shapes.objects);
            all.columns.extend(shapes.columns);
        }
        all
    }
    const WEB_FILES: [&str; 5] = [
        include_str!("web_lines.toml"),
        include_str!("web_servers.toml"),
        include_str!("web_platforms.toml"),
        include_str!("sign_ins.toml"),
        include_str!("web_shippers.toml"),
    ];
    static WEB: LazyLock<Shapes> = LazyLock::new(|| load(&WEB_FILES));
    static MARKET: LazyLock<Shapes> = LazyLock::new(|| load(&[include_str!("market.toml")]));
    match profile {
        Profile::Web => &WEB,
        Profile::Market => &MARKET,
    }
}
