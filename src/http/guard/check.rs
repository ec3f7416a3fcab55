//! `/check`: from a proxy's question to the request that it is about.

use std::borrow::Cow;
use std::net::IpAddr;
use std::sync::atomic::{AtomicBool, Ordering};

use axum::body::Body;
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use axum::response::Response;
use ipnet::IpNet;

use crate::act::guard::Guard;
use crate::act::rules::{Holders, Request};
use crate::base::time::Millis;
use crate::decode::{self, lenient_text, true_client};

pub const ROUTE: &str = "/check";

static FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
static FORWARDED_METHOD: HeaderName = HeaderName::from_static("x-forwarded-method");
static FORWARDED_HOST: HeaderName = HeaderName::from_static("x-forwarded-host");
static FORWARDED_URI: HeaderName = HeaderName::from_static("x-forwarded-uri");
static ORIGINAL_METHOD: HeaderName = HeaderName::from_static("x-original-method");
static ORIGINAL_URL: HeaderName = HeaderName::from_static("x-original-url");
static INCIDENT: HeaderName = HeaderName::from_static("x-cad-incident");

pub struct Checks {
    /// Beside loopback.
    trusted_proxies: Vec<IpNet>,
    holders: Holders,
    has_warned: AtomicBool,
}

fn text<'a>(headers: &'a HeaderMap, name: &HeaderName) -> Option<Cow<'a, str>> {
    headers.get(name).map(|value| lenient_text(value.as_bytes()))
}

/// The host, if it has one, and the target.
fn split_url(url: &str) -> (Option<&str>, &str) {
    match url.split_once("://").filter(|_| !url.starts_with('/')) {
        Some((_, rest)) => {
            let (host, target) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
            (Some(host), if target.is_empty() { "/" } else { target })
        }
        None => (None, url),
    }
}

impl Checks {
    pub fn new(trusted_proxies: Vec<IpNet>, holders: Holders) -> Self {
        Self { trusted_proxies, holders, has_warned: AtomicBool::new(false) }
    }

    fn trusts(&self, hop: IpAddr) -> bool {
        hop.is_loopback() || self.trusted_proxies.iter().any(|network| network.contains(&hop))
    }

    /// Each hop vouches only for the one to its left, so the walk ends at the first that is not trusted.
    fn client(&self, peer: IpAddr, headers: &HeaderMap) -> IpAddr {
        let lines = headers.get_all(&FORWARDED_FOR).into_iter().rev();
        let mut hops = lines.flat_map(|line| line.as_bytes().rsplit(|&byte| byte == b','));
        let mut client = peer;
        while self.trusts(client)
            && let Some(hop) = hops.next().and_then(|hop| str::from_utf8(hop.trim_ascii()).ok())
            && let Some(address) = hop.parse().ok().or_else(|| Some(decode::network(hop)?.addr()))
        {
            client = true_client(address);
        }
        client
    }

    pub fn answer(&self, guard: &Guard, peer: IpAddr, question: &Parts, now: Millis) -> Response {
        if !self.trusts(peer) {
            guard.metrics.untrusted.inc();
            if !self.has_warned.swap(true, Ordering::Relaxed) {
                tracing::warn!(%peer, "its forwarded headers are not believed: add it to --trusted-proxy");
            }
        }
        let headers = &question.headers;
        let [agent, referrer, host] =
            [&header::USER_AGENT, &header::REFERER, &header::HOST].map(|name| text(headers, name).unwrap_or_default());
        let own_target = question.uri.path_and_query().map_or("", |it| &it.as_str()[ROUTE.len()..]);
        let [fingerprint, asn] = [&self.holders.fingerprint, &self.holders.asn]
            .map(|holder| headers.get(holder.as_ref()?.header()?)?.to_str().ok().filter(|_| self.trusts(peer)));
        // Envoy puts the target after the route, and keeps the method and the host.
        let own = Request {
            host: &host,
            method: question.method.as_str(),
            target: own_target,
            agent: &agent,
            referrer: &referrer,
            fingerprint: fingerprint.unwrap_or_default(),
            asn: asn.unwrap_or_default(),
        };
        let [method, forwarded_host, uri, original_method, url] =
            [&FORWARDED_METHOD, &FORWARDED_HOST, &FORWARDED_URI, &ORIGINAL_METHOD, &ORIGINAL_URL]
                .map(|name| text(headers, name).filter(|_| self.trusts(peer) && !own_target.starts_with('/')));
        let host = forwarded_host.as_deref().unwrap_or(own.host);
        let forwarded = Request {
            host,
            method: method.as_deref().or(original_method.as_deref()).unwrap_or(own.method),
            target: uri.as_deref().map_or(own.target, |uri| split_url(uri).1),
            ..own
        };
        let original = url.as_deref().map(split_url).map(|(url_host, target)| {
            let method = original_method.as_deref().unwrap_or(forwarded.method);
            Request { host: url_host.unwrap_or(host), method, target, ..own }
        });
        // A proxy sets one family of headers, and may pass on the other from the client. So neither can outrank.
        let readings: &[_] = match original {
            Some(original) if uri.is_some() => &[forwarded, original],
            Some(original) => &[original],
            None => &[forwarded],
        };
        let verdict = guard.check(self.client(peer, headers), readings, now);
        let mut response = Response::new(Body::empty());
        *response.status_mut() = if verdict.stops { StatusCode::FORBIDDEN } else { StatusCode::OK };
        if let Some(incident) = verdict.incident.and_then(|id| HeaderValue::from_str(&id).ok()) {
            response.headers_mut().insert(&INCIDENT, incident);
        }
        response
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_trusted_hops_are_believed() {
        let checks = Checks::new(vec!["10.0.0.0/8".parse().unwrap()], Holders::default());
        for (peer, lines, expected) in [
            ("127.0.0.1", &["192.0.2.9, 192.0.2.1"][..], "192.0.2.1"),
            ("10.0.0.1", &["192.0.2.9", "192.0.2.1:80, 10.0.0.2", "::1"], "192.0.2.1"),
            ("::1", &["64:ff9b::c000:201"], "192.0.2.1"),
            ("127.0.0.1", &["é, 192.0.2.1"], "192.0.2.1"),
            ("127.0.0.1", &["192.0.2.9, unknown"], "127.0.0.1"),
            ("192.0.2.1", &["192.0.2.9"], "192.0.2.1"),
        ] {
            let headers = lines
                .iter()
                .map(|line| (FORWARDED_FOR.clone(), HeaderValue::from_bytes(line.as_bytes()).unwrap()))
                .collect();
            assert_eq!(checks.client(peer.parse().unwrap(), &headers).to_string(), expected, "{lines:?}");
        }
    }
}
