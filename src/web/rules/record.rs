//! Patterns as the rules of a record, and back.

use std::mem::discriminant;

use foldhash::HashSet;

use super::choice::Sample;
use crate::incident::alert::{AttributeRule, Rule, rounded};
use crate::web::campaign::rules::{Rule as Chosen, Rules};
use crate::web::request::pattern::{Pattern, Place, Sender};

/// Patterns that differ only in their sender's value are one rule.
pub fn rules(choice: &Rules, sample: &Sample) -> (Vec<Rule>, Vec<AttributeRule>) {
    let mut chosen = Vec::from_iter(&choice.all);
    chosen.sort_by(|a, b| a.pattern.cmp(&b.pattern));
    let fingerprint = |pattern: &Pattern| match &pattern.sender {
        Sender::FingerprintAndAgent(fingerprint, _) => Some(fingerprint.clone()),
        _ => None,
    };
    let is_one_rule = |Chosen { pattern: a, .. }: &&Chosen, Chosen { pattern: b, .. }: &&Chosen| {
        (&a.method, &a.place, a.no_referrer, discriminant(&a.sender), fingerprint(a))
            == (&b.method, &b.place, b.no_referrer, discriminant(&b.sender), fingerprint(b))
    };
    let rule = |same: &[&Chosen]| {
        let Pattern { method, place, no_referrer, .. } = same[0].pattern.map(str::to_owned);
        let hit: HashSet<u64> = same.iter().flat_map(|chosen| chosen.hit.iter().copied()).collect();
        let mut whole = AttributeRule::default();
        (whole.rule.method, whole.rule.no_referrer) = (Some(method), no_referrer);
        whole.rule.covers = rounded(sample.cover(same.iter().map(|chosen| &chosen.pattern)), 4);
        whole.rule.collateral = rounded(hit.len() as f64 / choice.tried_on.max(1) as f64, 5);
        match place {
            Place::Anywhere => {}
            Place::Parameter(name) => whole.rule.parameter = Some(name),
            Place::Prefix(prefix) => whole.rule.path_prefix = Some(prefix),
            Place::Path(path) => whole.rule.path = Some(path),
        }
        for chosen in same {
            match chosen.pattern.map(str::to_owned).sender {
                Sender::Anyone => {}
                Sender::Agent(agent) => whole.rule.user_agents.push(agent),
                Sender::Fingerprint(fingerprint) => whole.fingerprints.push(fingerprint),
                Sender::FingerprintAndAgent(fingerprint, agent) => {
                    whole.fingerprints = vec![fingerprint];
                    whole.rule.user_agents.push(agent);
                }
                Sender::Network(asn) => whole.asns.push(asn),
            }
        }
        whole
    };
    let mut all = Vec::from_iter(chosen.chunk_by(is_one_rule).map(rule));
    all.sort_by(|a, b| b.rule.covers.total_cmp(&a.rule.covers));
    let plain = all.extract_if(.., |it| it.fingerprints.is_empty() && it.asns.is_empty()).map(|it| it.rule).collect();
    (plain, all)
}

/// The patterns that an earlier release's rule was made of.
pub fn patterns(rule: &Rule) -> impl Iterator<Item = Pattern> {
    let path = rule.path.as_deref().map(Place::Path).or(rule.path_prefix.as_deref().map(Place::Prefix));
    let place = path.or(rule.parameter.as_deref().map(Place::Parameter)).unwrap_or(Place::Anywhere);
    let senders = rule.user_agents.iter().map(|agent| Sender::Agent(agent.as_str()));
    let (method, no_referrer) = (rule.method.as_deref().unwrap_or_default(), rule.no_referrer);
    let senders = senders.chain(rule.user_agents.is_empty().then_some(Sender::Anyone));
    senders.map(move |sender| Pattern { method, place, no_referrer, sender }.map(Box::from))
}
