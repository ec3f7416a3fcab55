//! Asking a Schema Registry for the schemas that messages name.

use std::collections::HashMap;
use std::fmt;
use std::str::FromStr;
use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde::Deserialize;

use crate::decode::{AvroSchema, Schema, SchemaId};

const TIMEOUT: Duration = Duration::from_secs(5);
pub const RETRY_PAUSE: Duration = Duration::from_secs(1);
/// A registry's replica can learn of a schema a moment after the producer has used it.
const UNKNOWN_FOR: Duration = Duration::from_secs(10);
const MOST_SCHEMAS_KEPT: usize = 10_000;
const MOST_REFERENCES: usize = 100;
/// The registry's own codes for a subject, a version and a schema that it does not have.
const NOT_FOUND: [u32; 3] = [40401, 40402, 40403];

/// Shown without its user and password.
#[derive(Clone)]
pub struct RegistryUrl {
    base: String,
    authorization: Option<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum UrlError {
    #[error("expected a URL such as https://USER:PASSWORD@registry.example.org")]
    Malformed,
    #[error("this build of cad has no TLS")]
    NoTls,
}

impl FromStr for RegistryUrl {
    type Err = UrlError;

    fn from_str(url: &str) -> Result<Self, UrlError> {
        let (scheme, rest) =
            url.split_once("://").filter(|(it, _)| matches!(*it, "http" | "https")).ok_or(UrlError::Malformed)?;
        if scheme == "https" && !cfg!(feature = "tls") {
            return Err(UrlError::NoTls);
        }
        let (user, place) = rest.rsplit_once('@').map_or((None, rest), |(user, place)| (Some(user), place));
        let base = format!("{scheme}://{}", place.trim_end_matches('/'));
        base.parse::<ureq::http::Uri>().or(Err(UrlError::Malformed))?;
        let basic = |user| format!("Basic {}", BASE64_STANDARD.encode(percent_decode_str(user).collect::<Vec<_>>()));
        Ok(Self { base, authorization: user.map(basic) })
    }
}

impl fmt::Debug for RegistryUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.base)
    }
}

/// No answer that can be trusted. The message is not to blame, so it must be tried again.
#[derive(Clone, Debug, thiserror::Error)]
#[error("the Schema Registry at {url} {problem}")]
pub struct Unavailable {
    url: String,
    problem: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Registered {
    schema: String,
    schema_type: Option<String>,
    references: Option<Vec<Reference>>,
}

#[derive(Clone, PartialEq, Deserialize)]
struct Reference {
    subject: String,
    version: i64,
}

#[derive(Deserialize)]
struct Refusal {
    error_code: u32,
}

pub struct Registry {
    url: RegistryUrl,
    agent: ureq::Agent,
    known: HashMap<SchemaId, (Schema, Instant)>,
    outage: Option<(Unavailable, Instant)>,
}

impl Registry {
    pub fn new(url: RegistryUrl) -> Self {
        let config =
            ureq::Agent::config_builder().timeout_global(Some(TIMEOUT)).http_status_as_error(false).max_redirects(0);
        #[cfg(feature = "tls")]
        let config = {
            use ureq::tls::{RootCerts, TlsConfig, TlsProvider};
            config.tls_config(
                TlsConfig::builder().provider(TlsProvider::NativeTls).root_certs(RootCerts::PlatformVerifier).build(),
            )
        };
        Self { url, agent: config.build().into(), known: HashMap::new(), outage: None }
    }

