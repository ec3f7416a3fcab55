//! A rule that stops a group's next requests, whatever their address.

use serde::{Deserialize, Serialize};

/// A request matches if it meets every condition that is not null, empty or false. The clients chose the texts:
/// escape them, and never use them as patterns.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub struct Rule {
    pub method: Option<String>,
    /// The whole path, without the query.
    pub path: Option<String>,
    pub path_prefix: Option<String>,
    /// A name in the query.
    pub parameter: Option<String>,
    /// The whole user agent is one of these.
    pub user_agents: Vec<String>,
    /// The request has no referrer.
    pub no_referrer: bool,
    /// The address is in one of these, in CIDR notation.
    pub networks: Vec<String>,
    /// The share of the group's requests that the rule matches.
    #[cfg_attr(test, schemars(range(min = 0, max = 1)))]
    pub covers: f64,
    /// The share of the site's people and honest programs that it would have hit.
    #[cfg_attr(test, schemars(range(min = 0, max = 1)))]
    pub collateral: f64,
}

/// A rule that a request must meet, and have one of these fingerprints or come from one of these networks too.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub struct AttributeRule {
    #[serde(flatten)]
    pub rule: Rule,
    /// TLS fingerprints, as the log gives them. Empty for any.
    pub fingerprints: Vec<String>,
    /// The numbers of networks. Empty for any.
    pub asns: Vec<u32>,
}

impl From<Rule> for AttributeRule {
    fn from(rule: Rule) -> Self {
        Self { rule, ..Self::default() }
    }
}

/// Stores attribute rules as tuples, since the stored format cannot flatten.
pub(super) mod as_tuples {
    use serde::{Deserialize, Deserializer, Serializer};

    use super::{AttributeRule, Rule};

    pub fn serialize<S: Serializer>(rules: &[AttributeRule], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(rules.iter().map(|it| (&it.rule, &it.fingerprints, &it.asns)))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<AttributeRule>, D::Error> {
        let tuples = Vec::<(Rule, Vec<String>, Vec<u32>)>::deserialize(deserializer)?;
        Ok(tuples.into_iter().map(|(rule, fingerprints, asns)| AttributeRule { rule, fingerprints, asns }).collect())
    }
}
