//! A rule in one line, for a terminal or a message.

use crate::base::text::shortened;
use crate::incident::alert::AttributeRule;

/// Of a rule's agents or networks.
const VALUES_SHOWN: usize = 3;
const VALUE_BYTES: usize = 80;

pub fn rule_in_words(AttributeRule { rule, fingerprints, asns }: &AttributeRule) -> String {
    let any_of = |label: &str, values: &[String]| {
        let shown = values.iter().take(VALUES_SHOWN).map(|value| format!("\"{}\"", shortened(value, VALUE_BYTES)));
        let others = values.len().saturating_sub(VALUES_SHOWN);
        let others = if others > 0 { format!(" and {others} more") } else { String::new() };
        (!values.is_empty()).then(|| format!("{label} {}{others}", shown.collect::<Vec<_>>().join(", ")))
    };
    let conditions = [
        rule.method.as_ref().map(|method| format!("method {method}")),
        rule.path.as_ref().map(|path| format!("path {path}")),
        rule.path_prefix.as_ref().map(|prefix| format!("path begins {prefix}")),
        rule.parameter.as_ref().map(|name| format!("parameter {name}")),
        any_of("agent", &rule.user_agents),
        rule.no_referrer.then(|| "no referrer".to_owned()),
        any_of("network", &rule.networks),
        any_of("fingerprint", fingerprints),
        any_of("network", &Vec::from_iter(asns.iter().map(|asn| format!("AS{asn}")))),
    ];
    let conditions = conditions.into_iter().flatten().collect::<Vec<_>>().join(", ");
    format!("{conditions}; covers {:.0}%, hits {:.2}% of people", rule.covers * 100.0, rule.collateral * 100.0)
}
