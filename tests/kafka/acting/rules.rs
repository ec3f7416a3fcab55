//! Rule files made from hostile texts, in a real nginx and a real HAProxy, and the same rules in the guard.

use std::fs;
use std::net::IpAddr;
use std::path::Path;

use ipnet::IpNet;
use serde_json::{Value, json};

use super::guard::guard;
use super::programs::{Ask, Server, documented, exchange};
use crate::support::forged::{self, Forge};
use crate::support::traffic::{self, HOUR, WEB};
use crate::support::{Deployment, Instance, Kafka, cad};

/// Each is a text that could break out or act as a pattern or a variable, and one that it would then match.
const HOSTILE: [(&str, &str); 16] = [
    (".*", "anything"),
    ("a|b", "b"),
    ("x(y)?+", "xy"),
    ("[a-z]{2}", "ab"),
    ("$host", "shop.example"),
    ("${PATH}", ""),
    ("%25[src]", "%25"),
    ("\";}default\"1\";", "default"),
    ("'-i", "'-I"),
    ("tail\\", "tail"),
    ("\\x41\\E\\d", "A1"),
    ("~*Case", "case"),
    ("%41", "A"),
    ("a\\nb", "anb"),
    ("é€", "e"),
    ("one,two", "two"),
];
const ALLOWED: [&str; 3] = ["192.0.2.64/27", "198.51.100.7/32", "2001:db8:a000::/35"];

fn deployment() -> Deployment {
    let deployment = Deployment::new(Kafka::any(), WEB, 1);
    deployment.kafka.create_topic(&deployment.topic("alerts"), 1, &[]);
    deployment
}

fn keeper(deployment: &Deployment, folder: &Path, flags: &str) -> Instance {
    let source = ["--brokers", &deployment.kafka.brokers, "--alerts-topic", &deployment.topic("alerts")];
    Instance::spawn(cad().current_dir(folder).args(["alerts", "--rules", "rules"]).args(source).args(flags.split(' ')))
}

/// The contract, written down a second time.
fn matches(rule: &Value, ask: &Ask) -> bool {
    let (path, query) = ask.target.split_once('?').unwrap_or((&ask.target, ""));
    let holds = |name: &str, test: &dyn Fn(&str) -> bool| match &rule[name] {
        Value::Array(texts) => texts.iter().any(|text| test(text.as_str().unwrap())),
        text => text.as_str().is_none_or(test),
    };
    holds("method", &|method| method == ask.method)
        && holds("path", &|whole| whole == path)
        && holds("path_prefix", &|prefix| path.starts_with(prefix))
        && holds("parameter", &|name| query.split('&').any(|pair| pair.split('=').next() == Some(name)))
        && holds("user_agents", &|agent| agent == ask.agent)
        && holds("networks", &|network| is_in(network, ask))
        && (rule["no_referrer"] != true || ask.referrer.is_empty())
}

fn is_in(network: &str, ask: &Ask) -> bool {
    network.parse::<IpNet>().unwrap().contains(&ask.client.parse::<IpAddr>().unwrap())
}

