//! Finding incidents by an address, a symbol, a path or a user agent. A report does the same in `source.js`.

use std::fmt::Write;
use std::net::IpAddr;

use crate::act::incident::Incident;

pub struct Search {
    /// In lower case.
    text: String,
    /// A whole address finds only its own client, and not those that begin alike.
    address: Option<IpAddr>,
}

impl Search {
    pub fn new(text: &str) -> Self {
        Self { text: text.trim().to_lowercase(), address: text.trim().parse().ok().map(crate::decode::true_client) }
    }

    pub fn finds(&self, Incident { outline, members }: &Incident) -> bool {
        if let Some(address) = self.address {
            return members.all().iter().filter_map(|it| it.entry()).any(|entry| entry.network().contains(&address));
        }
        let (record, has) = (&outline.record, |text: &String| text.to_lowercase().contains(&self.text));
        let web = record.evidence.web.iter();
        let shares = web.clone().flat_map(|web| web.paths.iter().chain(&web.user_agents)).map(|share| &share.value);
        let rows = web.flat_map(|web| &web.rows).map(|row| &row.value);
        if [&record.incident_id, &record.key, &outline.summary].into_iter().chain(shares).chain(rows).any(has) {
            return true;
        }
        // Writing out a million addresses takes a while, and most texts cannot be in one.
        let fits_an_address = self.text.bytes().all(|byte| byte.is_ascii_hexdigit() || b".:/".contains(&byte));
        let mut name = String::new();
        members.all().iter().filter(|member| fits_an_address || member.entry().is_none()).any(|member| {
            name.clear();
            write!(name, "{}", member.name).is_ok() && has(&name)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::incident::alert::State;
    use crate::incident::testing::alert;

    #[test]
    fn a_whole_address_finds_its_client_and_other_texts_any_part() {
        let incident = Incident::new(alert("a", State::Opened, 0..1, &["192.0.2.17", "2001:db8::/64", "ACME"]), 1);
        let finds = |text: &&str| Search::new(text).finds(&incident);
        assert!([" 192.0.2.17", "192.0.2.", "2001:DB8::7", "acm", "Example.org", "alike"].iter().all(finds));
        assert!(!["192.0.2.1", "2001:db8:1::7", "/login"].iter().any(finds));
    }
}
