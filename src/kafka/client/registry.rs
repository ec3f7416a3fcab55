//! Asking a Schema Registry for the schemas that messages name.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;

use crate::config::{RegistryAccess, RegistryUrl};
use crate::decode::{AvroSchema, ProtobufSchema, Schema, SchemaId};

pub const RETRY_PAUSE: Duration = Duration::from_secs(1);
/// A registry's replica can learn of a schema a moment after the producer has used it.
const UNKNOWN_FOR: Duration = Duration::from_secs(10);
const MOST_SCHEMAS_KEPT: usize = 10_000;
const MOST_REFERENCES: usize = 100;
/// The registry's own codes for a subject, a version and a schema that it does not have.
const NOT_FOUND: [u32; 3] = [40401, 40402, 40403];
/// Ids are Java's integers.
const HIGHEST_ID: u32 = i32::MAX as u32;

/// No answer that can be trusted. The message is not to blame, so it must be tried again.
#[derive(Clone, Debug, thiserror::Error)]
#[error("the Schema Registry {0}")]
pub struct Unavailable(String);

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Registered {
    schema: String,
    schema_type: Option<String>,
    references: Option<Vec<Reference>>,
    /// It begins with its context, as in `:.staging:hits-value`, unless that is the default one.
    subject: Option<String>,
}

#[derive(Clone, PartialEq, Deserialize)]
struct Reference {
    /// What a Protobuf schema imports it as.
    #[serde(default)]
    name: String,
    subject: String,
    version: i64,
}

#[derive(Deserialize)]
struct Refusal {
    error_code: u32,
}

enum Answer {
    Found(Registered),
    /// In the registry's own words.
    Missing,
    /// This status, which can be about the question, or come from a proxy that has lost the registry.
    Refused(u16),
}

pub struct Registry {
    access: RegistryAccess,
    /// By topic, as each context has ids of its own.
    known: HashMap<(SchemaId, String), (Schema, Instant)>,
    outage: Option<(Unavailable, Instant)>,
}

impl Registry {
    pub fn new(access: RegistryAccess) -> Self {
        Self { access, known: HashMap::new(), outage: None }
    }

    /// Asks only for an id that it has not seen, and after a failure not before a pause.
    pub fn schema(&mut self, id: SchemaId, topic: &str) -> Result<&Schema, Unavailable> {
        let key = (id, topic.to_owned());
        let is_current = |(schema, since): &(Schema, Instant)| {
            !matches!(schema, Schema::Unusable(_)) || since.elapsed() < UNKNOWN_FOR
        };
        if !self.known.get(&key).is_some_and(is_current) {
            if let Some((outage, _)) = self.outage.as_ref().filter(|(_, since)| since.elapsed() < RETRY_PAUSE) {
                return Err(outage.clone());
            }
            let schema =
                self.fetch(id, topic).inspect_err(|outage| self.outage = Some((outage.clone(), Instant::now())))?;
            if self.known.len() >= MOST_SCHEMAS_KEPT {
                self.known.clear();
            }
            self.known.insert(key.clone(), (schema, Instant::now()));
        }
        Ok(&self.known[&key].0)
    }

    fn fetch(&mut self, id: SchemaId, topic: &str) -> Result<Schema, Unavailable> {
        if matches!(id, SchemaId::Number(number) if number > HIGHEST_ID) {
            return Ok(Schema::Unusable("no registry has an id that high".to_owned()));
        }
        let found = match id {
            SchemaId::Guid(_) => self.get(&format!("schemas/guids/{id}"))?,
            // The subject finds the context. Some registries then refuse an id whose subject is named another way.
            SchemaId::Number(_) => match self.get(&format!("schemas/ids/{id}?subject={topic}-value"))? {
                None => self.get(&format!("schemas/ids/{id}"))?,
                found => found,
            },
        };
        let Some(registered) = found else {
            return Ok(Schema::Unusable("the registry does not have it".to_owned()));
        };
        let kind = registered.schema_type.clone();
        if kind.as_deref() == Some("JSON") {
            return Ok(Schema::Json);
        }
        let mut texts = Vec::new();
        self.gather((format!("schema {id}"), registered), &mut Vec::new(), &mut texts)?;
        let files = texts.iter().map(|(name, text)| (name.as_str(), text.as_str()));
        let schema = match kind.as_deref() {
            Some("PROTOBUF") => ProtobufSchema::parse(files).map(Schema::Protobuf),
            _ => AvroSchema::parse(files.map(|(_, text)| text)).map(Schema::Avro).map_err(|error| error.to_string()),
        };
        Ok(schema.unwrap_or_else(Schema::Unusable))
    }