fn rules_and_requests() -> (Vec<Value>, Vec<Ask>) {
    let mut rules = vec![
        json!({"method": "POST", "path": "/login", "no_referrer": true}),
        json!({"path": "/net", "networks": ["192.0.2.0/25", "2001:db8:8000::/33"]}),
        json!({"path": "/narrow", "networks": ["192.0.2.4/30"]}),
        json!({"path_prefix": "/shop/", "parameter": "sort"}),
        json!({"user_agents": ["two words; # and \"more\"", "tab\tbed"]}),
        json!({"path": "/line", "user_agents": ["curl/8\n"]}),
        json!({"path": "/a\n}\nmap $a $b {"}),
    ];
    let get = |target: &str| Ask::get("203.0.113.1", target);
    let with_agent = |agent: &str, target: &str| Ask { agent: agent.to_owned(), ..get(target) };
    let mut asks = vec![get("/"), get("/line"), get("/a")];
    asks.extend(["two words; # and \"more\"", "two words;", "tab\tbed", "tab bed", ""].map(|it| with_agent(it, "/")));
    for target in ["/login", "/login?a=b", "/login/", "/Login", "//login", "/%6cogin", "/x?/login", "/login2"] {
        let post = Ask { method: "POST".to_owned(), ..get(target) };
        asks.extend([get(target), Ask { referrer: "https://shop.example/".to_owned(), ..post.clone() }, post]);
    }
    let queries =
        ["", "?", "?sort", "?sort=a", "?a=1&sort=", "?a=sort", "?resort=1", "?sorts=1", "?Sort=1", "?a=?sort=1"];
    asks.extend(queries.iter().flat_map(|query| ["/shop/", "/shop/a", "/shop"].map(|it| get(&format!("{it}{query}")))));
    asks.push(get(&format!("/shop/?{}sort=1", "a=1&".repeat(1_500))));
    let hosts = [0, 3, 4, 7, 8, 63, 64, 95, 96, 127, 128].map(|host| format!("192.0.2.{host}"));
    let others =
        ["198.51.100.7", "198.51.100.8", "2001:db8:7fff::1", "2001:db8:8000::", "2001:db8:bfff::1", "2001:db8:c000::1"];
    for client in hosts.iter().map(String::as_str).chain(others) {
        asks.extend(["/net", "/narrow", "/shop/?sort"].map(|target| Ask::get(client, target)));
    }
    for (text, lookalike) in HOSTILE {
        // HAProxy refuses a target with bytes that are not ASCII.
        let in_target = |text: &str| if text.is_ascii() { text.replace('?', "") } else { "%C3%A9".to_owned() };
        rules.push(json!({"path": format!("/p/{}", in_target(text))}));
        rules.push(json!({"path_prefix": format!("/x/{}/", in_target(text))}));
        rules.push(json!({"path": "/q", "parameter": in_target(text)}));
        rules.push(json!({"path": "/agent", "user_agents": [text]}));
        for sent in [text, lookalike, &format!("{text}z"), &format!("z{text}")] {
            let part = in_target(sent);
            asks.extend([format!("/p/{part}"), format!("/x/{part}/more"), format!("/q?{part}=1")].map(|it| get(&it)));
            asks.push(with_agent(sent, "/agent"));
        }
    }
    (rules, asks)
}

