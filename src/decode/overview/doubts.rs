//! A look at the events as a whole. Each can be well formed while the lot cannot be what the user meant.
//!
//! It only warns, so which events it samples changes no result.

use std::sync::{Arc, OnceLock};

use foldhash::HashMap;

use super::cadence::Cadence;
use crate::base::event::Event;
use crate::base::text::{printable, shortened};
use crate::base::time::{DAY, Millis};
use crate::config::Profile;
use crate::decode::address::client::ClientRules;
use crate::decode::address::network::network;
use crate::decode::error::BadAttribute;
use crate::decode::guess::unused::Unused;
use crate::decode::input::Input;
use crate::decode::shapes::column_names::is_column_name;

/// The gap between samples grows with the square of their number over this, so that a few thousand span any input.
const EVERY_EVENT_UNTIL: u64 = 256;
const MOST_SAMPLES: u64 = 20_000;
/// Fewer say nothing about their source.
const ENOUGH_EVENTS: u64 = 50;
/// A stream's first events can all be one monitor's, or one symbol's.
const ENOUGH_OF_A_STREAM: u64 = 1_000;
/// So many addresses with so large a share of the requests are proxies, not visitors.
const FEW_ADDRESSES: usize = 8;
const NEARLY_ALL: f64 = 0.9;
/// Fewer can be real sites that happen to be quiet.
const MANY_KEYS: usize = 20;

/// How much of the input was added.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    /// The first lines of files, which may be sorted by symbol.
    Start,
    /// The newest records of a stream.
    Recent,
    Whole,
}

pub struct Overview {
    profile: Profile,
    clients: ClientRules,
    unused: Unused,
    /// Until a stream has warned of it.
    first_bad_attribute: Option<Arc<OnceLock<BadAttribute>>>,
    has_one_key: bool,
    /// `--volumes` was given, and no price has had a volume yet.
    awaits_volumes: bool,
    cadence: Cadence,
    /// Events to let pass before the next sample.
    countdown: u64,
    samples: u64,
    /// This and the counts below are estimates: a sample stands for the events that it lets pass.
    events: u64,
    keys: HashMap<String, u64>,
    members: HashMap<String, u64>,
    at_midnight: u64,
    times: Option<(Millis, Millis)>,
    /// Of a stream: the events at which it is next looked at, and the doubts that it has voiced.
    next_look: u64,
    voiced: Vec<usize>,
}

impl Overview {
    pub fn new(profile: Profile, is_bar_assumed: bool, input: &Input) -> Self {
        Self {
            profile,
            clients: input.clients.clone(),
            unused: input.unused.clone(),
            first_bad_attribute: Some(Arc::clone(&input.first_bad_attribute)),
            has_one_key: input.key.is_some(),
            awaits_volumes: !input.volumes.is_empty(),
            cadence: Cadence::new(is_bar_assumed),
            countdown: 0,
            samples: 0,
            events: 0,
            keys: HashMap::default(),
            members: HashMap::default(),
            at_midnight: 0,
            times: None,
            next_look: ENOUGH_OF_A_STREAM,
            voiced: Vec::new(),
        }
    }

    #[inline]
    pub fn add(&mut self, event: &Event<'_>) {
        self.cadence.add(event);
        match self.countdown.checked_sub(1) {
            Some(left) => self.countdown = left,
            None => self.sample(event),
        }
    }

    #[cold]
    fn sample(&mut self, event: &Event<'_>) {
        let (weight, at) = (1 + (self.samples / EVERY_EVENT_UNTIL).pow(2), event.at());
        self.samples += 1;
        self.awaits_volumes &= !matches!(event, Event::Tick(tick) if tick.volume.is_some());
        self.countdown = if self.samples < MOST_SAMPLES { weight - 1 } else { u64::MAX };
        self.events += weight;
        *self.keys.entry(event.key().to_owned()).or_default() += weight;
        *self.members.entry(event.member().to_owned()).or_default() += weight;
        self.at_midnight += if at % DAY == 0 { weight } else { 0 };
        self.times = Some(self.times.map_or((at, at), |(first, last)| (first.min(at), last.max(at))));
    }

