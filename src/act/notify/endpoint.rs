//! A receiver's URL, which is a secret, and what its answers mean. No message here repeats any part of it.

use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::percent_decode_str;
use ureq::Agent;
use ureq::http::{HeaderMap, HeaderName, Uri, header};

use crate::base::text::printable;
use crate::base::time::Millis;
use crate::config::http_client;

const TIMEOUT: Duration = Duration::from_secs(20);
/// A longer `Retry-After` is more likely a mistake than meant.
const LONGEST_WAIT: Duration = Duration::from_secs(3_600);
/// Slack names its reason in one word. Any longer answer may quote the URL.
const LONGEST_REASON: usize = 40;
const LONGEST_ANSWER: u64 = 4_096;

#[derive(Debug, thiserror::Error)]
pub enum UrlError {
    #[error("expected a URL that begins with https:// or http://")]
    Malformed,
    #[error("https needs the Cargo feature `tls`, which this cad lacks")]
    NoTls,
    #[error("expected the dashboard's URL alone, without a password, a query or a fragment")]
    NotPlain,
    #[error("the variable that names its proxy, such as HTTPS_PROXY, holds no proxy's URL")]
    Proxy,
}

pub struct Endpoint {
    url: Uri,
    /// Sent with each request.
    headers: HeaderMap,
    agent: Agent,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Reply {
    Taken,
    /// The receiver is down, slow or limiting its rate. It may have said how long to wait.
    Later(String, Duration),
    /// The URL or its secret is wrong, so every other message would fare the same.
    Misaddressed(String),
    /// A 403: the secret is wrong, or a firewall dislikes this message's text.
    Forbidden(String),
    /// This message will never be taken.
    Refused(String),
}

fn parse(url: &str) -> Result<Uri, UrlError> {
    let url: Uri = url.trim().parse().map_err(|_| UrlError::Malformed)?;
    let is_web = matches!(url.scheme_str(), Some("http" | "https")) && url.host().is_some_and(|host| !host.is_empty());
    if is_web { Ok(url) } else { Err(UrlError::Malformed) }
}

/// Checked, and with a slash at its end.
pub fn dashboard_url(url: &str) -> Result<String, UrlError> {
    if url.contains(['@', '?', '#', '<', '>', '|']) || !url.is_ascii() {
        return Err(UrlError::NotPlain);
    }
    Ok(format!("{}/", parse(url)?.to_string().trim_end_matches('/')))
}

impl Endpoint {
    /// `route` is added to the URL's path, unless that ends in it.
    pub fn new(url: &str, route: &str) -> Result<Self, UrlError> {
        let url = parse(url)?;
        let (scheme, authority) = (url.scheme_str().unwrap_or_default(), url.authority().map_or("", |it| it.as_str()));
        if scheme == "https" && !cfg!(feature = "tls") {
            return Err(UrlError::NoTls);
        }
        let (user, place) = authority.rsplit_once('@').map_or((None, authority), |(user, place)| (Some(user), place));
        let basic = |user| format!("Basic {}", BASE64_STANDARD.encode(percent_decode_str(user).collect::<Vec<_>>()));
        let path = match route {
            "" => url.path().to_owned(),
            _ => format!("{}{route}", url.path().trim_end_matches('/').trim_end_matches(route)),
        };
        let query = url.query().map(|query| format!("?{query}")).unwrap_or_default();
        let config = http_client(&url, TIMEOUT).map_err(|_| UrlError::Proxy)?.http_status_as_error(false);
        Ok(Self {
            url: parse(&format!("{scheme}://{place}{path}{query}"))?,
            headers: user
                .and_then(|user| Some((header::AUTHORIZATION, basic(user).parse().ok()?)))
                .into_iter()
                .collect(),
            // A redirect would turn the POST into a GET, or take the secret elsewhere.
            agent: config.max_redirects(0).build().into(),
        })
    }

    /// Takes `Name: value`, and says whether it is that.
    pub fn add_header(&mut self, line: &str) -> bool {
        let parse =
            |(name, value): (&str, &str)| Some((name.trim().parse::<HeaderName>().ok()?, value.trim().parse().ok()?));
        line.split_once(':').and_then(parse).map(|(name, value)| self.headers.insert(name, value)).is_some()
    }

    /// `is_shut_out` knows, by its text, the answer with which this receiver turns every message away.
    pub fn post(
        &self,
        headers: &[(&str, String)],
        body: &str,
        now: Millis,
        is_shut_out: impl Fn(&str) -> bool,
    ) -> Reply {
        let mut request = self.agent.post(&self.url).content_type("application/json");
        for (name, value) in headers {
            request = request.header(*name, value);
        }
        for (name, value) in &self.headers {
            request = request.header(name, value);
        }
        let mut answer = match request.send(body) {
            Ok(answer) => answer,
            Err(error) => return Reply::Later(self.redacted(&error.to_string()), Duration::ZERO),
        };
        let wait = answer.headers().get("Retry-After").and_then(|value| retry_after(value.to_str().ok()?, now));
        let text = answer.body_mut().with_config().limit(LONGEST_ANSWER).read_to_string().unwrap_or_default();
        let is_a_reason =
            text.len() <= LONGEST_REASON && text.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
        let status = answer.status().as_u16();
        let reason = self.redacted(format!("HTTP {status} {}", if is_a_reason { &text } else { "" }).trim_end());
        match status {
            200..=299 => Reply::Taken,
            300..=399 | 401 | 404 | 405 | 407 | 410 => Reply::Misaddressed(reason),
            403 => Reply::Forbidden(reason),
            408 | 425 | 429 | 500.. => Reply::Later(reason, wait.unwrap_or_default()),
            _ if is_shut_out(&text) => Reply::Misaddressed(reason),
            _ => Reply::Refused(reason),
        }
    }

    fn redacted(&self, text: &str) -> String {
        let parts = self.url.path().split('/').chain(self.url.query()).chain(self.url.host());
        let text = parts.filter(|part| part.len() > 4).fold(text.to_owned(), |text, it| text.replace(it, "[redacted]"));
        printable(&text).into_owned()
    }
}

/// Seconds, or a date.
fn retry_after(value: &str, now: Millis) -> Option<Duration> {
    let until_date = || {
        let date = jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(value).ok()?;
        Some(Duration::from_millis((date.as_millisecond() - now).max(0) as u64))
    };
    value.trim().parse().ok().map(Duration::from_secs).or_else(until_date).map(|wait| wait.min(LONGEST_WAIT))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_seconds_or_a_date() {
        let waits = ["7", "Thu, 01 Jan 1970 00:01:30 GMT", "99999999999", "soon"].map(|it| retry_after(it, 30_000));
        assert_eq!(waits.map(|wait| wait.map(|wait| wait.as_secs())), [Some(7), Some(60), Some(3_600), None]);
    }

    #[test]
    fn a_route_is_added_once_and_a_password_leaves_the_url() {
        for url in ["http://a:b%2Fc@am.example/x", "http://a:b%2Fc@am.example/x/api/v2/alerts/"] {
            let endpoint = Endpoint::new(url, "/api/v2/alerts").unwrap();
            assert_eq!(endpoint.url, "http://am.example/x/api/v2/alerts");
            assert_eq!(endpoint.headers["authorization"], format!("Basic {}", BASE64_STANDARD.encode("a:b/c")));
        }
        for url in ["", "am.example:9093", "ftp://am.example", "http://", "http://a b"] {
            assert!(Endpoint::new(url, "").is_err(), "{url}");
        }
    }
}
