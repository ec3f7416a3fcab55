//! The alert record. Its fields are a promise to subscribers, and their comments become its schema.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub use super::assessment::{Cost, Example, Impact, Network, Proof, Severity};
pub use super::rule::{AttributeRule, Rule};
pub use super::verdict::{Comparison, CorrelationSample};
use crate::base::time::{self, Millis};
use crate::config::{Kind, Method, Profile};
pub use crate::paper::{Role, Scores};

pub const SCHEMA_VERSION: u32 = 1;

/// One change to an incident: a group of addresses or symbols that have begun to act as one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Alert {
    pub schema_version: u32,
    /// Unique to this record, and the same whenever the same events are read with the same settings.
    pub id: String,
    /// Shared by all records of one incident.
    pub incident_id: String,
    pub state: State,
    /// Why the incident closed. Null in other records.
    #[serde(default)]
    pub reason: Option<Reason>,
    pub profile: Profile,
    /// What the group is doing. Only the records of the first release have none.
    #[serde(default)]
    pub kind: Option<Kind>,
    /// The group was already there when the stream began.
    #[serde(default)]
    pub standing: bool,
    /// The site or market.
    pub key: String,
    /// The window that showed the group. In a `closed` record, the whole incident.
    pub window: Window,
    /// What happened, in one sentence.
    pub summary: String,
    /// The group's principal score: 1 when its members are perfectly correlated.
    #[cfg_attr(test, schemars(range(min = 0, max = 1)))]
    pub score: f64,
    /// The group's share of the window's summed p-norms.
    #[cfg_attr(test, schemars(range(min = 0, max = 1)))]
    pub strength: f64,
    /// The number of members in all parts together.
    pub member_count: usize,
    /// In an `updated` record, how many of them have joined since the record before. Else 0.
    #[serde(default)]
    pub new_members: usize,
    /// Everyone the incident has named so far, or this part's share of them. With `--members new`, an `updated` record
    /// has only those that have joined or acted since the record before.
    pub members: Vec<Member>,
    /// Web: what stops the group's next requests. They replace the incident's earlier rules. Empty when no rule is
    /// safe, and in a `closed` record.
    #[serde(default)]
    pub rules: Vec<Rule>,
    /// Web: rules that also need a request's TLS fingerprint or network. They stand apart because a subscriber that
    /// ignored that condition would block too much.
    #[serde(default)]
    pub attribute_rules: Vec<AttributeRule>,
    /// Web: what makes the group hostile. An alert has at least one, and a notice none.
    #[serde(default)]
    pub proofs: Vec<Proof>,
    /// Only `high` should wake someone. Null where it was not assessed, as in the records of earlier releases.
    #[serde(default)]
    pub severity: Option<Severity>,
    /// Web: what the members have cost the site so far.
    #[serde(default)]
    pub impact: Option<Impact>,
    /// The `incident_id` of an earlier incident of the same group.
    #[serde(default)]
    pub repeats: Option<String>,
    /// Web: the networks of most members, where the log or `--geo` gives them.
    #[serde(default)]
    pub networks: Vec<Network>,
    /// Web: a few of the members' requests.
    #[serde(default)]
    pub examples: Vec<Example>,
    pub evidence: Evidence,
    /// Counts from 1. Parts differ only in `id`, `part` and `members`.
    #[cfg_attr(test, schemars(range(min = 1)))]
    pub part: usize,
    #[cfg_attr(test, schemars(range(min = 1)))]
    pub parts: usize,
}

impl Alert {
    /// The plain ones first.
    pub fn all_rules(&self) -> impl Iterator<Item = AttributeRule> {
        self.rules.iter().cloned().map(AttributeRule::from).chain(self.attribute_rules.iter().cloned())
    }

