//! Where a server finds a request's TLS fingerprint and network.

use std::str::FromStr;

use crate::incident::alert::AttributeRule;

/// A header's name, or an nginx variable with its `$`.
#[derive(Clone, Debug)]
pub struct Holder(String);

/// A rule that asks for an attribute which has no holder is left out.
#[derive(Clone, Debug, Default)]
pub struct Holders {
    pub fingerprint: Option<Holder>,
    pub asn: Option<Holder>,
}

impl FromStr for Holder {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (name, signs) = text.strip_prefix('$').map_or((text, &b"-_"[..]), |name| (name, b"_"));
        let is_sound = !name.is_empty() && name.bytes().all(|it| it.is_ascii_alphanumeric() || signs.contains(&it));
        is_sound
            .then(|| Self(text.to_owned()))
            .ok_or("expected a header, such as X-JA4, or an nginx variable, such as $ja4")
    }
}

impl Holder {
    pub fn header(&self) -> Option<&str> {
        Some(self.0.as_str()).filter(|name| !name.starts_with('$'))
    }

    pub fn nginx_variable(&self) -> String {
        self.header().map_or(self.0.clone(), |name| format!("$http_{}", name.to_ascii_lowercase().replace('-', "_")))
    }
}

impl Holders {
    /// For a server that knows both by itself.
    pub fn built_in() -> Self {
        Self { fingerprint: Some(Holder(String::new())), asn: Some(Holder(String::new())) }
    }

    pub fn can_apply(&self, rule: &AttributeRule) -> bool {
        (rule.fingerprints.is_empty() || self.fingerprint.is_some()) && (rule.asns.is_empty() || self.asn.is_some())
    }
}
