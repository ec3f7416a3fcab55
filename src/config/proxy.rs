//! How an HTTP request leaves: through which proxy, by the variables as curl reads them, and trusting whom.

use std::net::IpAddr;
use std::time::Duration;

use ipnet::IpNet;
use ureq::config::ConfigBuilder;
use ureq::http::Uri;
use ureq::typestate::AgentScope;
use ureq::{Agent, Proxy};

/// The error repeats nothing of the variable, which can hold a password.
pub fn proxy_for(url: &Uri) -> Result<Option<Proxy>, ureq::Error> {
    choose(url, |name| std::env::var(name).ok()).map(|proxy| Proxy::new(&proxy)).transpose()
}

/// A client for `url` that trusts the system's certificate authorities.
pub fn http_client(url: &Uri, timeout: Duration) -> Result<ConfigBuilder<AgentScope>, ureq::Error> {
    let config = Agent::config_builder().timeout_global(Some(timeout)).proxy(proxy_for(url)?).user_agent("cad");
    #[cfg(feature = "tls")]
    let config = {
        use ureq::tls::{RootCerts, TlsConfig, TlsProvider};
        let tls = TlsConfig::builder().provider(TlsProvider::NativeTls).root_certs(RootCerts::PlatformVerifier);
        config.tls_config(tls.build())
    };
    Ok(config)
}

fn choose(url: &Uri, variable: impl Fn(&str) -> Option<String>) -> Option<String> {
    let given = |name: &str| variable(name).filter(|value| !value.is_empty());
    let read = |name: &str| given(name).or_else(|| given(&name.to_ascii_uppercase()));
    let host = url.host()?.trim_matches(['[', ']']).trim_end_matches('.').to_ascii_lowercase();
    if read("no_proxy").is_some_and(|list| is_exempt(&host, &list.to_ascii_lowercase())) {
        return None;
    }
    read(&format!("{}_proxy", url.scheme_str()?)).or_else(|| read("all_proxy"))
}

fn is_exempt(host: &str, list: &str) -> bool {
    let covers = |entry: &str| match host.parse::<IpAddr>() {
        Ok(address) => entry.parse() == Ok(address) || entry.parse().is_ok_and(|it: IpNet| it.contains(&address)),
        Err(_) => {
            // curl knows no wildcard, but the first releases of cad did.
            let domain = entry.trim_start_matches("*.").trim_matches('.');
            host.strip_suffix(domain).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
        }
    };
    list.split([',', ' ', '\t']).any(|entry| entry == "*" || (!entry.is_empty() && covers(entry)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_scheme_has_its_own_variable_and_no_proxy_takes_domains_and_networks() {
        let exempt = "inside.example, .Corp.example,10.0.0.0/8 ::1";
        let variables = [("HTTPS_PROXY", "proxy:3128"), ("https_proxy", ""), ("NO_PROXY", exempt)];
        let variable = |name: &str| variables.iter().find(|it| it.0 == name).map(|it| it.1.to_owned());
        let is_proxied = |url: &&str| choose(&url.parse().unwrap(), variable).is_some();
        assert!(["https://a.example", "https://notinside.example", "https://11.0.0.1"].iter().all(is_proxied));
        let by_name = ["http://a.example", "https://a.inside.example:8443", "https://CORP.example."];
        assert!(!by_name.iter().chain(&["https://10.1.2.3", "https://[::1]:8081"]).any(is_proxied));
    }
}
