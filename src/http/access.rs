//! Who may see the dashboard, the API and the block list, which name people's addresses.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine};
use subtle::ConstantTimeEq;

use super::answer::failure;

const SHORTEST_TOKEN: usize = 16;
const API_KEY: &str = "x-api-key";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Secret {
    /// Of the dashboard and the API.
    HttpToken,
    /// Of the guard's lists.
    ApiKey,
}

impl Secret {
    fn flag(self) -> &'static str {
        if self == Self::HttpToken { "--http-token" } else { "--api-key" }
    }
}

pub struct Access {
    secret: Secret,
    is_on_loopback: bool,
    token: Option<String>,
}

#[derive(Debug, thiserror::Error)]
#[error("{} needs 16 or more ASCII characters and no spaces. `openssl rand -hex 16` makes a good one", .0.flag())]
pub struct WeakToken(Secret);

#[derive(Debug, PartialEq, Eq)]
enum Refusal {
    ForeignHost,
    NoTokenSet,
    WrongToken,
}

impl Access {
    /// An empty token is none, as when a deployment passes on a variable that is not set.
    pub fn new(secret: Secret, address: SocketAddr, token: Option<&str>) -> Result<Self, WeakToken> {
        let token = token.map(str::trim).filter(|token| !token.is_empty());
        if token.is_some_and(|token| token.len() < SHORTEST_TOKEN || !token.bytes().all(|it| it.is_ascii_graphic())) {
            return Err(WeakToken(secret));
        }
        Ok(Self { secret, is_on_loopback: address.ip().to_canonical().is_loopback(), token: token.map(str::to_owned) })
    }

    pub fn admits_nobody(&self) -> bool {
        !self.is_on_loopback && self.token.is_none()
    }

    /// The answer to a request that may not be served.
    pub fn refusal(&self, headers: &HeaderMap) -> Option<Response> {
        let (flag, forbidden) = (self.secret.flag(), |message: &str| failure(StatusCode::FORBIDDEN, message));
        Some(match self.check(headers).err()? {
            Refusal::ForeignHost => forbidden("On loopback, the Host header must be localhost or a loopback address."),
            Refusal::NoTokenSet => forbidden(&format!("Off loopback, this stays off until {flag} is set.")),
            // As CrowdSec answers its bouncers.
            Refusal::WrongToken if headers.contains_key(API_KEY) => forbidden(&format!("That is not the {flag}.")),
            Refusal::WrongToken => {
                let advice = format!("Give the {flag} as a bearer token, or as the password with any user name.");
                ([(header::WWW_AUTHENTICATE, "Basic realm=\"cad\"")], failure(StatusCode::UNAUTHORIZED, &advice))
                    .into_response()
            }
        })
    }

    fn check(&self, headers: &HeaderMap) -> Result<(), Refusal> {
        if self.admits_nobody() {
            return Err(Refusal::NoTokenSet);
        }
        // Any site that the operator visits can point its own name at 127.0.0.1.
        if self.is_on_loopback && !names_loopback(headers) {
            return Err(Refusal::ForeignHost);
        }
        match &self.token {
            Some(token) if !offered_token(headers).is_some_and(|it| it.ct_eq(token.as_bytes()).into()) => {
                Err(Refusal::WrongToken)
            }
            _ => Ok(()),
        }
    }
}

fn names_loopback(headers: &HeaderMap) -> bool {
    let authority = headers.get(header::HOST).and_then(|host| Authority::try_from(host.as_bytes()).ok());
    authority.is_some_and(|authority| {
        let host = authority.host().trim_matches(['[', ']']);
        host.eq_ignore_ascii_case("localhost") || host.parse().is_ok_and(|it: IpAddr| it.to_canonical().is_loopback())
    })
}

/// A bouncer's key, a bearer token from a program, or the password from a browser's own prompt.
fn offered_token(headers: &HeaderMap) -> Option<Vec<u8>> {
    if let Some(key) = headers.get(API_KEY).filter(|_| !headers.contains_key(header::AUTHORIZATION)) {
        return Some(key.as_bytes().into());
    }
    let (scheme, value) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    match scheme.to_ascii_lowercase().as_str() {
        "bearer" => Some(value.trim().into()),
        "basic" => BASE64_STANDARD.decode(value.trim()).ok()?.splitn(2, |&byte| byte == b':').nth(1).map(Vec::from),
        _ => None,
    }
}

pub async fn admit(State(access): State<Arc<Access>>, request: Request, next: Next) -> Response {
    match access.refusal(request.headers()) {
        Some(refusal) => refusal,
        None => next.run(request).await,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TOKEN: &str = "0123456789:abcdef";

    fn check(address: &str, token: Option<&str>, host: &str, authorization: &str) -> Result<(), Refusal> {
        let headers = [(header::HOST, host), (header::AUTHORIZATION, authorization)];
        let headers = headers.into_iter().map(|(name, value)| (name, value.parse().unwrap())).collect();
        Access::new(Secret::HttpToken, address.parse().unwrap(), token).unwrap().check(&headers)
    }

    #[test]
    fn on_loopback_only_a_loopback_host_is_served() {
        for host in ["localhost", "LOCALHOST:8000", "127.0.0.1:9464", "[::1]:9464"] {
            assert_eq!(check("127.0.0.1:1", None, host, ""), Ok(()), "{host}");
        }
        for host in ["", "example.org", "localhost.example.org", "127.0.0.1.example.org:9464", "192.0.2.1"] {
            assert_eq!(check("[::1]:1", None, host, ""), Err(Refusal::ForeignHost), "{host}");
        }
    }

    #[test]
    fn off_loopback_nothing_is_served_without_a_token() {
        for token in [None, Some(""), Some("\n")] {
            assert_eq!(check("0.0.0.0:1", token, "localhost", "Bearer "), Err(Refusal::NoTokenSet));
        }
    }

    #[test]
    fn a_token_comes_as_a_bearer_or_a_password() {
        let basic = |credentials: &str| format!("Basic {}", BASE64_STANDARD.encode(credentials));
        for right in [format!("Bearer {TOKEN}"), basic(&format!("anyone:{TOKEN}"))] {
            assert_eq!(check("0.0.0.0:1", Some(TOKEN), "cad.example", &right), Ok(()));
        }
        for wrong in [String::new(), TOKEN.to_owned(), format!("Bearer {TOKEN}0"), basic(TOKEN), "Basic !".to_owned()] {
            assert_eq!(check("0.0.0.0:1", Some(TOKEN), "cad.example", &wrong), Err(Refusal::WrongToken), "{wrong}");
        }
        assert!(Access::new(Secret::HttpToken, "0.0.0.0:1".parse().unwrap(), Some("short")).is_err());
    }
}
