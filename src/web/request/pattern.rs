//! The conditions of one rule, and whether a request meets them.

use serde::{Deserialize, Serialize};

use super::agent::Agent;
use super::cell::Referrer;
use super::page::{self, Page, Purpose};
use super::requests::{AGENT_BYTES, TARGET_BYTES};
use super::url;
use crate::base::hash;

/// As much of a request as a rule asks about.
#[derive(Clone, Copy)]
pub struct Outline<'a> {
    pub page: &'a Page,
    pub agent: &'a Agent,
    pub referrer: Referrer,
    /// Empty, and zero, when not known.
    pub fingerprint: &'a str,
    pub asn: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Place<T> {
    Anywhere,
    Parameter(T),
    Prefix(T),
    Path(T),
}

/// What sets the clients apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Sender<T> {
    Anyone,
    Agent(T),
    Fingerprint(T),
    /// A fingerprint that honest programs have too, with the user agent that it does not fit.
    FingerprintAndAgent(T, T),
    Network(u32),
}

/// `T` is its text, owned or borrowed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Pattern<T = Box<str>> {
    pub method: T,
    pub place: Place<T>,
    pub no_referrer: bool,
    pub sender: Sender<T>,
}

impl<T: AsRef<str>> Place<T> {
    fn key(&self) -> u64 {
        match self {
            Self::Anywhere => 0,
            Self::Parameter(name) => hash::mix(1, hash::text(name.as_ref())),
            Self::Prefix(prefix) => hash::mix(2, hash::text(prefix.as_ref())),
            Self::Path(path) => hash::mix(3, hash::text(path.as_ref())),
        }
    }
}

impl<T: AsRef<str>> Sender<T> {
    fn key(&self) -> u64 {
        match self {
            Self::Anyone => 0,
            Self::Agent(agent) => hash::text(agent.as_ref()),
            Self::Fingerprint(fingerprint) => hash::mix(1, hash::text(fingerprint.as_ref())),
            Self::FingerprintAndAgent(fingerprint, agent) => {
                hash::mix(hash::text(fingerprint.as_ref()), hash::text(agent.as_ref()))
            }
            Self::Network(asn) => hash::mix(2, (*asn).into()),
        }
    }
}

fn key(method: u64, place: u64, sender: u64, no_referrer: bool) -> u64 {
    hash::mix(hash::mix(method, place), sender) ^ u64::from(no_referrer)
}

impl<'a> Outline<'a> {
    /// Texts that were cut short are no use to a server.
    fn senders(self) -> [Option<Sender<&'a str>>; 5] {
        let agent = (1..AGENT_BYTES - 3).contains(&self.agent.text.len()).then_some(&*self.agent.text);
        let fingerprint = Some(self.fingerprint).filter(|it| !it.is_empty());
        [
            Some(Sender::Anyone),
            agent.map(Sender::Agent),
            fingerprint.map(Sender::Fingerprint),
            fingerprint.zip(agent).map(|(fingerprint, agent)| Sender::FingerprintAndAgent(fingerprint, agent)),
            (self.asn != 0).then_some(Sender::Network(self.asn)),
        ]
    }

    /// Each value of `no_referrer` that the request matches.
    fn referrers(self) -> impl Iterator<Item = bool> {
        [false, true].into_iter().take(1 + usize::from(self.referrer == Referrer::Absent))
    }

    /// Shows every pattern that the request is sure to match. A page's assets have lost their paths, so they show only
    /// those for anywhere.
    pub fn each_pattern(self, mut show: impl FnMut(Pattern<&'a str>)) {
        let target = self.page.target();
        let (method, path) =
            if self.page.purpose == Purpose::PageAssets { ("GET", "") } else { target.method_and_path() };
        let is_whole = path.starts_with('/') && target.0.len() < TARGET_BYTES;
        let parameters = target.parameters().filter(|it| is_whole && !it.0.is_empty()).map(|it| Place::Parameter(it.0));
        let prefixes = page::prefixes(path).map(|prefix| prefix.map(Place::Prefix));
        let places = [Some(Place::Anywhere), is_whole.then_some(Place::Path(path))].into_iter().chain(prefixes);
        for place in places.flatten().chain(parameters) {
            for sender in self.senders().into_iter().flatten() {
                self.referrers().for_each(|no_referrer| show(Pattern { method, place, no_referrer, sender }));
            }
        }
    }

    /// The `Pattern::key_of_sender` of each pattern that its sender matches.
    #[inline]
    pub fn keys_of_senders(self) -> impl Iterator<Item = u64> {
        let key =
            move |sender: Sender<&str>| if let Sender::Agent(_) = sender { self.agent.hash } else { sender.key() };
        self.senders().into_iter().flatten().map(key)
    }

    /// Shows the `Pattern::key` of each pattern with this sender that the request matches.
    #[inline]
    pub fn each_key(self, sender: u64, with_parameters: bool, mut show: impl FnMut(u64)) {
        let page = self.page;
        let mut of_place = |place| self.referrers().for_each(|it| show(key(page.method, place, sender, it)));
        [0, hash::mix(3, page.path)].into_iter().for_each(&mut of_place);
        page.prefixes.into_iter().flatten().for_each(|prefix| of_place(hash::mix(2, prefix)));
        if with_parameters {
            page.target().parameters().for_each(|(name, _)| of_place(Place::Parameter(name).key()));
        }
    }
}

impl<T: AsRef<str>> Pattern<T> {
    /// A hash that stands for it.
    pub fn key(&self) -> u64 {
        key(hash::text(self.method.as_ref()), self.place.key(), self.sender.key(), self.no_referrer)
    }

