//! What the methods find in one window.

use serde::{Deserialize, Serialize};

/// `core` when both rPS and gPS named the member. For `auto` on the web, when it correlates with its group over `--threshold`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Role {
    Core,
    Suspicious,
}

impl Role {
    pub fn core_if(is_core: bool) -> Self {
        if is_core { Self::Core } else { Self::Suspicious }
    }
}

/// Principal scores, null for a method that did not run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Scores {
    pub dps: Option<f64>,
    pub rps: Option<f64>,
    pub gps: Option<f64>,
}

#[derive(Clone, Copy, Debug)]
pub struct Named {
    pub column: u32,
    /// With the group's direction, signed.
    pub correlation: f32,
    pub role: Role,
}

/// Correlated columns, whether or not they are news.
#[derive(Clone, Debug)]
pub struct Group<D> {
    pub direction: D,
    /// In column order.
    pub members: Vec<Named>,
    pub scores: Scores,
}

impl<D> Group<D> {
    pub fn columns(&self) -> impl ExactSizeIterator<Item = u32> + Clone {
        self.members.iter().map(|member| member.column)
    }

    pub fn member(&self, column: u32) -> Option<&Named> {
        self.members.binary_search_by_key(&column, |member| member.column).ok().map(|place| &self.members[place])
    }
}

pub struct Search<D> {
    pub groups: Vec<Group<D>>,
    /// Of the window as a whole.
    pub scores: Scores,
}

impl<D> Default for Search<D> {
    fn default() -> Self {
        Self { groups: Vec::new(), scores: Scores::default() }
    }
}