    /// Joins two threads' shares of one input.
    pub fn merged(mut self, other: Self) -> Self {
        self.events += other.events;
        self.awaits_volumes &= other.awaits_volumes;
        self.at_midnight += other.at_midnight;
        other.keys.into_iter().for_each(|(key, count)| *self.keys.entry(key).or_default() += count);
        other.members.into_iter().for_each(|(member, count)| *self.members.entry(member).or_default() += count);
        self.times = self.times.into_iter().chain(other.times).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        if self.cadence.intraday().is_none() {
            self.cadence = other.cadence;
        }
        self
    }

    pub fn warnings(&self, extent: Extent) -> Vec<String> {
        let intraday = self.cadence.intraday().map(|intraday| intraday.to_string());
        self.doubts(extent).into_iter().flatten().chain(intraday).collect()
    }

    /// For a stream: the warnings that it has not yet given.
    pub fn take_warnings(&mut self) -> Vec<String> {
        let intraday =
            self.cadence.take_intraday().map(|intraday| format!("{intraday}. A new --bar needs a new --group"));
        let mut warnings = Vec::from_iter(intraday);
        let bad =
            self.first_bad_attribute.take_if(|first| first.get().is_some()).and_then(|first| first.get().copied());
        warnings.extend(bad.map(|bad| {
            format!("in some records {bad}. They count without that value, and cad check shows where they are")
        }));
        if self.events >= self.next_look {
            self.next_look = 2 * self.events;
            for (place, doubt) in self.doubts(Extent::Recent).into_iter().enumerate() {
                if doubt.is_some() && !self.voiced.contains(&place) {
                    self.voiced.push(place);
                    warnings.extend(doubt);
                }
            }
        }
        warnings
    }

    /// Each doubt has its own place.
    fn doubts(&self, extent: Extent) -> Vec<Option<String>> {
        match self.profile {
            Profile::Web => {
                let [forwarded, query, agent, host] = self.unused.warnings(self.has_one_key);
                let clients = forwarded.or_else(|| self.proxy_as_client()).or_else(|| self.few_clients());
                vec![self.scattered_keys(), clients, self.days_alone(), query, agent, host, self.unused.caution()]
            }
            Profile::Market => {
                let one_symbol = self.one_symbol().filter(|_| extent != Extent::Start);
                let unmatched = "no price has a volume in --volumes. Its symbols and times must be those of the prices";
                let volumes = (self.awaits_volumes && self.events > 0).then(|| unmatched.to_owned());
                vec![one_symbol, self.columns_as_symbols(), self.prices_as_symbols(), volumes]
            }
        }
    }

    fn share(&self, counts: &HashMap<String, u64>, is_counted: impl Fn(&str) -> bool) -> f64 {
        let counted: u64 = counts.iter().filter(|(name, _)| is_counted(name)).map(|(_, count)| count).sum();
        counted as f64 / self.events.max(1) as f64
    }

    fn scattered_keys(&self) -> Option<String> {
        let are_addresses = self.keys.len() > 1 && self.share(&self.keys, |key| network(key).is_some()) > 0.5;
        let is_scattered = self.keys.len() * 2 > self.members.len() && (self.keys.len() >= MANY_KEYS || are_addresses);
        let remedy = if are_addresses {
            "If the sites are forwarded addresses, list the proxy with --trusted-proxy, or give --log-format"
        } else {
            "Say where the host is with --log-format or --field host=PATH, or make all one site with --key NAME"
        };
        is_scattered.then(|| {
            format!(
                "nearly every client has a site of its own, such as {}, and clients are compared only within a site. \
                 {remedy}",
                shown(&busiest(&self.keys)[..2], " and ")
            )
        })
    }

