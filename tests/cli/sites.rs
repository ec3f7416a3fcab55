//! Settings for each site.

use serde_json::json;

use crate::support::{Folder, assert_says, lines};
use crate::traffic::{AGENT, botnet, hits};

/// The same traffic on each host. Only `bots` of the botnet take part.
fn log(hosts: &[&str], bots: usize) -> String {
    let absent = Vec::from_iter(botnet().into_iter().filter(|bot| !bot.contains(':')).skip(bots));
    let hits = hits().into_iter().filter(|hit| !absent.contains(&hit.client) && !hit.client.contains(':'));
    lines(hits.flat_map(|hit| hosts.iter().map(move |host| (hit.clone(), host))), |(hit, host)| {
        let (ts, url) = (hit.at.as_second(), hit.url());
        json!({"ts": ts, "host": host, "ip": hit.client, "method": hit.method, "url": url, "user_agent": AGENT})
            .to_string()
    })
}

#[test]
fn each_site_has_its_own_sensitivity_allow_list_paths_and_aliases() {
    let folder = Folder::new();
    folder.write("log", log(&["www.a.example", "b.example", "c.example", "d.example", "e.example"], 9));
    let settings = r#"
        [site."a.example"]
        alias = ["WWW.a.example"]
        [site."b.example"]
        sensitivity = "low"
        [site."c.example"]
        allow = ["203.0.113.0/24"]
        [site."d.example"]
        ignore_path = ["/login"]
    "#;
    let alerts = folder.write("cad.toml", settings).scan("web", &["log", "--config", "cad.toml"]).alerts();
    let keys = std::collections::BTreeSet::from_iter(alerts.iter().map(|alert| alert["key"].as_str().unwrap()));
    assert_eq!(Vec::from_iter(keys), ["a.example", "e.example"]);
}

#[test]
fn a_wrong_setting_is_refused_at_the_start() {
    let folder = Folder::new();
    folder.write("log", log(&["a.example"], 0));
    for (setting, cause) in [
        ("sensitivty = 'high'", "a site's settings are"),
        ("sensitivity = 'highest'", "low, normal or high"),
        ("allow = ['10.0.0.0/33']", "not an address"),
        ("alias = 'b.example'\n[site.'b.example']\nsensitivity = 'low'", "another site's"),
    ] {
        folder.write("cad.toml", format!("[site.'a.example']\n{setting}"));
        let message = folder.refusal("web", &["log", "--config", "cad.toml"]);
        assert_says(&message, "cad.toml");
        assert_says(&message, cause);
    }
}
