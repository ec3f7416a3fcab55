//! The one gate between a rule's text and a server's configuration, and what a rule matches.

use std::net::IpAddr;

use ipnet::IpNet;

use super::spelling;
use crate::act::plain_id;
use crate::incident::alert::AttributeRule;

/// A rule with at most one user agent, fingerprint, network number and spelling, which some request can meet and not every request does.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Mark {
    pub incident: String,
    /// None for every host.
    pub host: Option<String>,
    pub method: Option<String>,
    pub path: Option<Path>,
    pub parameter: Option<String>,
    pub agent: Option<String>,
    pub no_referrer: bool,
    pub networks: Vec<IpNet>,
    pub fingerprint: Option<String>,
    /// In decimal digits, as a header has it.
    pub asn: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Path {
    Whole(String),
    Prefix(String),
}

/// As the client sent it. What it did not send is empty.
#[derive(Clone, Copy, Debug, Default)]
pub struct Request<'a> {
    pub host: &'a str,
    pub method: &'a str,
    pub target: &'a str,
    pub agent: &'a str,
    pub referrer: &'a str,
    pub fingerprint: &'a str,
    pub asn: &'a str,
}

impl<'a> Request<'a> {
    pub fn path(&self) -> &'a str {
        self.target.split_once('?').map_or(self.target, |(path, _)| path)
    }

    /// The names in the query.
    pub fn parameters(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        let pairs = self.target.split_once('?').into_iter().flat_map(|(_, query)| query.split('&'));
        pairs.map(|pair| pair.split_once('=').map_or(pair, |(name, _)| name))
    }
}

/// Whether a request can hold the text, where the characters in `ends` would end it.
fn can_be_sent(text: &str, ends: &[char]) -> bool {
    !text.contains(|c: char| (c.is_ascii_control() && c != '\t') || ends.contains(&c))
}

impl Mark {
    /// A condition that no request can meet takes its rule with it. Leaving only it out would widen the rule.
    pub fn all_of(
        AttributeRule { rule, fingerprints, asns }: &AttributeRule,
        incident: &str,
        host: Option<&str>,
    ) -> Vec<Self> {
        let given = |text: &Option<String>| text.clone().filter(|text| !text.is_empty());
        let [method, path, prefix, parameter] =
            [&rule.method, &rule.path, &rule.path_prefix, &rule.parameter].map(given);
        let networks: Vec<IpNet> =
            rule.networks.iter().filter_map(|it| Some(crate::decode::network(it)?.trunc())).collect();
        let texts: [(_, &[char]); 5] = [
            (host, &[]),
            (method.as_deref(), &[]),
            (path.as_deref(), &['?']),
            (prefix.as_deref(), &['?']),
            (parameter.as_deref(), &['&', '=']),
        ];
        let can_be_met = texts.iter().all(|(text, ends)| text.is_none_or(|text| can_be_sent(text, ends)))
            && path.as_ref().zip(prefix.as_ref()).is_none_or(|(path, prefix)| path.starts_with(prefix))
            && networks.is_empty() == rule.networks.is_empty();
        let mark = Self {
            incident: Some(plain_id(incident)).filter(|id| id.len() > 1).unwrap_or_else(|| "incident".to_owned()),
            host: host.map(str::to_owned),
            method,
            path: path.map(Path::Whole).or(prefix.map(Path::Prefix)),
            parameter,
            agent: None,
            no_referrer: rule.no_referrer,
            networks,
            fingerprint: None,
            asn: None,
        };
        let agents = rule.user_agents.iter().filter(|agent| can_be_sent(agent, &[]));
        let agents = agents.flat_map(|agent| spelling::of_agent(agent)).map(Some);
        let agents = agents.chain(rule.user_agents.is_empty().then_some(None)).filter(|_| can_be_met);
        let spellings = mark.spellings();
        let marks =
            agents.flat_map(|agent| spellings.iter().map(move |it| Self { agent: agent.clone(), ..it.clone() }));
        let each =
            |values: Vec<String>| if values.is_empty() { vec![None] } else { values.into_iter().map(Some).collect() };
        let (fingerprints, asns) = (each(fingerprints.clone()), each(asns.iter().map(u32::to_string).collect()));
        let fingerprints =
            fingerprints.iter().filter(|it| it.as_ref().is_none_or(|text| !text.is_empty() && can_be_sent(text, &[])));
        let attributes = Vec::from_iter(fingerprints.flat_map(|one| asns.iter().map(move |asn| (one, asn))));
        let marks = marks.flat_map(|mark| {
            attributes.iter().map(move |it| Self { fingerprint: it.0.clone(), asn: it.1.clone(), ..mark.clone() })
        });
        marks.filter(Self::has_a_condition).collect()
    }