    /// Asks only for an id that it has not seen, and after a failure not before a pause.
    pub fn schema(&mut self, id: SchemaId) -> Result<&Schema, Unavailable> {
        let is_current = |(schema, since): &(Schema, Instant)| {
            !matches!(schema, Schema::Unusable(_)) || since.elapsed() < UNKNOWN_FOR
        };
        if !self.known.get(&id).is_some_and(is_current) {
            if let Some((outage, _)) = self.outage.as_ref().filter(|(_, since)| since.elapsed() < RETRY_PAUSE) {
                return Err(outage.clone());
            }
            let schema = self.fetch(id).inspect_err(|outage| self.outage = Some((outage.clone(), Instant::now())))?;
            if self.known.len() >= MOST_SCHEMAS_KEPT {
                self.known.clear();
            }
            self.known.insert(id, (schema, Instant::now()));
        }
        Ok(&self.known[&id].0)
    }

    fn fetch(&self, id: SchemaId) -> Result<Schema, Unavailable> {
        let kind = if matches!(id, SchemaId::Number(_)) { "ids" } else { "guids" };
        let Some(registered) = self.get(&format!("schemas/{kind}/{id}"))? else {
            return Ok(Schema::Unusable("the registry does not have it".to_owned()));
        };
        match registered.schema_type.as_deref() {
            Some("JSON") => return Ok(Schema::Json),
            Some("PROTOBUF") => return Ok(Schema::Protobuf),
            _ => {}
        }
        let mut texts = Vec::new();
        self.gather(registered, &mut Vec::new(), &mut texts)?;
        Ok(AvroSchema::parse(texts.iter().map(String::as_str))
            .map_or_else(|error| Schema::Unusable(error.to_string()), Schema::Avro))
    }

    /// Adds the schemas that `registered` refers to, and then itself. One that is missing shows as an undefined type.
    fn gather(
        &self,
        registered: Registered,
        seen: &mut Vec<Reference>,
        texts: &mut Vec<String>,
    ) -> Result<(), Unavailable> {
        for reference in registered.references.unwrap_or_default() {
            if seen.contains(&reference) || seen.len() >= MOST_REFERENCES {
                continue;
            }
            let subject = utf8_percent_encode(&reference.subject, NON_ALPHANUMERIC);
            let referred = self.get(&format!("subjects/{subject}/versions/{}?deleted=true", reference.version))?;
            seen.push(reference);
            referred.map_or(Ok(()), |referred| self.gather(referred, seen, texts))?;
        }
        texts.push(registered.schema);
        Ok(())
    }

    /// None only when the registry itself says that there is no such thing: a proxy's 404 is an outage.
    fn get(&self, path: &str) -> Result<Option<Registered>, Unavailable> {
        let unavailable = |problem| Unavailable { url: self.url.base.clone(), problem };
        let mut request = self.agent.get(format!("{}/{path}", self.url.base));
        if let Some(authorization) = &self.url.authorization {
            request = request.header("Authorization", authorization);
        }
        let answer =
            request.call().and_then(|mut answer| Ok((answer.status().as_u16(), answer.body_mut().read_to_vec()?)));
        let (status, body) = answer.map_err(|error| unavailable(format!("does not answer: {error}")))?;
        match status {
            200 => serde_json::from_slice(&body)
                .map_err(|_| unavailable("answers with something that is no schema".to_owned())),
            404 if serde_json::from_slice(&body).is_ok_and(|it: Refusal| NOT_FOUND.contains(&it.error_code)) => {
                Ok(None)
            }
            401 | 403 => {
                Err(unavailable(format!("answers HTTP {status}; check the user and password in --schema-registry")))
            }
            _ => Err(unavailable(format!("answers HTTP {status}"))),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::decode::tests::seeded())]

        #[test]
        fn any_password_is_sent_and_never_shown(password in ".{1,20}") {
            let written = utf8_percent_encode(&password, NON_ALPHANUMERIC);
            let url: RegistryUrl = format!("http://cad:{written}@registry.example:8081/").parse().unwrap();
            prop_assert_eq!(format!("{url:?}"), "http://registry.example:8081");
            let sent = BASE64_STANDARD.encode(format!("cad:{password}"));
            prop_assert_eq!(url.authorization, Some(format!("Basic {sent}")));
        }
    }
}