    /// The few of this part's members that follow the group's pattern best, which say what a group of symbols is.
    pub fn closest_members(&self) -> Vec<Member> {
        const FEW: usize = 5;
        let mut members: Vec<&Member> = self.members.iter().collect();
        members.sort_by(|a, b| b.correlation.abs().total_cmp(&a.correlation.abs()));
        members.into_iter().take(FEW).cloned().collect()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum State {
    Opened,
    Updated,
    Closed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Reason {
    /// The group has stopped.
    Ended,
    /// The site or market had too many open incidents.
    Limit,
    /// An operator has dismissed it, or put all its members on the allow-list. The record names nobody.
    Dismissed,
}

/// A stretch of event time, without its end.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Window {
    #[cfg_attr(test, schemars(extend("format" = "date-time")))]
    pub start: String,
    #[cfg_attr(test, schemars(extend("format" = "date-time")))]
    pub end: String,
}

impl From<std::ops::Range<Millis>> for Window {
    fn from(range: std::ops::Range<Millis>) -> Self {
        Self { start: time::rfc3339(range.start), end: time::rfc3339(range.end) }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Member {
    /// The address or symbol.
    pub id: String,
    pub role: Role,
    /// With the group's common pattern. Negative for a symbol that moves against it.
    #[cfg_attr(test, schemars(range(min = -1, max = 1)))]
    pub correlation: f64,
    /// Web: the end of the pane in which it last acted with the group. Null for the market.
    #[serde(default)]
    #[cfg_attr(test, schemars(extend("format" = "date-time")))]
    pub last_seen: Option<String>,
    /// Market: its own change of price over the move. -0.24 is a fall of 24%.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub change: Option<f64>,
}

/// What a person needs to judge the alert. On the web it describes all that the members have done, and
/// otherwise the window that showed most of the group.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Evidence {
    pub method: Method,
    /// The window described.
    pub window: Window,
    pub scores: Scores,
    /// The present against the usual. Null for the paper's methods, which keep no history, and for a move of the
    /// whole market.
    pub history: Option<Comparison>,
    /// Null for the market.
    pub web: Option<WebEvidence>,
    /// Null for the web.
    pub market: Option<MarketEvidence>,
    /// Correlations among some members and some ordinary columns of the same window.
    pub sample: Option<CorrelationSample>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct WebEvidence {
    /// The members' requests in the window.
    pub requests: u64,
    /// Method and path, by share of the requests. A `*` stands for a part that varies.
    pub paths: Vec<Share>,
    /// By share of the requests.
    pub user_agents: Vec<Share>,
    /// IPv4 /24 and IPv6 /48, by share of the members.
    pub subnets: Vec<Share>,
    /// Page requests over the window.
    pub timeline: Vec<RequestCount>,
    /// The rows in which the incident found its members, the largest first.
    #[serde(default)]
    pub rows: Vec<Row>,
    /// Null for the paper's methods.
    #[serde(default)]
    pub conduct: Option<ConductComparison>,
}

/// One behaviour that a view tells apart, such as the writes to one form.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Row {
    /// The view's name, as docs/detection.md lists it.
    pub view: String,
    /// What the row's clients have in common. Chosen by them: escape it before showing it.
    pub value: String,
    /// How many members the incident found in it.
    pub members: usize,
}

/// The members beside the site's people in the same window.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct ConductComparison {
    pub members: Conduct,
    /// Null when the window had none.
    pub people: Option<Conduct>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Conduct {
    /// How many clients are described.
    pub clients: usize,
    /// Status codes, by share of the requests. Empty when the log has none.
    pub statuses: Vec<Share>,
    /// The share of the clients that load assets.
    #[cfg_attr(test, schemars(range(min = 0, max = 1)))]
    pub loads_assets: f64,
    /// The share of the clients that send a referrer. Null when the log has none.
    #[cfg_attr(test, schemars(range(min = 0, max = 1)))]
    pub sends_referrers: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Share {
    /// Chosen by the clients: escape it before showing it.
    pub value: String,
    #[cfg_attr(test, schemars(range(min = 0, max = 1)))]
    pub share: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct RequestCount {
    #[cfg_attr(test, schemars(extend("format" = "date-time")))]
    pub start: String,
    pub members: u64,
    pub others: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct MarketEvidence {
    /// The start of each bar of the window, or of its last 250.
    pub bars: Vec<String>,
    /// The members' mean return in each of those bars, each member taken with its sign. For a move, it is the geometric
    /// mean.
    pub common_returns: Vec<f64>,
    /// How many members move against the common returns. Their `correlation` is negative.
    pub inverse_members: usize,
    /// The returns of a few members.
    pub examples: Vec<Series>,
    /// The median return of all symbols in each of those bars. Empty for an incident of the first release.
    #[serde(default)]
    pub market_returns: Vec<f64>,
    /// Null for a group that only correlates.
    #[serde(default, rename = "move")]
    pub shared_move: Option<SharedMove>,
}

/// How far a group went in a few bars. Changes over a night or a halt are left out.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct SharedMove {
    pub window: Window,
    pub bars: usize,
    /// The members' mean change of price: -0.24 is a fall of 24%.
    pub change: f64,
    /// The same for the market's median.
    pub market_change: f64,
    /// The change, in standard deviations of the members' earlier changes over as many bars.
    pub times_usual: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Series {
    pub id: String,
    pub returns: Vec<f64>,
}

/// What the methods saw in one window of one key.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Score {
    pub key: String,
    pub window: Window,
    /// The clients or symbols compared.
    pub columns: usize,
    /// The principal score of the whole window.
    pub dps: Option<f64>,
    /// The principal score of a sample of the whole window.
    pub rps: Option<f64>,
    /// The highest principal score among gPS's sets; 0 when it found none.
    pub gps: Option<f64>,
    /// The correlated groups found, whether or not they were news.
    pub groups: usize,
    /// The rows and columns past `--max-rows` and `--max-columns`.
    pub left_out: usize,
    /// Web: whose the requests were. A stretch is given when it is new, and again when the longest window leaves it,
    /// by when a slow campaign has been named. The later one counts.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub traffic: Vec<TrafficSplit>,
    /// What is wrong with the source itself, in a sentence: a site has begun to fail its clients or to hide their
    /// signs, or a market has sent suspect prices. It is said once.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub trouble: Option<String>,
}

/// The requests in one step of the shortest window, without the assets that pages load.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct TrafficSplit {
    pub window: Window,
    /// By clients that have shown some sign of a person.
    pub people: u64,
    /// By clients that say that they are crawlers.
    pub crawlers: u64,
    /// By the members of incidents.
    pub campaigns: u64,
    /// By all other clients.
    pub others: u64,
    /// By the members of each incident and each crawler's notice, under its `incident_id`.
    pub incidents: BTreeMap<String, u64>,
}

/// Enough digits for a person, and few enough that rounding errors never show.
pub fn rounded(value: impl Into<f64>, decimals: i32) -> f64 {
    let scale = 10f64.powi(decimals);
    // Adding zero turns -0.0 into 0.0.
    (value.into() * scale).round() / scale + 0.0
}
