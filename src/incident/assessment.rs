//! Why an incident is hostile, and how much it matters. The comments become the schema.

use clap::ValueEnum;
use foldhash::HashSet;
use serde::{Deserialize, Serialize};

use super::rule::AttributeRule;

/// What format 3 added to an incident. It is stored after it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Assessment {
    pub proofs: Vec<Proof>,
    pub severity: Option<Severity>,
    pub impact: Option<Impact>,
    pub repeats: Option<String>,
    #[serde(with = "super::rule::as_tuples")]
    pub attribute_rules: Vec<AttributeRule>,
    pub networks: Vec<Network>,
    pub examples: Vec<Example>,
    /// The members that have joined or acted since the last record.
    pub(super) news_of: HashSet<u64>,
}

/// One of the networks that most members are in.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Network {
    /// Such as `AS64500`, followed by who runs it if a `--geo` database says.
    pub name: String,
    /// Of the members.
    #[cfg_attr(test, schemars(range(min = 0, max = 1)))]
    pub share: f64,
}

/// One request of a member. The client chose its texts: escape them before showing them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Example {
    #[cfg_attr(test, schemars(extend("format" = "date-time")))]
    pub time: String,
    pub client: String,
    /// The method and the path. The query is left out, since it can hold secrets.
    pub request: String,
    pub status: Option<u16>,
    pub user_agent: String,
}

/// One thing that makes a group hostile.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Proof {
    /// `guesses`, `probes`, `floods`, `poses`, `sweeps`, `script` or `inherited`. Later releases may add others.
    pub kind: String,
    /// A sentence with its figures. It can quote what clients chose: escape it before showing it.
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Low,
    Medium,
    High,
}

/// The members' totals from `since` to `until`. What the log lacks is null.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Impact {
    #[cfg_attr(test, schemars(extend("format" = "date-time")))]
    pub since: String,
    #[cfg_attr(test, schemars(extend("format" = "date-time")))]
    pub until: String,
    /// Assets count too.
    pub requests: u64,
    /// Of the responses.
    pub bytes: Option<u64>,
    /// The time that the server took.
    pub seconds: Option<f64>,
    /// The part of these that came after each member was named, which a block list stops.
    pub after_naming: Cost,
    /// The accounts that a member signed in to, up to 1,000. Reset them.
    pub accounts_entered: Option<Vec<String>>,
}

/// What some requests have cost the site. What the log lacks is null.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Cost {
    pub requests: u64,
    pub bytes: Option<u64>,
    pub seconds: Option<f64>,
}