    fn proxy_as_client(&self) -> Option<String> {
        let share = self.share(&self.members, |client| self.clients.trusts(client));
        (share > 0.5).then(|| {
            format!(
                "in {:.0}% of the requests the client is a trusted proxy, as no X-Forwarded-For was found behind it. \
                 Have the server log that header, and say where it is with --log-format or --field forwarded-for=PATH",
                share * 100.0
            )
        })
    }

    fn few_clients(&self) -> Option<String> {
        let (busiest, mut share) = (busiest(&self.members), 0.0);
        let last = busiest.iter().take(FEW_ADDRESSES).position(|(_, requests)| {
            share += *requests as f64 / self.events as f64;
            share >= NEARLY_ALL
        })?;
        let (clients, percent) = (shown(&busiest[..=last], ","), share * 100.0);
        let remedy = if busiest[..=last].iter().all(|(client, _)| network(client).is_some()) {
            format!(
                "as they would behind a proxy. If so, have the server log X-Forwarded-For, and add --trusted-proxy {clients}"
            )
        } else {
            "which may not be the client at all. Say where that is with --log-format or --field client=PATH".to_owned()
        };
        (self.events >= ENOUGH_EVENTS).then(|| format!("{percent:.0}% of the requests come from {clients}, {remedy}"))
    }

    fn days_alone(&self) -> Option<String> {
        // A burst in the first second of one day is possible; the same on several days is not.
        let spans_days = self.times.is_some_and(|(first, last)| first < last);
        (self.at_midnight == self.events && (spans_days || self.events >= ENOUGH_EVENTS)).then(|| {
            "every request is dated midnight, so the time of day was not found. Say where it is with --log-format, or \
             with --field date=PATH --field time=PATH"
                .to_owned()
        })
    }

    fn one_symbol(&self) -> Option<String> {
        (self.members.len() == 1 && self.events >= ENOUGH_EVENTS).then(|| {
            format!(
                "every price is of {}, and a group takes several symbols. If a column holds them, name it with --field \
                 symbol=COLUMN; if each has a file, give the folder",
                shown(&busiest(&self.members), "")
            )
        })
    }

    fn columns_as_symbols(&self) -> Option<String> {
        let mut like_columns = busiest(&self.members);
        like_columns.retain(|(symbol, _)| is_column_name(symbol));
        // LOW, OPEN, C and V are real symbols, so it takes most of the lot.
        let is_doubtful = like_columns.len() * 2 > self.members.len()
            && (like_columns.len() > 2 || like_columns.iter().any(|(it, _)| it.contains(char::is_lowercase)));
        like_columns.sort_unstable();
        like_columns.truncate(FEW_ADDRESSES);
        is_doubtful.then(|| {
            format!(
                "the symbols {} are named like columns. If they are, say which to read with --field price=COLUMN and \
                 --field symbol=COLUMN",
                shown(&like_columns, ", ")
            )
        })
    }

    /// Whole numbers are symbols in Tokyo and Shanghai, but fractions are nowhere.
    fn prices_as_symbols(&self) -> Option<String> {
        let is_fraction = |symbol: &str| symbol.contains('.') && symbol.parse::<f64>().is_ok();
        (self.share(&self.members, is_fraction) > 0.5).then(|| {
            format!(
                "most symbols, such as {}, look like prices. Give the table a header, such as time,price,volume",
                shown(&busiest(&self.members)[..1], "")
            )
        })
    }

    /// The earliest and the latest of the events sampled.
    pub fn times(&self) -> Option<(Millis, Millis)> {
        self.times
    }

    pub fn has_enough_events(&self) -> bool {
        self.events >= ENOUGH_EVENTS
    }
}

fn busiest(counts: &HashMap<String, u64>) -> Vec<(&str, u64)> {
    let mut busiest: Vec<_> = counts.iter().map(|(name, &count)| (name.as_str(), count)).collect();
    busiest.sort_unstable_by_key(|&(name, count)| (std::cmp::Reverse(count), name));
    busiest
}

fn shown(counts: &[(&str, u64)], joint: &str) -> String {
    counts.iter().map(|(name, _)| printable(&shortened(name, 60)).into_owned()).collect::<Vec<_>>().join(joint)
}
