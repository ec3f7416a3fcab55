//! An Avro writer's schema, reduced to what reading a datum needs.

use std::collections::HashMap;

use serde_json::Value as Json;

use super::logical::Logical;

/// A type's place in its [`AvroSchema`]. Types refer to each other by place, so they may be recursive.
pub type TypeId = usize;

#[derive(Clone, Debug)]
pub enum Type {
    Null,
    Boolean,
    /// Also `int`, which is written the same way.
    Long(Option<Logical>),
    Float,
    Double,
    String,
    /// `fixed` when it has a size.
    Bytes {
        size: Option<usize>,
        logical: Option<Logical>,
    },
    Enum(Vec<String>),
    Array(TypeId),
    Map(TypeId),
    Union(Vec<TypeId>),
    Record(Vec<(String, TypeId)>),
}

#[derive(Debug, thiserror::Error)]
pub enum SchemaError {
    #[error("it is not JSON: {0}")]
    Json(#[from] serde_json::Error),
    #[error("a type lacks its \"{0}\"")]
    Lacks(&'static str),
    #[error("the type {0:?} is not defined")]
    Undefined(String),
}

#[derive(Debug, Default)]
pub struct AvroSchema {
    pub(super) types: Vec<Type>,
    pub(super) root: TypeId,
    /// By full name.
    named: HashMap<String, TypeId>,
}

impl AvroSchema {
    /// Each text may use the types that earlier ones define. The last is the schema of the records.
    pub fn parse<'a>(texts: impl IntoIterator<Item = &'a str>) -> Result<Self, SchemaError> {
        let mut schema = Self { types: vec![Type::Null], ..Self::default() };
        for text in texts {
            schema.root = schema.add(&serde_json::from_str(text)?, "")?;
        }
        Ok(schema)
    }

    fn add(&mut self, json: &Json, namespace: &str) -> Result<TypeId, SchemaError> {
        let kind = if json.is_object() { &json["type"] } else { json };
        let list = |key| json[key].as_array().ok_or(SchemaError::Lacks(key));
        let logical = Logical::of_avro(json);
        let id = self.types.len();
        self.types.push(Type::Null);
        self.types[id] = match kind {
            Json::Array(branches) => {
                Type::Union(branches.iter().map(|branch| self.add(branch, namespace)).collect::<Result<_, _>>()?)
            }
            Json::Object(_) => return self.add(kind, namespace),
            Json::String(name) => match name.as_str() {
                "null" => Type::Null,
                "boolean" => Type::Boolean,
                "int" | "long" => Type::Long(logical),
                "float" => Type::Float,
                "double" => Type::Double,
                "string" => Type::String,
                "bytes" => Type::Bytes { size: None, logical },
                "array" => Type::Array(self.add(&json["items"], namespace)?),
                "map" => Type::Map(self.add(&json["values"], namespace)?),
                "fixed" => {
                    self.define(json, namespace, id)?;
                    let size = json["size"].as_u64().and_then(|size| usize::try_from(size).ok());
                    Type::Bytes { size: Some(size.ok_or(SchemaError::Lacks("size"))?), logical }
                }
                "enum" => {
                    self.define(json, namespace, id)?;
                    Type::Enum(list("symbols")?.iter().map(|it| it.as_str().unwrap_or_default().to_owned()).collect())
                }
                "record" | "error" => {
                    let namespace = self.define(json, namespace, id)?;
                    let field = |field: &Json| Ok((name_of(field)?.to_owned(), self.add(&field["type"], &namespace)?));
                    Type::Record(list("fields")?.iter().map(field).collect::<Result<_, SchemaError>>()?)
                }
                _ => {
                    let found = self.named.get(&format!("{namespace}.{name}")).or_else(|| self.named.get(name));
                    return found.copied().ok_or_else(|| SchemaError::Undefined(name.clone()));
                }
            },
            _ => return Err(SchemaError::Lacks("type")),
        };
        Ok(id)
    }

    /// Names the type `id`, and returns the namespace of what it encloses.
    fn define(&mut self, json: &Json, enclosing: &str, id: TypeId) -> Result<String, SchemaError> {
        let name = name_of(json)?;
        let (namespace, name) =
            name.rsplit_once('.').unwrap_or((json["namespace"].as_str().unwrap_or(enclosing), name));
        self.named.insert(if namespace.is_empty() { name.to_owned() } else { format!("{namespace}.{name}") }, id);
        Ok(namespace.to_owned())
    }
}

fn name_of(json: &Json) -> Result<&str, SchemaError> {
    json["name"].as_str().ok_or(SchemaError::Lacks("name"))
}
