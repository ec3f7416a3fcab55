//! Which of the fields that detection leans on a sample of requests lacks, and what that costs.

use std::collections::BTreeMap;

use crate::base::event::{Attributes, Request};
use crate::base::text::{printable, shortened};
use crate::decode::Geo;

/// Fewer can all have come by a bookmark.
const ENOUGH_BROWSERS: usize = 20;
/// On an ordinary site most browsers send a referrer, if only for a page's assets.
const NEARLY_NO_BROWSERS: f64 = 0.1;

const WITHOUT_REFERRER: &str = "people are told from programs more cautiously: only large new swarms are named, and \
    few campaigns that were there from the start";

/// An attribute's name, whether a request has it, and what it adds.
type Attribute = (&'static str, fn(&Attributes<'_>) -> bool, &'static str);

const ATTRIBUTES: [Attribute; 8] = [
    ("bytes", |it| it.bytes.is_some(), "how much a group has downloaded"),
    ("duration", |it| it.duration.is_some(), "how much of the server's time a group has taken"),
    ("account", |it| !it.account.is_empty(), "slow guessing of passwords by real browsers, and the accounts to reset"),
    ("outcome", |it| it.outcome.is_some(), "failed sign-ins, also where the form answers 200 to them"),
    (
        "fingerprint",
        |it| !it.fingerprint.is_empty(),
        "programs that only claim to be browsers, and rules that name them",
    ),
    ("asn", |it| it.asn.is_some(), "sweeps from networks that your people do not use. --geo FILE.mmdb gives it"),
    ("country", |it| !it.country.is_empty(), "nothing that detection uses. --geo FILE.mmdb gives it"),
    ("blocked", |it| it.blocked.is_some(), "that your own blocks are not held against those whom they stop"),
];

#[derive(Default)]
pub struct Coverage {
    requests: u64,
    without_status: u64,
    without_referrer: u64,
    has_agent: bool,
    with_attribute: [u64; ATTRIBUTES.len()],
    /// The first client whose network is known, and its number.
    network: Option<(String, u32)>,
    /// For each client that claims to be a browser, whether it has sent a referrer.
    browsers: BTreeMap<String, bool>,
}

impl Coverage {
    pub fn add(&mut self, request: &Request<'_>) {
        self.requests += 1;
        self.without_status += u64::from(request.status.is_none());
        self.without_referrer += u64::from(request.referrer.is_none());
        self.has_agent |= !request.agent.is_empty();
        for (count, (_, has, _)) in self.with_attribute.iter_mut().zip(ATTRIBUTES) {
            *count += u64::from(has(&request.attributes));
        }
        if let Some(asn) = request.attributes.asn {
            self.network.get_or_insert_with(|| (request.client.to_owned(), asn));
        }
        if let Some(referrer) = request.referrer.filter(|_| claims_to_be_a_browser(request.agent)) {
            *self.browsers.entry(request.client.to_owned()).or_default() |= !referrer.is_empty();
        }
    }

    /// The attributes that some requests have, with their shares. None without requests.
    pub fn attributes(&self, geo: &Geo) -> Option<String> {
        let found = ATTRIBUTES.iter().zip(self.with_attribute).filter(|(_, count)| *count > 0);
        let shares: Vec<_> =
            found.map(|((name, ..), count)| format!("{name} ({}%)", (count * 100).div_ceil(self.requests))).collect();
        let example = self.network.as_ref().and_then(|(client, asn)| {
            Some(format!("; {client} is in AS{asn}, {}", printable(&shortened(&geo.network_name(client)?, 60))))
        });
        let list = if shares.is_empty() { "no attributes".to_owned() } else { shares.join(", ") };
        (self.requests > 0).then(|| list + &example.unwrap_or_default())
    }

    /// Each attribute that no request has, and what it would add.
    pub fn absent_attributes(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        let absent = ATTRIBUTES.into_iter().zip(self.with_attribute).filter(|(_, count)| *count == 0);
        absent.map(|((name, _, gain), _)| (name, gain))
    }

    /// A few sentences for each field that most requests lack.
    pub fn gaps(&self) -> Vec<String> {
        let gap = |lacking: u64, field: &str, loss: &str, [nginx, apache, name]: [&str; 3]| {
            (lacking * 2 > self.requests).then(|| {
                format!(
                    "{field}, in {}% of the requests, so {loss}. Log {nginx} (nginx) or {apache} (Apache); if it is \
                     logged already, say where with --log-format or --field {name}=PATH",
                    lacking * 100 / self.requests
                )
            })
        };
        let status = gap(
            self.without_status,
            "the status",
            "scans, which show by their refused requests, are not seen",
            ["$status", "%>s", "status"],
        );
        let referrer =
            gap(self.without_referrer, "the referrer", WITHOUT_REFERRER, ["$http_referer", "%{Referer}i", "referrer"]);
        // A flood that sends no agent can be most of a sample. Any one agent shows that they are logged.
        let agent = gap(
            if self.has_agent { 0 } else { self.requests },
            "the user agent",
            "declared crawlers cannot be told from scrapers, and no rule can name an agent",
            ["$http_user_agent", "%{User-Agent}i", "user-agent"],
        );
        [status, referrer.or_else(|| self.unsent_referrers()), agent].into_iter().flatten().collect()
    }

    fn unsent_referrers(&self) -> Option<String> {
        let (browsers, senders) = (self.browsers.len(), self.browsers.values().filter(|&&has_sent| has_sent).count());
        (browsers >= ENOUGH_BROWSERS && (senders as f64) < NEARLY_NO_BROWSERS * browsers as f64).then(|| {
            format!(
                "the referrer: {senders} of {browsers} browsers send one, so {WITHOUT_REFERRER}. See that the server \
                 logs the Referer header (spelt so), that no proxy drops it, and that the site's Referrer-Policy is \
                 not no-referrer"
            )
        })
    }
}

/// Crawlers begin as browsers do, and then give a name or a link.
fn claims_to_be_a_browser(agent: &str) -> bool {
    agent.starts_with("Mozilla/") && !["compatible;", "http", "bot", "Bot"].iter().any(|mark| agent.contains(mark))
}
