//! What people see: error messages, `cad alerts` and `cad demo`.

use std::net::TcpListener;

use serde_json::json;

use crate::support::traffic::{self, BOTS, WEB};
use crate::support::{Deployment, Instance, Kafka, cad};

#[test]
fn each_mistake_gets_one_message_that_says_what_to_do() {
    let deployment = Deployment::new(Kafka::any(), WEB, 1);
    // Accepts connections, and never answers.
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = silent.local_addr().unwrap();
    let mistakes = [
        (format!("--brokers {address}"), "Check that it runs and that --brokers is right"),
        (format!("--http {address}"), "choose another HOST:PORT with --http"),
        ("--input-topic no-such-topic".to_owned(), "no-such-topic does not exist. Create it, or correct --input-topic"),
        (format!("--alerts-topic {}", deployment.input), "is given two jobs"),
        ("-X sasl.pasword=hunter2".to_owned(), "No such configuration property: \"sasl.pasword\""),
        ("-X group.id=mine".to_owned(), "-X group.id cannot be set"),
    ];
    for (instance, advice) in mistakes.map(|(flags, advice)| (deployment.start(&flags), advice)) {
        let message = instance.fails();
        assert!(message.contains(advice) && message.lines().count() <= 2 && !message.contains("hunter2"), "{message}");
    }
}

#[test]
fn alerts_are_shown_as_text_and_a_block_list_holds_only_addresses() {
    let deployment = Deployment::new(Kafka::any(), WEB, 1);
    deployment.send(&traffic::web(30, 1, 2));
    deployment.run_to_end();
    let topic = deployment.topic("alerts");
    let follow = |output: &str| {
        let flags = ["--brokers", &deployment.kafka.brokers, "--alerts-topic", &topic, "--output"];
        Instance::spawn(cad().args(["alerts", "--until-end"]).args(flags).args(output.split(' '))).succeeds()
    };
    assert_eq!(follow("jsonl").lines().collect::<Vec<_>>(), deployment.published("alerts"));

    let mut hostile = deployment.alerts().remove(0);
    hostile["incident_id"] = json!("hostile");
    hostile["key"] = json!("\x1b]0;title\x07");
    hostile["summary"] = json!("\x1b[2J");
    let members = ["192.0.2.1; allow all", "0.0.0.0/0", "::/0", "host.example", "2001:db8::/64"];
    hostile["members"] = members.map(|id| json!({"id": id, "role": "core", "correlation": 1.0})).into();
    deployment.kafka.send(&topic, &[], [(0, None, Some(hostile.to_string().as_bytes()))]);
    let of_today = follow("addresses --block-for 1d");
    assert!(of_today.contains("older than --block-for") && of_today.lines().count() == 1, "{of_today}");
    assert_eq!(follow("addresses --cdn-range 198.19.0.0/24"), "2001:db8::/64\n");
    let addresses: Vec<_> = follow("addresses").lines().map(String::from).collect();
    assert_eq!(addresses.iter().filter(|address| address.starts_with("198.19.0.")).count(), BOTS);
    assert_eq!(addresses[BOTS..], ["2001:db8::/64"]);

    deployment.kafka.send(&topic, &[], [(0, None, Some(&b"no alert"[..]))]);
    let summary = follow("summary");
    assert!(summary.contains("New incident on site0.example") && summary.contains("Skipped"), "{summary}");
    assert!(!summary.contains(['\x1b', '\x07']));
}

#[test]
fn the_demo_names_and_stops_its_botnet_leaves_its_crowd_alone_and_stops_cleanly() {
    let demo = Instance::spawn(cad().args(["demo", "--http", "127.0.0.1:0"]));
    demo.until_printed("203.0.113.");
    demo.until_printed("A crowd of people is left alone");
    demo.until_printed("The guard stopped");
    let printed = demo.terminate();
    assert!(printed.contains(", and 0 of people's") && !printed.contains("stopped 0 of"), "{printed}");
    assert!(printed.contains("New incident on shop.example") && printed.contains("/login"), "{printed}");
    assert_eq!(printed.matches("New incident").count(), 1, "{printed}");
    assert!(printed.contains("/offers/boots") && !printed.contains("members  198.1"), "{printed}");
}