    /// Adds the schemas that `registered` refers to, and then itself. One that is missing shows as an undefined type.
    fn gather(
        &mut self,
        (name, registered): (String, Registered),
        seen: &mut Vec<Reference>,
        texts: &mut Vec<(String, String)>,
    ) -> Result<(), Unavailable> {
        let context = registered.subject.as_deref().and_then(|it| Some(it.strip_prefix(":.")?.split_once(':')?.0));
        for mut reference in registered.references.unwrap_or_default() {
            if let Some(context) = context.filter(|_| !reference.subject.starts_with(":.")) {
                reference.subject = format!(":.{context}:{}", reference.subject);
            }
            if seen.contains(&reference) || seen.len() >= MOST_REFERENCES {
                continue;
            }
            let subject = utf8_percent_encode(&reference.subject, NON_ALPHANUMERIC);
            let referred = self.get(&format!("subjects/{subject}/versions/{}?deleted=true", reference.version))?;
            seen.push(reference.clone());
            referred.map_or(Ok(()), |referred| self.gather((reference.name, referred), seen, texts))?;
        }
        texts.push((name, registered.schema));
        Ok(())
    }

    /// Tries each URL, and keeps the one that answers first in line.
    fn get(&mut self, path: &str) -> Result<Option<Registered>, Unavailable> {
        let mut problems = Vec::new();
        for _ in 0..self.access.urls.len() {
            let url = &self.access.urls[0];
            match self.get_from(url, path) {
                Ok(answer) => return Ok(answer),
                Err(problem) => problems.push(format!("at {} {problem}", url.base)),
            }
            self.access.urls.rotate_left(1);
        }
        Err(Unavailable(problems.join(", and ")))
    }

    /// None only when a registry that is shown to work has no such thing: a proxy's 404 is an outage.
    fn get_from(&self, url: &RegistryUrl, path: &str) -> Result<Option<Registered>, String> {
        let mut answer = self.ask(url, path)?;
        if let Answer::Refused(status) = answer {
            if let Answer::Refused(_) = self.ask(url, &format!("schemas/ids/{}", self.sound_id()))? {
                return Err(format!("answers HTTP {status}"));
            }
            // The registry may have come back between the two questions.
            answer = self.ask(url, path)?;
        }
        Ok(if let Answer::Found(registered) = answer { Some(registered) } else { None })
    }

    /// An id for which a working registry gives a schema, or says in its own words that it has none.
    fn sound_id(&self) -> u32 {
        let found = self.known.iter().find_map(|known| match known {
            (&(SchemaId::Number(number), _), (Schema::Avro(_) | Schema::Protobuf(_), _)) => Some(number),
            _ => None,
        });
        found.unwrap_or(HIGHEST_ID)
    }

    /// The status and the body.
    fn request(&self, url: &RegistryUrl, path: &str) -> Result<(u16, Vec<u8>), ureq::Error> {
        let uri: ureq::http::Uri = format!("{}/{path}", url.base).parse().map_err(ureq::http::Error::from)?;
        let mut request = self.access.agent.get(&uri).config().proxy(crate::config::proxy_for(&uri)?).build();
        if let Some(authorization) = url.authorization.as_ref().or(self.access.authorization.as_ref()) {
            request = request.header("Authorization", authorization);
        }
        let mut answer = request.call()?;
        Ok((answer.status().as_u16(), answer.body_mut().read_to_vec()?))
    }

    fn ask(&self, url: &RegistryUrl, path: &str) -> Result<Answer, String> {
        let (status, body) = self.request(url, path).map_err(|error| format!("does not answer: {error}"))?;
        match status {
            200 => serde_json::from_slice(&body)
                .map(Answer::Found)
                .map_err(|_| "answers with something that is no schema".to_owned()),
            404 if serde_json::from_slice(&body).is_ok_and(|it: Refusal| NOT_FOUND.contains(&it.error_code)) => {
                Ok(Answer::Missing)
            }
            400 | 404 | 422 => Ok(Answer::Refused(status)),
            401 | 403 => Err(format!(
                "answers HTTP {status}; check the user and password in --schema-registry, or --schema-registry-token"
            )),
            _ => Err(format!("answers HTTP {status}")),
        }
    }
}