#[test]
fn nginx_haproxy_and_the_guard_mark_exactly_the_requests_that_hostile_rules_describe() {
    let (deployment, folder) = (deployment(), tempfile::tempdir().unwrap());
    let (folder, forge, (rules, asks)) = (folder.path(), Forge::new(&deployment), rules_and_requests());
    let for_path = |path: &str| json!([{"path": path}]);
    forge.publish_with("hostile\";", "opened", json!({"key": "shop.example", "rules": rules}));
    forge.publish_with("anywhere", "opened", json!({"key": "default", "rules": for_path("/anywhere")}));
    forge.publish_with("forged", "opened", json!({"key": ".*|\" 1;", "rules": [{"method": "GET"}]}));
    forge.publish_with("empty", "opened", json!({"key": "default", "rules": [{}]}));
    fs::write(folder.join("allowed"), format!("{} # monitors\n", ALLOWED[1])).unwrap();
    fs::write(folder.join("crawlers"), json!({"prefixes": [{"ipv6Prefix": ALLOWED[2]}]}).to_string()).unwrap();

    let mut cases: Vec<_> = asks.iter().map(|ask| (ask.clone(), rules.iter().any(|rule| matches(rule, ask)))).collect();
    cases.iter_mut().for_each(|(ask, is_marked)| *is_marked &= !ALLOWED.iter().any(|network| is_in(network, ask)));
    for (host, is_its_site) in [("SHOP.example:8080", true), ("shopxexample", false), ("a.shop.example", false)] {
        let at = |target| Ask { host: host.to_owned(), ..Ask::get("203.0.113.1", target) };
        cases.extend([(at("/shop/?sort"), is_its_site), (at("/anywhere"), true)]);
    }
    // As nginx's `$uri`, CloudFront and IIS log them, and then as they were sent.
    let logged = json!([{"path": "/café menu"}, {"path": "/a%2520b"}, {"user_agents": ["Bot (x;  http://b.example)"]}]);
    forge.publish_with("respelt", "opened", json!({"key": "default", "rules": logged}));
    let bot = Ask { agent: "Bot (x; +http://b.example)".to_owned(), ..Ask::get("203.0.113.1", "/") };
    cases.extend(["/caf%C3%A9%20menu", "/a%20b"].map(|target| (Ask::get("203.0.113.1", target), true)));
    cases.push((bot, true));
    let marked = cases.iter().filter(|case| case.1).count();
    assert!(marked > 80 && cases.len() > 3 * marked, "{marked} of {}", cases.len());
    for format in ["nginx", "haproxy"] {
        let allow = format!("--allow {} --allow-file allowed --allow-file crawlers", ALLOWED[0]);
        keeper(&deployment, folder, &format!("--until-end --rules-format {format} {allow}")).succeeds();
        let server = match format {
            "nginx" => Server::nginx(folder, "", &format!("{} return 200;", documented("Blocking with nginx"))),
            _ => Server::haproxy(folder, &format!("{}http-request return", documented("Blocking with HAProxy"))),
        };
        for (ask, is_marked) in &cases {
            assert_eq!(server.ask(ask).0, if *is_marked { 403 } else { 200 }, "{format}: {ask:?}");
        }
    }
    let guard = guard(&deployment, &format!("--mode block --let-through 0 --allow {}", ALLOWED.join(",")));
    for (Ask { client, host, method, target, agent, referrer }, is_marked) in &cases {
        let question = format!(
            "GET /check HTTP/1.0\r\nX-Forwarded-For: {client}\r\nX-Forwarded-Host: {host}\r\n\
             X-Forwarded-Method: {method}\r\nX-Forwarded-Uri: {target}\r\n\
             User-Agent: {agent}\r\nReferer: {referrer}\r\n\r\n"
        );
        assert_eq!(exchange(&guard.address(), &question).0, if *is_marked { 403 } else { 200 }, "{question}");
    }
}

#[test]
fn nginx_haproxy_and_the_guard_match_fingerprints_and_networks_only_where_they_are_told_the_headers() {
    let (deployment, folder) = (deployment(), tempfile::tempdir().unwrap());
    let rules = json!([{"fingerprints": ["t13_a.b", "t13_c"]}, {"path": "/offers", "asns": [64500]}]);
    Forge::new(&deployment).publish_with("a1b2", "opened", json!({"key": "default", "attribute_rules": rules}));
    let cases = [
        ("/", "t13_a.b", "64501", true),
        ("/", "t13_c", "", true),
        ("/offers", "", "64500", true),
        ("/", "t13_axb", "", false),
        ("/", "t13_cc", "64500", false),
        ("/offers", "64500", "645001", false),
        ("/offers", "", "", false),
    ];
    for is_told in [true, false] {
        let (folder, flags) = (folder.path(), if is_told { " --fingerprint-from X-JA4 --asn-from X-ASN" } else { "" });
        let ask_all = |name: &str, address: &str| {
            for (target, fingerprint, asn, is_marked) in cases {
                let asked = if name == "guard" { "/check" } else { target };
                let question = format!(
                    "GET {asked} HTTP/1.0\r\nHost: localhost\r\nX-Forwarded-For: 203.0.113.1\r\n\
                     X-Forwarded-Method: GET\r\nX-Forwarded-Uri: {target}\r\nX-JA4: {fingerprint}\r\nX-ASN: {asn}\r\n\r\n"
                );
                let expected = if is_marked && is_told { 403 } else { 200 };
                assert_eq!(exchange(address, &question).0, expected, "{name}{flags}: {question}");
            }
        };
        for format in ["nginx", "haproxy"] {
            keeper(&deployment, folder, &format!("--until-end --rules-format {format}{flags}")).succeeds();
            let server = if format == "nginx" {
                Server::nginx(folder, "", &format!("{} return 200;", documented("Blocking with nginx")))
            } else {
                let held = if is_told { r"\n%[req.fhdr(X-JA4)]\n%[req.fhdr(X-ASN)]" } else { "" };
                Server::haproxy_with(
                    folder,
                    held,
                    &format!("{}http-request return", documented("Blocking with HAProxy")),
                )
            };
            ask_all(format, &format!("127.0.0.1:{}", server.port));
        }
        let guard = guard(&deployment, &format!("--mode block --let-through 0{flags}"));
        ask_all("guard", &guard.address());
    }
}