    pub fn key_of_sender(&self) -> u64 {
        self.sender.key()
    }

    /// Whether it could match an asset of a page.
    pub fn may_match_assets(&self) -> bool {
        let is_elsewhere = matches!(&self.place, Place::Path(path) if !url::is_asset("GET", path.as_ref()));
        self.method.as_ref() == "GET" && !self.no_referrer && !is_elsewhere
    }

    /// A page's assets match if they could.
    pub fn matches(&self, request: Outline) -> bool {
        let is_from_the_sender = match &self.sender {
            Sender::Anyone => true,
            Sender::Agent(agent) => agent.as_ref() == &*request.agent.text,
            Sender::Fingerprint(fingerprint) => fingerprint.as_ref() == request.fingerprint,
            Sender::FingerprintAndAgent(fingerprint, agent) => {
                fingerprint.as_ref() == request.fingerprint && agent.as_ref() == &*request.agent.text
            }
            Sender::Network(asn) => *asn == request.asn,
        };
        if !is_from_the_sender || (self.no_referrer && request.referrer.is_sent()) {
            return false;
        }
        if request.page.purpose == Purpose::PageAssets {
            return self.may_match_assets();
        }
        let target = request.page.text.strip_prefix(self.method.as_ref()).and_then(|rest| rest.strip_prefix(' '));
        target.is_some_and(|target| match &self.place {
            Place::Anywhere => true,
            Place::Parameter(name) => request.page.target().parameters().any(|it| it.0 == name.as_ref()),
            Place::Prefix(prefix) => target.starts_with(prefix.as_ref()),
            Place::Path(path) => {
                target.strip_prefix(path.as_ref()).is_some_and(|it| it.is_empty() || it.starts_with('?'))
            }
        })
    }

    /// The more conditions, the fewer people it can hit. Then comes one without attributes, which any proxy applies.
    pub fn narrowness(&self) -> (usize, bool) {
        let of_place = match &self.place {
            Place::Anywhere => 0,
            Place::Parameter(_) => 1,
            Place::Prefix(prefix) => prefix.as_ref().matches('/').count().saturating_sub(1),
            Place::Path(_) => 3,
        };
        let of_sender = match self.sender {
            Sender::Anyone => 0,
            Sender::Fingerprint(_) | Sender::Network(_) => 1,
            Sender::Agent(_) | Sender::FingerprintAndAgent(..) => 2,
        };
        let is_plain = matches!(self.sender, Sender::Anyone | Sender::Agent(_));
        (of_place + of_sender + usize::from(self.no_referrer), is_plain)
    }

    pub fn map<'a, U>(&'a self, text: impl Fn(&'a str) -> U) -> Pattern<U> {
        let text = |own: &'a T| text(own.as_ref());
        let place = match &self.place {
            Place::Anywhere => Place::Anywhere,
            Place::Parameter(name) => Place::Parameter(text(name)),
            Place::Prefix(prefix) => Place::Prefix(text(prefix)),
            Place::Path(path) => Place::Path(text(path)),
        };
        let sender = match &self.sender {
            Sender::Anyone => Sender::Anyone,
            Sender::Agent(agent) => Sender::Agent(text(agent)),
            Sender::Fingerprint(fingerprint) => Sender::Fingerprint(text(fingerprint)),
            Sender::FingerprintAndAgent(fingerprint, agent) => {
                Sender::FingerprintAndAgent(text(fingerprint), text(agent))
            }
            Sender::Network(asn) => Sender::Network(*asn),
        };
        Pattern { method: text(&self.method), place, no_referrer: self.no_referrer, sender }
    }
}
