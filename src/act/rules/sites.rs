//! Which hosts an incident's rules hold for.

use std::str::FromStr;

/// A `--site-host`.
#[derive(Clone, Debug)]
pub struct SiteHost {
    key: String,
    /// None for every host.
    host: Option<String>,
}

#[derive(Default)]
pub struct Sites {
    /// The key that is no host's name, and whose rules hold for every host.
    pub hostless_key: String,
    pub hosts: Vec<SiteHost>,
}

fn is_in_a_host(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b".-:[]".contains(&byte)
}

impl FromStr for SiteHost {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let is_sound = |&(key, host): &(&str, &str)| {
            !key.is_empty() && (host == "*" || (!host.is_empty() && host.bytes().all(is_in_a_host)))
        };
        let pair = text.trim().rsplit_once('=').filter(is_sound);
        let (key, host) = pair.ok_or("expected KEY=HOST, such as shop@docker=shop.example, or KEY=* for every host")?;
        Ok(Self { key: key.to_owned(), host: (host != "*").then(|| host.to_ascii_lowercase()) })
    }
}

impl Sites {
    fn given<'a>(&'a self, key: &'a str) -> impl Iterator<Item = Option<&'a str>> {
        self.hosts.iter().filter(move |it| it.key.eq_ignore_ascii_case(key)).map(|it| it.host.as_deref())
    }

    /// None stands for every host.
    pub fn hosts_of<'a>(&'a self, key: &'a str) -> Vec<Option<&'a str>> {
        if key == self.hostless_key || self.given(key).any(|host| host.is_none()) {
            return vec![None];
        }
        let own = Some(Some(key)).filter(|_| looks_like_a_host(key) || self.given(key).next().is_none());
        own.into_iter().chain(self.given(key).filter(|&host| host != Some(key))).collect()
    }

    /// Whether the key's rules are likely to match nothing, as with the name of a router or a load balancer.
    pub fn lacks_a_host(&self, key: &str) -> bool {
        !looks_like_a_host(key) && self.hosts_of(key) == [Some(key)]
    }
}

fn looks_like_a_host(key: &str) -> bool {
    key.bytes().all(is_in_a_host) && (key.contains(['.', ':']) || key == "localhost")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_stands_for_itself_its_aliases_or_every_host() {
        let hosts = ["a.example=WWW.a.example", "shop@docker=shop.example", "lb=*"].map(|it| it.parse().unwrap());
        let sites = Sites { hostless_key: "default".to_owned(), hosts: hosts.into() };
        assert_eq!(sites.hosts_of("a.example"), [Some("a.example"), Some("www.a.example")]);
        assert_eq!(sites.hosts_of("shop@docker"), [Some("shop.example")]);
        assert_eq!([sites.hosts_of("lb"), sites.hosts_of("default")], [[None]; 2]);
        let keys = ["b.example", "shop@docker", "default", "blog@docker"];
        assert_eq!(keys.map(|key| sites.lacks_a_host(key)), [false, false, false, true]);
        assert!(["a", "=b", "a=", "a=b c"].iter().all(|text| text.parse::<SiteHost>().is_err()));
    }
}
