//! Real proxies in front of a small site, set up by the recipes of `docs/guard.md`.

use std::fs;
use std::net::TcpListener;
use std::path::Path;
use std::process::Command;

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use super::dismissing::dismiss;
use super::guard::guard;
use super::programs::{Ask, Server, free_port, recipes};
use crate::server;
use crate::support::traffic::{self, BOTS, HOUR, MINUTE, WEB};
use crate::support::{Deployment, Kafka, browsing};

const PROXIES: [&str; 4] = ["nginx", "Traefik", "Caddy", "Envoy"];

/// Each takes the test for a load balancer before it, and so believes its X-Forwarded-For.
fn start(proxy: &str, folder: &Path, site_port: u16, guard_port: &str) -> Server {
    let (port, own_port) = (free_port(), free_port());
    let changes = [
        ("8080", site_port.to_string()),
        ("9466", guard_port.to_owned()),
        ("9467", own_port.to_string()),
        ("listen 80;", format!("listen 127.0.0.1:{port};")),
        ("\":80\"", format!("127.0.0.1:{port}\n    forwardedHeaders: {{trustedIPs: [127.0.0.1]}}")),
        (":80 {", format!(":{port} {{\n\tbind 127.0.0.1")),
        ("0.0.0.0, port_value: 80}", format!("127.0.0.1, port_value: {port}}}")),
        ("xff_num_trusted_hops: 0", "xff_num_trusted_hops: 1".to_owned()),
    ];
    // In two rounds, as a port that was put in can hold the digits of another.
    let adapt = |recipe: &str| {
        let numbered = || changes.iter().enumerate();
        let marked =
            numbered().fold(recipe.to_owned(), |text, (number, it)| text.replace(it.0, &format!("<{number}>")));
        numbered().fold(marked, |text, (number, it)| text.replace(&format!("<{number}>"), &it.1))
    };
    let recipe: Vec<_> = recipes(proxy).into_iter().map(adapt).collect();
    let write = |name: &str, text: &str| fs::write(folder.join(name), text).unwrap();
    let arguments = match proxy {
        "nginx" => return Server::nginx_with(folder, port, &recipe[0]),
        "Traefik" => {
            let rest =
                "providers: {file: {filename: sites.yml}}\nglobal: {checkNewVersion: false, sendAnonymousUsage: false}";
            write("traefik.yml", &format!("{}{rest}", recipe[0]));
            write("sites.yml", &recipe[1]);
            "--configFile=traefik.yml"
        }
        "Caddy" => {
            write("Caddyfile", &format!("{{\n\tadmin off\n}}\n{}", recipe[0]));
            "run"
        }
        _ => {
            write("envoy.yaml", &recipe[0]);
            "--config-path envoy.yaml --concurrency 1 --disable-hot-restart --log-level warn"
        }
    };
    let mut command = Command::new(proxy.to_lowercase());
    command.args(arguments.split(' ')).current_dir(folder);
    Server::start(port, command.envs(["XDG_CONFIG_HOME", "XDG_DATA_HOME"].map(|name| (name, folder))))
}

#[test]
fn each_proxy_stops_a_new_bot_until_a_dismissal_and_serves_without_the_guard() {
    let (deployment, folder) = (Deployment::new(Kafka::any(), WEB, 1), tempfile::tempdir().unwrap());
    let (mut random, now) = (Xoshiro256PlusPlus::seed_from_u64(70), traffic::now() / MINUTE * MINUTE);
    let mut lines = browsing::visits(&mut random, 0, now - 2 * HOUR..now, 2_000, None);
    lines.extend(browsing::attack(&mut random, 0, 0, 0..BOTS, now - 25 * MINUTE..now));
    deployment.send(&traffic::in_order(lines));
    let service = deployment.start("");
    service.until_metric("cad_open_incidents", |open| open == 1.0);
    let guard = guard(&deployment, "--mode block --let-through 0");
    guard.until_metric("cad_guard_rules", |rules| rules > 0.0);

    let site = TcpListener::bind("127.0.0.1:0").unwrap();
    let (site_port, guard_address) = (site.local_addr().unwrap().port(), guard.address());
    server::serve(site, None, |request| (200, format!("the site has {}", request.path)));
    let proxies = PROXIES.map(|name| start(name, folder.path(), site_port, guard_address.split_once(':').unwrap().1));
    let get = |client, target| Ask {
        host: "site0.example".to_owned(),
        agent: browsing::BROWSERS[0].to_owned(),
        ..Ask::get(client, target)
    };
    let new_bot = Ask { method: "POST".to_owned(), ..get("198.19.0.200", "/login-a") };
    let (known_bot, person) = (
        get("198.19.0.1", "/page/1"),
        Ask { referrer: "https://site0.example/".to_owned(), ..get("198.18.7.7", "/page/1?a=b") },
    );
    let until_all_give = |ask: &Ask, status| {
        for (name, proxy) in PROXIES.iter().zip(&proxies) {
            service.until(&format!("{name} gave {status} to {ask:?}"), |_| proxy.ask(ask).0 == status);
        }
    };
    until_all_give(&new_bot, 403);
    until_all_give(&known_bot, 403);
    let assert_all_serve = |ask: &Ask| {
        for (name, proxy) in PROXIES.iter().zip(&proxies) {
            let (status, body) = proxy.ask(ask);
            assert!(status == 200 && body.contains(&format!("the site has {}", ask.target)), "{name}: {status} {body}");
        }
    };
    assert_all_serve(&person);

    let incident = deployment.alerts()[0]["incident_id"].as_str().unwrap().to_owned();
    dismiss(&deployment, &incident).succeeds();
    guard.until_metric("cad_guard_rules", |rules| rules == 0.0);
    [&new_bot, &known_bot].into_iter().for_each(assert_all_serve);
    dismiss(&deployment, &format!("{incident} --undo")).succeeds();
    until_all_give(&known_bot, 403);

    guard.signal("STOP");
    [&person, &known_bot].into_iter().for_each(assert_all_serve);
    drop(guard);
    // Past the time for which Caddy remembers the failure.
    std::thread::sleep(std::time::Duration::from_secs(3));
    [&new_bot, &person, &known_bot].into_iter().for_each(assert_all_serve);
}