#[test]
fn the_documented_ways_to_limit_and_to_challenge_spare_other_requests() {
    let (deployment, folder) = (deployment(), tempfile::tempdir().unwrap());
    let folder = folder.path();
    Forge::new(&deployment).publish_with("a1b2", "opened", json!({"key": "default", "rules": [{"path": "/swarm"}]}));
    for format in ["nginx", "haproxy"] {
        keeper(&deployment, folder, &format!("--until-end --rules-format {format}")).succeeds();
        let server = if format == "nginx" {
            let port = super::programs::free_port();
            let application =
                format!("server {{ listen 127.0.0.1:{port}; return 200 $http_x_cad_incident$http_x_own; }}");
            // The site's own header must still reach it.
            let recipes = [documented("Limiting with nginx"), documented("Challenging with nginx")].concat();
            let http = format!("proxy_set_header X-Own .; {recipes} {application}");
            Server::nginx(folder, &http, &format!("location / {{ proxy_pass http://127.0.0.1:{port}; }}"))
        } else {
            let application = "http-request return content-type text/plain lf-string %[req.hdr(x-cad-incident)].";
            let parts = [documented("Limiting with HAProxy"), documented("Challenging with HAProxy"), application];
            Server::haproxy(folder, &parts.concat())
        };
        let answers =
            |target| Vec::from_iter((1..=9).map(|host| server.ask(&Ask::get(&format!("192.0.2.{host}"), target))));
        let swarm = answers("/swarm");
        assert!(swarm[0] == (200, "a1b2.".to_owned()) && swarm.iter().any(|it| it.0 == 429), "{format}: {swarm:?}");
        assert_eq!(answers("/"), vec![(200, ".".to_owned()); 9], "{format}");
    }
}

#[test]
fn the_file_follows_the_records_the_clock_and_the_allow_list() {
    let (deployment, folder) = (deployment(), tempfile::tempdir().unwrap());
    let (folder, forge) = (folder.path(), Forge::new(&deployment));
    fs::write(folder.join("allowed"), "").unwrap();
    let flags = "--rules-format cloudflare --block-list list --block-for 1h --max-collateral 0 --allow-file allowed";
    let keeper = keeper(&deployment, folder, flags);
    let until_written = |text: &str| {
        keeper.until(text, |_| fs::read_to_string(folder.join("rules")).is_ok_and(|it| it.trim_end() == text));
    };
    let publish = |method: &str, ago: i64| {
        let last_seen = forged::time(traffic::now() - ago);
        let members = json!([{"id": "192.0.2.1", "role": "core", "correlation": 1.0, "last_seen": last_seen}]);
        let rules = json!([{"method": method}, {"method": "GET", "collateral": 0.0001}]);
        forge.publish_with("a1", "updated", json!({"key": "default", "members": members, "rules": rules}));
    };
    publish("PUT", 0);
    until_written(r#"((http.request.method eq "PUT"))"#);
    assert_eq!(fs::read_to_string(folder.join("list")).unwrap(), "192.0.2.1\n");
    fs::write(folder.join("allowed"), "192.0.2.0/24").unwrap();
    until_written(r#"((http.request.method eq "PUT")) and not ip.src in {192.0.2.0/24}"#);
    publish("POST", HOUR - 2_000);
    until_written(r#"(http.host eq "cad.invalid")"#);
}
