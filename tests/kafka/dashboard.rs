//! The dashboard and its API, on the running service.

use std::io::Write;
use std::net::TcpStream;

use serde_json::{Value, json};

use crate::browser;
use crate::support::forged::Forge;
use crate::support::traffic::{self, BOTS, WEB};
use crate::support::{Deployment, Instance, Kafka, browsing};

const TOKEN: &str = "a-token-for-the-tests";

/// Two sites with a botnet each, and a dead letter, left by an instance that is gone.
fn deployment_with_a_past() -> Deployment {
    let deployment = Deployment::new(Kafka::any(), WEB, 1);
    deployment.send(&traffic::web(30, 2, 2));
    let unreadable = br#"{"ts":"<b>never</b>","ip":"192.0.2.1","url":"/"}"#;
    deployment.kafka.send(&deployment.input, &[], [(0, None, Some(&unreadable[..]))]);
    deployment.run_to_end();
    deployment
}

pub fn answer(instance: &Instance, path: &str) -> Value {
    instance.until("the topics are read", |instance| instance.get(path).0 != 503);
    serde_json::from_str(&instance.get(path).1).unwrap()
}

#[test]
fn a_browser_goes_from_the_overview_to_an_export_and_follows_the_topic() {
    let deployment = deployment_with_a_past();
    let service = deployment.start(&format!("--http-token {TOKEN} --allow 198.19.0.7"));
    let address = service.address();
    let ask = |path: &str, headers: &str| {
        let mut stream = TcpStream::connect(&address).unwrap();
        write!(stream, "GET {path} HTTP/1.0\r\n{headers}\r\n\r\n").unwrap();
        std::io::read_to_string(stream).unwrap()[9..12].to_owned()
    };
    let bearer = format!("Authorization: Bearer {TOKEN}");
    assert_eq!(["/", "/api/overview", "/metrics"].map(|path| ask(path, "Host: localhost")), ["401", "401", "200"]);
    assert_eq!(ask("/api/overview", &format!("Host: example.org\r\n{bearer}")), "403");
    service.until("the API answers", |_| ask("/api/overview", &format!("Host: localhost\r\n{bearer}")) == "200");

    let browser = Instance::spawn(browser::script("live.js", &format!("http://{address}/")).env("TOKEN", TOKEN));
    let bot = |bot: usize| (format!("240.0.{}.{}", bot / 256, bot % 256), ["core", "suspicious"][bot % 2]);
    let hostile = [r#"=HYPERLINK("x")"#, "a;@b\n+c", "192.0.2.1; allow all", "<b>0.0.0.0/0"];
    let members: Vec<_> = hostile.map(|id| (id.to_owned(), "core")).into_iter().chain((0..50_000).map(bot)).collect();
    let forge = Forge::new(&deployment);
    for (cue, state) in [("waiting for a large incident", "opened"), ("waiting for it to end", "closed")] {
        browser.until_printed(cue);
        forge.publish("<img src=x onerror=injected=1>", state, traffic::now(), &members);
    }
    browser.until_printed("waiting for the service to stop");
    assert!(!service.terminate().contains(TOKEN));
    browser.succeeds();
}

#[test]
fn incidents_are_searched_sorted_and_linked_to() {
    let deployment = Deployment::new(Kafka::any(), WEB, 1);
    deployment.send(&browsing::four_botnets());
    deployment.run_to_end();
    let service = deployment.start("");
    answer(&service, "/api/overview");
    Instance::spawn(&mut browser::script("finding.js", &format!("http://{}/", service.address()))).succeeds();
}

#[test]
fn a_new_instance_shows_what_its_group_has_published_and_no_other_group_does() {
    let deployment = deployment_with_a_past();
    let alert = deployment.alerts().pop().unwrap();
    deployment.kafka.send(&deployment.topic("alerts"), &[], [(0, None, Some(&b"no alert"[..]))]);
    let service = deployment.start("");
    let overview = answer(&service, "/api/overview");
    let lengths = ["keys", "incidents"].map(|list| overview[list].as_array().unwrap().len());
    assert_eq!((lengths, &overview["lag"], &overview["dead_letters"]["count"]), ([2, 2], &json!(0), &json!(1)));

    let incident = answer(&service, &format!("/api/incidents/{}", alert["incident_id"].as_str().unwrap()));
    assert_eq!((incident["members"].as_array().unwrap().len(), &incident["evidence"]), (BOTS, &alert["evidence"]));
    let points = answer(&service, "/api/scores?key=site0.example");
    assert!(points.as_array().unwrap().iter().any(|point| point["columns"].as_u64() > Some(BOTS as u64)), "{points}");
    for (path, status) in [("/api/incidents/none", 404), ("/api/scores?key=none", 404), ("/api/scores", 400)] {
        let (found, body) = service.get(path);
        assert!(found == status && body.starts_with(r#"{"error":"#), "{path}: {found} {body}");
    }
    service.terminate();

    let empty = deployment.topic("empty");
    deployment.kafka.create_topic(&empty, 1, &[]);
    let neighbour = deployment.start(&format!("--group {}-other --input-topic {empty}", deployment.group));
    let overview = answer(&neighbour, "/api/overview");
    assert_eq!((&overview["incidents"], &overview["keys"]), (&json!([]), &json!([])));
}
