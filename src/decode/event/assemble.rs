//! From a record's fields to its event, the same for every shape.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use super::attributes;
use crate::base::event::{DEFAULT_KEY, Event, Request, Tick};
use crate::config::DecimalMark;
use crate::decode::address::allow::AllowView;
use crate::decode::address::client::{ClientRules, lower_case};
use crate::decode::address::crawlers::CrawlerView;
use crate::decode::address::geo::GeoView;
use crate::decode::error::{BadAttribute, DecodeError, LONGEST_NAME};
use crate::decode::input::Input;
use crate::decode::shapes::shape::Shape;
use crate::decode::sites::Sites;
use crate::decode::syntax::escape::unquoted;
use crate::decode::syntax::field::{Field, Fields};
use crate::decode::syntax::moment::{Moment, TimeReader};
use crate::decode::syntax::price;
use crate::decode::volumes::Volumes;

/// What a sign-in event stands for, where it names no request.
const SIGN_IN: (&str, &str) = ("POST", "/login");

/// What was understood, and left out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Dropped {
    pub allowed: u64,
    /// Requests whose client is a CDN's edge.
    pub edges: u64,
    pub ignored_paths: u64,
    /// Heartbeats, quotes and lines of error logs.
    pub control: u64,
    /// Values, whose events were kept.
    pub bad_attributes: u64,
}

impl Dropped {
    pub fn by_settings(&self) -> u64 {
        self.allowed + self.edges + self.ignored_paths
    }
}

impl std::ops::AddAssign for Dropped {
    fn add_assign(&mut self, other: Self) {
        self.allowed += other.allowed;
        self.edges += other.edges;
        self.ignored_paths += other.ignored_paths;
        self.control += other.control;
        self.bad_attributes += other.bad_attributes;
    }
}

#[derive(Debug)]
pub struct Assembler {
    times: TimeReader,
    pub dropped: Dropped,
    /// The first that has not been taken.
    pub bad_attribute: Option<BadAttribute>,
    first_bad_attribute: Arc<OnceLock<BadAttribute>>,
    key: Option<String>,
    has_daily_bars: bool,
    clients: ClientRules,
    ignored_paths: Vec<String>,
    allowed: AllowView,
    geo: GeoView,
    crawlers: CrawlerView,
    sites: Arc<Sites>,
    volumes: Arc<Volumes>,
    pub host_in_url: bool,
}

impl Assembler {
    pub fn new(input: &Input) -> Self {
        Self {
            times: TimeReader::new(input.time_zone.clone(), input.date_order),
            dropped: Dropped::default(),
            bad_attribute: None,
            first_bad_attribute: Arc::clone(&input.first_bad_attribute),
            key: input.key.clone(),
            has_daily_bars: input.has_daily_bars,
            clients: input.clients.clone(),
            ignored_paths: input.ignored_paths.clone(),
            allowed: input.allowed.view(),
            geo: input.geo.view(),
            crawlers: input.crawlers.view(),
            sites: Arc::clone(&input.sites),
            volumes: Arc::clone(&input.volumes),
            host_in_url: input.line_format.host_in_url,
        }
    }

    #[cold]
    fn note(&mut self, bad: BadAttribute) {
        self.dropped.bad_attributes += 1;
        self.bad_attribute.get_or_insert(bad);
        self.first_bad_attribute.get_or_init(|| bad);
    }

    pub fn clients(&self) -> &ClientRules {
        &self.clients
    }

    /// The record's own time, or else its envelope's.
    #[inline]
    pub fn time(&mut self, date: &str, time: &str, outer_time: &str) -> Result<Moment, DecodeError> {
        match (date, time) {
            ("", "") if outer_time.is_empty() => Err(DecodeError::Missing("time")),
            ("", "") => self.times.read(outer_time),
            ("", whole) | (whole, "") => self.times.read(whole),
            (date, time) => self.times.read_pair(date, time),
        }
    }

    /// The time that decides the bar of a price whose [`Self::time`] is `moment`.
    #[inline]
    pub fn time_of_bar(&self, moment: Moment, date: &str, time: &str) -> Moment {
        let day = match (date, time) {
            _ if !self.has_daily_bars => None,
            ("", whole) | (whole, "") => self.times.day_at_midnight(whole),
            (date, time) if time.starts_with("00:00") => self.times.day_at_midnight(&format!("{date} {time}")),
            (_, time) => self.times.day_at_midnight(time),
        };
        day.unwrap_or(moment)
    }

