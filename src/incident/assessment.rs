//! Why an incident is hostile, and how much it matters. The comments become the schema.

use std::collections::BTreeMap;

use clap::ValueEnum;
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
    /// Each symbol's own change of price.
    pub changes: BTreeMap<String, f64>,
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
    /// The accounts that a member signed in to, up to 1,000. Reset them.
    pub accounts_entered: Option<Vec<String>>,
}
