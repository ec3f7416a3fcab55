//! Which of an incident's rules are in force. It follows from the alerts alone, so a restart prolongs nothing.

use super::{Holders, Mark, Sites};
use crate::act::incident::{Incident, Outline};
use crate::act::{Spared, moment};
use crate::base::time::Millis;
use crate::config::Profile;
use crate::decode;
use crate::incident::alert::{AttributeRule, Rule};

pub struct RuleTerms {
    pub block_for: Millis,
    pub max_collateral: f64,
    pub sites: Sites,
    pub holders: Holders,
}

impl RuleTerms {
    /// The rules last as long as the last of the addresses does. None if there are none.
    pub fn until(&self, Incident { outline, members }: &Incident) -> Option<Millis> {
        let has_rules =
            outline.record.profile == Profile::Web && outline.is_open() && outline.record.all_rules().next().is_some();
        let seen = members.last_seen().or_else(|| moment(&outline.record.window.end)).filter(|_| has_rules)?;
        Some(seen.min(outline.published).saturating_add(self.block_for))
    }

    pub fn safe(&self, outline: &Outline, spared: &Spared) -> impl Iterator<Item = AttributeRule> {
        let rules = outline
            .record
            .all_rules()
            .filter(|it| it.rule.collateral <= self.max_collateral && self.holders.can_apply(it));
        rules.filter_map(|it| Some(AttributeRule { rule: sparing(&it.rule, spared)?, ..it }))
    }

    /// Each with how many members' requests it stops.
    pub fn marks(&self, outline: &Outline, spared: &Spared) -> Vec<(f64, Mark)> {
        let hosts = self.sites.hosts_of(&outline.record.key);
        let marks = self.safe(outline, spared).flat_map(|rule| {
            let marks: Vec<_> =
                hosts.iter().flat_map(|&host| Mark::all_of(&rule, outline.incident_id(), host)).collect();
            let worth = rule.rule.covers * outline.member_count as f64 / marks.len() as f64;
            marks.into_iter().map(move |mark| (worth, mark))
        });
        marks.collect()
    }
}

/// A network that holds a CDN's edge or a load balancer would mark all who come through it. None if the rule has no
/// other network.
fn sparing(rule: &Rule, spared: &Spared) -> Option<Rule> {
    let is_spared = |text: &String| decode::network(text).is_some_and(|network| spared.overlaps(network, text));
    let networks: Vec<_> = rule.networks.iter().filter(|network| !is_spared(network)).cloned().collect();
    (networks.is_empty() == rule.networks.is_empty()).then(|| Rule { networks, ..rule.clone() })
}