    #[inline]
    pub fn request(
        &mut self,
        moment: Moment,
        fields: &Fields<'_>,
        shape: &Shape,
        emit: &mut dyn FnMut(Event<'_>),
    ) -> Result<(), DecodeError> {
        let client = self.clients.identify(fields.value(Field::Client), fields.value(Field::ForwardedFor))?;
        let (method, url) = match fields.value(Field::Request) {
            "" if shape.is_sign_in && fields.value(Field::Url).is_empty() => SIGN_IN,
            "" => (fields.value(Field::Method), fields.value(Field::Url)),
            // Some operators log the bare URL under the name of the request line.
            url if url.starts_with('/') => (fields.value(Field::Method), url),
            line => split_request(line),
        };
        let url = shape.escape.url(url);
        let (url_host, path) = split_url(&url);
        let is_bare = shape.path_lacks_slash && !path.starts_with('/');
        let mut target = if is_bare { Cow::Owned(format!("/{path}")) } else { Cow::Borrowed(path) };
        let query = fields[Field::Query].map_or("", |_| fields.value(Field::Query).trim_start_matches('?'));
        if !query.is_empty() && !target.is_empty() && !target.contains('?') {
            target.to_mut().extend(["?", &shape.escape.url(query)]);
        }
        let key = match &self.key {
            Some(key) => Cow::Borrowed(key.as_str()),
            None => site(match fields.value(Field::Host) {
                "" if shape.host_in_url || self.host_in_url => url_host.split('?').next().unwrap_or_default(),
                "" => fields.value(Field::Route),
                host => host,
            })?,
        };
        let site = self.sites.get(&key);
        let key = site.map_or(&*key, |site| &site.key);
        let mut ignored_paths = self.ignored_paths.iter().chain(site.iter().flat_map(|site| &site.ignored_paths));
        let is_ignored = ignored_paths.any(|pattern| path_matches(pattern, &target));
        // A CDN's own health checks hide no client, so on an ignored path they must not raise the share of edges.
        if !is_ignored && self.allowed.is_edge(&client) {
            self.dropped.edges += 1;
        } else if self.allowed.lists(&client) || site.is_some_and(|site| site.allowed.lists(&client)) {
            self.dropped.allowed += 1;
        } else if is_ignored {
            self.dropped.ignored_paths += 1;
        } else {
            let agent = shape.escape.agent(unquoted(fields.value(Field::UserAgent)));
            let referrer = fields[Field::Referrer].and_then(referrer).map(|text| shape.escape.url(text));
            let method = if method.is_empty() && !target.is_empty() { "GET" } else { method };
            let account = fields[Field::Account].map(|_| shape.escape.url(fields.value(Field::Account)));
            let mut bad_values = Vec::new();
            let mut attributes = attributes::read(fields, account.as_deref().unwrap_or_default(), shape, &mut |bad| {
                bad_values.push(bad)
            });
            if !self.geo.is_empty() {
                let origin = self.geo.origin(&client);
                attributes.asn = attributes.asn.or(origin.asn);
                if attributes.country.is_empty() {
                    attributes.country = origin.country.unwrap_or_default();
                }
            }
            let (client, target, agent) = (&*client, &*target, &*agent);
            attributes.is_verified = self.crawlers.verifies(client, agent);
            emit(Event::Request(Request {
                at: moment.at,
                key,
                client,
                method,
                target,
                agent,
                status: status(fields.text(Field::Status)),
                referrer: referrer.as_deref(),
                attributes,
            }));
            bad_values.into_iter().for_each(|bad| self.note(bad));
        }
        Ok(())
    }

    /// The times are those of [`Self::time`] and [`Self::time_of_bar`].
    #[inline]
    pub fn tick(
        &mut self,
        (written, moment): (Moment, Moment),
        symbol: &str,
        (price, volume): (&str, &str),
        mark: DecimalMark,
        emit: &mut dyn FnMut(Event<'_>),
    ) -> Result<(), DecodeError> {
        let Some(price) = price::read(price, mark)? else { return Ok(()) };
        if symbol.is_empty() {
            return Err(DecodeError::Missing("symbol"));
        }
        if symbol.len() > LONGEST_NAME {
            return Err(DecodeError::NameTooLong("symbol"));
        }
        if self.allowed.lists(symbol) {
            self.dropped.allowed += 1;
        } else {
            let volume = price::volume(volume, mark).map_err(|bad| self.note(bad)).unwrap_or_default();
            let volume = volume.or_else(|| self.volumes.get(written.at, symbol));
            let key = self.key.as_deref().unwrap_or(DEFAULT_KEY);
            emit(Event::Tick(Tick { at: moment.at, nanos: moment.nanos, key, symbol, price, volume }));
        }
        Ok(())
    }
}

/// Servers write 0, 000, -1 or a dash when no response began. A data frame with gaps exports 200 as 200.0.
#[inline]
fn status(text: &str) -> Option<u16> {
    let (&[hundreds @ b'1'..=b'5', tens @ b'0'..=b'9', ones @ b'0'..=b'9'], b"" | b".0") =
        text.as_bytes().split_first_chunk()?
    else {
        return None;
    };
    Some([hundreds, tens, ones].iter().fold(0, |sum, digit| sum * 10 + u16::from(digit - b'0')))
}

/// Empty when the client sent none, and None when the server has hidden it, as Traefik can.
#[inline]
fn referrer(logged: &str) -> Option<&str> {
    match unquoted(logged) {
        "-" => Some(""),
        "REDACTED" => None,
        text => Some(text),
    }
}

/// Method and URL, both empty when the client sent something else, such as a TLS handshake.
#[inline]
fn split_request(line: &str) -> (&str, &str) {
    // Nine in ten are of this form.
    if let Some(url) = line
        .strip_prefix("GET ")
        .and_then(|rest| rest.strip_suffix(" HTTP/1.1").or_else(|| rest.strip_suffix(" HTTP/2.0")))
    {
        return ("GET", url);
    }
    let method_length = line.bytes().take_while(|byte| byte.is_ascii_alphabetic() || b"-_".contains(byte)).count();
    let (method, rest) = line.split_at(method_length);
    let Some(rest) = rest.strip_prefix(' ').filter(|_| !method.is_empty()) else { return ("", "") };
    let url = match rest.bytes().rposition(|byte| byte == b' ') {
        Some(space) if rest[space + 1..].starts_with("HTTP/") || &rest[space + 1..] == "-" => &rest[..space],
        _ => rest,
    };
    if method == "-" { ("", "") } else { (method, url) }
}

/// The host of an absolute URL, and the path with its query.
#[inline]
fn split_url(url: &str) -> (&str, &str) {
    if url.starts_with('/') {
        return ("", url);
    }
    match url.split_once("://") {
        Some((scheme, rest)) if scheme.bytes().all(|byte| byte.is_ascii_alphabetic()) => {
            rest.find('/').map_or((rest, "/"), |slash| rest.split_at(slash))
        }
        _ => ("", url),
    }
}

/// A host without its port, so that every spelling of one site is one key.
#[inline]
fn site(host: &str) -> Result<Cow<'_, str>, DecodeError> {
    let is_plain = |byte: u8| (byte != b':') & !byte.is_ascii_uppercase();
    if host.is_empty() {
        return Ok(Cow::Borrowed(DEFAULT_KEY));
    }
    if !host.ends_with(['.', '_']) && host.len() <= LONGEST_NAME && host.bytes().fold(true, |is, it| is & is_plain(it))
    {
        return Ok(Cow::Borrowed(host));
    }
    let name = match host.bytes().rposition(|byte| byte == b':').map(|at| (&host[..at], &host[at + 1..])) {
        Some((name, port))
            if port.bytes().all(|byte| byte.is_ascii_digit()) && (name.ends_with(']') || !name.contains(':')) =>
        {
            name
        }
        _ => host,
    };
    match name.trim_end_matches('.') {
        "" | "_" => Ok(Cow::Borrowed(DEFAULT_KEY)),
        name if name.len() > LONGEST_NAME => Err(DecodeError::NameTooLong("host")),
        name => Ok(lower_case(name)),
    }
}

/// A pattern is a whole path, or its start followed by `*`.
fn path_matches(pattern: &str, target: &str) -> bool {
    let path = target.split_once('?').map_or(target, |(path, _)| path);
    match pattern.strip_suffix('*') {
        // Through `/health/../login` a client would otherwise reach any page unseen.
        Some(start) => path.starts_with(start) && !lower_case(path).replace("%2e", ".").contains(".."),
        None => path == pattern,
    }
}
