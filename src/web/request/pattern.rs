//! The conditions of one rule, and whether a request meets them.

use serde::{Deserialize, Serialize};

use super::agent::Agent;
use super::cell::Referrer;
use super::page::{Page, Purpose};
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

/// The path up to and with the slash after its first or second segment.
fn prefix(path: &str, segments: usize) -> Option<&str> {
    path.bytes().enumerate().filter(|byte| byte.1 == b'/').nth(segments).map(|(place, _)| &path[..=place])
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
            Self::Network(asn) => hash::mix(2, (*asn).into()),
        }
    }
}

fn key(method: u64, place: u64, sender: u64, no_referrer: bool) -> u64 {
    hash::mix(hash::mix(method, place), sender) ^ u64::from(no_referrer)
}

impl<'a> Outline<'a> {
    /// Shows every pattern that the request is sure to match, with its key. A page's assets have lost their paths, so
    /// they show only those for anywhere. Texts that were cut short are no use to a server. `is_wanted` is asked
    /// of each `Pattern::key_of_place` first.
    #[inline]
    pub fn each_pattern(self, is_wanted: impl Fn(u64) -> bool, mut show: impl FnMut(u64, Pattern<&'a str>)) {
        let target = self.page.target();
        let (method, path) =
            if self.page.purpose == Purpose::PageAssets { ("GET", "") } else { target.method_and_path() };
        let is_whole = path.starts_with('/') && target.0.len() < TARGET_BYTES;
        let parameters = target.parameters().filter(|it| is_whole && !it.0.is_empty()).map(|it| Place::Parameter(it.0));
        let prefixes = [1, 2].map(|segments| prefix(path, segments).map(Place::Prefix));
        let places =
            [Some(Place::Anywhere), is_whole.then_some(Place::Path(path))].into_iter().chain(prefixes).flatten();
        let with_key = |sender: Sender<&'a str>| (sender, sender.key());
        let senders = [
            Some((Sender::Anyone, 0)),
            (1..AGENT_BYTES - 3)
                .contains(&self.agent.text.len())
                .then_some((Sender::Agent(&*self.agent.text), self.agent.hash)),
            (!self.fingerprint.is_empty()).then(|| with_key(Sender::Fingerprint(self.fingerprint))),
            (self.asn != 0).then(|| with_key(Sender::Network(self.asn))),
        ];
        let method_key = hash::text(method);
        for place in places.chain(parameters) {
            let place_key = place.key();
            if !is_wanted(hash::mix(method_key, place_key)) {
                continue;
            }
            for (sender, sender_key) in senders.into_iter().flatten() {
                for no_referrer in [false, true].into_iter().take(1 + usize::from(self.referrer == Referrer::Absent)) {
                    show(
                        key(method_key, place_key, sender_key, no_referrer),
                        Pattern { method, place, no_referrer, sender },
                    );
                }
            }
        }
    }
}

impl<T: AsRef<str>> Pattern<T> {
    /// A hash that stands for it.
    pub fn key(&self) -> u64 {
        key(hash::text(self.method.as_ref()), self.place.key(), self.sender.key(), self.no_referrer)
    }

    pub fn key_of_place(&self) -> u64 {
        hash::mix(hash::text(self.method.as_ref()), self.place.key())
    }

    /// If it could match an asset of a page, the key that those of its senders show.
    pub fn key_of_assets(&self) -> Option<u64> {
        let is_elsewhere = matches!(&self.place, Place::Path(path) if !url::is_asset("GET", path.as_ref()));
        let may_match = self.method.as_ref() == "GET" && !self.no_referrer && !is_elsewhere;
        may_match.then(|| key(hash::text("GET"), 0, self.sender.key(), false))
    }

    /// A page's assets match if they could.
    pub fn matches(&self, request: Outline) -> bool {
        let is_from_the_sender = match &self.sender {
            Sender::Anyone => true,
            Sender::Agent(agent) => agent.as_ref() == &*request.agent.text,
            Sender::Fingerprint(fingerprint) => fingerprint.as_ref() == request.fingerprint,
            Sender::Network(asn) => *asn == request.asn,
        };
        if !is_from_the_sender || (self.no_referrer && request.referrer.is_sent()) {
            return false;
        }
        if request.page.purpose == Purpose::PageAssets {
            return self.key_of_assets().is_some();
        }
        let (method, path) = request.page.target().method_and_path();
        method == self.method.as_ref()
            && match &self.place {
                Place::Anywhere => true,
                Place::Parameter(name) => request.page.target().parameters().any(|it| it.0 == name.as_ref()),
                Place::Prefix(prefix) => path.starts_with(prefix.as_ref()),
                Place::Path(own) => path == own.as_ref(),
            }
    }

    /// The more conditions, the fewer people it can hit. Every proxy can apply one without attributes.
    pub fn narrowness(&self) -> usize {
        let of_place = match &self.place {
            Place::Anywhere => 0,
            Place::Parameter(_) => 1,
            Place::Prefix(prefix) => prefix.as_ref().matches('/').count().saturating_sub(1),
            Place::Path(_) => 3,
        };
        let of_sender = match self.sender {
            Sender::Anyone => 0,
            Sender::Fingerprint(_) | Sender::Network(_) => 1,
            Sender::Agent(_) => 2,
        };
        of_place + of_sender + usize::from(self.no_referrer)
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
            Sender::Network(asn) => Sender::Network(*asn),
        };
        Pattern { method: text(&self.method), place, no_referrer: self.no_referrer, sender }
    }
}
