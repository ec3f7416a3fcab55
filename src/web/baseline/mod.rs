//! What a site knows of itself: how its browsers behave, how busy it is, and when it was in trouble.

pub mod browsers;
pub mod departed;
pub mod traffic;
pub mod trouble;
pub mod unseen;

use serde::{Deserialize, Serialize};

use crate::base::time::Millis;

#[derive(Clone, Serialize, Deserialize)]
pub struct Baseline {
    /// The start of the earliest pane that the sessions cover.
    pub began: Millis,
    /// Whether any request has had a user agent.
    pub has_agents: bool,
    pub browsers: browsers::Browsers,
    pub departed: departed::Departed,
    pub traffic: traffic::Traffic,
    pub troubles: trouble::Troubles,
}

impl Baseline {
    pub fn new(began: Millis) -> Self {
        let (browsers, departed, traffic, troubles) = Default::default();
        Self { began, has_agents: false, browsers, departed, traffic, troubles }
    }
}