    fn spellings(&self) -> Vec<Self> {
        let paths: Vec<_> = match &self.path {
            Some(Path::Whole(path)) => spelling::of_target(path).into_iter().map(Path::Whole).map(Some).collect(),
            Some(Path::Prefix(prefix)) => spelling::of_target(prefix).into_iter().map(Path::Prefix).map(Some).collect(),
            None => vec![None],
        };
        let names = |name: &String| spelling::of_target(name).into_iter().map(Some).collect();
        let names: Vec<_> = self.parameter.as_ref().map_or(vec![None], names);
        let pairs = paths.iter().flat_map(|path| names.iter().map(move |name| (path.clone(), name.clone())));
        pairs.map(|(path, parameter)| Self { path, parameter, ..self.clone() }).collect()
    }

    /// Whatever the host's case and port.
    pub fn holds_for(&self, host: &str) -> bool {
        let Some(own) = &self.host else { return true };
        host.split_at_checked(own.len()).is_some_and(|(name, rest)| {
            let rest = rest.strip_prefix('.').unwrap_or(rest);
            let is_a_port = rest.strip_prefix(':').is_some_and(|port| port.bytes().all(|it| it.is_ascii_digit()));
            name.eq_ignore_ascii_case(own) && (rest.is_empty() || is_a_port)
        })
    }

    /// With `holds_for`, this is what the servers' files say in their own languages.
    pub fn matches_on_some_host(&self, client: IpAddr, request: &Request<'_>) -> bool {
        let has_path = |path: &Path| match path {
            Path::Whole(path) => request.path() == path,
            Path::Prefix(prefix) => request.path().starts_with(prefix),
        };
        self.method.as_ref().is_none_or(|method| method == request.method)
            && self.agent.as_ref().is_none_or(|agent| agent == request.agent)
            && self.fingerprint.as_ref().is_none_or(|fingerprint| fingerprint == request.fingerprint)
            && self.asn.as_ref().is_none_or(|asn| asn == request.asn)
            && self.path.as_ref().is_none_or(has_path)
            && (!self.no_referrer || matches!(request.referrer, "" | "-"))
            && (self.networks.is_empty() || self.networks.iter().any(|network| network.contains(&client)))
            && self.parameter.as_ref().is_none_or(|name| request.parameters().any(|other| other == name))
    }

    fn has_a_condition(&self) -> bool {
        let has_a_text = [&self.method, &self.parameter, &self.agent, &self.fingerprint, &self.asn]
            .iter()
            .any(|text| text.is_some());
        has_a_text || self.path.is_some() || self.no_referrer || !self.networks.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::incident::alert::Rule;

    #[test]
    fn a_condition_that_cannot_be_met_never_widens_a_rule() {
        let (base, text) = (Rule { method: Some("GET".to_owned()), ..Rule::default() }, |it: &str| Some(it.to_owned()));
        assert_eq!(Mark::all_of(&base.clone().into(), "a1", None).len(), 1);
        for rule in [
            Rule { path: text("/a\nb"), ..base.clone() },
            Rule { path_prefix: text("/a?b"), ..base.clone() },
            Rule { path: text("/a"), path_prefix: text("/b"), ..base.clone() },
            Rule { parameter: text("a&b"), ..base.clone() },
            Rule { user_agents: vec!["a\rb".to_owned()], ..base.clone() },
            Rule { networks: vec!["all".to_owned()], ..base.clone() },
            Rule { path_prefix: text(""), ..Rule::default() },
        ] {
            assert_eq!(Mark::all_of(&rule.clone().into(), "a1", None), [], "{rule:?}");
        }
        assert_eq!(Mark::all_of(&base.into(), "a1", Some("a\nb")), []);
    }
}
